"""What a GENCO that learns can change in its offer."""

from collections.abc import Sequence
from typing import Literal

from pydantic import Field

from market_sim.agents.messages import GencoView
from market_sim.agents.strategies.base import GencoStrategy
from market_sim.market.offers import Offer


class LeverStrategy(GencoStrategy):
    """Chooses one level of one lever for all its generators."""

    lever: Literal["markup", "withhold", "reactive-markup", "reactive-withhold"] = "markup"
    """A share on top of its real or reactive cost, or a share of that capacity held back."""
    actions: int = Field(default=11, ge=2, le=1000)
    """Evenly spaced levels to choose from, starting at 0."""
    highest: float = Field(default=1.0, gt=0)
    """The last level. No more than 1 can be withheld."""

    def __post_init__(self) -> None:
        if self.lever.endswith("withhold") and self.highest > 1:
            raise ValueError(f"highest is {self.highest:g}, but no more than 1 can be withheld")

    def level_of(self, action: int) -> float:
        return self.highest * action / (self.actions - 1)

    def offers_at(self, view: GencoView, level: float) -> Sequence[Offer]:
        shares = (0.0, level) if self.lever.startswith("reactive") else (level, 0.0)
        change = Offer.withheld if self.lever.endswith("withhold") else Offer.marked_up
        return [change(unit.truthful, *shares) for unit in view.units]


class RandomChoice(LeverStrategy):
    """Picks one of a learner's levels at random: the baseline that learning must beat."""

    def offer(self, view: GencoView) -> Sequence[Offer]:
        level = self.level_of(int(self.rng.integers(self.actions)))
        self.record(self.lever, level)
        return self.offers_at(view, level)
