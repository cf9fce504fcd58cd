"""GENCOs that offer their cost, or a share above it."""

from collections.abc import Sequence

from pydantic import Field

from market_sim.agents.messages import GencoView
from market_sim.agents.strategies.base import GencoStrategy
from market_sim.agents.strategies.levers import LevelStrategy, Lever
from market_sim.market.offers import Offer


class Truthful(GencoStrategy):
    """Offers everything at true cost."""


class Markup(LevelStrategy):
    """Asks a fixed share above true cost."""

    markup: float = Field(default=0.1, ge=-1)
    """0.1 asks 10% more."""
    reactive_markup: float = Field(default=0.0, ge=-1)
    """A further share on the reactive cost."""

    @property
    def lever_on_arrays(self) -> Lever | None:
        return None if self.reactive_markup else "markup"

    def choose_level(self, view: GencoView) -> float:
        return self.markup

    def offer(self, view: GencoView) -> Sequence[Offer]:
        return [unit.truthful.marked_up(self.markup, self.reactive_markup) for unit in view.units]


class RandomMarkup(LevelStrategy):
    """Draws one markup for all its generators in each round, uniformly."""

    low: float = Field(default=0.0, ge=-1)
    """The least markup."""
    high: float = 0.2
    """The greatest markup."""

    def __post_init__(self) -> None:
        if self.low > self.high:
            raise ValueError(f"low ({self.low}) is above high ({self.high})")

    def choose_level(self, view: GencoView) -> float:
        return self.low + (self.high - self.low) * self.rng.random()
