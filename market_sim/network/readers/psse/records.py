"""A RAW file's text as sections of records."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NoReturn

from market_sim.errors import InputError, Problem
from market_sim.inputs.text import read_text
from market_sim.network.readers.faults import note

_OLDEST_VERSION = 29
_NEWEST_VERSION = 35
_COMMAS_OF_A_BUS_IN_33 = 12
# Nothing marks an apostrophe within a name. So a name goes on past a mark that a letter or another
# mark follows, and up to a lone mark before the next comma.
_QUOTED = r"'[^']*'(?:[^\W\d][^']*'|'[^',]*'|[^,/']*'(?=\s*(?:[,/]|$)))*"
# A field ends at a comma or a space. An empty one has its default, and / starts a comment.
_FIELD = re.compile(rf"""\s*(?:({_QUOTED}|"[^"]*"|[^\s,/'"]+)\s*,?|,)""")
_LINES_BY_RECORD = {"two-terminal DC": 3, "VSC DC": 3}
_LAST_SECTIONS = (
    *("impedance correction", "multi-terminal DC", "multi-section line", "zone"),
    *("inter-area transfer", "owner", "FACTS"),
)
# In these, a line within a record may start with 0.
_FREE_FORM = ("impedance correction", "multi-terminal DC", "GNE", "substation")


@dataclass(frozen=True)
class Line:
    file: Path
    number: int
    fields: list[str]
    """With their quotation marks."""

    def text(self, position: int) -> str:
        if self.is_quoted(position):
            return self.fields[position][1:-1].strip()
        return self.fields[position] if position < len(self.fields) else ""

    def is_quoted(self, position: int) -> bool:
        return position < len(self.fields) and self.fields[position].startswith(("'", '"'))

    def value(self, position: int, name: str, default: float | None = None) -> float:
        if not (text := self.text(position)):
            return self.refuse(f"{name} is missing") if default is None else default
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        return value if math.isfinite(value) else self.refuse(f"{name} is '{text}', not a number")

    def code(self, position: int, name: str, choices: range, default: int) -> int:
        """Where 0 is no choice, some programs write it for the default."""
        value = self.value(position, name, default)
        if value == 0 and 0 not in choices:
            return default
        if value not in choices:
            self.refuse(f"{name} is {value:g}; it must be from {choices[0]} to {choices[-1]}")
        return int(value)

    def bus_number(self, position: int, name: str, default: float | None = None) -> int:
        """A minus sign marks the metered end, which has no meaning here."""
        if (
            not (value := float(self.value(position, name, default))).is_integer()
            or abs(value) > 1e9
        ):
            self.refuse(f"{name} is {value:g}, not a bus number")
        return abs(int(value))

    def refuse(self, cause: str) -> NoReturn:
        raise InputError(Problem(cause, self.file, self.number))


@dataclass(frozen=True)
class RawFile:
    path: Path
    version: int
    base_mva: float
    has_current_ratings: bool
    sections: dict[str, list[list[Line]]]

    def records(self, section: str) -> list[list[Line]]:
        return self.sections.get(section, [])

    def lines(self, section: str) -> list[Line]:
        """Of a section whose records have one line each."""
        return [record[0] for record in self.records(section)]


def read_raw(path: Path) -> RawFile:
    texts = read_text(path).split("\n")
    numbered = [(k, text) for k, text in enumerate(texts, 1) if not text.lstrip().startswith("@!")]
    while numbered and not numbered[0][1].strip():
        del numbered[0]
    if not numbered:
        raise InputError(Problem("is empty", path))
    header = _line(path, *numbered[0])
    if header.text(0) == "1":
        header.refuse("IC is 1, so this is a change to another case. Save the whole case")
    if not header.fields or header.text(0) not in ("0", ""):
        header.refuse("a PSS/E RAW file starts with 0, the base in MVA and the version")
    if (base_mva := header.value(1, "SBASE", 100.0)) <= 0:
        header.refuse("SBASE must be above 0")
    version = _version(header, texts, "".join(text for _, text in numbered[3:4]))
    has_current_ratings = max(header.value(3, "XFRRAT", 0), header.value(4, "NXFRAT", 0)) > 0
    # Two lines of free text follow the header.
    lines = [line for k, text in numbered[3:] if (line := _line(path, k, text)).fields]
    sections = _sections(path, _without_solver_settings(lines), version, texts)
    return RawFile(path, version, base_mva, has_current_ratings, sections)


def _line(path: Path, number: int, text: str) -> Line:
    fields, position = [], 0
    while match := _FIELD.match(text, position):
        fields.append(match[1] or "")
        position = match.end()
    line = Line(path, number, fields)
    if text[position:].lstrip().startswith(("'", '"')):
        line.refuse("a quotation mark is never closed")
    return line


def _version(header: Line, texts: list[str], first_bus: str) -> int:
    remark = re.search(r"PSS.{0,6}E[- ]?([0-9]{2})", texts[header.number - 1], re.IGNORECASE)
    version = int(header.value(2, "REV", 0)) or (int(remark[1]) if remark else 0)
    if not version:
        has_voltage_limits = first_bus.count(",") >= _COMMAS_OF_A_BUS_IN_33
        is_33 = has_voltage_limits or any("FIXED SHUNT" in text.upper() for text in texts)
        version = 33 if is_33 else 30
        note(str(header.file), f"it names no version, and is read as version {version}")
    if not _OLDEST_VERSION <= version <= _NEWEST_VERSION:
        header.refuse(
            f"version {version} is not supported; save the case in a version from"
            f" {_OLDEST_VERSION} to {_NEWEST_VERSION}"
        )
    return version


def _without_solver_settings(lines: list[Line]) -> list[Line]:
    """From version 34, lines such as `NEWTON, ITMXN=20` and a closing 0 may precede the buses."""
    start = next((k for k, line in enumerate(lines) if not line.text(0).isalpha()), len(lines))
    return lines[start + 1 :] if start < len(lines) and lines[start].text(0) == "0" else lines


def section_order(version: int) -> list[str]:
    first = ["bus", "load", "fixed shunt", "generator", "branch", "switching device", "transformer"]
    first += ["area", "two-terminal DC", "VSC DC"]
    if version < 34:
        first.remove("switching device")
    if version < 31:
        first.remove("fixed shunt")
        return [*first, "switched shunt", *_LAST_SECTIONS]
    return [*first, *_LAST_SECTIONS, "switched shunt", "GNE", "induction machine", "substation"]


def _sections(
    path: Path, lines: list[Line], version: int, texts: list[str]
) -> dict[str, list[list[Line]]]:
    sections: dict[str, list[list[Line]]] = {}
    ahead, remaining = section_order(version), iter(lines)
    while ahead:
        name = ahead.pop(0)
        sections[name], end = _records(name, remaining)
        if end is None and "transformer" in (name, *ahead):
            cause = f"the file ends within the {name} data, so it seems to be cut short"
            raise InputError(Problem(cause, path, len(texts)))
        if end is None or end.text(0).upper() == "Q":
            break
        # Some programs leave sections out. The remark on a closing 0 names the next one.
        begun = texts[end.number - 1].casefold().partition("begin")[2].strip()
        if named := [
            k for k, later in enumerate(ahead) if begun.startswith(f"{later.casefold()} ")
        ]:
            del ahead[: named[0]]
        elif begun.startswith("fixed") and "fixed shunt" not in ahead:
            end.refuse(f"version {version} has no fixed shunt data; correct the version in line 1")
    return sections


def _records(section: str, lines: Iterator[Line]) -> tuple[list[list[Line]], Line | None]:
    """The section's records, and the line that closes it."""
    records: list[list[Line]] = []
    for line in lines:
        is_closing = line.fields == ["0"] if section in _FREE_FORM else line.fields[0] == "0"
        # A substation's own parts close with 0 too, and nothing follows the substations.
        if line.fields[0].upper() == "Q" or (is_closing and section != "substation"):
            return records, line
        count = _LINES_BY_RECORD.get(section, 1)
        if section == "transformer":
            count = 5 if line.bus_number(2, "K", 0) else 4
        records.append([line, *islice(lines, count - 1)])
        if len(records[-1]) < count:
            line.refuse(f"the file ends within this {section} record")
    return records, None
