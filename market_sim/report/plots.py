"""The kinds of plot, as data. `web` and `paper` draw them, and `tables` gives their numbers."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from market_sim.arrays import Floats, Ints
from market_sim.report.colours import ALARM, GREEN, INK, Style, series_colour

Range: TypeAlias = tuple[float, float]
MOST_NAMED_ROWS = 40


class Interval(NamedTuple):
    """Bounds in the shape of the table that they belong to."""

    low: pd.DataFrame
    high: pd.DataFrame


class Series(NamedTuple):
    name: str
    values: Floats
    style: Style
    low: Floats | None = None
    high: Floats | None = None


def _series(
    table: pd.DataFrame, styles: Mapping[Any, Style], interval: Interval | None
) -> Iterator[Series]:
    for place, (name, column) in enumerate(table.items()):
        style = styles.get(name) or Style(series_colour(place), marker=place)
        series = Series(str(name), column.to_numpy(float), style)
        if interval and interval.low[name].notna().any():
            series = series._replace(
                low=interval.low[name].to_numpy(float), high=interval.high[name].to_numpy(float)
            )
        yield series


def _with_bounds(table: pd.DataFrame, interval: Interval | None) -> pd.DataFrame:
    if interval is None or interval.low.isna().all(axis=None):
        return table
    bounds = [interval.low.add_suffix(", low"), interval.high.add_suffix(", high")]
    return pd.concat([table, *bounds], axis=1)


@dataclass(frozen=True)
class Lines:
    """A series for each column, over an index of numbers or times."""

    table: pd.DataFrame
    x_title: str
    y_title: str
    shape: Literal["lines", "stack", "marked", "points", "histogram"] = "lines"
    styles: Mapping[Any, Style] = field(default_factory=dict)
    interval: Interval | None = None
    outline: "pd.Series[float] | None" = None
    """A line over a stack, such as the demand that it serves."""
    y_range: Range | None = None
    """Where spikes would flatten the rest. Points beyond it are marked at its edge."""
    burn_in_end: Any = None

    @property
    def unit(self) -> str:
        return self.y_title

    def series(self) -> list[Series]:
        return list(_series(self.table, self.styles, self.interval))

    def outline_series(self) -> list[Series]:
        if self.outline is None:
            return []
        values = np.asarray(self.outline, float)
        return [Series(str(self.outline.name), values, Style(INK, 2))]

    def tables(self) -> dict[str, pd.DataFrame]:
        table = _with_bounds(self.table, self.interval)
        if self.outline is not None:
            table = pd.concat([table, self.outline], axis=1)
        return {"": table.rename_axis(self.x_title)}


@dataclass(frozen=True)
class Bars:
    """A series for each column, over an index of names."""

    table: pd.DataFrame
    name_title: str
    value_title: str
    shape: Literal["grouped", "stack", "dots"] = "grouped"
    styles: Mapping[Any, Style] = field(default_factory=dict)
    interval: Interval | None = None
    is_upright: bool = False
    """For many short names, such as buses."""

    @property
    def unit(self) -> str:
        return self.value_title

    def series(self) -> list[Series]:
        return list(_series(self.table, self.styles, self.interval))

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"": _with_bounds(self.table, self.interval).rename_axis(self.name_title)}


@dataclass(frozen=True)
class Heatmap:
    """A row of cells for each column of the table, over an index of numbers or times."""

    table: pd.DataFrame
    x_title: str
    y_title: str
    unit: str
    colour_range: Range
    states: Mapping[str, str] = field(default_factory=dict)
    """Names and colours, if the cells are the codes 0, 1, … and not amounts."""

    @property
    def names_every_row(self) -> bool:
        return self.table.shape[1] <= MOST_NAMED_ROWS

    def tables(self) -> dict[str, pd.DataFrame]:
        table = self.table
        if self.states:
            table = table.map(dict(enumerate(self.states)).get)
        return {"": table.rename_axis(self.x_title)}


class BusLabel(NamedTuple):
    """A name beside its bus, this many pixels to the right and up."""

    bus: int
    right: float
    up: float
    has_arrow: bool = False
    """Where another bus stands nearer to the name than its own."""


class LineKey(NamedTuple):
    """How a kind of line is drawn on the map. Its width is in pixels."""

    name: str
    style: Style
    width: float


BRANCH = LineKey("Branch", Style("#aab4be"), 1)
CONGESTED = LineKey("Congested", Style(ALARM), 5)
DC_LINE = LineKey("DC line", Style("#23395b", 3), 2)
NEW_LINE = LineKey("New line", Style(GREEN), 2.5)
ON_OUTAGE = LineKey("On outage", Style(INK, 2), 1.5)
CUT_OFF, NEW_PLANT = "Cut off, no price", "New plant"


class Snapshot(NamedTuple):
    """The network in one round, or over many. Buses and lines go by position."""

    title: str
    prices: Floats
    colour_range: Range
    congestion: Mapping[int, float]
    """By congested line, in the map's `congestion_unit`."""
    labels: Sequence[BusLabel]
    note: str = ""
    round: int | None = None
    on_outage: Collection[int] = ()
    new_lines: Collection[int] = ()
    new_plants: Mapping[int, str] = {}
    """By bus, what has been built there."""


