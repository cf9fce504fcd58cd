"""What investors built and retired, where, and why."""

from collections.abc import Iterator

import pandas as pd

from market_sim.report.parts import MOST_SERIES, Chart, Part, Table, View, listed
from market_sim.report.plots import Bars
from market_sim.report.run.facts import Run
from market_sim.wording import number


def _built(run: Run) -> pd.DataFrame:
    """The rows of `capacity` that are plants, and not the Transco's projects."""
    if not run.results.manifest["scenario"].get("technologies"):
        return pd.DataFrame()
    capacity = run.results.table("capacity")
    return capacity[capacity["agent"] != "transco"]


def findings(run: Run) -> Iterator[str]:
    scenario = run.results.manifest["scenario"]
    if scenario.get("technologies"):
        built, year = _built(run), run.rounds["year"].max()
        mw = built[built["year"] == year].groupby("technology", sort=False)["mw"].sum()
        parts = [f"{number(total, 0)} MW of {name}" for name, total in mw.items()]
        yield f"New capacity in service in year {year}: {listed(parts) or 'none'}."
    if scenario.get("existing") and (closed_mw := run.results.metrics["closed_mw"]) > 0:
        yield f"{number(closed_mw, 0)} MW of the network's own generators closed."


def sections(run: Run) -> dict[str, list[Part]]:
    return {"Investment": [*_charts(run), *_decisions(run)]}


def _charts(run: Run) -> Iterator[Chart]:
    if (built := _built(run)).empty:
        return
    years = run.rounds["year"].unique()

    def mw_by(rows: pd.DataFrame, key: str) -> pd.DataFrame:
        table = rows.pivot_table("mw", key, "technology", "sum", fill_value=0.0, sort=False)
        return table.reindex(columns=built["technology"].unique()[:MOST_SERIES], fill_value=0.0)

    by_year = mw_by(built, "year").reindex(years, fill_value=0.0).rename(index=str)
    views = [View("By year", Bars(by_year, "Year", "MW", "stack", is_upright=True))]
    if len(last := built[built["year"] == years.max()]):
        for key, noun in (("bus", "Bus"), ("agent", "Owner")):
            plot = Bars(mw_by(last, key).rename(index=str), noun, "MW", "stack")
            views.append(View(f"By {noun.lower()}, in the last year", plot))
    yield Chart("capacity", "New capacity in service", views)


def _decisions(run: Run) -> Iterator[Table]:
    if not run.results.has_years or (decided := run.results.table("investments")).empty:
        return
    words = ["year", "agent", "action", "technology", "bus", "reason"]
    figures = {
        "mw": "MW",
        "margin": "Margin, $/MW-year",
        "annual_cost": "Cost, $/MW-year",
        "npv": "Net present value, $",
    }
    rows = [
        [*(str(row[key]) for key in words), *(number(row[key], 0) for key in figures)]
        for row in decided.to_dict("records")
    ]
    headers = [*map(str.capitalize, words), *figures.values()]
    yield Table("Investors' decisions", headers, rows, len(words), is_wide=True)
