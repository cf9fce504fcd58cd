"""How a broker sets its fee."""

from typing import NamedTuple

import numpy as np
from pydantic import Field

from market_sim.agents.strategies.base import Strategy
from market_sim.parameters import ClassChoice, built
from market_sim.settings import InputPath


class BrokerView(NamedTuple):
    """What a broker knows when it names its fee for a period. Fees are in $/MWh.

    Attributes:
        round: The first in which the new contracts would hold.
        fee: Its last fee, which at first is the scenario's `fee_per_mwh`.
        signed_mw: What it signed at that fee. `None` before its first negotiation.
        rival_fees: The last fees of the other brokers that negotiate.

    Examples:
        >>> def fee(self, view):
        ...     return min([view.fee, *view.rival_fees])
    """

    round: int
    fee: float
    signed_mw: float | None
    rival_fees: tuple[float, ...]


class BrokerStrategy(Strategy):
    """Keeps the scenario's `fee_per_mwh`.

    Derive from it and override `fee`. Annotated class attributes are the parameters that a
    scenario can set.

    Examples:
        >>> class CutsWhenIdle(market_sim.BrokerStrategy):
        ...     cut: float = 0.2
        ...
        ...     def fee(self, view):
        ...         return view.fee * (1 - self.cut) if view.signed_mw == 0 else view.fee
    """

    def fee(self, view: BrokerView) -> float:
        """Its fee on the contracts that it negotiates for the next period, $/MWh."""
        return view.fee


class Undercutting(BrokerStrategy):
    """Asks a little less than its cheapest rival last did, as in Bertrand's competition."""

    step: float = Field(default=0.01, gt=0)
    """$/MWh."""
    lowest: float = Field(default=0.0, ge=0)
    """The least fee that it works for, $/MWh."""

    def fee(self, view: BrokerView) -> float:
        return max(min(view.rival_fees) - self.step, self.lowest) if view.rival_fees else view.fee


class FeeLearning(BrokerStrategy):
    """Q-learning without states: it tries each fee once, and then mostly asks the best paid."""

    lowest: float = Field(default=0.0, ge=0)
    """$/MWh."""
    highest: float = Field(default=1.0, ge=0)
    """$/MWh."""
    actions: int = Field(default=11, ge=2, le=1000)
    """How many fees it chooses from, in equal steps."""
    exploration: float = Field(default=0.1, ge=0, le=1)
    """The chance of a random fee."""
    learning_rate: float = Field(default=0.3, gt=0, le=1)
    """The weight of the latest period in what it expects of a fee."""

    def start(self) -> None:
        self.income, self.action = np.full(self.actions, np.nan), 0

    def fee(self, view: BrokerView) -> float:
        if view.signed_mw is not None:
            earned, expected = view.fee * view.signed_mw, self.income[self.action]
            self.income[self.action] = earned + np.nan_to_num(
                (1 - self.learning_rate) * (expected - earned)
            )
        choices = np.isnan(self.income)
        if not choices.any():
            choices = (self.income == self.income.max()) | (self.rng.random() < self.exploration)
        self.action = int(self.rng.choice(np.flatnonzero(choices)))
        return self.lowest + (self.highest - self.lowest) * self.action / (self.actions - 1)


BUILT_IN = {"fixed": BrokerStrategy, "undercutting": Undercutting, "q-learning": FeeLearning}


class BrokerChoice(ClassChoice):
    """A strategy's name alone, or a mapping with `kind` and the strategy's parameters."""

    kind: str
    """`fixed`, `undercutting`, `q-learning`, an installed strategy, or a class in `file`."""
    file: InputPath | None = None
    """A Python file with your own `BrokerStrategy`. Its code is run."""

    def build(self, key: str) -> BrokerStrategy:
        """A new strategy. `key` is where this choice stands in the scenario."""
        kind = self.find((BrokerStrategy,), BUILT_IN, "strategy", key)
        strategy: BrokerStrategy = built(kind, self.model_extra or {}, key)
        return strategy
