"""Time series from a table, wide or long, brought to the length of a round."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from market_sim.arrays import Floats
from market_sim.errors import InputError, Problem
from market_sim.inputs.limits import MAX_TABLE_CELLS
from market_sim.inputs.tables import Table, key_of, read_table
from market_sim.inputs.timestamps import (
    TimestampError,
    even_step,
    looks_like_time,
    parse_timestamps,
)

_HOUR_KEYS = ("hour", "hours", "hr", "h", "he", "hour_ending", "hour_of_day", "time_h")
_COUNTER_KEYS = (*_HOUR_KEYS, "round", "period", "step", "interval", "index", "t", "time", "")
_DATE_KEYS = ("date", "datetime", "date_time", "timestamp")
_SERIES_KEYS = ("bus", "bus_id", "node", "disco", "agent", "generator", "name", "series", "id")


class Profile(NamedTuple):
    names: list[str]
    values: Floats
    """By round and series."""
    start_hour: float | None
    line: int
    """Of the header."""


class _Clock(NamedTuple):
    """Each row's time: a timestamp, or a count of rounds or hours."""

    columns: list[int]
    stamps: list[datetime] | None = None
    counts: Floats | None = None
    counts_hours: bool = False


def read_profile(path: Path, round_minutes: float, day_first: bool | None = None) -> Profile:
    table = read_table(path)
    if not len(table):
        raise InputError(Problem("has a header but no values", path, table.header_line))
    clock = _read_clock(table, day_first)
    series = _series(table, clock)
    table.finish()
    (first_name, (first_rows, _)), *others = series.items()
    step_minutes, start_hour = _spacing(table, clock, first_rows)
    times = clock.stamps or clock.counts
    for name, (rows, _) in others:
        if rows is first_rows:
            continue
        _spacing(table, clock, rows)
        is_late = times is not None and times[rows[0]] != times[first_rows[0]]
        if len(rows) != len(first_rows) or is_late:
            cause = f"the series '{name}' covers other times than the series '{first_name}'"
            raise InputError(Problem(cause, path, table.lines[rows[0]]))
    values = np.column_stack([values for _, values in series.values()])
    by_round = _resampled(values, step_minutes or round_minutes, round_minutes, path)
    return Profile(list(series), by_round, start_hour, table.header_line)


def _from_day_number(cell: str) -> str:
    """A spreadsheet's unformatted date counts days from the end of 1899."""
    if not re.fullmatch(r"[2-7][0-9]{4}([.,][0-9]+)?", cell):
        return cell
    minutes = round(1440 * float(cell.replace(",", ".")))
    return str(datetime(1899, 12, 30) + timedelta(minutes=minutes)).removesuffix(" 00:00:00")


def _read_clock(table: Table, day_first: bool | None) -> _Clock:
    keys = [key_of(name) for name in table.names]
    for k, key in enumerate(keys):
        if key in _DATE_KEYS:
            table.columns[k] = [_from_day_number(cell) for cell in table.columns[k]]
    stamped = [
        k
        for k, cells in enumerate(table.columns)
        if looks_like_time(cells[0]) and keys[k] not in _SERIES_KEYS
    ]
    counter = next(
        (k for k, key in enumerate(keys) if key in _COUNTER_KEYS and k not in stamped), None
    )
    if counter is not None and not keys[counter] and (counter or len(keys) == 1):
        counter = None
    counts = None if counter is None else table.numbers(counter)
    table.finish()
    counts_hours = counter is not None and keys[counter] in _HOUR_KEYS
    columns = stamped if counter is None else [*stamped, counter]
    if not stamped:
        return _Clock(columns, None, counts, counts_hours)

    cells = table.columns[stamped[0]]
    if ":" not in cells[0] and len(stamped) > 1 and len(table.columns[stamped[1]][0]) <= 15:
        cells = [
            f"{day} {time}" for day, time in zip(cells, table.columns[stamped[1]], strict=True)
        ]
    try:
        stamps = parse_timestamps(cells, day_first)
    except TimestampError as error:
        raise InputError(Problem(str(error), table.file, table.lines[error.row])) from None
    if counts is not None and counts_hours and not any(stamp.hour for stamp in stamps):
        if not 0 <= counts.min() <= counts.max() <= 25:
            raise InputError(Problem("beside a date, hours run from 0 to 24", table.file))
        # Hours from 1 name the hour's end.
        hours = counts - (counts.min() == 1)
        stamps = [day + timedelta(hours=hour) for day, hour in zip(stamps, hours, strict=True)]
    return _Clock(columns, stamps)


