"""The classes that strategies derive from."""

from collections.abc import Sequence
from dataclasses import fields
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from market_sim.agents.messages import (
    ContractView,
    DiscoView,
    GencoView,
    MarketInfo,
    Quote,
    Statement,
)
from market_sim.arrays import State
from market_sim.market.offers import Bid, Offer
from market_sim.parameters import WithParameters
from market_sim.seeds import Seed
from market_sim.state import Stateful

_QUOTE_STEPS = 10


class Strategy(WithParameters, Stateful):
    """Annotated class attributes are the strategy's parameters, set from the scenario.

    Whatever else it keeps on `self` goes into checkpoints, so it must be numbers, text,
    arrays, or lists, tuples and dicts of them.
    """

    ATTACHED: ClassVar[frozenset[str]] = frozenset(
        ("market", "rng", "_seed", "recorded", "keeps_learning", "_observation_scale")
    )
    """What the market puts on `self`, and no checkpoint holds."""

    def start(self) -> None:
        """Called once before the first round, when `self.market` and `self.rng` are ready."""

    def learn(self, statement: Statement) -> None:
        """Called after every round that cleared."""

    def quote(self, view: ContractView) -> Sequence[Quote]:
        """Its offers to a broker. The premium that it would give up shrinks as it is hedged."""
        quotes, step = [], view.exposure_mw / _QUOTE_STEPS
        for number in range(_QUOTE_STEPS):
            low = max(number * step, view.contracted_mw)
            high = min((number + 1) * step, view.hedge_limit * view.exposure_mw)
            if high > low:
                unhedged = 1 - (low + high) / 2 / view.exposure_mw
                premium = view.risk_aversion * view.price_deviation * unhedged
                sign = -1 if isinstance(self, GencoStrategy) else 1
                quotes.append(Quote(high - low, view.expected_price + sign * premium))
        return quotes

    def record(self, quantity: str, value: float) -> None:
        """Put a number of your own into this round's `decisions` table."""
        self.recorded.append((str(quantity), float(value)))

    @cached_property
    def rng(self) -> np.random.Generator:
        """This agent's own random stream."""
        return np.random.default_rng(self._seed() if callable(self._seed) else self._seed)

    def attach(self, market: MarketInfo, seed: Seed, keeps_learning: bool = True) -> None:
        self.market = market
        self._seed = seed
        self.keeps_learning = keeps_learning
        self.recorded: list[tuple[str, float]] = []

    def what_it_learned(self) -> State:
        """What another run can start from: all that it keeps on `self` but its parameters."""
        left_out = self.ATTACHED | {parameter.name for parameter in fields(self)}
        return {name: value for name, value in vars(self).items() if name not in left_out}

    def start_from_learned(self, learned: State) -> None:
        """Called after `start`, with `what_it_learned` at the end of an earlier run."""
        for name, value in learned.items():
            # A defaultdict or a Counter is stored as a plain dict.
            if isinstance(value, dict) and isinstance(own := vars(self).get(name), dict):
                own.clear()
                dict.update(own, value)
            else:
                setattr(self, name, value)

    def learning_terms(self) -> dict[str, Any]:
        """The parameters that what it learned depends on, and that a later run must share."""
        return {}

    def state(self) -> State:
        """All that it keeps on `self`, so that a strategy need not declare its state."""
        kept = {name: value for name, value in vars(self).items() if name not in self.ATTACHED}
        return {"kept": kept, "rng": self.rng.bit_generator.state if "rng" in vars(self) else None}

    def restore(self, state: State) -> None:
        for name in vars(self).keys() - self.ATTACHED:
            del vars(self)[name]
        vars(self).update(state["kept"])
        if state["rng"] is None:
            vars(self).pop("rng", None)
        else:
            self.rng.bit_generator.state = state["rng"]


class GencoStrategy(Strategy):
    """Offers everything at true cost.

    Derive from it and override `offer`. Annotated class attributes are the parameters that a
    scenario can set.

    Examples:
        >>> class DearEvenings(market_sim.GencoStrategy):
        ...     markup: float = 0.5
        ...
        ...     def offer(self, view):
        ...         markup = self.markup if view.hour >= 17 else 0.0
        ...         return [unit.truthful.marked_up(markup) for unit in view.units]
    """

    @property
    def sets_quantity(self) -> bool:
        """Whether it chooses its output, and takes any price for it."""
        return False

    def offer(self, view: GencoView) -> Sequence[Offer]:
        """One offer for each of `view.units`, in their order."""
        return [unit.truthful for unit in view.units]

    def offer_again(self, view: GencoView) -> Sequence[Offer] | None:
        """New offers for real time, after a stage ahead has cleared. `None` keeps the first."""
        return None


class DiscoStrategy(Strategy):
    """Bids what its customers want, at what it is worth to them.

    Derive from it and override `bid` or `shift`. Annotated class attributes are the parameters
    that a scenario can set.

    Examples:
        >>> class NightOwl(market_sim.DiscoStrategy):
        ...     mw: float = 5.0
        ...
        ...     def shift(self, view):
        ...         moved_mw = {3: self.mw, 18: -self.mw}.get(view.hour, 0.0)
        ...         return [moved_mw] * len(view.loads)
    """

    def shift(self, view: DiscoView) -> Sequence[float]:
        """MW of fixed demand moved into this round at each load, or out of it if negative.

        `bid` then sees the moved demand. A day's shifts should add up to zero.
        """
        return [0.0] * len(view.loads)

    def bid(self, view: DiscoView) -> Sequence[Bid]:
        """One bid for each of `view.loads`, in their order."""
        return [load.truthful for load in view.loads]

    def bid_again(self, view: DiscoView) -> Sequence[Bid] | None:
        """New bids for real time, after a stage ahead has cleared. `None` keeps the first."""
        return None
