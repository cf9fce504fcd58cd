"""A run's commitment and reserve."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from market_sim.report.colours import BLUE, GRID, ORANGE, RED, Palette, Style
from market_sim.report.parts import MOST_SERIES, Chart, Part, View, chart, has_column
from market_sim.report.plots import MOST_NAMED_ROWS, Heatmap
from market_sim.report.run.facts import Run
from market_sim.report.spikes import spike_views

_STATES = {"Off": GRID, "Scheduled": BLUE, "Added for reliability": ORANGE, "Quick start": RED}
_STATE_CODES = {"reliability": 2, "quick_start": 3}


def _day_ahead_charts(run: Run) -> Iterator[Chart]:
    yield from _commitment(run)
    yield from _reserve(run)


def _states(run: Run) -> pd.DataFrame:
    """By round and generator, as places in `_STATES`. Release 0.1.0 kept only the schedule."""
    is_on = "online" if has_column(run.results, "commitment", "online") else "committed"
    causes = ["committed_by"] * has_column(run.results, "commitment", "committed_by")
    tables = []
    for part in run.results.chunks("commitment", ["round", "generator", is_on, *causes]):
        codes = part[causes[0]].map(_STATE_CODES).astype(float).fillna(1) if causes else 1
        part["state"] = (codes * part[is_on].eq(True)).astype(np.float32)
        tables.append(part.pivot(index="round", columns="generator", values="state"))
    return pd.concat(tables).drop(columns=run.stores, errors="ignore")


def _commitment(run: Run) -> Iterator[Chart]:
    states = _states(run)
    if states.empty or len(run.rounds) == 1:
        return
    is_on = (states > 0).astype(np.float32).where(states.notna())
    share_on = is_on.mean()
    is_plain = (states.nunique() == 1) & (states.max() <= 1)
    changing = share_on.index[~is_plain]
    note = f"{(share_on[is_plain] == 1).sum():,} units were always on,"
    note += f" and {(share_on[is_plain] == 0).sum():,} always off."
    if len(changing):
        note = f"The units that started, stopped or were added. Of the rest, {note}"
    else:
        note = f"No unit started or stopped: {note}"
    candidates = changing if len(changing) else share_on.index
    largest = run.units["p_max_mw"][candidates].nlargest(MOST_NAMED_ROWS).index
    if len(largest) < len(candidates):
        note += f" These are the largest {len(largest)} of {len(candidates):,}."
    shown = share_on[largest].sort_values(ascending=False, kind="stable").index
    timeline = run.timeline
    table = timeline.steps((states if timeline.width == 1 else is_on)[shown])
    table = table.set_axis(run.unit_names[shown], axis=1)
    if timeline.width == 1:
        named = dict(list(_STATES.items())[: max(int(np.nanmax(table)) + 1, 2)])
        plot = Heatmap(table, timeline.title, "Unit", "state", (0, len(named) - 1), named)
    else:
        plot = Heatmap(table, timeline.title, "Unit", "Share of the rounds on", (0, 1))
    yield chart("commitment", "Commitment", plot, note, is_wide=True)


def _reserve(run: Run) -> Iterator[Chart]:
    timeline = run.timeline
    if "reserve_prices" not in run.results.tables:
        short = timeline.steps(run.results.reserve.set_index("round")[["shortfall_mw"]])
        short.columns = pd.Index(["Shortfall"])
        if (short > 0).any(axis=None):
            plot = timeline.plot(short, "MW", "Reserve", styles={"Shortfall": Style(RED)})
            yield chart("reserve", "Reserve shortfall", plot)
        return
    means = timeline.means("reserve_prices", ["need_mw", "shortfall_mw", "price"], "product")
    need, short, price = means.values()
    products = need.max()[need.max() > 0].nlargest(MOST_SERIES).index.sort_values()
    if products.empty:
        return
    palette = Palette()
    styles = {product: palette.style(product) for product in products}

    def views(label: str, table: pd.DataFrame, unit: str) -> list[View]:
        plot = timeline.plot(table[products], unit, "Reserve", styles=styles)
        return spike_views(label, plot) if unit == "$/MWh" else [View(label, plot)]

    shown = views("Held", need - short, "MW") + views("Price", price, "$/MWh")
    note = "The schedule met every requirement."
    if (short > 1e-6).any(axis=None):
        shown += views("Shortfall", short, "MW")
        by_round = run.sums("reserve_prices", "shortfall_mw", "product").sum(axis=1)
        note = (
            f"The schedule fell short in {(by_round > 1e-6).sum():,} of {len(by_round):,} rounds."
        )
    yield Chart("reserve", "Reserve", shown, note)


def sections(run: Run) -> dict[str, list[Part]]:
    return {"Supply": [*_day_ahead_charts(run)]}
