"""How a run's figures change from year to year."""

from collections.abc import Iterator

import pandas as pd

from market_sim.report.parts import Chart, Part, Table, View
from market_sim.report.plots import Lines
from market_sim.report.run.facts import Run
from market_sim.wording import number

_SURPLUSES = {
    "consumer_surplus": "Consumers",
    "producer_surplus": "Producers",
    "transco_surplus": "Transco",
}
_COSTS = {"true_cost": "Running", "fixed_cost": "Fixed", "investment_cost": "Annuities"}
_FIGURES = {
    "mean_price": ("Mean price", "$/MWh"),
    "load_mwh": ("Demand served", "MWh"),
    "shed_mwh": ("Load shed", "MWh"),
    "emissions_t": ("Emissions", "t"),
}


def _by_year(run: Run) -> pd.DataFrame:
    return run.results.years.set_index("year") if run.results.has_years else pd.DataFrame()


def findings(run: Run) -> Iterator[str]:
    if not run.results.has_years:
        return
    settings = run.results.manifest["scenario"]["years"]
    yield (
        f"Totals cover all years, and sums of money are present values at"
        f" {100 * settings['discount_rate']:g}%. Charts by round, and counts of rounds, show the"
        " rounds as they were played, without their weights."
    )
    if len(prices := _by_year(run).get("mean_price", pd.Series())) > 1:
        yield (
            f"The mean price went from {number(prices.iloc[0])} $/MWh in year {prices.index[0]} to"
            f" {number(prices.iloc[-1])} $/MWh in year {prices.index[-1]}."
        )


def sections(run: Run) -> dict[str, list[Part]]:
    return {"Years": [*_parts(run)]}


def _parts(run: Run) -> Iterator[Part]:
    if (years := _by_year(run)).empty:
        return

    def view(label: str, columns: dict[str, str], unit: str) -> View:
        table = years[[name for name in columns if name in years]].rename(columns=columns)
        return View(label, Lines(table, "Year", unit, "marked"))

    views = [view(label, {name: label}, unit) for name, (label, unit) in _FIGURES.items()]
    views.append(view("Costs", _COSTS, "$ a year"))
    years = years.assign(**{name: years[name] - years[name].iloc[0] for name in _SURPLUSES})
    views.append(view("Change in surplus since the first year", _SURPLUSES, "$ a year"))
    yield Chart("years", "Year by year", views, "Money is not discounted here.")
    if len(days := run.results.table("typical_days")):
        rows = [
            [date if isinstance(date, str) else f"Day {day}", "Peak" * peak, number(count, 1)]
            for day, date, count, peak in days[["day", "date", "days", "has_peak"]].to_numpy()
        ]
        yield Table("Typical days", ["Day", "", "Days that it stands for"], rows, 2)
