"""A run's day-ahead prices beside those of real time."""

from collections.abc import Iterator

import pandas as pd

from market_sim.report.colours import GREEN, ORANGE, Style
from market_sim.report.parts import Chart, has_column
from market_sim.report.run.facts import Run
from market_sim.report.run.prices import StagePrices, prices_by_round
from market_sim.report.spikes import spike_views
from market_sim.wording import number

_AHEAD, _REAL_TIME = "Day-ahead", "Real time"
_STYLES = {_AHEAD: Style(GREEN), _REAL_TIME: Style(ORANGE)}


def price_findings(run: Run) -> Iterator[str]:
    metrics = run.results.metrics
    if (ahead := metrics["day_ahead_price"]) == ahead:
        real_time = metrics["zonal_price" if run.is_zonal else "real_time_price"]
        yield (
            f"The price averaged {number(ahead)} $/MWh a day ahead and"
            f" {number(real_time)} $/MWh in real time. Units were paid"
            f" {number(metrics['uplift'], 0)} $ of uplift and"
            f" {number(metrics['reserve_payment'], 0)} $ for reserve."
        )


def stage_prices(run: Run) -> StagePrices | None:
    prices = _by_stage(run)
    return None if prices is None else StagePrices(prices, _STYLES, _stages(run, prices))


def _by_stage(run: Run) -> pd.DataFrame | None:
    if _weighs_stages(run):
        prices = run.rounds[
            ["day_ahead_price", "zonal_price" if run.is_zonal else "real_time_price"]
        ]
    else:
        means = [prices_by_round(run, table, ["mean"]) for table in ("day_ahead_prices", "prices")]
        prices = pd.concat(means, axis=1)
    prices = prices.set_axis([_AHEAD, _REAL_TIME], axis=1)
    return prices if prices[_AHEAD].notna().any() else None


def _weighs_stages(run: Run) -> bool:
    return has_column(run.results, "rounds", "day_ahead_price")


def _stages(run: Run, prices: pd.DataFrame) -> Chart:
    plot = run.timeline.plot(run.timeline.steps(prices), "$/MWh", "Market", styles=_STYLES)
    views = spike_views("Over time", plot) + run.mean_day(prices, "$/MWh", styles=_STYLES)
    gaps = (prices[_REAL_TIME] - prices[_AHEAD]).reindex(run.counted_rounds)
    kind = "Zonal" if run.is_zonal else "Nodal"
    note = f"{kind} prices, weighted by load." if _weighs_stages(run) else "Means of the buses."
    note += f" In half of the rounds they differ by more than {number(gaps.abs().median())} $/MWh."
    return Chart("day_ahead_prices", "Day-ahead against real time", views, note)
