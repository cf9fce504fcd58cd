"""Laying a scenario's rounds on the calendar, and its series on the rounds."""

import math
from datetime import datetime
from typing import NamedTuple

import numpy as np

from market_sim.arrays import Floats
from market_sim.errors import InputError, Problem
from market_sim.inputs.clocks import DAY, HOUR, Clock, fixed_zone, seconds_of, written, zone_clock
from market_sim.inputs.limits import MAX_TABLE_CELLS
from market_sim.market.calendar import Calendar
from market_sim.scenario.findings import Findings
from market_sim.scenario.profiles import Profile
from market_sim.scenario.profiles.description import how_it_was_read
from market_sim.scenario.schema import Scenario
from market_sim.scenario.sources import Source, sources_of

# The rest of the run's last day, and two days of look-ahead.
_SECONDS_AHEAD = 3 * DAY
_LATEST_TIME = seconds_of(datetime(2249, 1, 1))
_ROUNDING_SECONDS = 1e-3


class RoundSeries(NamedTuple):
    """Values by round. Past their end, the last `period` of them repeat."""

    values: Floats
    period: int

    def row(self, round: int) -> int:
        count = len(self.values)
        return round if round < count else count - self.period + (round - count) % self.period

    def at(self, round: int) -> float:
        """Of a single series."""
        return float(self.values[self.row(round)])


def calendar_of(scenario: Scenario) -> Calendar | None:
    """None for a scenario that has neither `start` nor a dated series, or that plays years."""
    if scenario.section("years"):
        return None
    found = Findings([], [])
    return Timeline(scenario, sources_of(scenario, found).in_order(), found).calendar


