"""Starts that cost less than a cold one, as the text of the column `warm_start_shares`."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple


class WarmStart(NamedTuple):
    """A start after fewer than `within_hours` off costs this share of the cold start."""

    within_hours: float
    share: float


def parse_warm_starts(text: str) -> tuple[WarmStart, ...]:
    """From the hottest on. A ValueError says what is wrong with the text."""
    try:
        pairs = [pair.split(":") for pair in text.split()]
        starts = tuple(WarmStart(float(hours), float(share)) for hours, share in pairs)
    except ValueError:
        raise ValueError("write hours:share with spaces between, as in 4:0.5 12:0.8") from None
    if not all(0 < start.within_hours < math.inf and 0 <= start.share <= 1 for start in starts):
        raise ValueError("hours must be above 0, and shares from 0 to 1")
    if any(b.within_hours <= a.within_hours or b.share < a.share for a, b in pairwise(starts)):
        raise ValueError("hours must rise, and shares must not fall")
    return starts


def warm_start_text(steps: Sequence[tuple[float, float]]) -> str:
    """From (least hours off, cost) of each kind of start, hottest first. The last is the cold one.

    Raises a ValueError if a colder start costs less.
    """
    if any(colder < cost for (_, cost), (_, colder) in pairwise(steps)):
        raise ValueError("a colder start costs less than a warmer one")
    return " ".join(
        f"{float(hours):.12g}:{float(cost / steps[-1][1])!r}"
        for (since, cost), (hours, _) in pairwise(steps)
        if since < hours and cost < steps[-1][1]
    )
