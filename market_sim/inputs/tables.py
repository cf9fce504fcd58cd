"""The one reader of users' tables: it finds the header, and turns cells into values."""

import re
import warnings
from collections import Counter
from collections.abc import Collection, Mapping
from functools import lru_cache
from itertools import zip_longest
from pathlib import Path
from typing import Self

import numpy as np

from market_sim.arrays import Floats
from market_sim.errors import InputError, InputWarning, Problem, nearest_hint
from market_sim.inputs.cells import WORKBOOK_SUFFIXES, Row, csv_rows, workbook_rows
from market_sim.inputs.column_names import likely_column
from market_sim.inputs.numbers import currency_of, decimal_marks, looks_numeric, parse_number
from market_sim.inputs.totals import ends_with_total, is_total_label
from market_sim.inputs.units import is_unit, is_units_row, needed_unit, split_unit

_MOST_TITLE_ROWS = 30
_MOST_PROBLEMS_BY_COLUMN = 20
_NOTES_SHEET = re.compile(r"notes?|read_?me|info|about|comments?|sources?|legend|cover|metadata")
_WHOLE_NUMBER = re.compile(r"([0-9]+)[.,]0{1,2}")
_FLAGS = dict.fromkeys(("1", "true", "yes", "y", "on", "wahr", "vrai"), True) | dict.fromkeys(
    ("0", "false", "no", "n", "off", "falsch", "faux"), False
)


@lru_cache(maxsize=8192)
def key_of(name: str) -> str:
    """`Load (MW)` and `load_mw` are the same column."""
    return re.sub(r"[\W_]+", "_", name.casefold()).strip("_")


def as_label(cell: str) -> str:
    """An id that a spreadsheet has turned into 5.0 is 5."""
    whole = _WHOLE_NUMBER.fullmatch(cell)
    return whole[1] if whole else cell


