"""Strategies that map an observation to an action, as reinforcement learning trains them.

The environments play these same classes, so a trained policy meets in a run what it met there.
"""

import math
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from market_sim.agents.messages import DiscoView, GencoView, Statement
from market_sim.agents.strategies.base import GencoStrategy, Strategy
from market_sim.agents.strategies.demand import Shifter, shaded
from market_sim.agents.strategies.levers import Lever, at_level
from market_sim.market.offers import Bid, Offer, mean_price

OBSERVED = (
    *("hour_sine", "hour_cosine", "own_mw", "own_price"),
    *("last_price", "last_own_mw", "last_system_load", "last_highest_loading"),
)
OBSERVATION_LIMIT = 10.0
DemandLever: TypeAlias = Literal["shading", "shifting"]
_MARKUP: dict[Lever, float] = {"markup": 1.0}
_SHADING: dict[DemandLever, float] = {"shading": 1.0}


class Scale(NamedTuple):
    """What an agent's observations are measured in. All of it is its own data, or public."""

    own_mw: float
    price: float
    system_mw: float


class Policy(Strategy):
    """It acts once at each gate: in every round, or once a day under a day-ahead market."""

    levers: dict[Any, float]

    def act(self, observation: NDArray[np.float32]) -> Any:
        """For each lever, a number from −1 (level 0) to 1 (its highest level)."""
        raise NotImplementedError("a policy needs a method act(observation)")

    def __post_init__(self) -> None:
        if not self.levers:
            raise ValueError("levers must name at least one lever")
        for lever, highest in self.levers.items():
            if highest <= 0 or (highest > 1 and not lever.endswith(("markup", "price"))):
                raise ValueError(
                    f"the highest level of {lever} is {highest:g}. It must be above 0, and only a"
                    " markup or a price can go above 1"
                )

    def measure_in(self, scale: Scale) -> None:
        self._observation_scale = scale

    def start(self) -> None:
        super().start()
        self.levels: dict[str, float] = {}
        self.buses: list[Any] = []
        # Since its last action: the rounds that cleared, and sums over them
        self.cleared_rounds = 0
        self.profit = 0.0
        self.sums = [0.0] * 4

    def observation(self, view: Any) -> NDArray[np.float32]:
        """The values of `OBSERVED`. Prices go through asinh, so that a spike stays in range."""
        scale, angle = self._observation_scale, view.hour * math.pi / 12
        own_mw, own_price = self._own_position(view)
        price, last_mw, system_mw, loading = (x / max(self.cleared_rounds, 1) for x in self.sums)
        values = [
            math.sin(angle),
            math.cos(angle),
            own_mw / scale.own_mw,
            math.asinh(own_price / scale.price),
            math.asinh(price / scale.price),
            last_mw / scale.own_mw,
            system_mw / scale.system_mw,
            loading,
        ]
        limit = OBSERVATION_LIMIT
        return np.array([max(-limit, min(value, limit)) for value in values], np.float32)

    def learn(self, statement: Statement) -> None:
        bulletin = statement.bulletin
        prices = [price for bus in self.buses if not math.isnan(price := bulletin.price_at(bus))]
        seen = (
            sum(prices) / max(len(prices), 1),
            sum(statement.p_mw),
            float(bulletin.load_mw.sum()),
            float(np.fmax.reduce(bulletin.loading, initial=0.0)),
        )
        self.sums = [total + value for total, value in zip(self.sums, seen, strict=True)]
        self.profit += statement.profit
        self.cleared_rounds += 1

    def levels_of(self, action: Any) -> dict[str, float]:
        """An action beyond −1 or 1 counts as that limit."""
        try:
            values = np.asarray(action, float).ravel().tolist()
        except (TypeError, ValueError):
            values = []
        if len(values) != len(self.levers) or not all(map(math.isfinite, values)):
            raise ValueError(
                f"an action needs one finite number for each of {', '.join(self.levers)},"
                f" got {action!r}"
            )
        return {
            lever: highest * (max(-1.0, min(value, 1.0)) + 1) / 2
            for (lever, highest), value in zip(self.levers.items(), values, strict=True)
        }

    def _own_position(self, view: Any) -> tuple[float, float]:
        """Its MW in the coming round, and their mean true cost or worth per MWh."""
        raise NotImplementedError

    def _decide(self, view: Any, assets: Sequence[Any]) -> None:
        if not view.round % self.market.rounds_per_gate:
            self.buses = [asset.bus for asset in assets]
            self.levels = self._next_levels(view)
            self.cleared_rounds = 0
            self.profit = 0.0
            self.sums = [0.0] * len(self.sums)
        for lever, level in self.levels.items():
            self.record(lever, level)

    def _next_levels(self, view: Any) -> dict[str, float]:
        return self.levels_of(self.act(self.observation(view)))


def capacity_and_cost(offers: Sequence[Offer]) -> tuple[float, float]:
    """The MW on offer, and their mean price. A unit without an upper limit counts as 1 MW."""
    sizes = [max(offer.p_max_mw, 0.0) if offer.p_max_mw < math.inf else 1.0 for offer in offers]
    cost = sum([mw * mean_price(offer) for mw, offer in zip(sizes, offers, strict=True)])
    return sum(sizes), cost / (sum(sizes) or 1.0)


class GencoPolicy(Policy, GencoStrategy):
    """Derive from it and define `act`, to play a trained policy as a GENCO.

    Examples:
        >>> class DearWhenCongested(market_sim.GencoPolicy):
        ...     def act(self, observation):
        ...         return [1.0 if observation[7] > 0.99 else -1.0]
    """

    levers: dict[Lever, float] = Field(default_factory=_MARKUP.copy)
    """Each lever that it moves, with its highest level, as in the environment."""

    @property
    def sets_quantity(self) -> bool:
        return "quantity" in self.levers

    def _own_position(self, view: GencoView) -> tuple[float, float]:
        return capacity_and_cost([unit.truthful for unit in view.units])

    def offer(self, view: GencoView) -> Sequence[Offer]:
        self._decide(view, view.units)
        offers = [unit.truthful for unit in view.units]
        for lever in self.levers:
            offers = [at_level(offer, lever, self.levels[lever]) for offer in offers]
        return offers


class DiscoPolicy(Policy, Shifter):
    """Derive from it and define `act`, to play a trained policy as a DISCO.

    Examples:
        >>> class HalfShaded(market_sim.DiscoPolicy):
        ...     def act(self, observation):
        ...         return [0.0]
    """

    levers: dict[DemandLever, float] = Field(default_factory=_SHADING.copy)
    """Each lever that it moves, with its highest level, as in the environment."""

    def _own_position(self, view: DiscoView) -> tuple[float, float]:
        bids = [load.truthful for load in view.loads]
        responsive_mw = sum([bid.responsive_mw for bid in bids])
        worth = sum([bid.value.cost(bid.responsive_mw) for bid in bids])
        return responsive_mw + sum([bid.fixed_mw for bid in bids]), worth / (responsive_mw or 1.0)

    def movable_share(self) -> float:
        return self.levels["shifting"]

    def shift(self, view: DiscoView) -> Sequence[float]:
        self._decide(view, view.loads)
        return super().shift(view) if "shifting" in self.levers else [0.0] * len(view.loads)

    def bid(self, view: DiscoView) -> Sequence[Bid]:
        return [shaded(load.truthful, self.levels.get("shading", 0.0)) for load in view.loads]

    def learn(self, statement: Statement) -> None:
        Policy.learn(self, statement)
        if "shifting" in self.levers:
            Shifter.learn(self, statement)