@dataclass(frozen=True)
class NetworkMap:
    buses: pd.DataFrame
    """`bus`, `name`, `x`, `y` and `has_generator`."""
    lines: pd.DataFrame
    """The branches, then the DC lines: `branch`, `is_dc`, `from_bus`, `to_bus`, `in_service`."""
    routes: Sequence[Floats]
    """The points through which each line is drawn."""
    places: Floats
    """Where each bus is drawn."""
    is_to_scale: bool
    has_names_inside: bool
    congestion_unit: str
    snapshots: Sequence[Snapshot]
    opens_on: int = 0
    unit: str = "$/MWh"

    def segments(self, lines: Iterable[int]) -> Floats:
        """The lines' routes with a gap after each, as rows of x and y."""
        gap = np.full((1, 2), np.nan)
        return np.vstack([gap[:0], *(part for row in lines for part in (self.routes[row], gap))])

    def layers(self, snapshot: Snapshot) -> dict[LineKey, list[int]]:
        """The lines of each kind, in the order of drawing."""
        out, new = set(snapshot.on_outage), set(snapshot.new_lines)
        is_live = self.lines["in_service"].to_numpy(bool, copy=True)
        is_live[list(out | new)] = False
        is_dc = self.lines["is_dc"].to_numpy(bool)
        return {
            BRANCH: np.flatnonzero(is_live & ~is_dc).tolist(),
            CONGESTED: list(snapshot.congestion),
            DC_LINE: np.flatnonzero(is_live & is_dc).tolist(),
            NEW_LINE: sorted(new - out),
            ON_OUTAGE: sorted(out),
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        shown = self.snapshots[self.opens_on]
        buses = self.buses.assign(**{"Price, $/MWh": shown.prices}).set_index("bus")
        return {"": buses, "branches": self._lines_in(shown, range(len(self.lines)))}

    def tables_of_every_snapshot(self) -> dict[str, pd.DataFrame]:
        """A column of prices for each, and a row for each line that is congested, out or new."""
        titles = [f"{snapshot.title}, {self.unit}" for snapshot in self.snapshots]
        prices = np.array([snapshot.prices for snapshot in self.snapshots]).T
        lines = [
            self._lines_in(own, sorted({*own.congestion, *own.on_outage, *own.new_lines})).assign(
                when=own.title
            )
            for own in self.snapshots
        ]
        return {
            "": pd.DataFrame(prices, pd.Index(self.buses["bus"]), titles),
            "branches": pd.concat([own for own in lines if len(own)] or lines[:1]),
        }

    def _lines_in(self, snapshot: Snapshot, rows: Sequence[int]) -> pd.DataFrame:
        lines = self.lines.iloc[list(rows)]
        is_built = lines["in_service"] | np.isin(rows, list(snapshot.new_lines))
        columns: dict[str, Any] = {
            "in_service": is_built & ~np.isin(rows, list(snapshot.on_outage)),
            f"Congestion, {self.congestion_unit}": [snapshot.congestion.get(r, 0.0) for r in rows],
        }
        return lines.assign(**columns).set_index("branch")


Plot: TypeAlias = Lines | Bars | Heatmap | NetworkMap


def needs_legend(plot: Plot) -> bool:
    """A lone series that is named for its axis needs none."""
    return isinstance(plot, Heatmap | NetworkMap) or list(plot.table.columns) != [plot.unit]


def signed_parts(values: Floats) -> dict[str, Floats]:
    """A series of a stack, as what lies above zero and what hangs below it."""
    values = np.nan_to_num(values)
    parts = {"above": np.maximum(values, 0.0), "below": np.minimum(values, 0.0)}
    return {side: part for side, part in parts.items() if np.abs(part).max() > 1e-6} or {
        "above": parts["above"]
    }


def beyond(values: Floats, y_range: Range) -> Iterator[tuple[bool, Ints]]:
    """The positions above the range (True), and those below it."""
    for is_above, is_outside in ((True, values > y_range[1]), (False, values < y_range[0])):
        if is_outside.any():
            yield is_above, np.flatnonzero(is_outside)
