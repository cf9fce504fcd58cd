"""Collecting rows round by round, and turning them into Arrow tables."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from operator import itemgetter
from typing import Any

import numpy as np
import pyarrow as pa

from market_sim.market.calendar import Calendar
from market_sim.market.records import Column, RoundRecord, Rows, TableSpec
from market_sim.stacks import LISTED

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


@lru_cache(maxsize=256)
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
        self._tables: dict[str, list[Any]] = {}
        """What came before `_rows`."""
        self._row_count = 0

    @property
    def is_full(self) -> bool:
        return self._row_count >= _MOST_ROWS

    def add(self, key: int | None, record: RoundRecord) -> None:
        for name, rows in record.items():
            self._row_count += (length := _length(rows))
            self._rows.setdefault(name, []).append((key, length, rows))

    def add_rounds(self, keys: Sequence[int], record: RoundRecord) -> None:
        """The record of one round, or of a stack of rounds with a key for each."""
        if len(keys) == 1:
            self.add(keys[0], record)
            return
        for name, rows in record.items():
            self._convert(name)
            table = _stack_table(self.schemas[name], keys, rows, self._calendar)
            self._tables[name].append(table)
            self._row_count += len(table)

    def _convert(self, name: str) -> None:
        tables = self._tables.setdefault(name, [])
        if entries := self._rows.pop(name, None):
            tables.append(_table(self.schemas[name], entries, self._calendar))

    def take(self) -> dict[str, Any]:
        """Everything added since the last call, by table."""
        for name in list(self._rows):
            self._convert(name)
        tables, self._tables, self._row_count = self._tables, {}, 0
        return {name: pa.concat_tables(parts) for name, parts in tables.items()}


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
    arrays = {
        field.name: _column(list(map(itemgetter(field.name), records)), lengths, field.type)
        for field in schema
        if field.name in records[0]
    }
    return _with_keys(schema, arrays, np.repeat(keys, lengths), calendar)


def _stack_table(schema: Any, keys: Sequence[int], rows: Rows, calendar: Calendar | None) -> Any:
    """A column has one value for all, one for each row, or a first axis by round."""
    widths = {np.shape(values)[-1] for values in rows.values() if _is_array(values)}
    width = max(widths - {1}, default=1)
    in_round, row = np.nonzero(rows.get(LISTED, np.ones((len(keys), width), bool)))

    def column(values: Any, kind: Any) -> Any:
        if not _is_array(values):
            return pa.repeat(pa.scalar(values, kind, from_pandas=True), len(row))
        if np.ndim(values) == 1:
            return pa.array(values, kind, from_pandas=True).take(row)
        if values.shape[1] != width:
            return pa.array(values[:, 0], kind, from_pandas=True).take(in_round)
        flat = values[rows[LISTED]] if LISTED in rows else values.ravel()
        return pa.array(flat, kind, from_pandas=True)

    arrays = {own.name: column(rows[own.name], own.type) for own in schema if own.name in rows}
    return _with_keys(schema, arrays, np.array(keys)[in_round], calendar)


def _is_array(values: Any) -> bool:
    return isinstance(values, _SEQUENCES)


def _with_keys(schema: Any, arrays: dict[str, Any], keys: Any, calendar: Calendar | None) -> Any:
    """The table. Of the columns that `arrays` lacks, one is the time and the other the key."""
    for field in schema:
        if field.name not in arrays:
            values = keys
            if calendar and field.name == TIME.name:
                values = calendar.times(arrays[ROUND.name].to_numpy())
            arrays[field.name] = pa.array(values, field.type, from_pandas=True)
    return pa.Table.from_arrays([arrays[name] for name in schema.names], schema=schema)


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
