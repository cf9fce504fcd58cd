"""What a run's agents earned and paid."""

from collections.abc import Iterator

from market_sim.report.colours import GREY, Style
from market_sim.report.parts import (
    Chart,
    chart,
    largest_rows,
)
from market_sim.report.plots import Bars
from market_sim.report.run.facts import Run
from market_sim.wording import number

_HALF_CENT = 0.005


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
