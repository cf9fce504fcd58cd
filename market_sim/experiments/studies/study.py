"""What a published study is, and how its figures are set against ours."""

import json
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast

from market_sim.report import Results
from market_sim.scenario import load_scenario
from market_sim.scenario.bundled import bundled_scenarios
from market_sim.scenario.findings import ScenarioNote
from market_sim.simulation.runner import run

VERDICTS = ("reported", "own check", "agrees", "explained", "known gap", "UNEXPLAINED")
"""A table has the last of these that any of its findings has."""


class Figure(NamedTuple):
    """One number of a study. Ours must lie within `tolerance` of the published one.

    Where that is known to be off, `reason` says so, and ours must lie within `largest_gap` of
    it. If the cause is known, ours must also lie within `tolerance` of `expected`, which comes
    from an independent calculation. A figure with nothing to compare with is only reported.
    """

    label: str
    published: float | None
    ours: float
    tolerance: float = 0.0
    expected: float | None = None
    reason: str = ""
    largest_gap: float = 0.0
    table: str = "Figures"
    """Where the paper prints it."""

    @property
    def gap(self) -> float | None:
        """From the published figure, or without one from the independent calculation."""
        reference = self.expected if self.published is None else self.published
        return None if reference is None else self.ours - reference

    @property
    def verdict(self) -> str:
        if self.expected is not None and not abs(self.ours - self.expected) <= self.tolerance:
            return "UNEXPLAINED"
        if self.published is None:
            return "reported" if self.expected is None else "own check"
        gap = abs(self.ours - self.published)
        if gap <= self.tolerance:
            return "agrees"
        if not (self.reason and gap <= self.tolerance + self.largest_gap):
            return "UNEXPLAINED"
        return "known gap" if self.expected is None else "explained"


class Claim(NamedTuple):
    """Something that a study says in words or in a chart, and whether our numbers bear it out."""

    label: str
    holds: bool
    reason: str = ""
    """Given if the claim is known not to hold on these inputs."""
    is_published: bool = True
    """Otherwise it is a check of our own."""
    table: str = "Statements"

    @property
    def verdict(self) -> str:
        if self.holds == bool(self.reason):
            return "UNEXPLAINED"
        if not self.is_published:
            return "own check"
        return "agrees" if self.holds else "explained"


class Study(NamedTuple):
    source: str
    findings: Callable[[], Iterable[Figure | Claim]]


Finding = TypeVar("Finding", bound=Figure | Claim)


def in_table(table: str, findings: Iterable[Finding]) -> Iterator[Finding]:
    return (cast(Finding, finding._replace(table=table)) for finding in findings)


def least_favourable(findings: Iterable[Figure | Claim]) -> Figure | Claim:
    """Of those with the worst verdict, the one that is off by the most tolerances."""

    def rank(finding: Figure | Claim) -> tuple[int, float]:
        tolerances = 0.0
        if isinstance(finding, Figure) and finding.gap is not None:
            tolerances = abs(finding.gap) / (finding.tolerance or 1e-300)
        return VERDICTS.index(finding.verdict), tolerances

    return max(findings, key=rank)


def stored_figures(name: str) -> Any:
    """`published` is what the paper prints; `optimum` is an independent solution of its inputs."""
    return json.loads((Path(__file__).parent / "figures" / f"{name}.json").read_text("utf-8"))


def play(
    source: str | Mapping[str, Any],
    variant: str | None = None,
    changes: Mapping[str, Any] | None = None,
) -> Results:
    """Run a scenario or a variant of it as any user's run would. A name is a bundled one's."""
    scenario = load_scenario(bundled_scenarios()[source] if isinstance(source, str) else source)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ScenarioNote)
        return run(scenario.variant(variant) if variant else scenario, overrides=changes)


def each(
    label: str,
    names: Iterable[Any],
    published: Iterable[float],
    ours: Iterable[float],
    *,
    within: float = 0.0,
    within_share: float = 0.0,
) -> Iterator[Figure]:
    """A figure for each bus or generator. `label` has {} where its name goes."""
    for name, printed, own in zip(names, published, ours, strict=True):
        yield Figure(label.format(name), printed, float(own), within + within_share * abs(printed))


def against(
    figures: Iterable[Figure], expected: Iterable[float], reason: str, largest_gap: float
) -> Iterator[Figure]:
    """The figures, to be judged by other values than the published ones too."""
    for figure, value in zip(figures, expected, strict=True):
        yield figure._replace(expected=value, reason=reason, largest_gap=largest_gap)
