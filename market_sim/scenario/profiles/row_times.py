"""Each row's time, from whichever columns tell it."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from market_sim.arrays import Floats
from market_sim.errors import InputError
from market_sim.inputs.clocks import DAY, HOUR, YEARS, fixed_zone
from market_sim.inputs.timestamps import (
    ZONE_HOURS,
    TimestampError,
    is_ambiguous_date,
    parse_stamps,
)
from market_sim.scenario.profiles.clock_changes import possible_jumps
from market_sim.scenario.profiles.profile import StampMeaning
from market_sim.scenario.profiles.settings import SeriesFile
from market_sim.scenario.profiles.sheet import Sheet
from market_sim.scenario.profiles.time_columns import (
    ENDING,
    HOUR_KEY,
    PERIODS_A_DAY,
    ZONES_IN_HEADERS,
    date_parts,
    has_local_time_beside,
    holds_dates,
    holds_times_of_day,
    is_counter,
    leading,
    zone_in,
    zone_of,
)

_FLAG_KEY = re.compile(r"dst_?flag|repeated_hour\w*|dst|weekday|day_of_week|resolution_?code")
_LARGEST_COUNT = 1e15
_BEGINNING = re.compile("begin|start|^hb$")


class RowTimes(NamedTuple):
    columns: list[int]
    """Those that hold no series."""
    walls: Floats | None = None
    """In seconds, or in rounds where `counts_rounds`."""
    is_dated: bool = False
    counts_rounds: bool = False
    is_ending: bool = False
    """Whether `walls` are the steps' ends."""
    stamps: StampMeaning = "beginning"
    step: float | None = None
    durations: Floats | None = None
    utc_offsets: Floats | None = None
    zone: str | None = None
    file_zone: str | None = None
    """That of the times as written. `zone` may be a local one, in which UTC is then shown."""


class _Stamps(NamedTuple):
    """A column's stamps as arrays, with NaN for what a cell does not say."""

    day: Floats
    time_of_day: Floats
    utc_offset: Floats
    duration: Floats


def row_times(sheet: Sheet, source: SeriesFile) -> RowTimes:
    keys = sheet.keys
    dates = [k for k in range(len(keys)) if holds_dates(sheet, k)]
    clocks = [k for k in range(len(keys)) if k not in dates and holds_times_of_day(sheet, k)]
    parts = date_parts(sheet)
    used = [*dates, *clocks, *parts, *(k for k, key in enumerate(keys) if _FLAG_KEY.fullmatch(key))]
    counters = [k for k in range(len(keys)) if k not in used and is_counter(sheet, k)]
    used += counters
    used += [k for k, key in enumerate(keys) if key in ("year", "month", "day", "minute")]
    if not dates and not parts:
        return _undated(sheet, source, clocks, counters)._replace(columns=used)

    date = leading(sheet, dates) if dates else None
    stamps = _stamps_of_parts(sheet, parts) if date is None else _stamps(sheet, date, source)
    is_day_only = not np.nan_to_num(stamps.time_of_day).any()
    named_zone = zone_of(sheet, parts[0] if date is None else date)
    if is_day_only and (clocks or counters):
        named_zone = named_zone or zone_of(sheet, leading(sheet, clocks or counters))
    times = RowTimes(used, is_dated=True, zone=source.time_zone or named_zone)
    if is_day_only and clocks:
        clock = leading(sheet, clocks)
        stamps = _stamps(sheet, clock, source)._replace(day=stamps.day)
        times = _with_stamps(sheet, times, stamps, clock, clocks, source)
    elif is_day_only and (counted := _with_counters(sheet, times, stamps.day, counters, source)):
        times = counted
    else:
        times = _with_stamps(sheet, times, stamps, date, dates, source)
    given_zone = source.time_zone
    is_utc = named_zone == "UTC" and times.utc_offsets is None
    if is_utc and given_zone not in (None, "UTC"):
        # PJM gives local time beside UTC. The scenario's zone is then that of the local column.
        is_utc = date is not None and has_local_time_beside(sheet, date, dates, str(given_zone))
    if is_utc:
        zones = (given_zone, *(zone_of(sheet, column) for column in dates))
        local = next((zone for zone in zones if zone not in (None, "UTC")), "UTC")
        return times._replace(utc_offsets=np.zeros(len(sheet)), zone=local, file_zone="UTC")
    times = _with_zone_column(sheet, times)
    if times.utc_offsets is not None:
        first_zone = fixed_zone(float(times.utc_offsets[0]))
        return times._replace(file_zone=f"the zone that each row gives, at first {first_zone}")
    if named_zone and given_zone and named_zone != given_zone:
        sheet.note(
            f"the file says {named_zone}, but is read in {given_zone}, as its `time_zone` says."
            " If the file is right, move `time_zone` to the top of the scenario."
        )
    return times._replace(file_zone=times.zone)


