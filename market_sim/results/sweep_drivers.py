"""How much each of a sweep's inputs moves each metric."""

import math
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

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
    # Most metrics are known in the same runs, and share what follows from the inputs alone.
    by_known_runs: dict[bytes, _Inputs] = {}
    for name in (metric.name for metric in metrics_in(results.manifest) if metric.name in runs):
        is_known = runs[name].notna().to_numpy()
        values = runs[name].to_numpy()[is_known]
        if len(values) < 2 or values.std() <= ROUNDING * max(abs(values.mean()), 1.0):
            continue
        if (known := is_known.tobytes()) not in by_known_runs:
            by_known_runs[known] = _Inputs(runs[is_known], varied["grid"], varied["random"])
        inputs = by_known_runs[known]
        variances = inputs.variances_from_random(values)
        for key in (key for key in inputs.keys if key not in variances):
            own = runs.loc[is_known, [*varied["grid"], "draw", name]]
            variances[key] = _variance_from_grid(own, name, key, varied["grid"])
        shares = np.clip(np.array([variances[key] for key in inputs.keys]) / values.var(), 0, 1)
        ranked, coefficients = inputs.rank_correlations(values), inputs.coefficients(values)
        for place in np.argsort(-np.nan_to_num(shares), kind="stable").tolist():
            key = inputs.keys[place]
            effects = ranked.get(key, math.nan), coefficients.get(key, math.nan)
            rows.append((name, key, float(shares[place]), *effects))
    columns = ["metric", "input", "variance_share", "rank_correlation", "coefficient"]
    return pd.DataFrame(rows, columns=columns)


class _Inputs:
    """The inputs that vary among some runs. Each method answers for all of them at once."""

    def __init__(self, runs: pd.DataFrame, grid: list[str], random: list[str]) -> None:
        counts = runs[[*grid, *random]].nunique()
        self.keys: list[str] = counts.index[counts > 1].tolist()
        numbers = runs[self.keys].select_dtypes(["number", "bool"]).astype(float)
        self._numeric, self._numbers = list(numbers.columns), numbers.to_numpy()
        self._ranks = _standardised(numbers.rank().to_numpy())

        self._random = [key for key in random if counts[key] > 1]
        self._draw = pd.factorize(runs["draw"])[0]
        firsts = np.unique(self._draw, return_index=True)[1]
        self._bin_count = min(max(round(len(firsts) ** 0.5), 2), _MOST_BINS)
        quantiles = runs[self._random].iloc[firsts].rank(pct=True).to_numpy(float)
        self._bins = np.ceil(quantiles.T * self._bin_count).astype(np.uint8)

    def variances_from_random(self, values: Floats) -> dict[str, float]:
        """Between bins of an input, less what chance alone would give (ε²). A draw counts once."""
        means = np.bincount(self._draw, values) / np.bincount(self._draw)
        means -= means.mean()
        count, total, variances = len(means), float(means @ means), {}
        for key, bins in zip(self._random, self._bins, strict=True):
            sizes = np.bincount(bins)
            within = total - float(np.bincount(bins, means) ** 2 @ (1 / np.maximum(sizes, 1)))
            freedom = count - int(np.count_nonzero(sizes))
            chance = within / freedom * (count - 1) if freedom > 0 else math.nan
            variances[key] = (total - chance) / count
        return variances

    def rank_correlations(self, values: Floats) -> dict[str, float]:
        """Spearman's."""
        ranks = _standardised(pd.Series(values).rank().to_numpy(np.float64))
        correlations = np.clip(ranks @ self._ranks / len(values), -1, 1)
        return dict(zip(self._numeric, correlations.tolist(), strict=True))

    def coefficients(self, values: Floats) -> dict[str, float]:
        """Each input's standardised effect with the others held.

        There are none if the runs can't tell the inputs apart.
        """
        if not 0 < len(self._numeric) < len(values):
            return {}
        scaled = _standardised(self._numbers)
        fit, _, rank, _ = np.linalg.lstsq(scaled, _standardised(values), rcond=1e-8)
        return dict(zip(self._numeric, fit.tolist(), strict=True)) if rank == len(fit) else {}


def _standardised(values: NDArray[np.floating[Any]]) -> Floats:
    """By column."""
    scaled: Floats = (values - values.mean(axis=0)) / values.std(axis=0)
    return scaled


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
