"""A column of timestamps as evenly spaced times, across clock changes."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

from dateutil import parser

_NUMERIC_DATE = re.compile(r"^(\d{1,2})([./-])(\d{1,2})\2(\d{2}|\d{4})\b")
_CLOCK = re.compile(r"^(\d{1,2}):(\d\d)(?::(\d\d))?$")
_ZONE_HOURS = {
    **{"UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3},
    **{"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
}
_HOUR = timedelta(hours=1)
# Clocks change in these months, in one hemisphere or the other, and in the small hours.
_CHANGE_MONTHS = (3, 4, 9, 10, 11)
_CHANGE_HOURS = range(4)


class TimestampError(ValueError):
    def __init__(self, row: int, cause: str) -> None:
        super().__init__(cause)
        self.row = row


def looks_like_time(cell: str) -> bool:
    return bool(
        re.search(r"\d:\d\d|\d[./-]\d{1,2}[./-]\d|\d[ -][A-Za-z]{3}|[A-Za-z]{3} \d+,? \d", cell)
    )


def parse_timestamps(cells: Sequence[str], day_first: bool | None) -> list[datetime]:
    if day_first is None:
        day_first = _day_comes_first(cells)
    parsed: dict[str, datetime] = {}
    for row, cell in enumerate(cells):
        if cell not in parsed:
            try:
                parsed[cell] = _parse(cell, day_first)
            except (ValueError, OverflowError):
                raise TimestampError(row, f"'{cell}' is not a date and time") from None
            if (parsed[cell].tzinfo is None) != (parsed[cells[0]].tzinfo is None):
                raise TimestampError(row, "some times have a time zone and others have none")
    return [parsed[cell] for cell in cells]


def _day_comes_first(cells: Sequence[str]) -> bool:
    dates = [(row, match) for row, cell in enumerate(cells) if (match := _NUMERIC_DATE.match(cell))]
    if any(int(match[1]) > 12 or match[2] == "." for _, match in dates):
        return True
    if any(int(match[3]) > 12 for _, match in dates):
        return False
    # Within one date, the order changes no step and no hour.
    if len({match[0] for _, match in dates}) > 1:
        row, match = next(((r, m) for r, m in dates if m[1] != m[3]), dates[0])
        cause = (
            f"'{match[0]}' could have the day or the month first; set day_first to true or false"
        )
        raise TimestampError(row, cause)
    return False


def _parse(cell: str, day_first: bool) -> datetime:
    # An interval, as ENTSO-E writes it, counts from its start.
    text = cell.split(" - ")[0].strip()
    text, is_day_end = re.subn(r"(?<![\d:])24:00(?!:[0-9][1-9]|:[1-9])", "00:00", text)
    if _CLOCK.match(text):
        text = f"2000-01-01 {text}"
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        if not looks_like_time(text):
            raise
        numeric = _NUMERIC_DATE.match(text)
        moment = parser.parse(
            text,
            default=datetime(2000, 1, 1),
            dayfirst=day_first and numeric is not None,
            tzinfos=_zone_seconds,
        )
        if numeric and moment.day != int(numeric[1 if day_first else 3]):
            raise ValueError(text) from None
    moment.utcoffset()  # raises for an offset beyond a day
    # Excel's fractions of a day leave times a hair off the second.
    moment = (moment + timedelta(milliseconds=500)).replace(microsecond=0)
    return moment + timedelta(days=is_day_end)


def _zone_seconds(name: str | None, offset: int | None) -> int | None:
    if offset is not None or name is None:
        return offset
    if name not in _ZONE_HOURS:
        raise ValueError(name)
    return 3600 * _ZONE_HOURS[name]


def even_step(times: Sequence[datetime]) -> timedelta | None:
    """The spacing of the times. Without a zone, they may skip or repeat an hour as clocks do."""
    if len(times) < 2:
        return None
    instants = [t.astimezone(UTC) if t.tzinfo else t for t in times]
    steps = [instants[k + 1] - instants[k] for k in range(len(times) - 1)]
    forward = sorted(step for step in steps if step > timedelta(0))
    usual = forward[(len(forward) - 1) // 2] if forward else None
    changes: set[tuple[int, int]] = set()
    for row, step in enumerate(steps, 1):
        before, after = times[row - 1], times[row]
        if step == usual:
            continue
        half_year = after.year, after.month // 7
        if (
            usual is not None
            and after.tzinfo is None
            and abs(step - usual) == _HOUR
            and after.weekday() == 6
            and after.month in _CHANGE_MONTHS
            and after.hour in _CHANGE_HOURS
            and half_year not in changes
        ):
            changes.add(half_year)
            continue
        if not step:
            raise TimestampError(row, f"the time {after} is there twice")
        if step < timedelta(0):
            raise TimestampError(row, f"the time {after} comes after {before}; sort the rows")
        kind = "a gap" if usual and step > usual else "an uneven step"
        raise TimestampError(row, f"{kind} from {before} to {after}, where steps are {usual}")
    return usual
