"""Confidence intervals for a mean over independent draws, given only where they hold.

Rounds of one run are no such draws: an outage or a learner's luck lasts through many of them.
"""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from market_sim.arrays import Floats
from market_sim.results.burn_in import burn_in_rounds
from market_sim.results.metrics import HEADLINES
from market_sim.results.stored import StoredTables

# Figures that differ by less than this share of their size differ by the solver's rounding.
ROUNDING = 1e-7

# tests/results/test_intervals.py checks the coverage that these counts give.
_FEWEST_SEEDS = 5
_FEWEST_SAMPLES = 10
_FEWEST_WITH_EVENTS = 10
_FEWEST_WITH_LEARNERS = 30
_FEWEST_WITH_HIDDEN_SPIKES = 30
_FEWEST_WITH_STEEP_SUPPLY = 100
_FEWEST_WITH_FORECAST_ERRORS = 100
_FEWEST_STRUCK = 8
_FEWEST_EXCEPTIONS = 5
_MOST_SKEWNESS = 1.0

# Under `auto`, failed runs and rare exceptions raise the seeds to no more than this many needs.
_MOST_NEEDS = 4
_WATCHED_METRICS = (*HEADLINES, "shed_mwh")

_FIXED_STRATEGIES = {
    *("truthful", "markup", "best-response", "threshold", "shading", "load-shifting"),
    *("regulated", "gradual", "competitive", "myopic", "risk-averse", "incumbent"),
}
_MEMORYLESS_STRATEGIES = {"random-markup", "random-choice"}


class Need(NamedTuple):
    """How many independent draws an interval needs."""

    draws: int
    reason: str = ""
    """Follows the number in a sentence."""
    at_most: int = 0
    """What it may turn out to be once there are more draws to judge by."""


def largest(needs: Iterable[Need]) -> Need:
    given = list(needs)
    return max(given)._replace(at_most=max(need.at_most for need in given))


def varies_by_sample(results: StoredTables) -> bool:
    """Whether its independent draws are samples of the random inputs, and not seeds."""
    return results.is_sweep and (
        bool(results.manifest["varied"]["random"])
        and results.manifest["scenario"]["sweep"]["samples"] != 1
    )


def draw_of(results: StoredTables, runs: pd.DataFrame) -> "pd.Series[int]":
    """Each run's draw. Replicates of a sample share one, and so do the points of the grid."""
    if "seed" in results.manifest["scenario"]["sweep"]["vary"]:
        return runs["seed"]
    return runs["sample" if varies_by_sample(results) else "replicate"]


