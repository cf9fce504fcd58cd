"""How a run would have fared after the loss of a branch."""

import math
from collections.abc import Iterator

import pandas as pd

from market_sim.report.parts import Chart, LinkedText, chart
from market_sim.report.run.facts import Run
from market_sim.tolerances import NOTICEABLE_MW


def _worst_outages(run: Run) -> pd.DataFrame:
    """By round. Empty unless the run has `market.security`."""
    if "security" not in run.results.tables:
        return pd.DataFrame()
    return run.results.security.set_index("round").dropna(subset="loading")


def worst_loading(run: Run) -> float:
    """After any one outage, as a share of the emergency rating. NaN if that was not checked."""
    table = _worst_outages(run)
    return math.nan if table.empty else float(table["loading"].reindex(run.counted_rounds).max())


def security_findings(run: Run) -> Iterator[str]:
    if (table := _worst_outages(run)).empty:
        return
    if (table := table[table.index.isin(run.counted_rounds)]).empty:
        return
    place = int(table["loading"].argmax())
    worst = table.iloc[place]
    start = (
        f"The worst outage is that of branch {run.branch_name(int(worst['outage']))}: it would load"
        f" branch {run.branch_name(int(worst['branch']))} to {worst['loading']:.0%} of its"
        " emergency rating, in "
    )
    text = "."
    if table["ac_loading"].notna().any():
        text += f" Full AC power flows find loadings of up to {table['ac_loading'].max():.0%}."
    if overloaded := (table["overload_mw"] > NOTICEABLE_MW).sum():
        text += f" {overloaded:,} of {len(table):,} rounds were not secure."
    yield LinkedText(start, run.timeline.link(table.index[place]), text)


def security_warnings(run: Run) -> Iterator[str]:
    market, table = run.results.manifest["scenario"]["market"], _worst_outages(run)
    if market.get("security") != "n-1" or table.empty:
        return
    if relaxed := (table["overload_mw"] > NOTICEABLE_MW).sum():
        yield (
            f"In {relaxed:,} of {len(table):,} rounds an N−1 limit was relaxed. Prices there follow"
            " from market.contingencies.overload_price, and can be far above any offer."
        )


def security_parts(run: Run) -> Iterator[Chart]:
    if (table := _worst_outages(run)).empty:
        return
    names = {"loading": "By distribution factors", "ac_loading": "By AC power flows"}
    loading = 100 * table[list(names)].dropna(axis=1, how="all").rename(columns=names)
    by_step = run.timeline.steps(loading, "max")
    limit = pd.Series(100.0, by_step.index, name="Emergency rating")
    plot = run.timeline.plot(by_step, "% of the emergency rating", "Method", outline=limit)
    note = "Each step shows its worst round, and not a mean." if run.timeline.width > 1 else ""
    yield chart("security", "The highest loading after any one outage", plot, note)
