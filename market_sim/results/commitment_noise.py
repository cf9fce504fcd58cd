"""How far equally good commitments move each metric, from replays with other commitments.

A case's *moves* have a row for each alternative and a column for each metric: its value with that
commitment, less its value as played. Row 0 is the case as played, and so is all 0.
"""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from market_sim.market.records import Column, TableSpec
from market_sim.results.burn_in import metrics_after_burn_in
from market_sim.results.metrics import HEADLINES, metrics_in
from market_sim.results.stored import StoredTables

EXACT_GAP = 1e-6
"""A commitment that is this near its bound is not replayed."""
REPLAYS = "replays"
TURNED_OFF = "day_ahead.replays is 0"
ALL_FAILED = "every replay failed"
REMEDY = "Lower day_ahead.mip_gap to tell"

# Less than this is the solvers' rounding, or too small to be printed.
_LEAST_SHARE, _LEAST_AMOUNT = 1e-7, 5e-4
_NAMED_FIRST = (*HEADLINES, "true_cost", "emissions_t", "uplift", "shed_mwh")
_MOST_NAMED = 8


class Noise(NamedTuple):
    """What is known of one case's commitments."""

    gap: float = 0.0
    """The largest that any of its days stopped at."""
    moves: pd.DataFrame | None = None
    """None if it is exact, or was not measured."""
    why_unmeasured: str = ""


def replay_table(metrics: Iterable[Column]) -> TableSpec:
    return TableSpec(
        REPLAYS,
        "With a day-ahead market: some runs again with other commitments, and their metrics.",
        (
            Column("alternative", "int", "", "Added to `day_ahead.alternative`. 0 is the run."),
            Column("gap", "float", "", "The largest of its days' gaps."),
            *metrics,
        ),
    )


def largest_gap(run: StoredTables) -> float:
    if "day_ahead_solves" not in run.tables:
        return 0.0
    return float(np.nan_to_num(run.table("day_ahead_solves", ["gap"])["gap"].max()))


def noise_of_replays(rows: pd.DataFrame, results: StoredTables) -> Noise:
    """From rows of the table `replays`. The moves are means over its runs."""
    played = rows[rows["alternative"] == 0].set_index("run")
    if not (gap := float(played["gap"].max())) > EXACT_GAP:
        return Noise()
    others = rows[rows["alternative"] > 0]
    names = [metric.name for metric in metrics_in(results.manifest) if metric.name in rows]
    if not (is_done := others[names].notna().any(axis=1)).any():
        return Noise(gap, None, ALL_FAILED if len(others) else TURNED_OFF)
    others = others[is_done]
    moves = others[names] - played.loc[others["run"], names].to_numpy()
    # An exact run has no replays, and moves by 0.
    mean = moves.groupby(others["alternative"]).sum(min_count=1) / len(played)
    mean.loc[0] = 0.0
    return Noise(gap, mean.sort_index())


def noise_of_sweep(sweep: StoredTables) -> Noise:
    return noise_of_replays(sweep.table(REPLAYS), sweep) if REPLAYS in sweep.tables else Noise()


def noise_of_run(run: StoredTables, replays: StoredTables | str | None) -> Noise:
    """`replays` is a sweep of the run over alternatives, or why there is none."""
    if (gap := largest_gap(run)) <= EXACT_GAP:
        return Noise()
    if not isinstance(replays, StoredTables):
        return Noise(gap, None, replays or "it was not replayed")
    others = replays.table("runs")
    played = pd.DataFrame([metrics_after_burn_in(run)]).assign(alternative=0, gap=gap)
    rows = pd.concat([played, others.assign(alternative=others["run"] + 1)], ignore_index=True)
    return noise_of_replays(rows.assign(run=0), run)


def _span(moves: pd.DataFrame) -> "pd.Series[float]":
    """By metric: how far one commitment may lie from their mean, by Student's t at 95%.

    The mere range of a few would too often leave out the best commitment's value.
    """
    from scipy import special  # Slow to import, and a single run never needs it.

    return moves.std() * float(special.stdtrit(len(moves) - 1, 0.975))


def noise_between(first: Noise, second: Noise, metrics: Iterable[str]) -> "pd.Series[float]":
    """By metric: how far commitments alone can move the difference. NaN if not measured.

    The two cases' spans add up as independent errors do. Where the cases move together, as when
    they differ only in who pays, it is no more than twice the span of their differences.
    """
    names = list(metrics)
    if first.why_unmeasured or second.why_unmeasured:
        return pd.Series(np.nan, names)
    moves = [
        case.moves.reindex(columns=names) for case in (first, second) if case.moves is not None
    ]
    noise = pd.Series(0.0, names)
    for own in moves:
        noise = (noise**2 + _span(own).fillna(0.0) ** 2) ** 0.5
    if len(moves) == 2 and moves[0].index.equals(moves[1].index):
        return noise.clip(upper=2 * _span(moves[1] - moves[0]))
    return noise


