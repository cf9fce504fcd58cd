"""Series as a file gives them, before they meet the rounds."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, NamedTuple, Self, TypeAlias

import numpy as np

from market_sim.arrays import Floats, Ints
from market_sim.errors import Problem
from market_sim.inputs.clocks import HOUR, Clock, written

StampMeaning: TypeAlias = Literal["beginning", "ending", "range", "count"]


class Label(NamedTuple):
    """What a series is called."""

    name: str
    aliases: tuple[str, ...] = ()
    """What its rows say in other columns, such as the zone of a load area."""
    targets: tuple[str, ...] = ()
    """What the scenario says that it drives."""


class Timing(NamedTuple):
    """How a table tells the time."""

    clock: Clock | None = None
    """Only dated series have one."""
    counts_rounds: bool = False
    """Then time is in rounds, and otherwise in seconds."""

    def written(self, steady: float) -> str:
        if self.clock is not None:
            return written(self.clock.wall_at(steady))
        return f"{steady:g}" if self.counts_rounds else f"hour {steady / HOUR:g}"


@dataclass(frozen=True, eq=False)
class Profile:
    file: Path | str
    header_line: int
    labels: list[Label]
    values: Floats
    """By step and series. A gap is NaN."""
    edges: Floats
    """The steady time at which each step begins, and then the last one's end."""
    timing: Timing
    lines: Ints
    """By step: its line in the file, or the next one if the file lacks it."""
    is_long: bool = False
    """Whether the series are named in rows."""
    is_mw: bool = False
    notes: tuple[str, ...] = ()
    file_units: tuple[str, ...] = ("MW",)
    """Where `is_mw`: the units that the values were converted from."""
    file_zone: str | None = None
    """The zone that the file's times were read in. The clock in `timing` may show another."""
    stamps: StampMeaning = "beginning"
    """What each of the file's times says of its step."""

    @property
    def names(self) -> list[str]:
        return [label.name for label in self.labels]

    def only(self, positions: list[int]) -> Self:
        labels = [self.labels[position] for position in positions]
        return replace(self, labels=labels, values=self.values[:, positions])

    def problem(self, cause: str) -> Problem:
        return Problem(cause, self.file, self.header_line)

    def problem_at(self, step: int, series: int, cause: str) -> Problem:
        name = self.labels[series].name
        key = f"{'series' if self.is_long else 'column'} {name}" if name else None
        return Problem(cause, self.file, int(self.lines[step]), key)

    def first_gap(self, begin: float, end: float) -> Problem | None:
        """The first gap between two steady times, with its place."""
        is_within = (self.edges[1:] > begin) & (self.edges[:-1] < end)
        is_missing = np.isnan(self.values)
        steps = np.flatnonzero(is_missing.any(axis=1) & is_within)
        if not len(steps):
            return None
        first = last = int(steps[0])
        series = int(is_missing[first].argmax())
        while last < len(is_missing) and is_missing[last, series]:
            last += 1
        span = " to ".join(self.timing.written(self.edges[step]) for step in (first, last))
        cause = (
            f"a gap from {span}: the value is missing, or not a number."
            " To fill gaps, give the series `fill: linear`, `previous` or `zero`."
        )
        return self.problem_at(first, series, cause)
