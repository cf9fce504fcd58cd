"""What was contracted in a run, and what the contracts paid."""

from collections.abc import Iterator

import pandas as pd

from market_sim.report.parts import (
    Part,
    Table,
    chart,
    has_column,
)
from market_sim.report.run.facts import Run
from market_sim.wording import number

_CONTRACT_CHARGES = {
    "wheeling_charge": "Wheeling, $",
    "reactive_wheeling_charge": "Of it reactive, $",
    "fee": "Fee, $",
}


def sections(run: Run) -> dict[str, list[Part]]:
    return {"Contracts": [*_contract_parts(run)]}


def _contract_parts(run: Run) -> Iterator[Part]:
    keys = ["contract", "kind", "sellers", "buyers"]
    power = ["requested_mw", "scheduled_mw"]
    money = [name for name in _CONTRACT_CHARGES if has_column(run.results, "contracts", name)]
    totals = run.counted.totals("contracts", keys, [*power, *money])
    if totals.empty:
        return
    by_round = run.results.totals("contracts", ["round"], power)
    by_round = by_round.reindex(run.rounds.index, fill_value=0.0)
    by_step = run.timeline.steps(by_round).set_axis(["Requested", "Scheduled"], axis=1)
    requested = by_step["Requested"]
    plot = run.timeline.plot(
        by_step[["Scheduled"]], "MW", "Power", shape="stack", outline=requested
    )
    if len(run.rounds) > 1:
        yield chart("contracts", "Power under contract", plot, is_wide=True)
    totals[power] *= run.results.round_hours
    yield _contract_table(run, totals)


def _contract_table(run: Run, totals: pd.DataFrame) -> Table:
    totals = totals.sort_values("requested_mw", ascending=False, kind="stable")
    names = {"requested_mw": "Requested, MWh", "scheduled_mw": "Scheduled, MWh"}
    table, note = totals.rename(columns=names | _CONTRACT_CHARGES), ""
    in_all = totals["wheeling_charge"] + totals["fee"]
    if len(charges := run.settled_charges):
        own = charges[charges.index.isin(run.accounts("contract"))]
        own = own.reindex(totals.index.get_level_values("contract")).set_axis(totals.index)
        table["Transmission charge, $"] = own["amount"] + own["counter_flow_credit"]
        table["Counter-flow credit, $"] = own["counter_flow_credit"]
        in_all += own["amount"].fillna(0.0)
        note = (
            "The transmission charge is that of a contract's legs at buses, before the credit."
            " Agents pay it on all their power, contracts included: see their statements."
        )
    table["All charges, $"] = in_all
    rows = table.map(number).reset_index().to_numpy().tolist()
    headers = [*(str(key).capitalize() for key in totals.index.names), *table.columns]
    return Table("Contracts, largest first", headers, rows, totals.index.nlevels, note, True)