def _stamps(sheet: Sheet, column: int, source: SeriesFile) -> _Stamps:
    cells, day_first = sheet.texts(column), source.day_first
    # ENTSO-E's exports are the only ones with this header, and have the day first.
    if day_first is None and sheet.keys[column].startswith("mtu"):
        day_first = True
    others = (k for k in range(len(sheet.keys)) if not holds_dates(sheet, k))
    has_hours = any(holds_times_of_day(sheet, k) or is_counter(sheet, k) for k in others)
    try:
        stamps = _Stamps(*np.array(parse_stamps(cells, day_first, has_hours), float).T)
    except TimestampError as error:
        raise InputError(sheet.problem(str(error), error.row, column)) from None
    if holds_dates(sheet, column) and np.isnan(stamps.day).any():
        row = int(np.isnan(stamps.day).argmax())
        raise InputError(sheet.problem(f"'{cells[row]}' has no date", row, column))
    if day_first is None and is_ambiguous_date(cells[0]) and np.ptp(stamps.day) == 0:
        sheet.note(f"'{cells[0]}' is read with the month first. If it is not, set `day_first`.")
    return stamps


def _stamps_of_parts(sheet: Sheet, parts: list[int]) -> _Stamps:
    numbers = dict(zip(("year", "month", "day"), map(sheet.numbers, parts), strict=True))
    days = pd.to_datetime(pd.DataFrame(numbers).clip(0, 9999), errors="coerce")
    if not (is_date := days.dt.year.between(YEARS[0], YEARS[-1])).all():
        cause = f"year, month and day make no date from {YEARS[0]} to {YEARS[-1]}"
        raise InputError(sheet.problem(cause, int(is_date.argmin())))
    unknown = np.full(len(sheet), np.nan)
    return _Stamps(days.to_numpy("M8[s]").astype(float), unknown, unknown, unknown)


def _with_stamps(
    sheet: Sheet,
    times: RowTimes,
    stamps: _Stamps,
    column: int | None,
    rivals: list[int],
    source: SeriesFile,
) -> RowTimes:
    """`rivals` are the columns of the same kind as `column`. One may hold each step's end."""
    time_of_day = np.nan_to_num(stamps.time_of_day)
    is_ending = column is not None and bool(ENDING.search(sheet.keys[column]))
    if (time_of_day == DAY).any() and (time_of_day > 0).all():
        is_ending = True
    durations = stamps.duration
    zones = (None, "" if column is None else zone_in(sheet.names[column]))
    end_columns = [
        k for k in rivals if ENDING.search(sheet.keys[k]) and zone_in(sheet.names[k]) in zones
    ]
    if end_columns and not is_ending:
        ends = _stamps(sheet, end_columns[0], source)
        days = np.nan_to_num(ends.day - stamps.day)
        durations = days + np.nan_to_num(ends.time_of_day) - time_of_day
        durations[durations < -HOUR] += DAY
    has_ends = not np.isnan(durations).any()
    walls = stamps.day + time_of_day
    if source.stamps:
        is_ending = source.stamps == "ending"
    elif not (is_ending or has_ends) and _runs_up_to_midnight(sheet, column, walls, times.is_dated):
        sheet.note("its times run up to midnight, so each is read as its step's end (`stamps`).")
        is_ending = True
    has_offset = ~np.isnan(stamps.utc_offset)
    if has_offset.any() and not has_offset.all() and not times.zone:
        cause = "some times have a time zone and others have none"
        raise InputError(sheet.problem(cause, int((has_offset != has_offset[0]).argmax()), column))
    if is_ending and (time_of_day > DAY).any():
        walls = stamps.day + _on_wall_clock(stamps.day, time_of_day - HOUR, HOUR, times.zone) + HOUR
    return times._replace(
        walls=walls,
        is_ending=is_ending and not has_ends,
        stamps="range" if has_ends else "ending" if is_ending else "beginning",
        durations=durations if has_ends else None,
        utc_offsets=stamps.utc_offset if has_offset.all() else None,
    )


