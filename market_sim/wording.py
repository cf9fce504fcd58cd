"""Numbers as the printed summaries and the report write them."""

import math
from typing import Any


def number(value: Any, decimals: int = 2) -> str:
    """With thousands separators, a dash for a missing value, and never −0."""
    if value is None or not math.isfinite(value):
        return "-"
    return f"{round(float(value), decimals) + 0.0:,.{decimals}f}"


def interval(low: Any, high: Any) -> str:
    return "-" if number(low) == "-" else f"{number(low)} to {number(high)}"
