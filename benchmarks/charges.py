"""Time a round's transmission charges beside its AC clearing, and measure their memory.

python -m benchmarks.charges [NETWORK ...]
"""

import resource
import sys
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from market_sim.clearing.engine import EconomicDispatch
from market_sim.designs.tariffs.charger import Charger
from market_sim.designs.tariffs.settings import Tariff
from market_sim.market.auction import Auction
from market_sim.market.contracts import Contract, Leg
from market_sim.market.rules import MarketRules
from market_sim.network.network import Network
from market_sim.network.readers import load_network
from market_sim.settlement.ledger import Accounts, Ledger
from market_sim.settlement.positions import NOBODY, Owners, positions_of

NETWORKS = ("pglib:case30_as", "pglib:case118_ieee", "pglib:case2869_pegase")
RULES = {
    "mw-mile": {},
    "mw-mile, with-and-without": {"usage": "with-and-without"},
    "mw-mile, tracing": {"usage": "tracing"},
    "mva-mile": {"method": "mva-mile"},
    "contract-path": {"method": "contract-path"},
    "postage-stamp": {"method": "postage-stamp"},
    "marginal-mw-km": {"method": "marginal-mw-km"},
    "hybrid-participation": {"method": "hybrid-participation"},
    "aumann-shapley": {"method": "aumann-shapley"},
}
LOAD_FACTORS = (1.0, 0.995, 0.99, 0.985)


def cpu_ms(work: Callable[[], object], at_least_s: float = 0.0) -> float:
    start, count = time.process_time(), 0
    while not count or time.process_time() - start < at_least_s:
        work()
        count += 1
    return 1000 * (time.process_time() - start) / count


def three_contracts(network: Network) -> tuple[Contract, ...]:
    largest = np.argsort(-network.generators.p_max_mw)[:3]
    sellers = network.buses.id[network.generators.bus[largest]]
    buyers = network.buses.id[np.argsort(-network.buses.load_mw)[:3]]
    return tuple(
        Contract(f"T{number}", (Leg(1.0, bus=seller),), (Leg(1.0, bus=buyer),))
        for number, (seller, buyer) in enumerate(zip(sellers, buyers, strict=True))
    )


def measure(name: str) -> None:
    network = load_network(name)
    base = replace(Auction.at_cost(network), contracts=three_contracts(network))
    economic_dispatch, clearing_ms = EconomicDispatch(MarketRules()), []
    for factor in LOAD_FACTORS:
        auction = replace(
            base, fixed_mw=base.fixed_mw * factor, fixed_mvar=base.fixed_mvar * factor
        )
        start = time.process_time()
        outcome = economic_dispatch.clear(auction)
        clearing_ms.append(1000 * (time.process_time() - start))
        if outcome.status == "failed":
            sys.exit(f"{name} did not clear: {outcome.note}")

    accounts = Accounts()
    of_generator = [accounts.number(f"G{unit}") for unit in range(len(network.generators))]
    of_load = [accounts.number(f"L{bus}") if mw else NOBODY for bus, mw in enumerate(base.fixed_mw)]
    owners = Owners(np.array(of_generator), np.array(of_load))
    positions = positions_of(auction, outcome, owners, accounts)

    def charge(charger: Charger) -> None:
        charger.charge(charger.users(auction, outcome, positions, 0), Ledger(accounts), 0.0)

    def charger_for(**rule: object) -> Charger:
        return Charger(Tariff.model_validate({"annual_cost": 1e6, **rule}), network, accounts, 1.0)

    print(f"\n{name:30}{'first round':>14}{'later rounds':>14}  (CPU ms)")
    print(f"{'clearing':30}{clearing_ms[0]:14.2f}{np.median(clearing_ms[1:]):14.2f}")
    for label, rule in RULES.items():
        work = partial(charge, charger_for(**rule))
        print(f"{label:30}{cpu_ms(work):14.2f}{cpu_ms(work, at_least_s=0.5):14.2f}")

    # Other factors than those above, so that building them is counted.
    tracemalloc.start()
    charge(charger_for(ignore_taps=True, compare=list(RULES.values())))
    print(f"all rules at once allocate at most {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
    tracemalloc.stop()


if __name__ == "__main__":
    with threadpool_limits(1):
        for name in sys.argv[1:] or NETWORKS:
            measure(name)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / 1e6 if sys.platform == "darwin" else peak * 1024 / 1e6
    print(f"\nthe whole process, clearing included, peaked at {megabytes:.0f} MB")
