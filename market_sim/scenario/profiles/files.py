"""Finding the table in a file of series, among its titles, totals and remarks."""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from market_sim.errors import InputError, Problem, nearest_hint
from market_sim.inputs.cells import WORKBOOK_SUFFIXES, Row, csv_rows, tidy_row, workbook_rows
from market_sim.inputs.numbers import looks_numeric
from market_sim.inputs.tables import Table, as_label, key_of
from market_sim.inputs.text import read_bytes
from market_sim.inputs.timestamps import is_day_number, looks_like_time, starts_with_date
from market_sim.scenario.profiles.settings import SeriesFile
from market_sim.scenario.profiles.sheet import Sheet
from market_sim.scenario.profiles.stacked_tables import stacked_tables, table_with, without_spacers

_SUMMARY = re.compile(r"(grand |sub|daily )?(totals?|sum|summe|gesamt|mean|average|avg|m(in|ax))")
_UNIT = re.compile(r"[\[(]?([kmg]wh?|%|p\.?u\.?|h|-)[\])]?", re.IGNORECASE)
_TIME_NAME = re.compile("date|time|hour|period|he$|zeit|anfang|start", re.IGNORECASE)
_LARGE_FILE_BYTES = 200_000
_MOST_PREAMBLE_LINES = 100


def read_sheet(source: SeriesFile) -> Sheet:
    path = source.file
    if path.suffix.lower() in WORKBOOK_SUFFIXES:
        sheet = _from_workbook(path, source)
    elif source.sheet is not None:
        raise InputError(Problem(f"is no workbook, so it has no sheet '{source.sheet}'", path))
    else:
        sheet = _from_large_csv(path) or _one_table(path, _unwrapped(csv_rows(path)), source)
    if not len(sheet):
        raise InputError(sheet.problem("has a header but no values"))
    sheet = replace(sheet, decimal=source.decimal or _smard_decimal(sheet))
    for name, wanted in source.where.items():
        sheet = _filtered(sheet, name, wanted)
    return sheet


def _smard_decimal(sheet: Sheet) -> str | None:
    """SMARD groups thousands even in whole numbers, as the language of its header does."""
    if not any("[MWh]" in name for name in sheet.names):
        return None
    if {"datum_von", "uhrzeit", "anfang"} & set(sheet.keys):
        has_points = sheet.cells_like(r"^-?\d+\.(\d\d?|\d{4,})$", most=1)
        return None if has_points else ","
    is_english = {"start_date", "time_of_day", "start"} & set(sheet.keys)
    return "." if is_english and re.match(r"[A-Z][a-z]{2} \d", sheet.first(0)) else None


def _filtered(sheet: Sheet, name: str, wanted: str) -> Sheet:
    keys = [key_of(own) for own in sheet.names]
    if key_of(name) not in keys:
        cause = f"`where` names no column '{name}'.{nearest_hint(name, sheet.names)}"
        raise InputError(sheet.problem(cause))
    column = keys.index(key_of(name))
    cells = np.array([as_label(cell).casefold() for cell in sheet.texts(column)])
    if not len(rows := np.flatnonzero(cells == wanted.casefold())):
        cause = f"no row has '{wanted}'.{nearest_hint(wanted, sheet.distinct(column)[:1000])}"
        raise InputError(sheet.problem(cause, column=column))
    return sheet.rows(rows)


def _from_workbook(path: Path, source: SeriesFile) -> Sheet:
    wanted = source.sheet
    sheets = {name: rows for name, rows in workbook_rows(path).items() if rows}
    if wanted is not None:
        names = [name for name in sheets if name.casefold().strip() == wanted.casefold()]
        cause = f"has no sheet '{wanted}' with values; it has {', '.join(sheets) or 'none'}"
    else:
        names = [name for name, rows in sheets.items() if len(sheets) == 1 or _has_numbers(rows)]
        cause = f"has several sheets ({', '.join(sheets)}); choose one with `sheet`"
    if len(names) != 1:
        raise InputError(Problem(cause if sheets else "is empty", path))
    file = f"{path}, sheet {names[0]}" if len(sheets) > 1 else path
    return _one_table(file, sheets[names[0]], source)


def _one_table(file: Path | str, rows: list[Row], source: SeriesFile) -> Sheet:
    """Of tables that stand one below the other, the first that has the scenario's `columns`."""
    tables = stacked_tables(rows)
    chosen = without_spacers(table_with(tables, source.columns or ()))
    sheet = _from_rows(file, chosen)
    if len(tables) > 1:
        sheet.note(
            f"holds {len(tables)} tables, and the one at line {sheet.header_line} is read."
            " `columns` chooses another."
        )
    above = [cells for line, cells in chosen if line < sheet.header_line][-_MOST_PREAMBLE_LINES:]
    return replace(sheet, preamble=tuple(", ".join(filter(None, cells)) for cells in above))


def _has_numbers(rows: list[Row]) -> bool:
    return 2 * sum(any(map(looks_numeric, cells)) for _, cells in rows) >= len(rows) > 1


