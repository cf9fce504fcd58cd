"""From a file to series on a steady time line."""

import warnings
from dataclasses import replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from market_sim.arrays import Bools, Floats, Ints
from market_sim.errors import InputError, InputWarning
from market_sim.inputs.clocks import DAY, HOUR, written
from market_sim.inputs.limits import MAX_TABLE_CELLS
from market_sim.inputs.timestamps import TimestampError
from market_sim.scenario.profiles.cache import kept_or_parsed
from market_sim.scenario.profiles.clock_changes import Steadied, by_offsets, by_wall_clock
from market_sim.scenario.profiles.columns import Layout, Role, layout_of
from market_sim.scenario.profiles.days_in_rows import with_a_step_in_each_row
from market_sim.scenario.profiles.files import read_sheet
from market_sim.scenario.profiles.profile import Profile, Timing
from market_sim.scenario.profiles.row_times import RowTimes, row_times
from market_sim.scenario.profiles.settings import SeriesFile
from market_sim.scenario.profiles.sheet import Sheet
from market_sim.scenario.profiles.units import in_mw


class _Steps(NamedTuple):
    """The table with one entry for each time."""

    rows: Ints
    """The first row of the sheet that has this time."""
    walls: Floats
    is_repeat: Bools
    values: Floats

    @property
    def is_empty(self) -> Bools:
        return np.asarray(np.isnan(self.values).all(axis=1))

    @property
    def is_placeholder(self) -> Bools:
        """Empty, or partly empty and otherwise 0, as the row of an hour that does not exist."""
        is_missing = np.isnan(self.values)
        has_gap = (is_missing & ~is_missing.all(axis=0)).any(axis=1)
        return np.asarray(has_gap & (is_missing | (self.values == 0)).all(axis=1))


def read_profile(source: SeriesFile, role: Role = "actual") -> Profile:
    try:
        facts = source.file.stat()
        stamp = facts.st_mtime_ns, facts.st_size
    except (OSError, ValueError):
        stamp = None
    return _read(source.model_dump_json(), role, stamp)


@lru_cache(maxsize=32)
def _read(settings: str, role: Role, stamp: object) -> Profile:
    """Kept, because a sweep asks for the same series thousands of times."""
    source = SeriesFile.model_validate_json(settings)
    return kept_or_parsed(source, role, partial(_parsed, source, role))


def _parsed(source: SeriesFile, role: Role) -> Profile:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        sheet = with_a_step_in_each_row(read_sheet(source), source)
    sheet.notes.extend(str(w.message) for w in caught if issubclass(w.category, InputWarning))
    times = row_times(sheet, source)
    layout = layout_of(sheet, times, source, role)
    profile = _on_time_line(sheet, times, layout)
    profile = in_mw(profile, sheet, layout.value_columns, source)
    if source.fill:
        profile = _filled(profile, sheet, source.fill)
    profile.values.flags.writeable = False
    return replace(profile, notes=tuple(dict.fromkeys(sheet.notes)))


def _values(sheet: Sheet, column: int) -> Floats:
    values = sheet.numbers(column)
    if np.isinf(values).any():
        raise InputError(sheet.problem("is infinite", int(np.isinf(values).argmax()), column))
    is_bus_number = sheet.first(column).isdigit() and len(values) > 1
    if not sheet.names[column] and is_bus_number and values[0] > 2 * values[1:].max() > 0:
        cause = f"is this a value or a header? For a bus, write bus {values[0]:g}"
        raise InputError(sheet.problem(cause, 0))
    return values


def _steps(sheet: Sheet, times: RowTimes, layout: Layout) -> _Steps:
    series = np.zeros(len(sheet), np.intp) if layout.series_of_row is None else layout.series_of_row
    rows = np.flatnonzero(series >= 0)
    walls: Floats
    if times.walls is None:
        walls = np.array(pd.Series(rows).groupby(series[rows]).cumcount(), np.float64)
    else:
        if times.is_dated and times.walls[rows[0]] > times.walls[rows[-1]]:
            rows = rows[::-1]
        walls = times.walls[rows]
    series = series[rows]
    if not times.is_dated and not times.counts_rounds:
        # Hours of the day start again at midnight.
        is_next_day = pd.Series(walls).groupby(series).diff() < -DAY / 2
        walls = walls + DAY * is_next_day.groupby(series).cumsum().to_numpy()

    instants = walls if times.utc_offsets is None else walls - times.utc_offsets[rows]
    earlier = pd.Series(rows).groupby([series, instants]).cumcount().to_numpy()
    keys = pd.Series(rows).groupby([instants, earlier], sort=False).ngroup().to_numpy()
    firsts = np.unique(keys, return_index=True)[1]
    columns = np.column_stack([_values(sheet, column)[rows] for column in layout.value_columns])
    if layout.series_of_row is None:
        return _Steps(rows, walls, earlier > 0, columns)
    if len(firsts) * len(layout.labels) > MAX_TABLE_CELLS:
        raise InputError(sheet.problem(f"its series have more than {MAX_TABLE_CELLS:,} values"))
    values = np.full((len(firsts), len(layout.labels)), np.nan)
    values[keys, series] = columns[:, 0]
    return _Steps(rows[firsts], walls[firsts], earlier[firsts] > 0, values)


