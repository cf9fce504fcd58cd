"""What a run's agents earned and contracted."""

from collections.abc import Iterator

import pandas as pd

from market_sim.report.colours import GREY, Style
from market_sim.report.parts import (
    Chart,
    Part,
    Table,
    chart,
    has_column,
    largest_rows,
)
from market_sim.report.plots import Bars
from market_sim.report.run.facts import Run
from market_sim.wording import number

_HALF_CENT = 0.005
_CONTRACT_CHARGES = {
    "wheeling_charge": "Wheeling, $",
    "reactive_wheeling_charge": "Of it reactive, $",
    "fee": "Fee, $",
}


def profit_charts(run: Run) -> Iterator[Chart]:
    totals = run.profits.drop("iso", level="role")
    totals = totals[totals.abs() >= _HALF_CENT]
    is_buyer = totals.index.get_level_values("role").isin(["disco", "contract"])
    unit = f"Profit, $ {run.period}"
    at_no_price = "A DISCO without a retail price shows what it paid, as a loss."
    for name, title, rows, note in (
        ("profits", "Profit", ~is_buyer, ""),
        ("buyers", "DISCOs' and contracts' profit", is_buyer, at_no_price),
    ):
        if not rows.any():
            continue
        table = totals[rows].droplevel("role").rename(index=run.name_of).to_frame(unit)
        largest = largest_rows(table).sort_values(unit, ascending=False)
        # As a bar, the sum of hundreds would dwarf the rest.
        if len(rest := table[unit].drop(largest.index)):
            note = f"The other {len(rest):,} add up to {number(rest.sum(), 0)} $. {note}".strip()
        plot = Bars(largest, "Agent", unit, styles={unit: Style(GREY)})
        yield chart(name, title, plot, note)


def bill_chart(run: Run) -> Iterator[Chart]:
    paid = -run.receipts("disco")
    unit = f"$ {run.period}"
    if len(paid := paid[paid.abs() >= _HALF_CENT]) > 1:
        plot = Bars(paid.to_frame(unit), "Item", unit, styles={unit: Style(GREY)})
        note = f"By item of the ledger. In all {number(paid.sum(), 0)} $."
        yield chart("bills", "What DISCOs paid", plot, note)


def contract_parts(run: Run) -> Iterator[Part]:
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
