"""A table of series as named columns of text, and the numbers in them."""

import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from market_sim.arrays import Floats, Ints
from market_sim.errors import InputError, Problem
from market_sim.inputs.numbers import decimal_marks, looks_numeric, parse_number
from market_sim.inputs.tables import key_of

MISSING = ("", "-", "–", "--", "n/a", "n/e", "na", "nan", "null", "none", "#n/a", "#nv")
_MOST_PROBLEMS = 20
_CELLS_SAMPLED = 200


@dataclass(frozen=True, eq=False)
class Sheet:
    file: Path | str
    header_line: int
    names: list[str]
    columns: list[Any]
    """Arrow arrays of text."""
    lines: Ints
    decimal: str | None = None
    notes: list[str] = field(default_factory=list)
    preamble: tuple[str, ...] = ()
    """The lines above the header."""

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def keys(self) -> list[str]:
        """`HourEnding` and `Hour Ending` are both `hour_ending`."""
        return [key_of(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name)) for name in self.names]

    def texts(self, column: int) -> list[str]:
        cells: list[str] = self.columns[column].to_pylist()
        return cells

    def distinct(self, column: int) -> list[str]:
        cells: list[str] = self.columns[column].unique().to_pylist()
        return cells

    def first(self, column: int) -> str:
        return str(self.columns[column][0].as_py())

    def sample(self, column: int) -> list[str]:
        """Cells from all over the column that hold something."""
        cells = self.columns[column][:: max(len(self) // _CELLS_SAMPLED, 1)].to_pylist()
        return [cell for cell in cells if cell.casefold() not in MISSING]

    def is_text(self, column: int) -> bool:
        cells = self.sample(column)
        return 2 * sum(map(looks_numeric, cells)) < len(cells)

    def rows(self, chosen: Ints) -> Self:
        columns = [column.take(chosen) for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[chosen])

    def problem(self, cause: str, row: int | None = None, column: int | None = None) -> Problem:
        line = self.header_line if row is None else int(self.lines[row])
        name = "" if column is None else self.names[column]
        return Problem(cause, self.file, line, f"column {name}" if name else None)

    def note(self, text: str) -> None:
        self.notes.append(f"{Path(self.file).name}: {text}")

    def numbers(self, column: int) -> Floats:
        """NaN where a cell is empty or says that it is."""
        if self.decimal != "," and "," not in self._marks:
            try:
                return np.array(self.columns[column].cast(pa.float64()), float)
            except pa.ArrowInvalid:
                pass
        encoded = self.columns[column].dictionary_encode()
        codes, cells = np.array(encoded.indices), encoded.dictionary.to_pylist()
        values, problems = np.full(len(cells), np.nan), []
        for code, cell in enumerate(cells):
            try:
                if cell.casefold() not in MISSING:
                    values[code] = self._number(cell)
            except ValueError as error:
                cause = f"{error}, or set `decimal`" if "could be" in str(error) else str(error)
                problems.append(self.problem(cause, int((codes == code).argmax()), column))
                if len(problems) == _MOST_PROBLEMS:
                    break
        if problems:
            raise InputError(*problems)
        return values.take(codes)

    def _number(self, cell: str) -> float:
        if self._thousands and re.fullmatch(rf"-?[1-9]\d?\d?([{self._thousands}]\d{{3}})+", cell):
            return float(cell.replace(self._thousands, ""))
        return parse_number(cell, {self.decimal} if self.decimal else self._marks)

    @cached_property
    def _marks(self) -> set[str]:
        if not any(self.cells_like(",", most=1)):
            return set()
        return decimal_marks(self.cells_like("[.,]"))

    @cached_property
    def _thousands(self) -> str | None:
        """The mark between thousands, if the scenario or a cell such as 51.234,5 tells it."""
        if self.decimal:
            return "." if self.decimal == "," else ","
        for decimal, thousands in (",.", ".,"):
            pattern = rf"^-?\d+[{thousands}]\d{{3}}[{decimal}]\d+$"
            if self._marks == {decimal} and self.cells_like(pattern, most=1):
                return thousands
        return None

    def cells_like(self, pattern: str, most: int = 100_000) -> list[str]:
        match = pc.match_substring if len(pattern) == 1 else pc.match_substring_regex
        return [
            cell
            for column in self.columns
            for cell in column.filter(match(column, pattern))[:most].to_pylist()
        ]
