"""What a published study is, and how its figures are set against ours."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from market_sim.results import Results
from market_sim.scenario import load_scenario
from market_sim.scenario.bundled import bundled_scenarios
from market_sim.simulation.runner import run


class Figure(NamedTuple):
    """One number of a study. Ours must lie within `tolerance` of the published one.

    Where the published one is known to be wrong, `reason` says why, and ours must lie within
    `tolerance` of `expected` instead. A figure with neither is only reported.
    """

    label: str
    published: float | None
    ours: float
    tolerance: float = 0.0
    expected: float | None = None
    reason: str = ""
    known_gap: float = 0.0
    """How far the published one is known to be off, where no better value is known."""

    @property
    def verdict(self) -> str:
        target = self.published if self.expected is None else self.expected
        if target is None:
            return "reported"
        if not abs(self.ours - target) <= self.tolerance + self.known_gap:
            return "UNEXPLAINED"
        is_as_printed = (
            self.published is not None and abs(self.ours - self.published) <= self.tolerance
        )
        return "explained" if self.reason and not is_as_printed else "agrees"


class Claim(NamedTuple):
    """Something that a study says in words or in a chart, and whether our numbers bear it out."""

    label: str
    holds: bool
    reason: str = ""
    """Given if the claim is known not to hold on these inputs."""
    is_published: bool = True
    """Otherwise it is a check of our own."""

    @property
    def verdict(self) -> str:
        if self.holds == bool(self.reason):
            return "UNEXPLAINED"
        return "agrees" if self.holds else "explained"


class Study(NamedTuple):
    source: str
    findings: Callable[[], Iterable[Figure | Claim]]


def stored_figures(name: str) -> Any:
    """`published` is what the paper prints; `optimum` is an independent solution of its inputs."""
    return json.loads((Path(__file__).parent / "figures" / f"{name}.json").read_text("utf-8"))


def play(
    name: str, variant: str | None = None, changes: Mapping[str, Any] | None = None
) -> Results:
    """Run a bundled scenario, or one of its variants, as any user's run would."""
    scenario = load_scenario(bundled_scenarios()[name])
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


def against(figures: Iterable[Figure], expected: Iterable[float], reason: str) -> Iterator[Figure]:
    """The figures, to be judged by other values than the published ones."""
    for figure, value in zip(figures, expected, strict=True):
        yield figure._replace(expected=value, reason=reason)