class Timeline:
    """The scenario's rounds in time. The first of `sources` to tell the time sets their start."""

    def __init__(self, scenario: Scenario, sources: list[Source], found: Findings) -> None:
        self._scenario = scenario
        self.rounds = scenario.rounds
        self._found = found
        self._round_seconds = 60 * scenario.round_minutes
        self._dated = [source for source in sources if source.profile.timing.clock]
        self.calendar = self._calendar() if scenario.start or self._dated else None
        timed = (source.profile for source in sources if not source.profile.timing.counts_rounds)
        self.start_hour = (
            self.calendar.hour(0)
            if self.calendar
            else next((float(profile.edges[0]) % DAY / HOUR for profile in timed), 0.0)
        )

    def _calendar(self) -> Calendar:
        start, zone = self._scenario.start, self._scenario.time_zone
        clocks = [clock for source in self._dated if (clock := source.profile.timing.clock)]
        if start is None:
            first = float(self._dated[0].profile.edges[0])
            wall = clocks[0].wall_at(first)
            offset = wall - first if clocks[0].zone else None
        else:
            wall = seconds_of(start)
            offset = None if (ahead := start.utcoffset()) is None else ahead.total_seconds()
        last = wall + self.rounds * self._round_seconds + _SECONDS_AHEAD
        if last > _LATEST_TIME:
            raise InputError(Problem("the run would end after the year 2248", key="rounds"))

        zoned = [clock for clock in clocks if clock.zone]
        if offset is not None:
            zoned = [clock for clock in zoned if clock.wall_at(wall - offset) == wall]
            zoned.append(Clock(fixed_zone(offset), offset))
        if zone:
            clock = zone_clock(zone, wall, last)
        elif zoned:
            clock = zoned[0]
            if "/" in str(clock.zone):
                clock = zone_clock(str(clock.zone), wall, last)
        else:
            clock = next((clock for clock in clocks if clock.changes), Clock())
        origin = clock.steady_at(wall) if offset is None else wall - offset
        if start and offset is None and clock.wall_at(origin) != wall:
            self._found.problems.append(Problem("the clock skips this time", key="start"))
        if not zone and offset is None and len({own.wall_at(origin) for own in zoned}) > 1:
            self._found.notes.append(
                f"The series are in several time zones. `start` and `time` are in {clock.zone};"
                " `time_zone` chooses another."
            )
        return Calendar(origin, self._round_seconds, clock)

    def round_at(self, moment: datetime) -> int:
        """The round that holds this moment, which may lie before the first or after the last."""
        if self.calendar is None:
            raise ValueError("a date needs a calendar; give the scenario a `start`")
        clock, wall, offset = self.calendar.clock, seconds_of(moment), moment.utcoffset()
        if offset is not None and clock.zone is None:
            raise ValueError("a time with a zone needs the scenario's `time_zone`")
        steady = clock.steady_at(wall) if offset is None else wall - offset.total_seconds()
        return math.floor((steady - self.calendar.origin + _ROUNDING_SECONDS) / self._round_seconds)

    def on_rounds(self, source: Source) -> RoundSeries | None:
        """Each round's mean, by series. None if it has a problem."""
        if source.settings and not source.is_networks_own:
            plain = "plain numbers" if source.key.startswith("fuel") else "factors"
            self._note(
                f"{source.title}, for {source.key}: {how_it_was_read(source.profile, plain)}"
            )
        try:
            if source.profile.timing.clock:
                return self._dated_on_rounds(source, source.profile.timing.clock)
            return self._undated_on_rounds(source)
        except InputError as error:
            problems = self._found.problems
            problems.extend(problem for problem in error.problems if problem not in problems)
            return None

    def _note(self, note: str) -> None:
        if note not in self._found.notes:
            self._found.notes.append(note)

    def _undated_on_rounds(self, source: Source) -> RoundSeries:
        profile = source.profile
        first, last = float(profile.edges[0]), float(profile.edges[-1])
        if profile.timing.counts_rounds:
            _refuse_gaps(profile, first, last)
            return RoundSeries(profile.values, len(profile.values))
        later = (self.start_hour * HOUR - first) % DAY
        fits = later + self.rounds * self._round_seconds <= last - first
        if later and (last - first) % DAY and not fits:
            cause = (
                f"it starts at hour {first % DAY / HOUR:g}, but the run at hour"
                f" {self.start_hour:g}, and it covers neither the run nor whole days"
            )
            raise InputError(source.problem(cause))
        if self.calendar and last - first > 7 * DAY:
            self._note(f"{source.title} has no dates, so its first day is the run's first.")
        return self._repeated(source, first + later)

    def _repeated(self, source: Source, begin: float) -> RoundSeries:
        profile = source.profile
        first, last = float(profile.edges[0]), float(profile.edges[-1])
        _refuse_gaps(profile, first, last)
        count = (last - first) / self._round_seconds
        if abs(count - round(count)) > 1e-6 or not round(count):
            cause = (
                f"its steps don't fill the last round of {self._scenario.round_minutes:g} minutes"
            )
            raise InputError(source.problem(cause))
        edges = np.concatenate([profile.edges[:-1], profile.edges + (last - first)])
        values = np.concatenate([profile.values, profile.values])
        begin = first + (begin - first) % (last - first)
        return RoundSeries(self._means(source, edges, values, begin, round(count)), round(count))

    def _dated_on_rounds(self, source: Source, clock: Clock) -> RoundSeries:
        scenario, profile, calendar = self._scenario, source.profile, self.calendar
        assert calendar is not None
        first, last = float(profile.edges[0]), float(profile.edges[-1])
        begin = calendar.origin if clock.zone else clock.steady_at(calendar.wall(0))
        end = begin + scenario.rounds * self._round_seconds
        if source.settings and source.settings.repeat:
            return self._repeated(source, begin)
        if scenario.start is None:
            _refuse_gaps(profile, first, last)
            is_whole_days = (clock.wall_at(last) - clock.wall_at(first)) % DAY == 0
            if source.is_bare_path and is_whole_days and begin == first and end > last:
                self._note(
                    f"{source.title} ends at {profile.timing.written(last)}, before the run does,"
                    " so it starts again. With `start`, a series must cover the run."
                )
                return self._repeated(source, begin)
            if source.is_networks_own and is_whole_days and begin == first and end > last:
                self._note("The network's series end before the run does, so they start again.")
                return self._repeated(source, begin)
        self._refuse_missing_dates(source, begin, end)
        _refuse_gaps(profile, begin, end)
        if not clock.zone:
            self._note_other_clock(source, clock, calendar, begin)

        is_later_gap = np.isnan(profile.values).any(axis=1) & (profile.edges[1:] > end)
        known_until = profile.edges[is_later_gap.argmax()] if is_later_gap.any() else last
        seconds = min(known_until, end + _SECONDS_AHEAD) - begin
        count = max(
            math.floor((seconds + _ROUNDING_SECONDS) / self._round_seconds), scenario.rounds
        )
        means = self._means(source, profile.edges, profile.values, begin, count)
        return RoundSeries(means, min(max(round(DAY / self._round_seconds), 1), count))

    def _refuse_missing_dates(self, source: Source, begin: float, end: float) -> None:
        first, last = float(source.profile.edges[0]), float(source.profile.edges[-1])
        as_written = source.profile.timing.written
        missing = []
        if begin < first - _ROUNDING_SECONDS:
            missing.append(f"{as_written(begin)} to {as_written(min(first, end))}")
        if end > last + _ROUNDING_SECONDS:
            missing.append(f"{as_written(max(last, begin))} to {as_written(end)}")
        if not missing:
            return
        cause = (
            f"does not cover the run: it lacks {' and '.join(missing)}."
            f" It runs from {as_written(first)} to {as_written(last)}."
        )
        if self._scenario.start is None and source.profile.file != self._dated[0].profile.file:
            cause += f" Without `start`, the run starts where {self._dated[0].title} does."
        raise InputError(Problem(cause, source.profile.file))

    def _note_other_clock(
        self, source: Source, clock: Clock, calendar: Calendar, begin: float
    ) -> None:
        """A series without a zone is taken to be on the run's clock, which may be wrong."""
        if calendar.clock.zone and not self._scenario.time_zone:
            self._note(
                f"{source.title} names no time zone, so it is read in {calendar.clock.zone}."
                " If it is in another, give the series a `time_zone`."
            )
        elapsed = np.arange(0.0, self.rounds * self._round_seconds, HOUR)
        walls = calendar.clock.wall(calendar.origin + elapsed)
        if (differs := abs(clock.wall(begin + elapsed) - walls) > _ROUNDING_SECONDS).any():
            self._note(
                f"From {written(walls[differs.argmax()])}, the clock of {source.title} is an hour"
                " off the run's, since only one of them changes. Its steps follow on evenly."
            )

    def _means(
        self, source: Source, edges: Floats, values: Floats, begin: float, count: int
    ) -> Floats:
        """A longer step holds for several rounds; shorter steps are averaged by their length."""
        if count * values.shape[1] > MAX_TABLE_CELLS:
            cause = f"by round, it has more than {MAX_TABLE_CELLS:,} values"
            raise InputError(source.problem(cause))
        bounds = np.round(self._round_seconds * np.arange(count + 1), 3)
        edges = np.round(edges - begin, 3)
        cuts = np.union1d(bounds, edges[(edges > 0) & (edges < bounds[-1])])
        steps = np.clip(edges.searchsorted(cuts[:-1], "right") - 1, 0, len(values) - 1)
        rounds = bounds.searchsorted(cuts[:-1], "right") - 1
        firsts = cuts.searchsorted(bounds[:-1])
        weights = np.diff(cuts) / np.diff(bounds)[rounds]
        # Measured from each round's first value, so that a constant stays exactly what it was.
        opening = values[steps[firsts]]
        changes = (values[steps] - opening[rounds]) * weights[:, None]
        means: Floats = opening + np.add.reduceat(changes, firsts)
        return means


def _refuse_gaps(profile: Profile, begin: float, end: float) -> None:
    if gap := profile.first_gap(begin + _ROUNDING_SECONDS, end - _ROUNDING_SECONDS):
        raise InputError(gap)