def _from_large_csv(path: Path) -> Sheet | None:
    """A hundred times faster, for a file that is only a header and full rows. Else None."""
    data = read_bytes(path)
    if len(data) < _LARGE_FILE_BYTES:
        return None
    try:
        header = next(csv.reader([data[: data.index(b"\n")].decode("utf-8-sig").strip()]))
        positions = [str(position) for position in range(len(header))]
        table = pyarrow.csv.read_csv(
            io.BytesIO(data),
            pyarrow.csv.ReadOptions(column_names=positions, skip_rows=1, use_threads=False),
            convert_options=pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(positions, pa.string())
            ),
        )
    except (ValueError, csv.Error, pa.ArrowException):
        return None
    columns = [pc.utf8_trim_whitespace(column.combine_chunks()) for column in table.columns]
    is_plain = (
        len(header) > 1
        and len(set(header)) == len(header)
        and not re.search(r"[;\t]", "".join(header))
        and not re.match(r"\d", header[0])
        and len(table) == data.rstrip().count(b"\n")
        and pc.all(pc.match_substring_regex(columns[0], r"^\d")).as_py()
    )
    names = [as_label(name.strip()) for name in header]
    return Sheet(path, 1, names, columns, np.arange(len(table)) + 2) if is_plain else None


def _unwrapped(rows: list[Row]) -> list[Row]:
    """Some of ENTSO-E's exports, and files that a spreadsheet has saved, quote each whole line."""
    if not all(len(cells) == 1 and "," in cells[0] and '"' in cells[0] for _, cells in rows):
        return rows
    try:
        return [row for line, cells in rows for row in tidy_row(line, next(csv.reader(cells)))]
    except csv.Error:
        return rows


def _from_rows(file: Path | str, rows: list[Row]) -> Sheet:
    found = _first_dated_row(rows)
    if found is None:
        has_values = [any(map(looks_numeric, cells)) for _, cells in rows]
        first = has_values.index(True) + 1 if any(has_values) else len(rows)
        body = rows[:first] + [row for row in rows[first:] if not _is_remark(row[1])]
        table = Table(file, body)
        columns = [pa.array(cells, pa.string()) for cells in table.columns]
        sheet = Sheet(file, table.header_line, table.names, columns, np.array(table.lines))
        _note_passed_over(sheet, sorted({line for line, _ in rows} - {line for line, _ in body}))
        return sheet

    first, date_column = found
    header_line, header = _header(rows[:first]) if first else (rows[0][0], [])
    body, passed_over = [], []
    for line, cells in rows[first:]:
        date = cells[date_column] if date_column < len(cells) else ""
        is_dated = starts_with_date(date) or is_day_number(date)
        is_days_total = is_dated and any(map(_is_summary, cells[date_column + 1 :][:1]))
        is_days_total = is_days_total and _is_time_name(header[date_column + 1 :][:1])
        # A row with numbers and a faulty date stays, to be refused with its line.
        if not is_days_total and (is_dated or not (cells == header or _is_remark(cells))):
            body.append((line, cells))
        else:
            passed_over.append(line)
    width = len(header) or max(len(cells) for _, cells in body)
    for line, cells in body:
        if len(cells) > width:
            raise InputError(
                Problem(f"has {len(cells)} cells, but the header has {width}", file, line)
            )
    names = [as_label(name) for name in header] or [""] * width
    texts = [[cells[k] if k < len(cells) else "" for _, cells in body] for k in range(width)]
    if _is_time_name(names[date_column + 1 :]):
        # Merged cells leave the date on each day's first row only.
        dates = texts[date_column]
        for row in range(1, len(dates)):
            dates[row] = dates[row] or dates[row - 1]
    kept = [k for k in range(width) if names[k] or any(texts[k])]
    columns = [pa.array(texts[k], pa.string()) for k in kept]
    lines = np.array([line for line, _ in body])
    sheet = Sheet(file, header_line, [names[k] for k in kept], columns, lines)
    _note_passed_over(sheet, passed_over)
    return sheet


def _first_dated_row(rows: list[Row]) -> tuple[int, int] | None:
    """The row at which the dates begin, and their column. A title may hold a date too."""

    def date_column(cells: list[str]) -> int | None:
        return next((k for k, cell in enumerate(cells[:6]) if starts_with_date(cell)), None)

    for number, (_, cells) in enumerate(rows[:100]):
        column = date_column(cells)
        if column is None:
            continue
        following = [date_column(later) for _, later in rows[number + 1 : number + 4]]
        is_below_header = number and len(rows[number - 1][1]) >= max(len(cells), 2)
        has_values = any(map(looks_numeric, cells))
        if all(own == column for own in following) or (is_below_header and has_values):
            return number, column
    return None


def _header(rows: list[Row]) -> Row:
    """The last row above the values, or the one before it if the last holds their units."""
    line, cells = rows[-1]
    if len(rows) > 1 and all(_UNIT.fullmatch(cell) for cell in cells[1:] if cell):
        line, names = rows[-2]
        if len(names) >= len(cells) and (not cells[0] or not _is_time_name(cells[:1])):
            units = [cell.strip("[]()") for cell in cells] + [""] * len(names)
            return line, [
                f"{name} [{unit}]" if "w" in unit.lower() else name
                for name, unit in zip(names, units, strict=False)
            ]
    return rows[-1]


def _is_time_name(names: Sequence[str]) -> bool:
    return any(_TIME_NAME.search(name) for name in names)


def _is_summary(cell: str) -> bool:
    return bool(_SUMMARY.fullmatch(cell.casefold().rstrip(":").removesuffix("imum")))


def _is_remark(cells: list[str]) -> bool:
    """A total, or a line of words."""
    first = next(cell for cell in cells if cell)
    if _is_summary(first) or any(map(_is_summary, cells[1:2])):
        return len(cells) > 1 and any(map(looks_numeric, cells))
    is_words = not any(looks_numeric(cell) or looks_like_time(cell) for cell in cells)
    return is_words and " " in first and not first[0].isdigit()


def _note_passed_over(sheet: Sheet, lines: list[int]) -> None:
    if lines:
        listed = ", ".join(map(str, lines[:5])) + (" and others" if len(lines) > 5 else "")
        sheet.note(f"totals and remarks are passed over, in line {listed}.")