def _runs_up_to_midnight(sheet: Sheet, column: int | None, walls: Floats, is_dated: bool) -> bool:
    """Whether the times run from one step past midnight to midnight, as steps' ends do."""
    if column is not None and _BEGINNING.search(sheet.keys[column]):
        return False
    first, last = (walls.min(), walls.max()) if is_dated else (walls[0], walls[-1])
    if last % DAY or not first % DAY or not len(spans := np.diff(np.unique(walls))):
        return False
    # NYISO adds stamps between the regular ones, so the first may come early.
    step = np.median(spans)
    return bool(first % DAY == step or first % DAY < step < HOUR)


def _counts(sheet: Sheet, column: int) -> Floats:
    """Without the marks of an hour that comes twice, as in 2* or 02X."""
    if any(not cell.isdigit() for cell in sheet.distinct(column)):
        marks = re.compile(r"^(?:HE|H)? ?(\d+) ?(?:[ABX*]|DST)?$", re.IGNORECASE)
        bare = pa.array([marks.sub(r"\1", cell) for cell in sheet.texts(column)])
        sheet = replace(sheet, columns=[bare] * len(sheet.columns))
    counts = sheet.numbers(column)
    if not np.isfinite(counts).all():
        row = int(np.isfinite(counts).argmin())
        raise InputError(sheet.problem("the time is missing", row, column))
    if (is_vast := abs(counts) > _LARGEST_COUNT).any():
        raise InputError(sheet.problem("is too large for a time", int(is_vast.argmax()), column))
    return counts


def _hours_begun(
    sheet: Sheet, column: int, hours: Floats, source: SeriesFile
) -> tuple[Floats, StampMeaning]:
    """The hour at which each step begins, and what the file's own meant. From 1, they are ends."""
    key = sheet.keys[column]
    step = float(np.diff(np.unique(hours)).min(initial=1.0))
    is_ending = bool(ENDING.search(key)) or hours.min() == 1 or (hours.min() > 0 and 24 in hours)
    if _BEGINNING.search(key):
        is_ending = False
    if source.stamps:
        is_ending = source.stamps == "ending"
    return (hours - step, "ending") if is_ending else (hours, "beginning")


def _with_counters(
    sheet: Sheet, times: RowTimes, days: Floats, counters: list[int], source: SeriesFile
) -> RowTimes | None:
    """From hours or periods beside a date. None if there are none."""
    hour = next((k for k in counters if HOUR_KEY.fullmatch(sheet.keys[k])), None)
    period = next((k for k in counters if k != hour), None)
    step: float | None = None
    if hour is not None:
        hours = _counts(sheet, hour)
        if len(odd := np.flatnonzero((hours < 0) | (hours > 25))):
            raise InputError(sheet.problem("beside a date, hours run from 0 to 24", odd[0], hour))
        begun, meaning = _hours_begun(sheet, hour, hours, source)
        elapsed = HOUR * begun
        if "minute" in sheet.keys:
            minutes = _counts(sheet, minute := sheet.keys.index("minute"))
            if len(odd := np.flatnonzero((minutes < 0) | (minutes > 60))):
                raise InputError(sheet.problem("minutes run from 0 to 60", odd[0], minute))
            elapsed += 60 * minutes
        elif period is not None and (within := _counts(sheet, period)).max() <= 12 < len(within):
            step = HOUR / float(np.ptp(within) + 1)
            elapsed += step * (within - within.min())
    elif period is not None and len(np.unique(days)) < len(days):
        periods = _counts(sheet, period)
        periods = periods - (periods.min() > 0)
        step = DAY / _periods_a_day(sheet, period, days, periods)
        elapsed, meaning = periods * step, "count"
    else:
        return None
    usual = step or float(np.diff(np.unique(elapsed)).min(initial=HOUR))
    walls = days + _on_wall_clock(days, elapsed, usual, times.zone)
    return times._replace(walls=walls, step=step, stamps=meaning)


