"""The tables that are worked out from a sweep's runs. Failed runs are counted, and left out."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from market_sim.arrays import Floats
from market_sim.results.metrics import METRICS

if TYPE_CHECKING:
    from market_sim.results.reading import Results

_QUANTILES = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}
_MOST_ROWS_AT_ONCE = 200_000
_MOST_BINS = 20
# A metric that varies by less than this share of its size varies by the solver's rounding.
_ROUNDING = 1e-7


def half_width(deviation: Any, count: Any, confidence: float) -> Any:
    """Of Student's interval for a mean; missing below two values."""
    count = np.where(np.asarray(count) > 1, count, np.nan)
    return special.stdtrit(count - 1, (1 + confidence) / 2) * deviation / np.sqrt(count)


def _described(long: pd.DataFrame, keys: list[str], results: "Results") -> pd.DataFrame:
    """Statistics of `value` by group. Replicates share a draw, so each draw counts once."""
    groups = long.groupby(keys, sort=False, dropna=False, observed=True)["value"]
    table = groups.agg(runs="count", mean="mean", std="std")
    independent = groups
    if results.manifest["varied"]["random"] and long["sample"].nunique() > 1:
        by_sample = long.groupby([*keys, "sample"], sort=False, dropna=False, observed=True)[
            "value"
        ]
        independent = by_sample.mean().groupby(keys, sort=False, dropna=False, observed=True)
    confidence = results.manifest["scenario"]["sweep"]["confidence"]
    half = half_width(independent.std().to_numpy(), independent.count().to_numpy(), confidence)
    table["ci_low"], table["ci_high"] = table["mean"] - half, table["mean"] + half
    for name, share in _QUANTILES.items():
        table[name] = groups.quantile(share)
    return table.reset_index()


def summary(results: "Results") -> pd.DataFrame:
    """Each metric and random input, at each point of the grid."""
    runs, grid = results.table("runs"), results.manifest["varied"]["grid"]
    units = {m.name: m.unit for m in METRICS} | dict.fromkeys(
        results.manifest["varied"]["random"], ""
    )
    is_failed = runs["status"] == "failed"
    places = runs[[*grid, "sample"]].assign(point=0)
    failed = is_failed.groupby(
        [places[k] for k in [*grid, "point"]], sort=False, dropna=False
    ).sum()
    parts = []
    for name, unit in units.items():
        part = _described(
            places.assign(value=runs[name].mask(is_failed)), [*grid, "point"], results
        )
        part = part.drop(columns="point")
        for offset, column in enumerate(
            {"metric": name, "unit": unit, "failed": failed.to_numpy()}.items()
        ):
            part.insert(len(grid) + offset, *column)
        parts.append(part)
    return pd.concat(parts, ignore_index=True)


def price_distribution(results: "Results") -> pd.DataFrame:
    """How each bus's mean real price is spread over the runs, at each point of the grid."""
    grid = results.manifest["varied"]["grid"]
    places = results.table("runs", ["run", "sample", *grid])
    buses = pd.concat(
        part["bus"].drop_duplicates() for part in results.chunks("bus_prices", ["bus"])
    ).unique()
    step, parts = max(_MOST_ROWS_AT_ONCE // max(len(places), 1), len(buses) // 20, 1), []
    for first in range(0, max(len(buses), 1), step):
        chunks = results.chunks("bus_prices", ["run", "bus", "price_p"])
        long = pd.concat(part[part["bus"].isin(buses[first : first + step])] for part in chunks)
        long = long.rename(columns={"price_p": "value"}).merge(places, on="run")
        parts.append(_described(long, [*grid, "bus"], results))
    return pd.concat(parts, ignore_index=True)


def _variance_share(groups: Any, values: Floats) -> float:
    """The share of the variance between groups, less what chance alone would give (ε²)."""
    counts = np.bincount(groups)
    centred = values - values.mean()
    share = float((np.bincount(groups, centred) ** 2 / counts).sum() / (centred @ centred))
    spare = len(values) - len(counts)
    return max(1 - (1 - share) * (len(values) - 1) / spare, 0.0) if spare else share


def drivers(results: "Results") -> pd.DataFrame:
    """How much each input moves each metric that varies, strongest first."""
    runs, varied = results.table("runs"), results.manifest["varied"]
    runs, rows = runs[runs["status"] == "done"], []
    for metric in METRICS:
        own = runs[runs[metric.name].notna()]
        values = own[metric.name].to_numpy()
        if len(own) < 2 or values.std() <= _ROUNDING * max(abs(values.mean()), 1.0):
            continue
        inputs = [key for key in (*varied["grid"], *varied["random"]) if own[key].nunique() > 1]
        numbers = own[inputs].select_dtypes(["number", "bool"]).astype(float)
        coefficients = _standardised_coefficients(numbers, values)
        found = []
        for key in inputs:
            groups, ranked = pd.factorize(own[key])[0], np.nan
            if key in varied["random"]:
                bins = min(max(round(own["sample"].nunique() ** 0.5), 2), _MOST_BINS)
                groups = pd.factorize(np.ceil(own[key].rank(pct=True) * bins))[0]
            if key in numbers:
                ranked = numbers[key].corr(own[metric.name], "spearman")
            share = _variance_share(groups, values)
            found.append((metric.name, key, share, ranked, coefficients.get(key, np.nan)))
        rows += sorted(found, key=lambda row: -row[2])
    columns = ["metric", "input", "variance_share", "rank_correlation", "coefficient"]
    return pd.DataFrame(rows, columns=columns)


def _standardised_coefficients(inputs: pd.DataFrame, values: Floats) -> dict[str, float]:
    """Each input's effect with the others held; none if the runs can't tell them apart."""
    if inputs.empty:
        return {}
    scaled = ((inputs - inputs.mean()) / inputs.std(ddof=0)).to_numpy()
    fit, _, rank, _ = np.linalg.lstsq(scaled, (values - values.mean()) / values.std(), rcond=1e-8)
    return dict(zip(inputs.columns, fit.tolist(), strict=True)) if rank == inputs.shape[1] else {}


DERIVED: dict[str, Callable[["Results"], pd.DataFrame]] = {
    "summary": summary,
    "price_distribution": price_distribution,
    "drivers": drivers,
}
