"""Tracing beside InfraFair's average participation, on the same flows: agreement and time.

pip install InfraFair
python -m benchmarks.infrafair [NETWORK ...]
"""

import contextlib
import io
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.charges import cpu_ms
from market_sim.clearing.engine import EconomicDispatch
from market_sim.designs.tariffs.tracing import use_by_tracing
from market_sim.designs.tariffs.users import GENERATORS, LOADS, Users
from market_sim.market.auction import Auction
from market_sim.market.rules import MarketRules
from market_sim.network.readers import load_network
from market_sim.settlement.ledger import Accounts
from market_sim.settlement.positions import Owners, positions_of

NETWORKS = ("ieee30", "ieee24", "rts-gmlc", "pglib:case118_ieee")
WITHIN_MW = 1e-3
_SIDES = {GENERATORS: "Generation", LOADS: "Demand"}
_CONTROLS = {
    "Nodal Aggregation": 0,
    "Demand Cost Responsibility (%)": 50,
    "Generation Cost Responsibility (%)": 50,
    "Demand Socialized Cost Responsibility (%)": 50,
    "Generation Socialized Cost Responsibility (%)": 50,
    "Asset Types": "Transmission line:1",
    "Number of Snapshots": 1,
    "Snapshots Weights": "Equal",
    "Voltage Threshold (kV)": 0,
    "Cost Allocation Option": 1,
    "Utilization Threshold (%)": 0,
    "Snapshots Results": 0,
    "Agent Results": 1,
    "Country Results": 0,
    "SO Results": 0,
    "Aggregated Results": 0,
    "Intermediary Results": 1,
    "Cost of Unused Capacity": 0,
}


def cleared_users(name: str) -> Users:
    """On the DC model, and without DC lines, which InfraFair has no place for."""
    network = load_network(name)
    network = replace(network, dc_lines=network.dc_lines.take(np.zeros(0, np.intp)))
    auction, accounts = Auction.at_cost(network), Accounts()
    outcome = EconomicDispatch(MarketRules(model="dc")).clear(auction)
    everyone = accounts.number("everyone")
    owners = Owners(*(np.full(len(t), everyone) for t in (network.generators, network.buses)))
    return Users.of(auction, outcome, positions_of(auction, outcome, owners, accounts))


def by_infrafair(users: Users, folder: Path) -> tuple[dict[int, np.ndarray], float]:
    """Each side's MW by bus and branch, and the CPU seconds that InfraFair took."""
    from InfraFair.InfraFair import InfraFair_run

    branches, mw = users.network.branches, users.by_side_and_bus(users.mw)
    nodes = pd.DataFrame({"Node": np.arange(mw.shape[1]) + 1, "Country": "A"})
    for side, word in _SIDES.items():
        nodes[f"{word} sn1"] = mw[side]
    ends = zip(branches.from_bus + 1, branches.to_bus + 1, strict=True)
    lines = pd.DataFrame({"Line": [f"{a}-{b}" for a, b in ends], "ID": range(len(branches))})
    with pd.ExcelWriter(folder / "case.xlsx") as book:
        nodes.to_excel(book, sheet_name="Network")
        lines.assign(**{"Flow sn1": users.flow_mw()}).to_excel(book, sheet_name="Flows")
        lines.assign(Type=1).to_excel(book, sheet_name="Assets attributes")
    controls = pd.DataFrame(_CONTROLS.items(), columns=["Inputs", "Value"])
    controls.to_excel(folder / "controls.xlsx")

    start = time.process_time()
    with contextlib.redirect_stdout(io.StringIO()):
        InfraFair_run(str(folder), "case", "controls")
    seconds, found = time.process_time() - start, {}
    # It sorts the branches by name, and then by ID.
    order = lines.sort_values(["Line", "ID"]).index.argsort()
    for side, word in _SIDES.items():
        (path,) = folder.rglob(f"{word} agents overall flow contribution per asset.csv")
        found[side] = pd.read_csv(path, index_col=0).drop("Total").to_numpy()[:, order]
    return found, seconds


def compare(name: str) -> bool:
    users = cleared_users(name)
    ones = np.ones(len(users.network.branches))

    def trace() -> np.ndarray:
        return use_by_tracing(users, ones, reactive=False, by_branch=True).absolute

    with tempfile.TemporaryDirectory() as folder:
        theirs, seconds = by_infrafair(users, Path(folder))
    ours = np.zeros((len(_SIDES), *theirs[LOADS].shape))
    np.add.at(ours, (users.side, users.bus), trace())
    gap_mw = max(np.abs(ours[side] - np.abs(theirs[side])).max() for side in _SIDES)
    print(
        f"{name:22}{ours.size:9,}{ours.max():12.1f}{gap_mw:16.1e}"
        f"{cpu_ms(trace, at_least_s=0.2):10.2f}{1000 * seconds:15.0f}"
    )
    return bool(gap_mw <= WITHIN_MW)


if __name__ == "__main__":
    print(
        f"{'':22}{'shares':>9}{'largest, MW':>12}{'largest gap, MW':>16}"
        f"{'ours, ms':>10}{'InfraFair, ms':>15}"
    )
    with threadpool_limits(1):
        agree = [compare(name) for name in sys.argv[1:] or NETWORKS]
    sys.exit(not all(agree))
