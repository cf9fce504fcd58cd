"""What a sweep's inputs moved, and how far."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from market_sim.results.burn_in import burn_in_rounds
from market_sim.results.intervals import ROUNDING
from market_sim.results.metrics import HEADLINES, labels_in, metrics_in
from market_sim.results.reading import ResultTables

LEAST_VARIANCE_SHARE = 0.01
_LEAST_SHOWN = 0.0005
_STRUCTURAL = ("congested_rounds", "hhi", "residual_supply_index")
_SHARES = ("lerner", "offer_markup")
# These count demand at the value of lost load, so a little more of it would outweigh all else.
_AT_VALUE_OF_LOST_LOAD = ("consumer_surplus", "welfare")


class Effect(NamedTuple):
    """A metric's mean at the two values of its strongest input where that differs most."""

    metric: str
    input: str
    variance_share: float
    settings: tuple[str, str]
    means: tuple[float, float]
    size: float
    """The difference, as a share of the metric's yardstick."""
    label: str


def setting(value: Any) -> str:
    if pd.isna(value):
        return "null"
    return f"{value:g}" if isinstance(value, float) else str(value)


def varying_metrics(results: ResultTables, done: pd.DataFrame) -> list[str]:
    """Without those that move just as an earlier one, as a plain run's real-time price does."""
    found: list[str] = []
    moves = {
        n: done[n] - done[n].mean() for n in (*HEADLINES, *labels_in(results.manifest)) if n in done
    }
    for name, values in moves.items():
        rounding = max(ROUNDING * done[name].abs().max(), _LEAST_SHOWN)
        repeats = (np.allclose(values, moves[other], 0, rounding, True) for other in found)
        if done[name].max() - done[name].min() > rounding and not any(repeats):
            found.append(name)
    return found


def effects_of(results: ResultTables, done: pd.DataFrame) -> list[Effect]:
    """The largest first, and outcomes before the indices of a market's structure."""
    drivers, effects = results.drivers, []
    for metric in varying_metrics(results, done):
        for row in drivers[drivers["metric"] == metric][:1].to_dict("records"):
            if not row["variance_share"] >= LEAST_VARIANCE_SHARE:
                continue
            is_random = row["input"] in results.manifest["varied"]["random"]
            means = _means_by(done, metric, row["input"], is_random)
            first, second = sorted([int(means.argmin()), int(means.argmax())])
            ends = means.iloc[[first, second]]
            size = abs(ends.iloc[1] - ends.iloc[0]) / _yardstick(results, done, metric)
            settings = (ends.index[0], ends.index[1])
            figures = (ends.iloc[0], ends.iloc[1])
            share, label = row["variance_share"], labels_in(results.manifest)[metric]
            effects.append(Effect(metric, row["input"], share, settings, figures, size, label))
    # Rounded, so that a price comes before the payment that is just its multiple.
    effects.sort(key=lambda effect: -float(f"{effect.size:.3g}"))
    return sorted(effects, key=lambda effect: effect.metric in _STRUCTURAL)


def _means_by(done: pd.DataFrame, metric: str, key: str, is_random: bool) -> "pd.Series[float]":
    """At each value of a grid input, or in the lowest and the highest quarter of a random one."""
    known = done[done[metric].notna()]
    if not is_random:
        return known[metric].groupby(known[key].map(setting), sort=False).mean()
    low, high = known[key].quantile([0.25, 0.75])
    return pd.Series(
        {
            f"at most {low:.3g}": known[metric][known[key] <= low].mean(),
            f"at least {high:.3g}": known[metric][known[key] >= high].mean(),
        }
    )


def _yardstick(results: ResultTables, done: pd.DataFrame, metric: str) -> float:
    """A metric's own mean would not do: 1 $ of uplift where there was none would come first."""
    if metric in _SHARES:
        return 1.0
    if metric == "congested_rounds":
        return float(results.manifest["scenario"]["rounds"] - burn_in_rounds(results))
    if metric in _AT_VALUE_OF_LOST_LOAD:
        return float(done[metric].abs().mean())
    by_unit = {"$": done["mean_price"] * done["load_mwh"], "MWh": done["load_mwh"]}
    unit = next(own.unit for own in metrics_in(results.manifest) if own.name == metric)
    scale = by_unit.get(unit, done[metric]).abs().mean()
    return float(scale if scale > 0 else done[metric].abs().mean())