def _series(table: Table, clock: _Clock) -> dict[str, tuple[Sequence[int], Floats]]:
    """Each series' rows and values."""
    rest = [k for k in range(len(table.names)) if k not in clock.columns]
    namer = next((k for k in rest if key_of(table.names[k]) in _SERIES_KEYS), None)
    rest = [k for k in rest if k != namer]
    if not rest or (len(rest) > 1 and (namer is not None or not all(table.names[k] for k in rest))):
        cause = "needs one column of values, or a named column for each series"
        raise InputError(Problem(cause, table.file, table.header_line))
    values = {table.names[k]: _factors(table, k) for k in rest}
    if namer is None:
        every_row = range(len(table))
        return {name: (every_row, column) for name, column in values.items()}
    rows: dict[str, list[int]] = {}
    for row, name in enumerate(table.labels(namer)):
        rows.setdefault(name, []).append(row)
    return {name: (own, values[table.names[rest[0]]][own]) for name, own in rows.items()}


def _factors(table: Table, column: int) -> Floats:
    values = table.numbers(column)
    for row in np.flatnonzero((values < 0) | np.isinf(values)).tolist():
        table.refuse(row, column, f"{values[row]:g} is not a factor of 0 or more")
    is_bus_number = table.columns[column][0].isdigit() and len(values) > 1
    if not table.names[column] and is_bus_number and values[0] > 2 * values[1:].max() > 0:
        table.refuse(0, None, f"is this a value or a header? For a bus, write bus {values[0]:g}")
    return values


def _spacing(table: Table, clock: _Clock, rows: Sequence[int]) -> tuple[float | None, float | None]:
    """Minutes between the rows, and the hour of the first, where the table tells them."""
    try:
        if clock.stamps is not None:
            first, step = clock.stamps[rows[0]], even_step([clock.stamps[row] for row in rows])
            return step / timedelta(minutes=1) if step else None, first.hour + first.minute / 60
        if clock.counts is None:
            return None, None
        counts = clock.counts[list(rows)]
        size = _even_count(counts, clock.counts_hours)
    except TimestampError as error:
        raise InputError(Problem(str(error), table.file, table.lines[rows[error.row]])) from None
    if not clock.counts_hours:
        return None, None
    return 60 * size, 0.0 if counts[0] == 1 else float(counts[0] % 24)


def _even_count(counts: Floats, are_hours: bool) -> float:
    steps = np.diff(counts)
    if are_hours:
        steps = np.where(steps < -12, steps + 24, steps)
    usual = float(steps[steps > 0].min(initial=1.0)) if are_hours else 1.0
    for row in np.flatnonzero(~np.isclose(steps, usual)).tolist():
        before, after = counts[row], counts[row + 1]
        cause = f"a gap from {before:g} to {after:g}"
        if after <= before:
            cause = f"{after:g} is there twice" if after in counts[: row + 1] else "sort the rows"
        raise TimestampError(row + 1, cause)
    return usual


def _resampled(values: Floats, step_minutes: float, round_minutes: float, path: Path) -> Floats:
    """A longer step holds for several rounds; shorter steps are averaged."""
    ratio = max(step_minutes / round_minutes, round_minutes / step_minutes)
    steps = f"its steps of {step_minutes:g} minutes"
    if not ratio * values.size <= MAX_TABLE_CELLS or abs(ratio - round(ratio)) > 1e-6:
        raise InputError(Problem(f"{steps} don't fit rounds of {round_minutes:g}", path))
    if step_minutes >= round_minutes:
        return values.repeat(round(ratio), axis=0)
    if len(values) % round(ratio):
        raise InputError(Problem(f"{steps} don't fill the last round", path))
    means: Floats = values.reshape(-1, round(ratio), values.shape[1]).mean(axis=1)
    return means
