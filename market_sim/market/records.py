"""Result tables, metrics and charts, as the code that fills them declares them."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple, TypeAlias

ColumnType: TypeAlias = Literal["int", "float", "text", "bool", "bus", "time"]


class Column(NamedTuple):
    """A column of a result table.

    Attributes:
        name: A Python identifier.
        type: `float`, `int`, `text`, `bool`, or `bus` for the network's own bus ids.
        unit: Such as `MW`, or empty.
        meaning: A sentence for the manifest.

    Examples:
        >>> market_sim.Column("cut", "float", "$/MWh", "By how much the offer was lowered.").unit
        '$/MWh'
    """

    name: str
    type: ColumnType
    unit: str
    meaning: str


class TableSpec(NamedTuple):
    """A result table, without the `round` (and in sweeps `run`) that the store adds.

    Examples:
        >>> agent = market_sim.Column("agent", "text", "", "Whose offer it was.")
        >>> tables = (market_sim.TableSpec("mitigated", "Each lowered offer.", (agent,)),)
    """

    name: str
    meaning: str
    columns: tuple[Column, ...]


class Metric(NamedTuple):
    """A figure of a whole run, from a column of `rounds`. Sweeps and comparisons have it too.

    Attributes:
        name: A Python identifier.
        unit: Such as `$`, or empty.
        meaning: Its label in summaries and reports.
        over_rounds: `sum`; `hourly`, a sum times a round's hours; `mean`; `load_weighted`;
            `ratio`, the sum of one column over the sum of a second; or the `last` round's value.
        columns: The columns of `rounds` that it reads. By default one of its own name.
        missing: A round's value where nothing was measured or paid under the column's name.
        decimals: The printed summary shows it with so many, unless it is 0. `None` leaves it out.

    Examples:
        >>> metrics = (market_sim.Metric("availability", "$", "Capacity payments"),)
    """

    name: str
    unit: str
    meaning: str
    over_rounds: Literal["sum", "hourly", "mean", "load_weighted", "ratio", "last"] = "sum"
    columns: tuple[Column, ...] = ()
    missing: float = 0.0
    decimals: int | None = 2

    @property
    def as_column(self) -> Column:
        """As a sweep's table `runs` holds it."""
        return Column(self.name, "float", self.unit, self.meaning)

    @property
    def round_columns(self) -> tuple[Column, ...]:
        return self.columns or (self.as_column,)


class ChartSpec(NamedTuple):
    """A chart of one column of a table over time. Rows of one round and series are averaged.

    Attributes:
        title: Above the chart.
        table: Any table that has a row in some rounds.
        column: The numbers to draw.
        by: The column whose values name the series. By default there is one.

    Examples:
        >>> charts = (market_sim.ChartSpec("Offers lowered", "mitigated", "cut", by="agent"),)
    """

    title: str
    table: str
    column: str
    by: str | None = None


Rows: TypeAlias = Mapping[str, Any]
"""A value for each of a table's columns: arrays or lists of one length, or one value for all.

NaN and None are stored as missing. The arrays are kept, so they must not change afterwards.
"""

RoundRecord: TypeAlias = dict[str, Rows]
"""One round's rows, by table name. A table with nothing to say may be left out."""
