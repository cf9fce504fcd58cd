"""A component's own tables, metrics and charts."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from market_sim.errors import InputError, nearest_hint
from market_sim.market.records import ChartSpec, Column, Metric, RoundRecord, Rows, TableSpec
from market_sim.stacks import PerRound

_KINDS = {"float": "fiub", "int": "iu", "bool": "b", "text": "U", "bus": "iuU"}


class Output:
    """Declares results in `tables`, `metrics` and `charts`, and fills them round by round."""

    tables: Sequence[TableSpec] = ()
    metrics: Sequence[Metric] = ()
    charts: Sequence[ChartSpec] = ()
    """Without any, the report draws each of a plug-in's metrics."""
    name = ""
    """A plug-in's is its `name` in the scenario, or else its class's in snake case."""
    is_plugin = False
    key = ""
    """Where a plug-in stands in the scenario."""
    links_rounds = True
    """Whether what it keeps can change later rounds. A counterfactual then keeps its own."""
    ATTACHED: ClassVar[frozenset[str]] = (
        frozenset(
            (
                "market",
                "rng",
                "name",
                "key",
                "metrics",
                "is_plugin",
                "_seed",
                "_written",
                "_measured",
            )
        )
        | frozenset(("year", "inherited"))
        | {"_peers"}
    )
    """What the market puts on `self`, and no checkpoint holds."""

    def write(self, table: str, **columns: Any) -> None:
        """Add rows to one of its tables. Each column is an array, or one value for all rows."""
        self._written.append((table, self._checked(table, columns) if self.is_plugin else columns))

    def write_all(self, record: Mapping[str, Rows]) -> None:
        for table, rows in record.items():
            self.write(table, **rows)

    def measure(self, column: str, value: PerRound) -> None:
        """Set this round's value of one of its metrics."""
        if self.is_plugin:
            known = [own.name for metric in self.metrics for own in metric.round_columns]
            if column not in known:
                raise InputError(f"`metrics` declares no '{column}'.{nearest_hint(column, known)}")
        self._measured[column] = float(value) if self.is_plugin else value

    def clear_output(self) -> None:
        self._written: list[tuple[str, Rows]] = []
        self._measured: dict[str, float] = {}

    def take_output(self) -> tuple[list[tuple[str, Rows]], dict[str, float]]:
        """The rows and figures since the last call."""
        output = self._written, self._measured
        self.clear_output()
        return output

    def _checked(self, table: str, columns: Rows) -> Rows:
        """Copies of one length. A fault found later, in storing, would cost the rounds before."""
        specs = {spec.name: spec for spec in self.tables}
        if table not in specs:
            raise InputError(f"`tables` declares no '{table}'.{nearest_hint(table, specs)}")
        names = [column.name for column in specs[table].columns]
        if set(names) != set(columns):
            raise InputError(f"{table} has {', '.join(names)}, but got {', '.join(columns)}")
        arrays = [self._as_array(columns[column.name], column) for column in specs[table].columns]
        if len(lengths := {len(array) for array in arrays if array.ndim}) > 1:
            raise InputError(f"the columns of {table} have different lengths: {sorted(lengths)}")
        length = lengths.pop() if lengths else 1
        return {name: np.resize(array, length) for name, array in zip(names, arrays, strict=True)}

    def _as_array(self, values: Any, column: Column) -> Any:
        array = np.array(values.tolist() if hasattr(values, "tolist") else values)
        if array.ndim > 1 or (array.size and array.dtype.kind not in _KINDS[column.type]):
            raise InputError(f"the column {column.name} takes {column.type} values, got {values!r}")
        market: Any = getattr(self, "market", None)
        if column.type == "bus" and array.size:
            buses = market.network.buses.id if hasattr(market, "network") else market.bus_positions
            if unknown := set(array.ravel().tolist()) - set(buses):
                raise InputError(f"the column {column.name} names no bus: {unknown.pop()!r}")
        return array.astype(float if column.type == "float" else object)


def joined_rows(written: Iterable[tuple[str, Rows]]) -> RoundRecord:
    """One set of rows for each table."""
    record: RoundRecord = {}
    for table, rows in written:
        if before := record.get(table):
            rows = {name: np.concatenate([before[name], rows[name]]) for name in rows}
        record[table] = rows
    return record
