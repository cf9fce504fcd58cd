"""Text reports: several tables one below the other, with columns lined up by runs of tabs."""

from collections.abc import Iterable, Mapping
from itertools import pairwise

from market_sim.inputs.cells import Row
from market_sim.inputs.numbers import looks_numeric
from market_sim.inputs.tables import key_of
from market_sim.inputs.timestamps import looks_like_time


def stacked_tables(rows: list[Row]) -> list[list[Row]]:
    """Split the rows at each blank line that has values above it and a new header below.

    A header that only repeats the last one, as on each page of a report, starts no table.
    """
    after_blanks = [k for k in range(1, len(rows)) if rows[k][0] > rows[k - 1][0] + 1]
    starts, last_header = [0], None
    for start, end in pairwise([0, *after_blanks, len(rows)]):
        header = _header_of(rows[start:end])
        if header and last_header and header != last_header:
            starts.append(start)
        last_header = header or last_header
    return [rows[start:end] for start, end in pairwise([*starts, len(rows)])]


def table_with(tables: list[list[Row]], columns: Iterable[str]) -> list[Row]:
    """The first table whose header has most of these names."""
    names = list(columns)
    if isinstance(columns, Mapping):
        # A mapping may be written either way round.
        names += [name for targets in columns.values() for name in targets]

    def matches(table: list[Row]) -> tuple[int, int]:
        keys = [key_of(cell) for cell in _header_of(table) or ()]
        in_part = sum(any(f"_{key_of(name)}_" in f"_{key}_" for key in keys) for name in names)
        return in_part, sum(key_of(name) in keys for name in names)

    return max(tables, key=matches)


def without_spacers(rows: list[Row]) -> list[Row]:
    """Drop the empty cells, if only then does each row have one value under each name."""
    names = _header_of(rows)
    if names is None:
        return rows
    filled = [(line, [cell for cell in cells if cell]) for line, cells in rows]
    start = next(k for k, (_, cells) in enumerate(filled) if cells == names)
    places = {tuple(map(bool, cells)) for _, cells in rows[start:]}
    is_full = all(len(cells) == len(names) for _, cells in filled[start:])
    return filled if is_full and len(places) > 1 else rows


def _header_of(rows: list[Row]) -> list[str] | None:
    """The first row of several words that has two rows of values below it."""
    for (_, cells), (_, first), (_, second) in zip(rows[:100], rows[1:], rows[2:], strict=False):
        names = [cell for cell in cells if cell]
        is_words = len(names) > 1 and not any(map(_is_value, names))
        if is_words and all(sum(map(_is_value, below)) > 1 for below in (first, second)):
            return names
    return None


def _is_value(cell: str) -> bool:
    return looks_numeric(cell) or looks_like_time(cell)