def _settings(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """Every plain value by its dotted key. A list's values, as in a grid, share their key."""
    if isinstance(value, dict):
        for name, item in value.items():
            if key or name != "variants":
                yield from _settings(item, f"{key}.{name}")
    elif isinstance(value, list):
        for item in value:
            yield from _settings(item, key)
    else:
        yield key, value


def _positive(results: StoredTables, *ends: str) -> list[float]:
    """The values above 0 of the keys with these endings. A random input counts at its mean."""
    values = [v for key, v in _settings(results.manifest["scenario"]) if key.endswith(ends)]
    varied = results.manifest.get("varied", {})
    for key in varied.get("random", ()):
        if key.endswith(ends):
            # A sweep of an earlier release stores no means.
            mean = varied.get("means", {}).get(key)
            values.append(results.table("runs", [key])[key].mean() if mean is None else mean)
    return [value for value in values if isinstance(value, int | float) and value > 0]


def _strategies(results: StoredTables) -> set[str]:
    return {
        value
        for key, value in _settings(results.manifest["scenario"])
        if key.endswith((".strategy", ".strategy.kind")) and isinstance(value, str)
    }


def is_random(results: StoredTables) -> bool:
    """Whether another seed or draw could give other figures."""
    return bool(
        _positive(results, ".noise", ".forecast_error", ".probability")
        or _strategies(results) - _FIXED_STRATEGIES
        or results.manifest["scenario"]["market"]["solver"] != "ipopt"
        or varies_by_sample(results)
    )


def draws_needed(results: StoredTables) -> Need:
    """Mostly from the scenario, since no sample shows the outage that it missed."""
    needs = [Need(_FEWEST_SAMPLES if varies_by_sample(results) else _FEWEST_SEEDS)]
    if _strategies(results) - _FIXED_STRATEGIES - _MEMORYLESS_STRATEGIES:
        needs.append(Need(_FEWEST_WITH_LEARNERS, ", because learners can settle in several ways"))
    if probabilities := _positive(results, ".probability"):
        scenario = results.manifest["scenario"]
        starts = [event["start"] for event in scenario["events"] if event["probability"]]
        first = max([burn_in_rounds(results), *(s for s in starts if isinstance(s, int))])
        rounds = min([scenario["rounds"], *_positive(results, ".vary.rounds")])
        struck = 1 - (1 - min(*probabilities, 1.0)) ** max(rounds - first, 1)
        count = max(math.ceil(_FEWEST_STRUCK / max(struck, 1e-12)), _FEWEST_WITH_EVENTS)
        needs.append(Need(count, ", so that each random event strikes in enough of them"))
    if noises := _positive(results, ".noise"):
        reason = ", because a rare peak of demand could make prices spike"
        # Other chance also moves the peak price, and so hides how steep supply is.
        if probabilities or _strategies(results) - _FIXED_STRATEGIES or varies_by_sample(results):
            needs.append(Need(_FEWEST_WITH_HIDDEN_SPIKES, reason))
        elif _draws_done(results) < _FEWEST_SEEDS:
            needs.append(Need(_FEWEST_SEEDS, reason, _FEWEST_WITH_STEEP_SUPPLY))
        elif _peak_price_variation(results) > max(noises):
            needs.append(Need(_FEWEST_WITH_STEEP_SUPPLY, reason))
    if _positive(results, ".forecast_error"):
        reason = ", because a rare forecast could leave too few units on"
        needs.append(Need(_FEWEST_WITH_FORECAST_ERRORS, reason))
    return largest(needs)


def _draws_done(results: StoredTables) -> int:
    if not results.is_sweep:
        return 1
    runs = results.table("runs", ["seed", "sample", "replicate", "status"])
    return draw_of(results, runs[runs["status"] == "done"]).nunique()


def seeds_wanted(need: Need, metrics: pd.DataFrame, size: Floats, played: int) -> int:
    """For `replicates: auto`: how many seeds to play in all, judged by the `played` so far.

    `metrics` has a row for each seed and a column for each metric. `size` is as for `margins`.
    """
    most, done = _MOST_NEEDS * need.draws, int(metrics.notna().any(axis=1).sum())
    if played < need.draws:
        return need.draws
    if not done:
        return played
    if done < need.draws:
        return max(min(math.ceil(played * need.draws / done), most), played)
    is_watched = metrics.columns.isin(_WATCHED_METRICS) & metrics.notna().any().to_numpy()
    count, alike = _alike(metrics.to_numpy(float)[:, is_watched], size[is_watched])
    is_pending = (alike < count) & ~_varies(count, alike)
    return max(min(2 * played, most), played) if is_pending.any() else played


def _alike(values: Floats, size: Floats) -> tuple[Any, Any]:
    """By column: how many draws there are, and how many of them equal the median."""
    tolerance = ROUNDING * np.maximum(np.abs(size), 1.0)
    is_alike = np.abs(values - np.nanmedian(values, axis=0)) <= tolerance
    return np.isfinite(values).sum(axis=0), is_alike.sum(axis=0)


def _varies(count: Any, alike: Any) -> Any:
    """A figure that is nearly always the same has a mean that hangs on its few exceptions."""
    return (2 * alike <= count) | (count - alike >= _FEWEST_EXCEPTIONS)


def _peak_price_variation(results: StoredTables) -> float:
    """The standard deviation of a run's highest price over its mean, where on the grid it is most.

    Under a straight supply curve it is less than demand's. More is a sign that capacity is near.
    """
    grid = results.manifest["varied"]["grid"]
    chunks = results.chunks("bus_prices", ["run", "highest"])
    peaks = pd.concat(part.groupby("run")["highest"].max() for part in chunks)
    runs = results.table("runs", ["run", *grid]).assign(point=0).join(peaks, on="run")
    by_point = runs.groupby([*grid, "point"], dropna=False)["highest"]
    return float((by_point.std() / by_point.mean().abs()).max())


def shortfall(need: Need, count: int, played: int, by_sample: bool, option: str) -> str:
    """The advice to someone with too few draws, `count` being done of those `played`.

    The number that it names is enough. `option` is how they ask for replicates.
    """
    enough = max(need.draws, need.at_most)
    needs = f"up to {enough:,}" if enough > need.draws else f"{enough:,}"
    noun = "samples" if by_sample else "seeds"
    if count < played:
        remedy = "Mend the runs that failed, or " + (
            "raise sweep.samples" if by_sample else f"use {option}auto"
        )
    else:
        remedy = f"Use sweep.samples: {enough}" if by_sample else f"Use {option}{enough}, or auto"
    return (
        f"an interval needs {needs} {noun}{need.reason}, and there"
        f" {'is' if count == 1 else 'are'} {count:,}. {remedy}"
    )


def margins(draws: Floats, size: Floats, need: Need, confidence: float) -> tuple[Floats, Floats]:
    """How far each column's interval reaches below and above its mean; NaN where none holds.

    `draws` has a row for each draw, with NaN where it is missing. `size` is the size of the
    figures that a column came from, by which to tell rounding from variation.
    """
    below, above = np.full((2, draws.shape[1]), np.nan)
    kept = np.flatnonzero(np.isfinite(draws).sum(axis=0) >= need.draws)
    if not len(kept):
        return below, above
    values = draws[:, kept]
    count, alike = _alike(values, size[kept])
    varies = _varies(count, alike)
    kept, values, count = kept[varies], values[:, varies], count[varies]

    centred = values - np.nansum(values, axis=0) / count
    deviation = np.sqrt(np.nansum(centred**2, axis=0) / (count - 1))
    skewness = np.nansum((centred / deviation) ** 3, axis=0) / count
    from scipy import special  # Slow to import, and a single run never needs it.

    student = special.stdtrit(count - 1, (1 + confidence) / 2)
    long_side = np.maximum(student, _skewed_quantile(student, np.abs(skewness), count))
    error = deviation / np.sqrt(count)
    below[kept] = error * np.where(skewness < -_MOST_SKEWNESS, long_side, student)
    above[kept] = error * np.where(skewness > _MOST_SKEWNESS, long_side, student)
    return below, above


def _skewed_quantile(student: Floats, skewness: Floats, count: Any) -> Floats:
    """Standard errors on the side of the long tail, where Student's interval is too short.

    With a = skewness / (6 √n), t + a + 2 a t² + 4/3 a² t³ has no skew to first order (Hall's
    transformation). This solves it for the t at which it equals minus Student's quantile.
    """
    a = np.maximum(skewness, 1e-6) / (6 * np.sqrt(count))
    quantile: Floats = (1 - np.cbrt(1 - 6 * a * (student + a))) / (2 * a)
    return quantile
