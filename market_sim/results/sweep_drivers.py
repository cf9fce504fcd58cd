"""How much each of a sweep's inputs moves each metric."""

import math

import numpy as np
import pandas as pd

from market_sim.arrays import Floats
from market_sim.results.intervals import ROUNDING, draw_of
from market_sim.results.metrics import metrics_in
from market_sim.results.stored import StoredTables

_MOST_BINS = 20


def drivers(results: StoredTables) -> pd.DataFrame:
    """For each metric that varies, its inputs, strongest first."""
    runs, varied = results.table("runs"), results.manifest["varied"]
    runs = runs[runs["status"] == "done"].assign(draw=lambda done: draw_of(results, done))
    rows = []
    for name in (metric.name for metric in metrics_in(results.manifest) if metric.name in runs):
        own = runs[runs[name].notna()]
        values = own[name].to_numpy()
        if len(own) < 2 or values.std() <= ROUNDING * max(abs(values.mean()), 1.0):
            continue
        inputs = [key for key in (*varied["grid"], *varied["random"]) if own[key].nunique() > 1]
        numbers = own[inputs].select_dtypes(["number", "bool"]).astype(float)
        coefficients = _standardised_coefficients(numbers, values)
        found = []
        for key in inputs:
            if key in varied["random"]:
                variance = _variance_from_random(own, name, key)
            else:
                variance = _variance_from_grid(own, name, key, varied["grid"])
            share = float(np.clip(variance / values.var(), 0.0, 1.0))
            ranked = numbers[key].corr(own[name], "spearman") if key in numbers else math.nan
            found.append((name, key, share, ranked, coefficients.get(key, math.nan)))
        rows += sorted(found, key=lambda row: -np.nan_to_num(row[2]))
    columns = ["metric", "input", "variance_share", "rank_correlation", "coefficient"]
    return pd.DataFrame(rows, columns=columns)


def _variance_from_random(runs: pd.DataFrame, metric: str, key: str) -> float:
    """Between bins of the input, less what chance alone would give (ε²). A draw counts once."""
    draws = runs.groupby("draw").agg({key: "first", metric: "mean"})
    count = len(draws)
    bins = min(max(round(count**0.5), 2), _MOST_BINS)
    groups = draws[metric].groupby(np.ceil(draws[key].rank(pct=True) * bins))
    if count <= groups.ngroups:
        return math.nan
    within = float(((draws[metric] - groups.transform("mean")) ** 2).sum())
    return float(np.var(draws[metric])) - within / (count - groups.ngroups) * (count - 1) / count


def _variance_from_grid(runs: pd.DataFrame, metric: str, key: str, grid: list[str]) -> float:
    """Between the input's values with all else equal, less what their scatter over draws gives."""
    codes = {name: pd.factorize(runs[name], use_na_sentinel=False)[0] for name in grid}
    others = [codes[name] for name in grid if name != key]
    cells = runs[metric].groupby([runs["draw"].to_numpy(), *others, codes[key]]).mean()
    # Where a run failed, its neighbours along this input have nothing to be compared with.
    table = cells.unstack().dropna().groupby(level=0).mean().to_numpy()
    if not len(table):
        return math.nan
    effects = table - table.mean(axis=1, keepdims=True)
    chance = effects.var(axis=0, ddof=1).mean() / len(table) if len(table) > 1 else 0.0
    return float((effects.mean(axis=0) ** 2).mean() - chance)


def _standardised_coefficients(inputs: pd.DataFrame, values: Floats) -> dict[str, float]:
    """Each input's effect with the others held; none if the runs can't tell them apart."""
    if inputs.empty:
        return {}
    scaled = ((inputs - inputs.mean()) / inputs.std(ddof=0)).to_numpy()
    fit, _, rank, _ = np.linalg.lstsq(scaled, (values - values.mean()) / values.std(), rcond=1e-8)
    return dict(zip(inputs.columns, fit.tolist(), strict=True)) if rank == inputs.shape[1] else {}
