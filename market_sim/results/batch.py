"""Collecting rows round by round, and turning them into Arrow tables."""

import re
from collections.abc import Iterable, Iterator, Mapping
from operator import itemgetter
from typing import Any

import numpy as np
import pyarrow as pa

from market_sim.market.calendar import Calendar
from market_sim.market.records import Column, RoundRecord, Rows, TableSpec

ROUND = Column("round", "int", "", "Counted from 0.")
TIME = Column("time", "time", "", "When the round starts. Only a run on a calendar has it.")
RUN = Column("run", "int", "", "The run's index in the sweep, from 0.")

_TYPES = {"int": pa.int64(), "float": pa.float64(), "text": pa.string(), "bool": pa.bool_()}
_SEQUENCES = (np.ndarray, list, tuple)
_SCALARS = frozenset((float, np.float64, int, bool, str, type(None)))
# A chunk is held whole while it is written or read.
_MOST_ROWS = 400_000


def keyed(specs: Iterable[TableSpec], key: Column) -> tuple[TableSpec, ...]:
    return tuple(spec._replace(columns=(key, *spec.columns)) for spec in specs)


def calendar_in(manifest: Mapping[str, Any]) -> Calendar | None:
    return Calendar.from_data(manifest["calendar"]) if "calendar" in manifest else None


def with_time(specs: Iterable[TableSpec], calendar: Calendar | None) -> tuple[TableSpec, ...]:
    """On a calendar, `time` follows `round`. Its unit is the time zone."""
    if calendar is None:
        return tuple(specs)
    time = TIME._replace(unit=calendar.clock.zone or "")

    def columns_of(spec: TableSpec) -> Iterator[Column]:
        for column in spec.columns:
            yield from (column, time) if column == ROUND else (column,)

    return tuple(spec._replace(columns=tuple(columns_of(spec))) for spec in specs)


def schema_of(spec: TableSpec, bus_ids_are_text: bool) -> Any:
    types = _TYPES | {"bus": _TYPES["text" if bus_ids_are_text else "int"]}
    for column in spec.columns:
        if column.type == "time":
            # Arrow writes UTC+01:00 as +01:00.
            zone = re.sub("^UTC(?=[-+])", "", column.unit)
            types["time"] = pa.timestamp("us", zone or None)
    return pa.schema([(column.name, types[column.type]) for column in spec.columns])


class Batch:
    """Rows that are not stored yet. A table's first column, if `add` gives a key, is that key."""

    def __init__(
        self, specs: Iterable[TableSpec], bus_ids_are_text: bool, calendar: Calendar | None = None
    ) -> None:
        """With a calendar, tables that have `time` get it from their `round`."""
        self._calendar = calendar
        self.schemas = {spec.name: schema_of(spec, bus_ids_are_text) for spec in specs}
        self._rows: dict[str, list[tuple[int | None, int, Rows]]] = {}
        self._row_count = 0

    @property
    def is_full(self) -> bool:
        return self._row_count >= _MOST_ROWS

    def add(self, key: int | None, record: RoundRecord) -> None:
        for name, rows in record.items():
            self._row_count += (length := _length(rows))
            self._rows.setdefault(name, []).append((key, length, rows))

    def take(self) -> dict[str, Any]:
        """Everything added since the last call, by table."""
        rows, self._rows, self._row_count = self._rows, {}, 0
        return {
            name: _table(self.schemas[name], entries, self._calendar)
            for name, entries in rows.items()
        }


def _length(rows: Rows) -> int:
    if not _SCALARS.issuperset(map(type, rows.values())):
        for value in rows.values():
            if isinstance(value, _SEQUENCES):
                return len(value)
    return 1


def _table(
    schema: Any, entries: list[tuple[int | None, int, Rows]], calendar: Calendar | None
) -> Any:
    keys, counts, records = zip(*entries, strict=True)
    lengths = np.array(counts)
    arrays: dict[str, Any] = {}
    for field in schema:
        if field.name in records[0]:
            parts = list(map(itemgetter(field.name), records))
            arrays[field.name] = _column(parts, lengths, field.type)
        elif calendar and field.name == TIME.name:
            times = calendar.times(arrays[ROUND.name].to_numpy())
            arrays[field.name] = pa.array(times, field.type, from_pandas=True)
        else:
            arrays[field.name] = pa.array(np.repeat(keys, lengths), field.type, from_pandas=True)
    return pa.Table.from_arrays(list(arrays.values()), schema=schema)


def _column(parts: list[Any], lengths: Any, kind: Any) -> Any:
    """Names are slow to convert, so those that every round repeats are converted once."""
    first = parts[0]
    if type(first) is np.ndarray and first.dtype == object and all(p is first for p in parts):
        once = pa.array(first, kind, from_pandas=True)
        return once.take(np.tile(np.arange(len(first)), len(parts)))
    return pa.array(_joined(parts, lengths, kind), kind, from_pandas=True)


def _joined(parts: list[Any], lengths: Any, kind: Any) -> Any:
    dtype, types = float if kind == _TYPES["float"] else object, set(map(type, parts))
    if types == {np.ndarray}:
        return np.concatenate(parts)
    if not any(issubclass(each, _SEQUENCES) for each in types):
        return np.repeat(np.array(parts, dtype), lengths)
    is_sequence = [isinstance(part, _SEQUENCES) for part in parts]
    return np.concatenate(
        [
            part
            if type(part) is np.ndarray
            else np.array(part, dtype)
            if has_length
            else np.full(length, part, dtype)
            for part, has_length, length in zip(parts, is_sequence, lengths, strict=True)
        ]
    )


def concatenated(chunks: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
    """Several chunks' tables as one chunk."""
    parts: dict[str, list[Any]] = {}
    for chunk in chunks:
        for name, table in chunk.items():
            parts.setdefault(name, []).append(table)
    return {name: pa.concat_tables(tables) for name, tables in parts.items()}
