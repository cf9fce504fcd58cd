"""What a wall clock shows as time passes.

Times are seconds from 1970. *Steady* time never jumps: it is UTC where the zone is known. *Wall*
time is what the clock shows, which is steady time plus an offset.
"""

import math
import re
from bisect import bisect_left
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache, partial
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from market_sim.arrays import Floats
from market_sim.errors import nearest_hint

HOUR = 3600.0
DAY = 86400.0
YEARS = range(1700, 2250)

_EPOCH = datetime(1970, 1, 1)
_QUARTER_HOUR = 900
# No zone changes its clock twice within this time.
_WEEK = 7 * DAY


def seconds_of(moment: datetime) -> float:
    """Its wall time."""
    if moment.year not in YEARS:
        raise ValueError(f"the year must lie from {YEARS[0]} to {YEARS[-1]}")
    return (moment.replace(tzinfo=None) - _EPOCH).total_seconds()


def moment_of(seconds: float) -> datetime:
    return _EPOCH + timedelta(seconds=float(seconds))


def written(wall: float) -> str:
    return moment_of(wall).isoformat(" ", "seconds").removesuffix(":00")


def zone_named(name: str) -> tzinfo:
    """From a name such as Europe/Berlin, UTC or UTC+01:00. Raises ValueError with the cause."""
    if fixed := re.fullmatch(r"(?:UTC|GMT)?(?:([-+])(\d\d?)(?::?([0-5]\d))?)?", name.upper()):
        offset = timedelta(hours=int(fixed[2] or 0), minutes=int(fixed[3] or 0))
        return timezone(-offset if fixed[1] == "-" else offset) if offset else UTC
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = nearest_hint(name, sorted(available_timezones()))
        examples = " Write it as Europe/Berlin, UTC or UTC-05:00."
        raise ValueError(f"there is no time zone '{name}'.{hint or examples}") from None


def fixed_zone(offset: float) -> str:
    return str(timezone(timedelta(seconds=offset)))


class Change(NamedTuple):
    """From steady time `at`, the clock has another offset."""

    at: float
    offset: float


class Clock(NamedTuple):
    zone: str | None = None
    """Without one, steady time has no known relation to UTC."""
    first_offset: float = 0.0
    changes: tuple[Change, ...] = ()

    @property
    def offsets(self) -> list[float]:
        return [self.first_offset, *(change.offset for change in self.changes)]

    def wall(self, steady: Floats) -> Floats:
        passed = np.searchsorted([change.at for change in self.changes], steady, "right")
        walls: Floats = steady + np.array(self.offsets)[passed]
        return walls

    def wall_at(self, steady: float) -> float:
        return float(self.wall(np.array([steady]))[0])

    def steady_at(self, wall: float) -> float:
        """When the clock first shows this time, or else jumps past it."""
        for change, offset in zip(self.changes, self.offsets, strict=False):
            if wall - offset < change.at:
                return wall - offset
            if wall - change.offset < change.at:
                return change.at
        return wall - self.offsets[-1]


@lru_cache(maxsize=64)
def zone_clock(name: str, first: float, last: float) -> Clock:
    """A zone's clock, with its changes from a little before `first` to a little after `last`."""
    zone = zone_named(name)

    def offset_at(steady: float) -> float:
        offset = moment_of(steady).replace(tzinfo=UTC).astimezone(zone).utcoffset()
        return offset.total_seconds() if offset else 0.0

    def differs_from(offset: float, steady: float) -> bool:
        return offset_at(steady) != offset

    begin, end = (first // DAY - 2) * DAY, math.ceil(last / DAY + 2) * DAY
    first_offset = offset = offset_at(begin)
    changes = []
    for week in np.arange(begin, end, _WEEK).tolist():
        week_end = min(week + _WEEK, end)
        if offset_at(week_end) != offset:
            quarters = range(int(week), int(week_end) + 1, _QUARTER_HOUR)
            at = quarters[bisect_left(quarters, True, key=partial(differs_from, offset))]
            offset = offset_at(at)
            changes.append(Change(float(at), offset))
    return Clock(name, first_offset, tuple(changes))
