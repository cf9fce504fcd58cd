"""Telling, by header and content, which columns hold the time and what they say of it."""

import re

from market_sim.inputs.clocks import zone_named
from market_sim.inputs.timestamps import (
    is_day_number,
    looks_like_time,
    starts_with_date,
    zone_label,
)
from market_sim.scenario.profiles.preamble import stated_zone
from market_sim.scenario.profiles.sheet import Sheet

SERIES_KEYS = ("bus", "bus_id", "node", "disco", "agent", "generator", "name", "series", "id")
_DATE_KEY = re.compile(r"date|datum|time|stamp|day$|^hour_?end|^mtu")
HOUR_KEY = re.compile(
    r"(delivery_|oper_|trading_)?(hours?|hr|h|he|hb|stunde)(_?(end|begin|start|of_day)\w*)?|time_h"
)
_PERIOD_KEY = re.compile(r"(\w+_)?(period|interval)(_id)?|round|step|index|t|time")
ENDING = re.compile(r"(^|_)(end|ending|ende|he|bis|to)(_|$)|hourend")
_ISSUED = re.compile(r"evaluat|generated|updat|publish|posted|creat|issue")
ZONES_IN_HEADERS = {
    **{"UTC": "UTC", "GMT": "UTC", "EST": "UTC-05:00", "CST": "UTC-06:00", "PST": "UTC-08:00"},
    **{"CET": "Europe/Brussels", "CEST": "Europe/Brussels", "EET": "Europe/Athens"},
    **{"WET": "Europe/Lisbon", "BST": "Europe/London", "EPT": "America/New_York"},
    **{"CPT": "America/Chicago", "MPT": "America/Denver", "PPT": "America/Los_Angeles"},
    **{"EDT": "America/New_York", "CDT": "America/Chicago", "PDT": "America/Los_Angeles"},
}
PERIODS_A_DAY = (24, 48, 96, 144, 288, 1440)


def holds_dates(sheet: Sheet, column: int) -> bool:
    key, first = sheet.keys[column], sheet.first(column)
    if key in SERIES_KEYS:
        return False
    return starts_with_date(first) or bool(_DATE_KEY.search(key) and is_day_number(first))


def holds_times_of_day(sheet: Sheet, column: int) -> bool:
    return sheet.keys[column] not in SERIES_KEYS and looks_like_time(sheet.first(column))


def is_counter(sheet: Sheet, column: int) -> bool:
    key = sheet.keys[column]
    if not key:
        is_index = not column and len(sheet.keys) > 1
        return is_index and not any(holds_dates(sheet, k) for k in range(len(sheet.keys)))
    is_named = HOUR_KEY.fullmatch(key) or _PERIOD_KEY.fullmatch(key)
    return bool(is_named and sheet.sample(column))


def date_parts(sheet: Sheet) -> list[int]:
    for names in (("year", "month", "day"), ("jahr", "monat", "tag")):
        if set(names) <= set(sheet.keys):
            return [sheet.keys.index(name) for name in names]
    return []


def leading(sheet: Sheet, columns: list[int]) -> int:
    """Of several columns of times: one that is a step's beginning, and in UTC if there is one."""

    def rank(column: int) -> tuple[bool, bool, bool]:
        key = sheet.keys[column]
        is_utc = zone_of(sheet, column) == "UTC"
        return bool(_ISSUED.search(key)), bool(ENDING.search(key)), not is_utc

    return min(columns, key=rank)


def zone_of(sheet: Sheet, column: int) -> str | None:
    """The zone that the header, the first cell or a line above the header gives a column."""
    return (
        zone_in(sheet.names[column])
        or zone_in(zone_label(sheet.first(column)))
        or zone_in(stated_zone(sheet, column) or "")
    )


def has_local_time_beside(sheet: Sheet, column: int, dates: list[int], zone: str) -> bool:
    """Whether another column gives the same steps as this one, and may do so in that zone."""
    return any(
        other != column
        and not _ISSUED.search(sheet.keys[other])
        and bool(ENDING.search(sheet.keys[other])) == bool(ENDING.search(sheet.keys[column]))
        and zone_of(sheet, other) in (None, zone)
        for other in dates
    )


def zone_in(name: str) -> str | None:
    if named := re.search(r"\b[A-Z][a-z]+(/[A-Za-z_-]+)+|(UTC|GMT) ?[-+]\d\d?(:?\d\d)?", name):
        try:
            return str(zone_named(named[0].replace(" ", "")))
        except ValueError:
            pass
    words = re.findall("[A-Z]+", name.upper())
    return next((ZONES_IN_HEADERS[w] for w in reversed(words) if w in ZONES_IN_HEADERS), None)