def _usual_step(times: RowTimes, steps: _Steps) -> float:
    if times.step or times.counts_rounds:
        return times.step or 1.0
    if times.durations is not None and (times.durations > 0).any():
        spans = times.durations[times.durations > 0]
    else:
        offsets = 0.0 if times.utc_offsets is None else times.utc_offsets[steps.rows]
        spans = np.diff(np.unique(steps.walls - offsets))
    return float(np.sort(spans)[(len(spans) - 1) // 2]) if len(spans) else HOUR


def _on_time_line(sheet: Sheet, times: RowTimes, layout: Layout) -> Profile:
    steps = _steps(sheet, times, layout)
    if len(steps.rows) == 1 and times.durations is None:
        # One value holds for good.
        times = RowTimes(times.columns, counts_rounds=True)
        steps = steps._replace(walls=np.zeros(1))
    step = _usual_step(times, steps)
    walls = steps.walls - step * times.is_ending
    if steps.is_empty.all():
        raise InputError(sheet.problem("has no numbers", column=layout.value_columns[0]))
    steady, timing = walls, Timing(None, times.counts_rounds)
    is_kept = np.ones(len(walls), bool)
    if times.is_dated:
        steady, clock = _steadied(sheet, times, steps._replace(walls=walls), step)
        timing = Timing(clock)
        # An export runs on past the last value that is known yet.
        known = steady[~steps.is_empty & ~np.isnan(steady)]
        is_kept = (known.min() <= steady) & (steady <= known.max())

    order = np.flatnonzero(is_kept)[np.argsort(steady[is_kept], kind="stable")]
    begins, rows = steady[order], steps.rows[order]
    if len(twice := np.flatnonzero(np.diff(begins) == 0)):
        row = int(rows[twice[0] : twice[0] + 2].max())
        when = timing.written(begins[twice[0]] + step * times.is_ending)
        hint = " If rows differ in another column, choose with `where`." if len(twice) > 4 else ""
        raise InputError(sheet.problem(f"the time {when} is there twice.{hint}".rstrip("."), row))

    ends = _ends(times, timing, begins, rows, step)
    gaps = np.flatnonzero(ends[:-1] < begins[1:] - 1e-6) + 1
    lines = sheet.lines[rows]
    return Profile(
        file=sheet.file,
        header_line=sheet.header_line,
        labels=layout.labels,
        values=np.insert(steps.values[order], gaps, np.nan, axis=0),
        edges=np.append(np.insert(begins, gaps, ends[gaps - 1]), ends[-1]),
        timing=timing,
        lines=np.insert(lines, gaps, lines[gaps]),
        is_long=layout.series_of_row is not None,
        file_zone=times.file_zone,
        stamps=times.stamps,
    )


def _steadied(sheet: Sheet, times: RowTimes, steps: _Steps, step: float) -> Steadied:
    if times.utc_offsets is not None:
        return by_offsets(steps.walls, times.utc_offsets[steps.rows], times.zone)
    try:
        steadied = by_wall_clock(
            steps.walls, steps.is_repeat, steps.is_placeholder, step, times.zone
        )
    except TimestampError as error:
        raise InputError(sheet.problem(str(error), int(steps.rows[error.row]))) from None
    clock = steadied.clock
    if clock.changes and not clock.zone:
        days = [written(clock.wall_at(change.at))[:10] for change in clock.changes]
        listed = ", ".join(days[:4]) + (" and later" if len(days) > 4 else "")
        sheet.note(f"the hour skipped or repeated on {listed} is read as a clock change.")
    return steadied


def _ends(times: RowTimes, timing: Timing, begins: Floats, rows: Ints, step: float) -> Floats:
    """When each row stops holding, unless the next begins earlier."""
    durations = np.full(len(begins), step)
    if times.durations is not None:
        # A range that spans a clock change is an hour too long or too short.
        own = times.durations[rows]
        durations = np.where(own <= 0, own + HOUR, own)
        durations[-1] = min(durations[-2:])
    ends: Floats = begins + durations
    if timing.clock is None or step <= HOUR:
        return ends
    walls = timing.clock.wall(begins)
    wall_ends = walls + durations
    months = walls.astype(np.int64).astype("M8[s]").astype("M8[M]")
    if step >= 28 * DAY and (months.astype("M8[s]").astype(float) == walls).all():
        wall_ends = (months + round(step / (30.4 * DAY))).astype("M8[s]").astype(float)
    elif times.utc_offsets is not None and step < DAY:
        return ends
    return np.array([timing.clock.steady_at(wall) for wall in wall_ends.tolist()])


def _filled(profile: Profile, sheet: Sheet, method: str) -> Profile:
    """Gaps are first cut into steps, so that a line through one has more than its middle."""
    spans = np.diff(profile.edges)
    is_missing = np.isnan(profile.values)
    is_gap = is_missing.all(axis=1)
    pieces = np.where(is_gap, np.maximum(np.rint(spans / np.median(spans[~is_gap])), 1), 1)
    if pieces.sum() * len(profile.labels) > MAX_TABLE_CELLS:
        line = int(profile.lines[pieces.argmax()])
        cause = "the gap before this line is too long to fill"
        raise InputError(replace(profile.problem(cause), line=line))
    steps = np.repeat(np.arange(len(spans)), pieces.astype(np.intp))
    within = np.arange(len(steps)) - np.searchsorted(steps, steps)
    begins = profile.edges[steps] + within * (spans / pieces)[steps]
    values = profile.values[steps]
    count = int(np.isnan(values).sum())
    for series in values.T:
        known = np.flatnonzero(~np.isnan(series))
        if method == "zero":
            series[np.isnan(series)] = 0.0
        elif method == "linear" and len(known):
            series[:] = np.interp(begins, begins[known], series[known])
        elif len(known):
            latest = np.searchsorted(known, np.arange(len(series)), "right") - 1
            series[:] = series[known[np.maximum(latest, 0)]]
    if count:
        first = profile.timing.written(profile.edges[is_missing.any(axis=1).argmax()])
        sheet.note(f"missing values are filled ({method}): {count:,} of them, from {first}.")
    edges = np.append(begins, profile.edges[-1])
    return replace(profile, values=values, edges=edges, lines=profile.lines[steps])
