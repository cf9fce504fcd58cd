"""The tables that are worked out from a sweep's runs. Failed runs are counted, and left out."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from market_sim.results.commitment_noise import SweepNoise
from market_sim.results.intervals import (
    ROUNDING,
    Need,
    draw_of,
    draws_needed,
    is_random,
    margins,
    seeds_wanted,
    shortfall,
    varies_by_sample,
)
from market_sim.results.metrics import metrics_in
from market_sim.results.regret import convergence_notes
from market_sim.results.stored import StoredTables
from market_sim.results.sweep_drivers import drivers

_QUANTILES = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}
_MOST_ROWS_AT_ONCE = 200_000


def _described(long: pd.DataFrame, keys: list[str], need: Need, confidence: float) -> pd.DataFrame:
    """Statistics of `value` by group. Each `draw` counts once, however many runs it has."""
    groups = long.groupby(keys, sort=False, dropna=False, observed=True)
    table = groups["value"].agg(runs="count")
    group = groups.ngroup().to_numpy()
    draw, labels = pd.factorize(long["draw"])
    by_draw = long["value"].groupby([draw, group])
    means = by_draw.transform("mean")
    is_first = by_draw.cumcount() == 0
    table["mean"] = means.where(is_first).groupby(group).mean().to_numpy()

    # Replicates that differ show how one run varies. Those that don't are copies.
    differs = (long["value"] - means).abs() > ROUNDING * np.maximum(means.abs(), 1.0)
    has_replicates = differs.groupby(group).transform("any")
    spread = long["value"].where(has_replicates, means.where(is_first)).groupby(group)
    table["std"] = spread.std().to_numpy()

    draws = np.full((len(labels), len(table)), np.nan)
    draws[draw, group] = means
    below, above = margins(draws, table["mean"].to_numpy(), need, confidence)
    table["ci_low"] = table["mean"] - below
    table["ci_high"] = table["mean"] + above
    for name, share in _QUANTILES.items():
        table[name] = spread.quantile(share).to_numpy()
    return table.reset_index()


def _confidence(results: StoredTables) -> float:
    return float(results.manifest["scenario"]["sweep"]["confidence"])


def summary(results: StoredTables) -> pd.DataFrame:
    """Each metric and random input, at each point of the grid."""
    runs, varied = results.table("runs"), results.manifest["varied"]
    grid, need = varied["grid"], draws_needed(results)
    # A sweep of an earlier release has fewer metrics.
    units = {
        metric.name: metric.unit for metric in metrics_in(results.manifest) if metric.name in runs
    }
    units |= dict.fromkeys(varied["random"], "")
    is_failed = runs["status"] == "failed"
    places = runs[grid].assign(point=0, draw=draw_of(results, runs))
    keys = [*grid, "point"]
    failed = is_failed.groupby([places[key] for key in keys], sort=False, dropna=False).sum()
    parts, noise = [], SweepNoise(results)
    step = max(_MOST_ROWS_AT_ONCE // max(len(runs), 1), 1)
    for first in range(0, len(units), step):
        names = list(units)[first : first + step]
        values = np.where(is_failed, np.nan, runs[names].to_numpy(float, na_value=np.nan).T)
        long = places.iloc[np.tile(np.arange(len(runs)), len(names))].reset_index(drop=True)
        long = long.assign(point=np.arange(len(names)).repeat(len(runs)), value=values.ravel())
        part = _described(long, keys, need, _confidence(results))
        metrics = [names[number] for number in part.pop("point")]
        part.insert(len(grid), "metric", metrics)
        part.insert(len(grid) + 1, "unit", [units[name] for name in metrics])
        part.insert(len(grid) + 2, "failed", np.tile(failed.to_numpy(), len(names)))
        part["commitment_noise"] = np.concatenate(
            [np.broadcast_to(noise.by_point(name, len(failed)), len(failed)) for name in names]
        )
        parts.append(part)
    return pd.concat(parts, ignore_index=True)


def price_distribution(results: StoredTables, column: str = "price_p") -> pd.DataFrame:
    """How each bus's mean real price is spread over the runs, at each point of the grid."""
    grid, need = results.manifest["varied"]["grid"], draws_needed(results)
    runs = results.table("runs", ["run", "seed", "sample", "replicate", *grid])
    places = runs[["run", *grid]].assign(draw=draw_of(results, runs))
    buses = pd.concat(
        part["bus"].drop_duplicates() for part in results.chunks("bus_prices", ["bus"])
    ).unique()
    step, parts = max(_MOST_ROWS_AT_ONCE // max(len(places), 1), len(buses) // 20, 1), []
    for first in range(0, max(len(buses), 1), step):
        chunks = results.chunks("bus_prices", ["run", "bus", column])
        long = pd.concat(part[part["bus"].isin(buses[first : first + step])] for part in chunks)
        long = long.rename(columns={column: "value"}).merge(places, on="run")
        parts.append(_described(long, [*grid, "bus"], need, _confidence(results)))
    return pd.concat(parts, ignore_index=True)


def interval_notes(results: StoredTables) -> list[str]:
    """Why a sweep with something random in it has no intervals, if it has none."""
    runs = results.table("runs", ["seed", "sample", "replicate", "status"])
    count = draw_of(results, runs[runs["status"] == "done"]).nunique()
    need = draws_needed(results)
    if not 0 < count < need.draws or not is_random(results):
        return []
    played = draw_of(results, runs).nunique()
    advice = shortfall(need, count, played, varies_by_sample(results), "sweep.replicates: ")
    return [f"The means include chance: {advice}."]


def sweep_notes(results: StoredTables) -> list[str]:
    """All that a sweep's figures can't tell."""
    return [*interval_notes(results), *SweepNoise(results).notes(), *convergence_notes(results)]


def replicates_wanted(results: StoredTables) -> int:
    """For `replicates: auto`: how many the intervals need at every point of the grid."""
    runs = results.table("runs")
    played = runs["replicate"].nunique()
    if not is_random(results):
        return played
    need, names = (
        draws_needed(results),
        [m.name for m in metrics_in(results.manifest) if m.name in runs],
    )
    points = runs.groupby(runs["run"] % (len(runs) // played))[names]
    return max(seeds_wanted(need, own, own.abs().max().to_numpy(), played) for _, own in points)


DERIVED: dict[str, Callable[[StoredTables], pd.DataFrame]] = {
    "summary": summary,
    "price_distribution": price_distribution,
    "drivers": drivers,
}
