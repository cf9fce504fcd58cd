"""What a run's stores held and traded."""

from collections.abc import Iterator

import pandas as pd

from market_sim.report.colours import DASHES
from market_sim.report.parts import MOST_SERIES, Chart, View
from market_sim.report.run.facts import Run


def sections(run: Run) -> dict[str, list[Chart]]:
    return {"Supply": [*_charts(run)]}


def _charts(run: Run) -> Iterator[Chart]:
    units = run.units.loc[run.stores].nlargest(MOST_SERIES, "p_max_mw")
    if units.empty:
        return
    names = run.unit_names[units.index]
    dashes = units.groupby("agent").cumcount() % len(DASHES)
    styles = {names[unit]: run.style_of(units["agent"][unit], dashes[unit]) for unit in units.index}
    level = _levels(run, units, names).reindex(columns=list(names))
    output = run.sums("dispatch", "p_mw", "generator", names)[list(names)]
    timeline, signs = run.timeline, "Output is negative while a store charges."
    views = [
        View("Stored energy", timeline.plot(timeline.steps(level), "MWh", "Store", styles=styles)),
        View("Output", timeline.plot(timeline.steps(output), "MW", "Store", styles=styles), signs),
        *(view._replace(note=signs) for view in run.mean_day(output, "MW", styles=styles)),
    ]
    note = (
        f"The {len(units)} largest of {len(run.stores):,}." if len(units) < len(run.stores) else ""
    )
    yield Chart("stores", "Stores", views, note)


def _levels(run: Run, units: pd.DataFrame, names: "pd.Series[str]") -> pd.DataFrame:
    """A store that no agent offers has its level in `commitment` in every release."""
    trades = units["name"].isin(run.results.manifest["scenario"].get("stores") or ())
    tables = []
    if trades.any():
        by_name = names[trades].set_axis(pd.Index(units["name"][trades]))
        tables.append(run.sums("stores", "level_mwh", "store", by_name))
    if not trades.all():
        tables.append(run.sums("commitment", "level_mwh", "generator", names[~trades]))
    return pd.concat(tables, axis=1)