def _periods_a_day(sheet: Sheet, column: int, days: Floats, periods: Floats) -> int:
    by_day = pd.Series(periods + 1).groupby(days).max().to_numpy()
    most = by_day.max()
    if len(by_day) > 1 and (by_day == most).all() and DAY % most == 0 and most not in (25, 50, 100):
        return int(most)
    for count in PERIODS_A_DAY:
        if most <= count * 25 / 24:
            if most < count * 23 / 24:
                sheet.note(f"each {sheet.names[column]} is read as {1440 / count:g} minutes.")
            return count
    cause = f"beside a date, periods count from the day's start, but this reaches {most:g}"
    raise InputError(sheet.problem(cause, int(periods.argmax()), column))


def _on_wall_clock(days: Floats, elapsed: Floats, step: float, zone: str | None) -> Floats:
    """Where a short or long day counts straight through to 23 or 25, as the clock would show it."""
    shown = elapsed.copy()
    jumps = {j.day: j for own in reversed(possible_jumps(zone, days)) for j in own}
    for day, jump in jumps.items():
        rows = days == day
        length = elapsed[rows].max(initial=0.0) + step
        change = jump.hour - day
        if jump.is_forward and length == DAY - HOUR and (elapsed[rows] == change).any():
            shown[rows & (elapsed >= change)] += HOUR
        elif not jump.is_forward and length == DAY + HOUR:
            shown[rows & (elapsed >= change + HOUR)] -= HOUR
    return shown


def _with_zone_column(sheet: Sheet, times: RowTimes) -> RowTimes:
    """NYISO gives each row's zone in a column."""
    for column, key in enumerate(sheet.keys):
        if key in ("time_zone", "timezone", "tz"):
            cells = [cell.upper() for cell in sheet.texts(column)]
            if unknown := set(cells) - set(ZONE_HOURS):
                row = min(map(cells.index, unknown))
                raise InputError(sheet.problem(f"'{cells[row]}' is no known zone", row, column))
            offsets = HOUR * np.array([ZONE_HOURS[cell] for cell in cells], float)
            zones = (ZONES_IN_HEADERS.get(name) for name in ("EDT", "CDT", "PDT") if name in cells)
            return times._replace(
                columns=[*times.columns, column],
                utc_offsets=offsets,
                zone=times.zone or next(zones, None),
            )
    return times


def _undated(sheet: Sheet, source: SeriesFile, clocks: list[int], counters: list[int]) -> RowTimes:
    if clocks:
        clock = leading(sheet, clocks)
        stamps = _stamps(sheet, clock, source)
        stamps = stamps._replace(day=np.zeros(len(sheet)), utc_offset=np.full(len(sheet), np.nan))
        return _with_stamps(sheet, RowTimes([]), stamps, clock, clocks, source)
    if not counters:
        return RowTimes([], counts_rounds=True)
    column = counters[0]
    counts = _counts(sheet, column)
    if not HOUR_KEY.fullmatch(sheet.keys[column]):
        return RowTimes([], counts, counts_rounds=True, step=1.0)
    step = float(np.diff(np.unique(counts)).min(initial=1.0))
    if counts.min() != 1 and not ENDING.search(sheet.keys[column]) and not source.stamps:
        return RowTimes([], HOUR * counts, step=HOUR * step)
    begun, meaning = _hours_begun(sheet, column, counts, source)
    return RowTimes([], HOUR * begun, stamps=meaning, step=HOUR * step)
