"""A run's prices, by time and by bus."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from market_sim.registry import from_designs
from market_sim.report.colours import BLUE, GREY, ORANGE, RED, Style
from market_sim.report.parts import Chart, Part, Table, View, chart
from market_sim.report.plots import Bars, Heatmap, Lines
from market_sim.report.run.facts import Run
from market_sim.report.run.reactive import reactive_charts
from market_sim.report.run.timeline import Timeline
from market_sim.report.spikes import cut_scale_note, spike_views, usual_range
from market_sim.results.reading import ResultTables
from market_sim.wording import number

_MOST_CELLS = 40_000
_MOST_DURATION_POINTS = 1000
_HALF_CENT = 0.005
_PARTS = {
    "price_p": ("Real price", "$/MWh"),
    "settled_price": ("Settled price", "$/MWh"),
    "energy": ("Energy part", "$/MWh"),
    "loss": ("Loss part", "$/MWh"),
    "congestion": ("Congestion part", "$/MWh"),
    "price_q": ("Reactive price", "$/MVArh"),
}
_PAID, _HIGHEST, _LOWEST = "Paid by load", "Highest bus", "Lowest bus"
_STYLES = {
    _PAID: Style(BLUE),
    _HIGHEST: Style(RED, 2),
    _LOWEST: Style(GREY, 2),
}


class StagePrices(NamedTuple):
    """What a design with a stage ahead of real time shows of its prices."""

    prices: pd.DataFrame
    """By round and stage."""
    styles: Mapping[str, Style]
    chart: Chart


def price_parts(run: Run) -> Iterator[Part]:
    if len(run.rounds) > 1:
        found = (of_design(run) for of_design in from_designs("report", "stage_prices"))
        stages = next(filter(None, found), None)
        paid = run.rounds[["mean_price"]].set_axis([_PAID], axis=1)
        extremes = prices_by_round(run, "prices", ["max", "min"]).set_axis(
            [_HIGHEST, _LOWEST], axis=1
        )
        yield _over_time(run, paid.join(extremes))
        if stages is None:
            yield from _duration(run, paid.join(extremes), _STYLES)
        else:
            yield from _duration(run, paid.join(stages.prices), {**_STYLES, **stages.styles})
            yield stages.chart
    yield from _parts_by_bus(run)
    if len(run.rounds) > 1:
        yield from _by_bus_and_time(run)
    yield from reactive_charts(run)
    yield _bus_table(run)


def _bus_table(run: Run) -> Table:
    real, is_mean = run.spread_by_bus("price_p"), len(run.counted_rounds) > 1
    figures = {"Real price, $/MWh": (real["mean"], 3)}
    if is_mean:
        figures |= {"Lowest": (real["min"], 3), "Highest": (real["max"], 3)}
    for column, decimals in (("loss", 3), ("congestion", 3), ("settled_price", 3), ("price_q", 4)):
        if (means := run.spread_by_bus(column)["mean"]).abs().max() > 0:
            figures[", ".join(_PARTS[column])] = (means, decimals)
    buses = run.results.buses[["bus", "name"]].rename(columns=str.capitalize)
    names = buses if buses["Name"].fillna("").ne("").any() else buses[["Bus"]]
    cells = {name: [number(v, places) for v in own] for name, (own, places) in figures.items()}
    table = names.fillna({"Name": ""}).astype(str).assign(**cells)
    title = "Mean prices by bus" if is_mean else "Prices by bus"
    return Table(
        title, list(table.columns), table.to_numpy().tolist(), names.shape[1], is_wide=True
    )


def prices_by_round(run: Run, table: str, how: Any) -> pd.DataFrame:
    parts = run.results.chunks(table, ["round", "price_p"])
    return pd.DataFrame(pd.concat(part.groupby("round")["price_p"].agg(how) for part in parts))


def _over_time(run: Run, prices: pd.DataFrame) -> Chart:
    timeline = run.timeline
    charges, stage = ("redispatch", "the redispatch") if run.is_zonal else ("uplift", "real time")
    note = f"What load paid on average, with any {charges}, beside the nodal prices of {stage}."
    plot = timeline.plot(timeline.steps(prices), "$/MWh", "Price", styles=_STYLES)
    views = spike_views("Over time", plot)
    if timeline.width > 1:
        extremes = timeline.steps(prices, {_PAID: "max", _HIGHEST: "max", _LOWEST: "min"})
        plot = timeline.plot(extremes, "$/MWh", "Price", styles=_STYLES)
        views.append(View("Extremes", plot, "Each step shows its extreme round, and not a mean."))
    return Chart("prices", "Price", views + run.mean_day(prices, "$/MWh", styles=_STYLES), note)


def duration_curves(prices: pd.DataFrame, hours: "pd.Series[float] | None" = None) -> pd.DataFrame:
    """Each column from its highest value down, over the per cent of the time.

    `hours` has what each round stands for, where rounds differ in that.
    """
    spans = np.ones(len(prices)) if hours is None else hours[prices.index].to_numpy()
    orders = np.argsort(-prices.to_numpy(float), axis=0, kind="stable")
    falling = np.take_along_axis(prices.to_numpy(float), orders, axis=0)
    shares = 100 * spans[orders] / spans.sum()
    ends = shares.cumsum(axis=0)
    middles = np.unique((ends - shares / 2).round(9))
    places = np.column_stack([np.searchsorted(own, middles) for own in ends.T])
    places = places.clip(max=len(prices) - 1)
    curves = pd.DataFrame(np.take_along_axis(falling, places, axis=0), middles, prices.columns)
    count = len(curves)
    # Both tails are kept whole, as the spikes are there.
    from_an_end = np.minimum(np.arange(count), np.arange(count)[::-1])
    step = -(-count // _MOST_DURATION_POINTS)
    is_kept = (np.arange(count) % step == 0) | (from_an_end < _MOST_DURATION_POINTS // 10)
    return curves.iloc[np.flatnonzero(is_kept)]


def _duration(run: Run, prices: pd.DataFrame, styles: Mapping[str, Style]) -> Iterator[Chart]:
    curves = duration_curves(prices.loc[run.counted_rounds], run.hours)
    if len(curves) < 2:
        return
    plot = Lines(curves, "Time with at least this price, %", "$/MWh", styles=styles)
    yield Chart("price_duration", "Price duration curve", spike_views("Price", plot))


def _parts_by_bus(run: Run) -> Iterator[Chart]:
    means = run.mean_prices
    parts = means[["loss", "congestion"]].rename(columns=str.capitalize)
    styles = {"Loss": Style(BLUE), "Congestion": Style(ORANGE)}
    parts = parts.loc[:, parts.abs().max() >= _HALF_CENT]
    if parts.empty:
        return
    note = (
        "A bus's price is its island's energy part plus what is shown. The energy part averages"
        f" {number(means['energy'].mean())} $/MWh."
    )
    plot = Bars(parts, "Bus", "$/MWh", "stack", styles, is_upright=True)
    title = f"Mean {' and '.join(parts.columns).lower()} part{'s' * (parts.shape[1] > 1)}"
    yield chart("price_parts", title, plot, note)


def _by_bus_and_time(run: Run) -> Iterator[Chart]:
    timeline = Timeline(run.results, max(_MOST_CELLS // len(run.results.buses), 12))
    tables = timeline.means("prices", list(_PARTS), "bus")
    views = []
    for column, (label, unit) in _PARTS.items():
        table = tables[column]
        news = table - tables["price_p"] if column == "settled_price" else table
        if column == "price_p" or (news.abs() >= _HALF_CENT).any(axis=None):
            shown = usual_range(table)
            plot = Heatmap(table, timeline.title, "Bus", unit, shown)
            views.append(View(label, plot, cut_scale_note(table, shown, unit)))
    yield Chart("price_map", "Prices by bus and time", views, is_wide=True)


class PriceAt(NamedTuple):
    price: float
    stage: str
    """Empty for real time."""
    bus: Any
    round: int


def extreme_prices(results: ResultTables) -> list[PriceAt]:
    """The lowest and the highest nodal price, in real time or a day ahead. None without prices."""
    tables = {"prices": ""}
    if results.manifest["scenario"].get("zonal") is None:
        tables["day_ahead_prices"] = "day-ahead"
    found = [
        PriceAt(part["price_p"].iloc[row], stage, part["bus"].iloc[row], part["round"].iloc[row])
        for table, stage in tables.items()
        if table in results.tables
        for part in results.chunks(table, ["round", "bus", "price_p"])
        if part["price_p"].notna().any()
        for row in (part["price_p"].argmin(), part["price_p"].argmax())
    ]
    # Rounded, so that real time is named where the two agree.
    return [pick(found, key=lambda at: round(at.price, 4)) for pick in (min, max) if found]