class Table:
    """Faults in cells gather in `problems`, so that `finish` can report them all."""

    def __init__(self, file: Path | str, rows: list[Row], known: Collection[str] = ()) -> None:
        """`known` are the column keys to look for. Without them, the header is told by shape."""
        self.file = file
        self.problems: list[Problem] = []
        rows = [row for row in rows if not (row[1][0].startswith("# ") and len(row[1]) == 1)]
        if not rows:
            raise InputError(Problem("is empty", file))
        start = _known_header(rows, known) if known else _header_by_shape(rows)
        has_header = start is not None
        self.header_line, header = rows[start or 0]
        body = rows[start + 1 :] if start is not None else rows
        if not has_header:
            if known:
                cause = f"has no header with columns such as {', '.join(list(known)[:4])}"
                raise InputError(Problem(cause, file, self.header_line))
            header = [""] * max(len(cells) for _, cells in rows)
        if known:
            header, body = _with_units_in_header(header, body)
            body = _without_total(file, body)
        self.lines = [line for line, _ in body]
        for line, cells in body:
            if len(cells) > len(header):
                cause = f"has {len(cells)} cells, but the header has {len(header)}"
                raise InputError(Problem(cause, file, line))
        columns = [[c[k] if k < len(c) else "" for _, c in body] for k in range(len(header))]
        kept = [k for k, name in enumerate(header) if name or any(columns[k])]
        self.names = [as_label(header[k]) for k in kept]
        self.columns = [columns[k] for k in kept]
        self._positions = {_column_key(name, known): k for k, name in enumerate(self.names)}
        keys = [_column_key(name, known) if known else name for name in self.names if name]
        if twice := [key for key, count in Counter(keys).items() if count > 1]:
            cause = f"the column '{twice[0]}' is there twice"
            raise InputError(Problem(cause, file, self.header_line))
        self._marks = decimal_marks(cell for column in self.columns for cell in column)

    @classmethod
    def with_required(cls, file: Path | str, rows: list[Row], names: Collection[str]) -> Self:
        """Another tool's table: these columns must be there, and any others may."""
        table = cls(file, rows, [key_of(name) for name in names])
        if absent := [name for name in names if key_of(name) not in table]:
            causes = (f"the column '{name}' is missing" for name in absent)
            raise InputError(*(Problem(cause, file, table.header_line) for cause in causes))
        return table

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, key: str) -> bool:
        return key in self._positions

    def expect(
        self, known: Collection[str], required: Collection[str], aliases: Mapping[str, str]
    ) -> None:
        """Refuse columns that are missing, misnamed or in other units. Warn of unread ones."""
        for alias, key in aliases.items():
            if alias in self and key not in self:
                self._positions[key] = self._positions.pop(alias)
        absent = [key for key in known if key not in self]
        causes = [f"the column '{key}' is missing" for key in required if key not in self]
        for key, position in self._positions.items():
            name = self.names[position]
            if key in known:
                unit = split_unit(name)[1]
                if needed := unit and needed_unit(key, unit):
                    causes.append(f"the column '{name}' must be in {needed}; convert its values")
            elif not key:
                continue
            elif hint := nearest_hint(key, absent, cutoff=0.75):
                causes.append(f"there is no column '{name}'.{hint}")
            elif any(self.columns[position]) and (
                likely := likely_column(key, known, self._positions)
            ):
                causes.append(
                    f"there is no column '{name}'. Did you mean '{likely}'? If not, remove it."
                )
            else:
                doubt = Problem(f"the column '{name}' is not read", self.file)
                warnings.warn(str(doubt), InputWarning, stacklevel=2)
        if causes:
            raise InputError(*(Problem(cause, self.file, self.header_line) for cause in causes))

    def texts(self, column: str | int) -> list[str]:
        """By key or position. An absent column is empty in every row."""
        position = self._positions.get(column) if isinstance(column, str) else column
        return [""] * len(self) if position is None else self.columns[position]

    def labels(self, column: str | int) -> list[str]:
        return [as_label(cell) for cell in self.texts(column)]

    def numbers(self, column: str | int, default: float | None = None) -> Floats:
        """An empty cell takes the default. Without one it is a fault, and NaN."""
        values = np.full(len(self), np.nan if default is None else default)
        cells = self.texts(column)
        for row, cell in enumerate(cells):
            if cell or default is None:
                try:
                    values[row] = parse_number(cell, self._marks)
                except ValueError as error:
                    self.refuse(row, column, str(error))
        if first := currency_of(" ".join(cells)):
            for row, cell in enumerate(cells):
                if currency_of(cell) not in ("", first):
                    self.refuse(row, column, f"'{cell}' is not in {first}; use one currency")
        return values

    def flags(self, column: str, default: bool) -> list[bool]:
        flags = []
        for row, cell in enumerate(self.labels(column)):
            if cell and cell.casefold() not in _FLAGS:
                self.refuse(row, column, f"'{cell}' is neither true nor false")
            flags.append(_FLAGS.get(cell.casefold(), default))
        return flags

    def refuse(self, row: int, column: str | int | None, cause: str) -> None:
        name = self.names[column] if isinstance(column, int) else column
        key = f"column {name}" if name else None
        if len(self.problems) < _MOST_PROBLEMS_BY_COLUMN * len(self.names):
            self.problems.append(Problem(cause, self.file, self.lines[row], key))

    def sound_rows(self) -> list[bool]:
        """For each row, whether none of its cells has been refused so far."""
        faulty = {problem.line for problem in self.problems}
        return [line not in faulty for line in self.lines]

    def finish(self) -> None:
        if self.problems:
            raise InputError(*sorted(self.problems, key=lambda problem: problem.line or 0))


def read_table(path: Path, known: Collection[str] = ()) -> Table:
    """A CSV file, or the one sheet of a workbook that holds such a table."""
    return Table(path, _rows_of(path, known), known)


