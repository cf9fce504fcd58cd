"""How the Transco turns its method's rates into those that it posts."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from market_sim.agents.strategies.base import Strategy
from market_sim.arrays import Floats
from market_sim.parameters import ClassChoice, built
from market_sim.settings import InputPath


class TranscoView(NamedTuple):
    """What the Transco knows when it posts a period's rates.

    Arrays have a row for loads and one for generators, and a column for each bus. Rates are in $
    per MW and hour on every basis: 1 is 1 $/MWh, or 8.76 $/kW-year.

    Attributes:
        round: The period's first.
        rates: What the tariff's method gives, with the true-up.
        billed_mw: What those rates expect to be paid on, as a mean over the period.
        last_rates: What it posted for the last period, if any.
        last_income: That period's charges less credits, with the network revenue, $/h.
        requirement: $/h, without the true-up.
        under_recovered: The sum that earlier periods fell short by, $.

    Examples:
        >>> def post(self, view):
        ...     return view.rates.clip(min=0)
    """

    round: int
    rates: Floats
    billed_mw: Floats
    last_rates: Floats | None
    last_income: float
    requirement: float
    under_recovered: float


class TranscoStrategy(Strategy):
    """Posts the rates that the tariff's method gives.

    Derive from it and override `post`. Annotated class attributes are the parameters that a
    scenario can set.

    Examples:
        >>> class NoNegativeRates(market_sim.TranscoStrategy):
        ...     def post(self, view):
        ...         return view.rates.clip(min=0)
    """

    def post(self, view: TranscoView) -> ArrayLike:
        """The next period's rates, in the shape of `view.rates`."""
        return view.rates


class Gradual(TranscoStrategy):
    """Moves its rates only part of the way, and keeps each side's revenue by a flat amount."""

    weight: float = Field(default=0.3, gt=0, le=1)
    """Of the method's new rates. The last period's have the rest."""

    def post(self, view: TranscoView) -> Floats:
        if view.last_rates is None:
            return view.rates
        held_back = (1 - self.weight) * (view.last_rates - view.rates)
        shares = view.billed_mw / np.maximum(view.billed_mw.sum(axis=1, keepdims=True), 1e-300)
        return np.asarray(view.rates + held_back - (shares * held_back).sum(axis=1, keepdims=True))


class ProfitSeeking(TranscoStrategy):
    """Scales its first rates up and down in search of the most income, under a price cap."""

    highest_markup: float = Field(default=1.0, ge=0)
    """The cap: 1 lets it double its first rates."""
    step: float = Field(default=0.2, gt=0)
    """The first change of its markup. When its income falls, it turns back and halves the step."""

    def start(self) -> None:
        self.markup, self.change, self.income = 0.0, self.step, -np.inf

    def post(self, view: TranscoView) -> Floats:
        if view.last_rates is None:
            self.first_rates = view.rates
        else:
            if view.last_income <= self.income:
                self.change /= -2
            self.income = view.last_income
            self.markup = min(max(self.markup + self.change, -1.0), self.highest_markup)
        self.record("markup", self.markup)
        return self.first_rates * (1 + self.markup)


BUILT_IN = {"regulated": TranscoStrategy, "gradual": Gradual, "profit-seeking": ProfitSeeking}


class TranscoChoice(ClassChoice):
    """A strategy's name alone, or a mapping with `kind` and the strategy's parameters."""

    kind: str
    """`regulated`, `gradual`, `profit-seeking`, an installed strategy, or a class in `file`."""
    file: InputPath | None = None
    """A Python file with your own `TranscoStrategy`. Its code is run."""

    def build(self) -> TranscoStrategy:
        key = "transco.strategy"
        kind = self.find((TranscoStrategy,), BUILT_IN, "strategy", key)
        strategy: TranscoStrategy = built(kind, self.model_extra or {}, key)
        return strategy
