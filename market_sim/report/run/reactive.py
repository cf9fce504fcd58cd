"""A run's reactive prices and voltages. A DC run has none."""

from collections.abc import Iterator

import pandas as pd

from market_sim.report.colours import BLUE, GREY, RED, Style
from market_sim.report.parts import MOST_SERIES, Chart, View
from market_sim.report.plots import Bars, Interval
from market_sim.report.run.facts import Run
from market_sim.report.run.timeline import Only
from market_sim.report.spikes import spike_views

_UNIT = "$/MVArh"
_STYLES = {
    "Highest bus": Style(RED, 2),
    "Mean of the buses": Style(BLUE),
    "Lowest bus": Style(GREY, 2),
}


def reactive_charts(run: Run) -> Iterator[Chart]:
    prices = run.spread_by_bus("price_q")
    if prices["mean"].isna().all():
        return
    is_mean = len(run.counted_rounds) > 1
    views = [View("Mean" if is_mean else "Price", _bars(prices, _UNIT))]
    whiskers = "Means, with whiskers from the lowest to the highest round." * is_mean
    if is_mean:
        views.append(View("With its range", _dots(prices, _UNIT), whiskers))
    views.append(View("Voltage", _dots(run.spread_by_bus("vm"), "Voltage, pu"), whiskers))
    note = "A reactive price is the cost of one more MVAr of demand at the bus."
    yield Chart("reactive_prices", "Reactive price by bus", views, note)
    if len(run.rounds) > 1:
        yield _over_time(run, prices)


def _bars(spread: pd.DataFrame, unit: str) -> Bars:
    table = spread[["mean"]].set_axis([unit], axis=1)
    return Bars(table, "Bus", unit, styles={unit: Style(BLUE)}, is_upright=True)


def _dots(spread: pd.DataFrame, unit: str) -> Bars:
    low, mean, high = (spread[[how]].set_axis([unit], axis=1) for how in ("min", "mean", "max"))
    return Bars(mean, "Bus", unit, "dots", {unit: Style(BLUE)}, Interval(low, high), True)


def _over_time(run: Run, prices: pd.DataFrame) -> Chart:
    timeline, parts = run.timeline, run.results.chunks("prices", ["round", "price_q"])
    by_round = pd.concat(
        part.groupby("round")["price_q"].agg(["max", "mean", "min"]) for part in parts
    )
    by_round = by_round.set_axis(list(_STYLES), axis=1)
    plot = timeline.plot(timeline.steps(by_round), _UNIT, "Price", styles=_STYLES)
    views = spike_views("All buses", plot) + run.mean_day(by_round, _UNIT, styles=_STYLES)
    buses = prices["mean"].abs().nlargest(MOST_SERIES).index
    only = Only("bus", lambda own: own.isin(buses))
    by_bus = timeline.means("prices", ["price_q"], "bus", only)["price_q"].add_prefix("Bus ")
    note = f"The {len(buses)} buses whose means are furthest from 0." * (len(buses) < len(prices))
    views += spike_views("Single buses", timeline.plot(by_bus, _UNIT, "Bus"), note)
    return Chart("reactive_prices_over_time", "Reactive price over time", views)
