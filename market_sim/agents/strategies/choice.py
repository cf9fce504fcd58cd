"""Naming a strategy in a scenario."""

from typing import Any

from market_sim.agents.strategies import BUILT_IN
from market_sim.agents.strategies.base import Strategy
from market_sim.parameters import ClassChoice, built
from market_sim.settings import InputPath


class StrategyChoice(ClassChoice):
    """A strategy's name alone, or a mapping with `kind` and the strategy's parameters."""

    kind: str
    """A built-in strategy, the name of a class in `file`, or an installed package's entry point."""
    file: InputPath | None = None
    """A Python file with your own strategy. Its code is run."""

    def build(self, base: type[Strategy], key: str) -> Any:
        """A new strategy. `key` is where this choice stands in the scenario."""
        kind = self.find((base,), BUILT_IN[base], "strategy", key)
        return built(kind, self.model_extra or {}, key)


TRUTHFUL = StrategyChoice(kind="truthful")