def read_matrix(path: Path, unit: str) -> Table:
    """A table with labels in its first row and column, without its units and totals."""
    rows = _rows_of(path, ())
    for line, cells in [row for row in rows[1:_MOST_TITLE_ROWS] if is_units_row(row[1])][:1]:
        if any(is_unit(cell) and needed_unit(key_of(unit), cell) for cell in cells):
            raise InputError(Problem(f"the values must be in {unit}; convert them", path, line))
        rows.remove((line, cells))
    table = Table(path, rows[:1] + _without_total(path, rows[1:]))
    columns = [[name, *cells] for name, cells in zip(table.names, table.columns, strict=True)]
    if is_total_label(table.names[-1]) and ends_with_total(columns[1:]):
        del table.names[-1], table.columns[-1]
    return table


def _rows_of(path: Path, known: Collection[str]) -> list[Row]:
    if path.suffix.lower() not in WORKBOOK_SUFFIXES:
        return csv_rows(path)
    sheets = {name: rows for name, rows in workbook_rows(path).items() if rows}
    likely = {
        name: rows for name, rows in sheets.items() if _holds_data(name, rows, known)
    } or sheets
    if len(likely) > 1:
        raise InputError(Problem(f"has several sheets ({', '.join(likely)}); keep one", path))
    return next(iter(likely.values()), [])


def _holds_data(sheet: str, rows: list[Row], known: Collection[str]) -> bool:
    if _NOTES_SHEET.fullmatch(key_of(sheet)):
        return False
    if known:
        return max(_header_hits(rows, known)) > 1
    return any(looks_numeric(cell) for _, cells in rows for cell in cells)


def _column_key(name: str, known: Collection[str]) -> str:
    """`Price ($/MWh)` is the column `price`. Its unit is checked by `Table.expect`."""
    if key_of(name) in known:
        return key_of(name)
    bare, unit = split_unit(name)
    keys = key_of(bare), f"{key_of(bare)}_{key_of(unit).replace('_', '')}"
    return next((key for key in keys if key in known), key_of(name))


def _with_units_in_header(header: list[str], body: list[Row]) -> tuple[list[str], list[Row]]:
    """A row of units joins the header, as in `Load (MW)`."""
    if len(body) > 1 and len(units := body[0][1]) <= len(header) and is_units_row(units):
        header = [
            f"{name} ({unit.strip('()[]')})"
            if name and is_unit(unit) and not split_unit(name)[1]
            else name
            for name, unit in zip_longest(header, units, fillvalue="")
        ]
        body = body[1:]
    return header, body


def _without_total(file: Path | str, body: list[Row]) -> list[Row]:
    if not ends_with_total([cells for _, cells in body]):
        return body
    doubt = Problem("is taken for a total, and is not read", file, body[-1][0])
    warnings.warn(str(doubt), InputWarning, stacklevel=3)
    return body[:-1]


def _header_hits(rows: list[Row], known: Collection[str]) -> list[int]:
    first_rows = rows[:_MOST_TITLE_ROWS]
    distinct = {cell for _, cells in first_rows for cell in cells}
    hits = {cell for cell in distinct if _column_key(cell, known) in known}
    return [sum(cell in hits for cell in cells) for _, cells in first_rows]


def _known_header(rows: list[Row], known: Collection[str]) -> int | None:
    hits = _header_hits(rows, known)
    return hits.index(max(hits)) if max(hits) else None


def _header_by_shape(rows: list[Row]) -> int | None:
    """The first row as wide as the table, unless another row of words follows it."""
    width = max(len(cells) for _, cells in rows[-_MOST_TITLE_ROWS:][len(rows) > 1 :])
    width = min(width, max(len(cells) for _, cells in rows[len(rows) // 2 :]))
    start = next(k for k, (_, cells) in enumerate(rows) if len(cells) >= width)

    def is_words(cells: list[str]) -> bool:
        return not any(
            looks_numeric(cell) or re.search(r"\d[:/]\d|\d-\d+-\d", cell) for cell in cells
        )

    while start + 2 < len(rows) and is_words(rows[start][1]) and is_words(rows[start + 1][1]):
        start += 1
    cells = rows[start][1]
    # Bus numbers make a header too, but other numbers and times are data.
    is_data = (
        not is_words(cells)
        if width == 1
        else not is_words([cell for cell in cells if not as_label(cell).isdigit()])
    )
    return None if is_data and not start else start - is_data
