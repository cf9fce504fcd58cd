"""Names and numbers as Plotly takes them."""

import html
import re
from typing import Any

import numpy as np
import pandas as pd

from market_sim.report.names import wrapped
from market_sim.report.plots import Range
from market_sim.wording import number

Json = dict[str, Any]
PLAIN_DIGITS: Json = {"separatethousands": True, "exponentformat": "none"}
"""For an axis or a colour bar, on which Plotly would write 92k or 400µ."""


def inert(text: Any, width: int | None = None) -> str:
    """A user's text for Plotly, which would read tags in it. With `width`, in several lines."""
    lines = [str(text)] if width is None else wrapped(str(text), width)
    return "<br>".join(html.escape(line, quote=False) for line in lines)


def inert_in_template(text: str) -> str:
    """A user's text for a hover template, which would also read fields in it."""
    return inert(text).replace("{", "&#123;")


def unit_in(title: str) -> str:
    """The unit in an axis's title, to follow a number. Empty if it names none."""
    unit = title.rpartition(", ")[2]
    return f" {unit}" if re.search(r"[$%]|MW|MVA|^(t|h|pu)$", unit) else ""


def hover_value(field: str, values: Any, title: str) -> str:
    """Part of a hover template: a value in plain digits, with its unit."""
    sizes = np.abs(np.asarray(values, float))
    sizes = sizes[np.isfinite(sizes) & (sizes > 1e-6)]
    usual = np.median(sizes) if len(sizes) else 1.0
    digits = ",.0f" if usual >= 10_000 else ",.2f" if usual >= 1 else ",.6~f"
    return f"%{{{field}:{digits}}}{inert_in_template(unit_in(title))}"


def colour_bar_title(values: Any, shown: Range, unit: str) -> str:
    """The unit, and how far any values lie beyond the bar."""
    array = np.asarray(values, float)
    beyond = []
    if (array < shown[0]).any():
        beyond.append(f"down to {number(np.nanmin(array))}")
    if (array > shown[1]).any():
        beyond.append(f"up to {number(np.nanmax(array))}")
    return inert(f"{unit}; beyond the bar {' and '.join(beyond)}" if beyond else unit)


def plain_rows(table: pd.DataFrame) -> list[list[Any]]:
    """A plot's table for JSON, with its headers first and its index in the first column."""
    index = table.index
    keys = plain(index) if isinstance(index, pd.DatetimeIndex) else index.tolist()
    cells = table.round(6).replace([np.inf, -np.inf], np.nan)
    rows = cells.astype(object).where(cells.notna(), None).to_numpy().tolist()
    return [
        [index.name, *map(str, table.columns)],
        *([_plain_key(key), *row] for key, row in zip(keys, rows, strict=True)),
    ]


def _plain_key(key: Any) -> Any:
    return key if isinstance(key, int | float) and np.isfinite(key) else str(key)


def plain(values: Any, decimals: int = 4) -> Any:
    """Nested lists for JSON, with None for what is missing. Times are as the clock shows them."""
    if isinstance(values, pd.DatetimeIndex):
        return values.strftime("%Y-%m-%d %H:%M:%S").tolist()
    array = np.asarray(values, float)
    cells = (array.round(decimals) + 0.0).astype(object)
    cells[~np.isfinite(array)] = None
    return cells.tolist()
