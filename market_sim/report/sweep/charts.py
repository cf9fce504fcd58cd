"""A sweep's charts."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from market_sim.report.parts import MOST_SERIES, Chart, View, has_column, in_views
from market_sim.report.plots import Bars, Interval, Lines, Plot
from market_sim.report.sweep.effects import LEAST_VARIANCE_SHARE, Effect, setting
from market_sim.results.intervals import ROUNDING
from market_sim.results.metrics import labels_in
from market_sim.results.reading import ResultTables
from market_sim.results.sweep_statistics import price_distribution

_MOST_POINTS = 2000
_MOST_BUS_SERIES = 6
_MOST_BUS_CELLS = 50_000
_ALL_RUNS = "All runs"


def points_of(table: pd.DataFrame, grid: Sequence[str]) -> "pd.Series[str]":
    """Each row's values of some inputs as one name, with the keys' last steps if those differ."""
    words = [key.rpartition(".")[2] for key in grid]
    names = pd.Series(_ALL_RUNS, table.index)
    for place, (key, word) in enumerate(zip(grid, words, strict=True)):
        is_clear = words.count(word) == 1 and not word.isdigit()
        values = f"{word if is_clear else key} " + table[key].map(setting).astype(str)
        names = names + ", " + values if place else values
    return names


def without_idle_inputs(
    table: pd.DataFrame, grid: Sequence[str], rows: list[str], column: str
) -> tuple[pd.DataFrame, list[str]]:
    """The table without the copies that inputs make if they leave `column` alone, and the rest."""
    moving = list(grid)
    for key in grid:
        others = [*rows, *(name for name in moving if name != key)]
        values = table.groupby(others, dropna=False)[column]
        if not (values.max() - values.min() > ROUNDING * max(table[column].abs().max(), 1)).any():
            table = table.drop_duplicates(others)
            moving.remove(key)
    return table, moving


def _wide(table: pd.DataFrame, rows: Any, columns: Any, values: str) -> pd.DataFrame:
    """Rows and columns keep the order in which they come."""
    wide = table[values].set_axis(pd.MultiIndex.from_arrays([rows, columns])).unstack()
    return wide.reindex(index=pd.unique(rows), columns=pd.unique(columns))


def effect_charts(
    results: ResultTables, done: pd.DataFrame, effects: list[Effect]
) -> Iterator[Chart]:
    if not effects:
        return
    responses = [_response(results, done, effect) for effect in effects]
    yield Chart("response", "The strongest input", responses)
    drivers = results.drivers[results.drivers["variance_share"] >= LEAST_VARIANCE_SHARE]
    unit = "Share of variance, 0 to 1"
    views = []
    for effect in effects:
        own = drivers[drivers["metric"] == effect.metric].set_index("input")[:MOST_SERIES]
        shares = own[["variance_share"]].set_axis([unit], axis=1)
        views.append(View(effect.label, Bars(shares, "Input", unit)))
    note = "What each input explains alone, if that is 1% or more. Correlated inputs overlap."
    yield Chart("drivers", "Inputs' weight", views, note)


def _response(results: ResultTables, done: pd.DataFrame, effect: Effect) -> View:
    key, label, grid = effect.input, effect.label, results.manifest["varied"]["grid"]
    if key not in grid:
        cloud = done[:_MOST_POINTS].set_index(key)[[effect.metric]].set_axis([label], axis=1)
        note = f"The first {_MOST_POINTS:,} runs." if len(done) > _MOST_POINTS else ""
        return View(
            label, Lines(cloud, key, label, "points"), f"Each point is a run. {note}".strip()
        )
    own = results.summary[results.summary["metric"] == effect.metric]
    own, others = without_idle_inputs(own, [name for name in grid if name != key], [key], "mean")
    is_numeric = own[key].dtype.kind in "if" and own[key].notna().all()
    rows = own[key] if is_numeric else own[key].map(setting)
    columns = points_of(own, others) if others else pd.Series(label, own.index)
    means, low, high = (_wide(own, rows, columns, name) for name in ("mean", "ci_low", "ci_high"))
    note = "Means of the runs."
    if means.shape[1] > MOST_SERIES:
        means = means.mean(axis=1).to_frame(label)
        low = high = means * np.nan
        note = "Means of the runs, over all values of the other inputs."
    if low.notna().any(axis=None):
        note += (
            f" Whiskers are {results.manifest['scenario']['sweep']['confidence']:.0%} intervals."
        )
    plot: Plot
    if is_numeric:
        interval = Interval(low.sort_index(), high.sort_index())
        plot = Lines(means.sort_index(), key, label, "marked", interval=interval)
    else:
        plot = Bars(means, key, label, "dots", interval=Interval(low, high))
    return View(label, plot, note)


def histograms(
    results: ResultTables, done: pd.DataFrame, grid: Sequence[str], metrics: list[str]
) -> Iterator[Chart]:
    points = points_of(done, grid)
    if points.nunique() > MOST_SERIES or points.nunique() == len(done):
        points = points_of(done, [])
    views = []
    for name in metrics:
        values = done[name].dropna()
        edges = np.histogram_bin_edges(values, min(max(round(2 * len(values) ** 0.5), 5), 50))
        counts = {
            point: np.histogram(own, edges)[0] for point, own in values.groupby(points, sort=False)
        }
        table = pd.DataFrame(counts, (edges[1:] + edges[:-1]) / 2).rename(
            columns={_ALL_RUNS: "Runs"}
        )
        label = labels_in(results.manifest)[name]
        views.append(View(label, Lines(table, label, "Runs", "histogram")))
    if views:
        yield Chart("distribution", "Spread over the runs", views)


def bus_prices(results: ResultTables) -> Iterator[Chart]:
    # A sweep of an earlier release kept no settled prices.
    is_settled = has_column(results, "bus_prices", "settled_price")
    table = price_distribution(results, "settled_price" if is_settled else "price_p")
    if table.empty:
        return
    table, grid = without_idle_inputs(table, results.manifest["varied"]["grid"], ["bus"], "mean")
    points = points_of(table, grid).replace(_ALL_RUNS, "$/MWh")
    median, low, high = (_wide(table, table["bus"], points, name) for name in ("q50", "q05", "q95"))
    views = []
    for label, own in in_views(median.columns, "Settings", _MOST_BUS_SERIES):
        interval = Interval(low[own], high[own])
        plot = Bars(median[own], "Bus", "$/MWh", "dots", interval=interval, is_upright=True)
        views.append(View(label, plot))
    note = "The median of the runs' mean prices, with whiskers from 5% to 95%."
    if len(views) > (most := max(_MOST_BUS_CELLS // (_MOST_BUS_SERIES * len(median)), 1)):
        views = views[:most]
        note += f" These are the first {most * _MOST_BUS_SERIES} of {median.shape[1]:,} settings;"
        note += " the stored table bus_prices has all."
    title = "Price by bus, as settled" if is_settled else "Marginal price by bus"
    yield Chart("bus_prices", title, views, note)