def is_within(difference: Any, noise: Any, size: Any) -> Any:
    """Whether commitments move a figure of this size noticeably, and as far as the difference."""
    is_noticeable = noise > np.maximum(_LEAST_SHARE * np.abs(size), _LEAST_AMOUNT)
    return is_noticeable & (np.abs(difference) <= noise)


def listing(metrics: Iterable[str]) -> str:
    """The ones that people ask about first, and a count of the rest."""
    given = list(dict.fromkeys(metrics))
    names = [*(n for n in _NAMED_FIRST if n in given), *(n for n in given if n not in _NAMED_FIRST)]
    if len(names) > _MOST_NAMED:
        names[_MOST_NAMED - 1 :] = [f"{len(names) - _MOST_NAMED + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def unmeasured_note(noise: Noise) -> str:
    return (
        f"the commitment stopped at a gap of {100 * noise.gap:.2g}%, and equally good ones can move"
        f" prices and profits by much more. How far was not measured, because"
        f" {noise.why_unmeasured}"
    )


class SweepNoise:
    """The noise at each point of a sweep's grid. Points count as the first draw's runs do."""

    def __init__(self, sweep: StoredTables) -> None:
        self._varied, self.overall = sweep.manifest["varied"], noise_of_sweep(sweep)
        self._by_point: dict[Any, Noise] = {}
        self._widest = Noise()
        if self.overall.moves is None:
            return
        runs = sweep.table("runs")
        keys = [runs[key] for key in self._varied["grid"]] or [np.zeros(len(runs))]
        self._runs = runs.assign(point=runs.groupby(keys, sort=False, dropna=False).ngroup())
        self._names = list(self.overall.moves.columns)
        rows = sweep.table(REPLAYS).merge(self._runs[["run", "point"]], on="run")
        measured = {point: noise_of_replays(own, sweep) for point, own in rows.groupby("point")}
        self._by_point = {p: own for p, own in measured.items() if not own.why_unmeasured}
        moves = [own.moves for own in measured.values() if own.moves is not None]
        noisiest = np.nan_to_num([_span(own) for own in moves]).argmax(axis=0)
        widest = {name: moves[at][name] for name, at in zip(self._names, noisiest, strict=True)}
        self._widest = Noise(self.overall.gap, pd.DataFrame(widest))

    def _at(self, point: int) -> Noise:
        """A point that was not replayed is taken to be as noisy as the noisiest."""
        return self._by_point.get(point, self._widest)

    def by_point(self, metric: str, count: int) -> list[float]:
        if self.overall.moves is None:
            return [np.nan if self.overall.why_unmeasured else 0.0] * count
        return [float(noise_between(self._at(p), Noise(), [metric]).item()) for p in range(count)]

    def notes(self) -> list[str]:
        if self.overall.why_unmeasured:
            return [f"T{unmeasured_note(self.overall)[1:]}."]
        if self.overall.moves is None:
            return []
        done = self._runs[self._runs["status"] == "done"]
        inputs_by_note: dict[str, list[str]] = {}
        for key in (*self._varied["grid"], *self._varied["random"]):
            steps = self._steps if key in self._varied["grid"] else self._quarters
            if unclear := [name for names in steps(done, key) for name in names]:
                inputs_by_note.setdefault(listing(unclear), []).append(key)
        return [
            f"The sweep can't tell some values of {listing(keys)} apart in {metrics}: equally good"
            f" commitments move those as far. See `commitment_noise` in the summary. {REMEDY}."
            for metrics, keys in inputs_by_note.items()
        ]

    def _unclear(self, means: pd.DataFrame, noise: "pd.Series[float]") -> list[str]:
        flags = is_within(means.iloc[1] - means.iloc[0], noise, means.abs().max())
        return list(flags.index[flags])

    def _steps(self, done: pd.DataFrame, key: str) -> Iterator[list[str]]:
        """The unclear metrics between each two neighbours along one input of the grid."""
        means = done.groupby("point")[self._names].mean()
        points = done.drop_duplicates("point").sort_values("point")
        others = [points[k] for k in self._varied["grid"] if k != key] or [np.zeros(len(points))]
        for _, line in points.groupby(others, sort=False, dropna=False)["point"]:
            for first, second in itertools.pairwise(line):
                noise = self._between(first, second)
                yield self._unclear(means.loc[[first, second]], noise)

    def _between(self, first: int, second: int) -> "pd.Series[float]":
        if first in self._by_point and second in self._by_point:
            return noise_between(self._at(first), self._at(second), self._names)
        alone = [noise_between(self._at(p), Noise(), self._names) for p in (first, second)]
        return (alone[0] ** 2 + alone[1] ** 2) ** 0.5

    def _quarters(self, done: pd.DataFrame, key: str) -> Iterator[list[str]]:
        """The unclear metrics between the lowest and the highest quarter of a random input."""
        low, high = done[key].quantile([0.25, 0.75])
        ends = [done[done[key] <= low], done[done[key] >= high]]
        means = pd.DataFrame([end[self._names].mean() for end in ends])
        yield self._unclear(means, 2**0.5 * noise_between(self.overall, Noise(), self._names))
