"""What a page is made of."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Self, TypeAlias

import pandas as pd

from market_sim.registry import from_designs
from market_sim.report.plots import Plot
from market_sim.results.reading import ResultTables

MOST_SERIES = 12


class View(NamedTuple):
    """One choice in a chart's menu."""

    label: str
    plot: Plot
    note: str = ""


class Chart(NamedTuple):
    name: str
    title: str
    views: Sequence[View]
    note: str = ""
    is_wide: bool = False
    follows: str = ""
    """The `menu` of a table. The chart then shows the view whose label is chosen there."""
    former_names: Mapping[str, str] | None = None
    """Figures' names in earlier releases, each with the label of the view that it meant."""

    def views_by_former_name(self) -> dict[str, View]:
        return {
            f"{name}{end}": view
            for name, label in (self.former_names or {}).items()
            for end, more in (("", ""), ("-whole-range", ", whole range"))
            for view in self.views
            if view.label == label + more
        }

    def named_views(self) -> dict[str, View]:
        """The first view has the chart's name, and the others add their labels, fit for files."""
        words = (re.findall("[a-z0-9]+", view.label.lower()) for view in self.views[1:])
        names = ["-".join([self.name, *own])[:80] for own in words]
        return dict(zip(distinct([self.name, *names], "{}-{}"), self.views, strict=True))

    def title_of(self, view: View) -> str:
        has_choice = len(self.views) > 1 or self.follows
        return f"{self.title}: {view.label}" if has_choice else self.title

    def note_of(self, view: View) -> str:
        return f"{self.note} {view.note}".strip()


def chart(name: str, title: str, plot: Plot, note: str = "", is_wide: bool = False) -> Chart:
    """A chart without a menu."""
    return Chart(name, title, [View(title, plot)], note, is_wide)


class Table(NamedTuple):
    """Give it every row: the page sorts, searches and saves them, and shows some at a time."""

    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[Any]]
    text_columns: int = 1
    note: str = ""
    is_wide: bool = False
    menu: str = ""
    """If given, a menu of this name picks the rows by their first cell."""


class RoundLink(NamedTuple):
    """Words that lead to a round on the map."""

    text: str
    round: int


class LinkedText(str):
    """A finding that links to the rounds that it speaks of."""

    pieces: tuple[str | RoundLink, ...]

    def __new__(cls, *pieces: str | RoundLink) -> Self:
        text = super().__new__(cls, "".join(p if isinstance(p, str) else p.text for p in pieces))
        text.pieces = pieces
        return text


def linked_rounds(findings: Iterable[str]) -> list[int]:
    pieces = (p for text in findings if isinstance(text, LinkedText) for p in text.pieces)
    return [piece.round for piece in pieces if isinstance(piece, RoundLink)]


Part: TypeAlias = Chart | Table


class Page(NamedTuple):
    title: str
    subtitle: str
    warnings: list[str]
    tiles: dict[str, str]
    findings: list[str]
    sections: Mapping[str, Sequence[Part]]
    assumptions: Sequence[str] = ()

    def charts(self) -> list[Chart]:
        return [p for parts in self.sections.values() for p in parts if isinstance(p, Chart)]


def distinct(names: Iterable[str], pattern: str = "{} ({})") -> list[str]:
    """The names, with a number added to each that came before."""
    found: dict[str, None] = {}
    for wanted in names:
        name, count = wanted, 1
        while name in found:
            count += 1
            name = pattern.format(wanted, count)
        found[name] = None
    return list(found)


def in_views(
    names: Iterable[Any], noun: str, most: int = MOST_SERIES
) -> Iterator[tuple[str, list[Any]]]:
    """Groups of as many as one view can show, each with a label. A lone group's is empty."""
    every = list(names)
    for first in range(0, len(every), most):
        own = every[first : first + most]
        yield f"{noun} {first + 1} to {first + len(own)}" * (len(own) < len(every)), own


def largest_rows(table: pd.DataFrame, most: int = MOST_SERIES) -> pd.DataFrame:
    return table.loc[table.abs().max(axis=1).nlargest(most).index]


def listed(names: Sequence[str], last_word: str = "and") -> str:
    return f" {last_word} ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def first_few(names: Sequence[str], most: int = 4) -> str:
    """The first names in words, and how many more there are."""
    rest = len(names) - most
    return listed(names if rest <= 1 else [*names[:most], f"{rest:,} more"])


def has_column(results: ResultTables, table: str, column: str) -> bool:
    """Results of an earlier release lack some tables and columns."""
    return table in results.manifest["tables"] and any(
        known.name == column for known in results.spec(table).columns
    )


def unfinished(results: ResultTables) -> list[str]:
    done, total = results.manifest["done"], results.manifest["total"]
    unit = "runs" if results.is_sweep else "rounds"
    return [] if results.is_complete else [f"Unfinished: {done:,} of {total:,} {unit} are stored."]


def designs_sections(hook: str, *shown: object) -> dict[str, list[Part]]:
    """By title: the parts that the designs' functions of this name give."""
    sections: dict[str, list[Part]] = {}
    for of_design in from_designs("report", hook):
        for title, parts in of_design(*shown).items():
            sections.setdefault(title, []).extend(parts)
    return sections
