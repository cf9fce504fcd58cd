"""The classes that strategies derive from."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, dataclass_transform

import numpy as np
import pydantic

from market_sim.agents.messages import DiscoView, GencoView, MarketInfo, Statement
from market_sim.arrays import State
from market_sim.market.offers import Bid, Offer

_CONFIG = pydantic.ConfigDict(extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)


@dataclass_transform(kw_only_default=True, field_specifiers=(pydantic.Field,))
class _WithParameters:
    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        pydantic.dataclasses.dataclass(cls, config=_CONFIG, kw_only=True, eq=False)


class Strategy(_WithParameters):
    """Annotated class attributes are the strategy's parameters, set from the scenario.

    Whatever else it keeps on `self` goes into checkpoints, so it must be numbers, text,
    arrays, or lists, tuples and dicts of them.
    """

    def start(self) -> None:
        """Called once before the first round, when `self.market` and `self.rng` are ready."""

    def learn(self, statement: Statement) -> None:
        """Called after every round that cleared."""

    @cached_property
    def rng(self) -> np.random.Generator:
        """This agent's own random stream."""
        return np.random.default_rng(self._seed)

    def attach(self, market: MarketInfo, seed: np.random.SeedSequence) -> None:
        self.market = market
        self._seed = seed

    def state(self) -> State:
        kept = {k: v for k, v in vars(self).items() if k not in ("market", "rng", "_seed")}
        return {"kept": kept, "rng": self.rng.bit_generator.state if "rng" in vars(self) else None}

    def restore(self, state: State) -> None:
        vars(self).update(state["kept"])
        if state["rng"] is not None:
            self.rng.bit_generator.state = state["rng"]


class GencoStrategy(Strategy):
    def offer(self, view: GencoView) -> Sequence[Offer]:
        """One offer for each of `view.units`, in their order."""
        return [unit.truthful for unit in view.units]


class DiscoStrategy(Strategy):
    def bid(self, view: DiscoView) -> Sequence[Bid]:
        """One bid for each of `view.loads`, in their order."""
        return [load.truthful for load in view.loads]
