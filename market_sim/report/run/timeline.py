"""Figures by round, averaged into as many steps as a chart can show."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from market_sim.inputs.clocks import written
from market_sim.report.colours import GREY, Style
from market_sim.report.parts import RoundLink
from market_sim.report.plots import Bars, Lines
from market_sim.results.batch import calendar_in
from market_sim.results.burn_in import burn_in_rounds
from market_sim.results.reading import ResultTables

_MOST_STEPS = 400


class Only(NamedTuple):
    """Which rows of a table count."""

    column: str
    holds: Callable[["pd.Series[Any]"], "pd.Series[bool]"]


class Timeline:
    def __init__(self, results: ResultTables, most_steps: int = _MOST_STEPS) -> None:
        self._results = results
        rounds, per_day = results.manifest["done"], max(round(24 / results.round_hours), 1)
        self.width = max(-(-rounds // min(most_steps, _MOST_STEPS)), 1)
        if self.width > per_day / 2:
            # Parts of days would beat against the daily load curve.
            self.width = -(-self.width // per_day) * per_day
        self._starts = range(0, rounds, self.width)
        self.title = f"Round ({60 * results.round_hours:g} minutes)"
        self._calendar = calendar_in(results.manifest)
        if self._calendar:
            zone = self._calendar.clock.zone
            self.title = f"Time ({zone})" if zone else "Time"
        if self.width > 1:
            self.title += f", means of {self.width}" + (" rounds" if self._calendar else "")

    def when(self, round: int) -> str:
        if self._calendar:
            return written(self._calendar.wall(round))
        if self._results.has_years:
            return f"round {round} (year {self._results.rounds['year'].iloc[round]})"
        return f"round {round}"

    def link(self, round: int) -> RoundLink:
        return RoundLink(f"{'the round of ' * bool(self._calendar)}{self.when(round)}", int(round))

    def _places(self, rounds: Sequence[int]) -> "pd.Index[Any]":
        """The rounds, or their times if the run has a calendar."""
        if self._calendar is None:
            return pd.Index(rounds)
        times = self._calendar.times(np.array(rounds, np.intp)).tz_localize(None)
        # A line must not run backwards in the hour that comes twice.
        return pd.DatetimeIndex(np.maximum.accumulate(times.to_numpy()))

    def _by_time(self, by_step: pd.DataFrame) -> pd.DataFrame:
        return by_step.reindex(self._starts).set_axis(self._places(self._starts))

    def steps(self, by_round: pd.DataFrame, how: Any = "mean") -> pd.DataFrame:
        starts = by_round.index - by_round.index % self.width
        return self._by_time(by_round.groupby(starts).agg(how))

    def means(
        self, table: str, columns: Sequence[str], by: str, only: Only | None = None
    ) -> dict[str, pd.DataFrame]:
        """For each column, by step (row) and `by` (column), read a chunk at a time."""
        keys, sums, counts = ["round", by], [], []
        read = list(dict.fromkeys([*keys, *columns] + ([only.column] if only else [])))
        for part in self._results.chunks(table, read):
            if only:
                part = part[only.holds(part[only.column])][[*keys, *columns]].copy()
            part["round"] -= part["round"] % self.width
            groups = part.groupby(keys, sort=False)
            sums.append(groups.sum())
            counts.append(groups.count())
        means = (
            pd.concat(sums).groupby(keys, sort=False).sum()
            / pd.concat(counts).groupby(keys, sort=False).sum()
        )
        order = means.index.unique(by)
        return {
            name: self._by_time(means[name].unstack(by).reindex(columns=order)) for name in columns
        }

    def plot(self, by_step: pd.DataFrame, unit: str, noun: str, **options: Any) -> Lines | Bars:
        """Lines over time, with any burn-in shaded. A single step gives a bar for each `noun`."""
        if len(by_step) == 1:
            return Bars(by_step.T.set_axis([unit], axis=1), noun, unit, styles={unit: Style(GREY)})
        burn_in = min(burn_in_rounds(self._results), self._starts[-1])
        end = self._places([burn_in])[0] if burn_in else None
        return Lines(by_step, self.title, unit, burn_in_end=end, **options)
