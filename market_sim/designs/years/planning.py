"""What other designs build on: planners, which decide between years what exists in them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, TypeAlias

from market_sim.arrays import Floats
from market_sim.components.base import Component
from market_sim.designs.years.settings import Years
from market_sim.market.records import RoundRecord
from market_sim.market.year import Year, annuity
from market_sim.scenario import Scenario
from market_sim.scenario.setup import Setup
from market_sim.scenario.timing import RoundSeries
from market_sim.state import Stateful

__all__ = ["Draft", "Planner", "PlayedYear", "Review", "Shape", "Watch", "Year", "annuity"]


@dataclass
class Draft:
    """A year that is about to be set up. Planners add to it."""

    year: Year
    scenario: Scenario
    """With this year's demand, carbon price and changes."""
    sampled: Callable[[RoundSeries], RoundSeries]
    """Takes a series over the scenario's rounds to the rounds that are played."""
    values: dict[str, Any] = field(default_factory=dict)
    """New values of the scenario, by dotted key."""
    components: list[Component] = field(default_factory=list)
    gencos: list[str] = field(default_factory=list)
    """Owners of added assets that the scenario may not have."""
    edits: list[Callable[[Setup], Setup]] = field(default_factory=list)
    """Applied last, to a setup whose series have the rounds that are played."""


class PlayedYear(NamedTuple):
    """A real or a trial year. Its figures are weighted to a whole year, and not discounted."""

    metrics: dict[str, float]
    agents: tuple[str, ...]
    roles: tuple[str, ...]
    round_profits: Floats
    """By round and agent. A failed round has none."""
    failed_rounds: int

    @property
    def profits(self) -> dict[str, float]:
        return dict(zip(self.agents, self.round_profits.sum(axis=0).tolist(), strict=True))


Shape: TypeAlias = Callable[[Draft], None]
Watch: TypeAlias = Callable[[RoundRecord, float], None]
"""Is shown each round's rows, with the round's weight."""


class Trial(Protocol):
    def __call__(
        self,
        shape: Shape | None = None,
        *,
        elapsed: int | None = None,
        demand_factor: float = 1.0,
        watch: Watch | None = None,
    ) -> PlayedYear:
        """Play a year that leaves no trace: by default the coming one, as all planners shape it.

        `shape` stands in for that of the planner who asks. All trials share one seed.
        """


class Review(NamedTuple):
    """What a planner is given before a year is played."""

    year: Year
    settings: Years
    last: PlayedYear | None
    """The real year before."""
    trial: Trial


class Planner(Stateful):
    """A design gives its planners from `planners(setup)`. Each lists what changes in `STATE`."""

    order = 0
    """The lowest decides first."""

    def series(self) -> Sequence[RoundSeries]:
        """Its own series that typical days should reflect, as shares from 0 to 1."""
        return ()

    def decide(self, review: Review) -> None:
        """Called before each year is played."""

    def shape(self, draft: Draft) -> None:
        """Put what exists in a real or a trial year into it. It changes nothing on `self`."""

    def rows(self, year: Year) -> RoundRecord:
        """Its rows for a year that it has decided on, as lists."""
        return {}


def may_have_stores(scenario: Scenario) -> bool:
    """Whether any year can have a store that makes offers."""
    technologies = scenario.section("technologies") or {}
    return bool(scenario.section("stores")) or any(own.store for own in technologies.values())
