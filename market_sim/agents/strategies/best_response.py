"""A GENCO with full information."""

import math
from collections.abc import Callable

from pydantic import Field

from market_sim.agents.messages import GencoView
from market_sim.agents.strategies.levers import LeverStrategy

# A smaller gain is the solver's rounding, and no reason to move.
_LEAST_GAIN = 1e-6


class BestResponse(LeverStrategy):
    """Replays the market to find its best level. It sees all rivals' offers and bids."""

    refinements: int = Field(default=6, ge=0, le=30)
    """Times that it halves the spacing around the best level, at two more clearings each."""

    def start(self) -> None:
        self.level = 0.0

    def choose_level(self, view: GencoView) -> float:
        """Its last choice, which those who respond before it take as given."""
        return self.level

    def respond(self, profit_at: Callable[[float], float]) -> float:
        """The best level. `profit_at` replays the market at a level."""
        best, most = 0.0, -math.inf

        def consider(level: float) -> None:
            nonlocal best, most
            profit = profit_at(level)
            if profit - _LEAST_GAIN * max(abs(profit), 100.0) > most:
                best, most = level, profit

        for action in range(self.actions):
            consider(self.level_of(action))
        for halvings in range(1, self.refinements + 1):
            step = (self.level_of(1) - self.lowest) / 2**halvings
            for level in (best - step, best + step):
                if self.lowest <= level <= self.highest:
                    consider(level)
        self.level = best
        return best
