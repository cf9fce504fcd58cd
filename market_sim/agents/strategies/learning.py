"""GENCOs that learn from their own profit alone."""

import math
from bisect import bisect
from collections.abc import Sequence
from itertools import accumulate

from pydantic import Field

from market_sim.agents.messages import GencoView, Statement
from market_sim.agents.strategies.levers import LeverStrategy
from market_sim.market.offers import Offer

# The weight of a new round in what is usual for its hour
_ADAPTATION = 0.05


class _Learner(LeverStrategy):
    per_hour: bool = False
    """Learn for each hour of the day apart."""

    def start(self) -> None:
        # A day-ahead market takes a day's offers before any is paid.
        self.pending: dict[int, tuple[int, int]] = {}
        self.usual_profit: dict[int, tuple[int, float]] = {}

    def slot(self, hour: float) -> int:
        return int(hour) % 24 if self.per_hour else 0

    def play(self, view: GencoView, situation: int, action: int) -> Sequence[Offer]:
        self.pending[view.round] = situation, action
        self.record(self.lever, level := self.level_of(action))
        return self.offers_at(view, level)

    def surprise(self, statement: Statement) -> float:
        """Profit above what is usual at this hour, so that the load curve teaches nothing."""
        count, mean = self.usual_profit.get(int(statement.hour), (0, statement.profit))
        gain = statement.profit - mean
        self.usual_profit[int(statement.hour)] = (
            count + 1,
            mean + max(1 / (count + 1), _ADAPTATION) * gain,
        )
        return gain


class RothErev(_Learner):
    """Variant Roth-Erev reinforcement learning, as in AMES."""

    recency: float = Field(default=0.04, gt=0, le=1)
    """r: the share of every propensity that is forgotten in each round."""
    experimentation: float | None = Field(default=None, ge=0, lt=1)
    """e. By default r (actions − 1) / 4, up to 0.96, which is AMES's proportion."""
    temperature: float = Field(default=1.0, gt=0)
    """T: the higher, the more it explores."""
    initial_propensity: float = 0.0
    """q₀."""
    scaled: bool = True
    """Reward profit above the usual, in standard deviations. `false` rewards plain money."""

    def __post_init__(self) -> None:
        super().__post_init__()
        most = self.recency * (self.actions - 1)
        if (self.experimentation or 0.0) > most:
            raise ValueError(
                f"experimentation above recency × (actions − 1) = {most:g} makes the propensities"
                " of unchosen actions grow without bound"
            )

    def start(self) -> None:
        super().start()
        self.propensities: dict[int, list[float]] = {}
        self.variance, self.surprises = 0.0, 0

    def offer(self, view: GencoView) -> Sequence[Offer]:
        slot = self.slot(view.hour)
        propensities = self.propensities.setdefault(slot, [self.initial_propensity] * self.actions)
        top = max(propensities)
        wheel = list(accumulate([math.exp((q - top) / self.temperature) for q in propensities]))
        return self.play(
            view, slot, bisect(wheel, self.rng.random() * wheel[-1], hi=self.actions - 1)
        )

    def learn(self, statement: Statement) -> None:
        slot, action = self.pending.pop(statement.round)
        reward = statement.profit
        if self.scaled:
            reward = self.surprise(statement)
            self.surprises += reward != 0
            self.variance += max(1 / max(self.surprises, 1), _ADAPTATION / 5) * (
                reward**2 - self.variance
            )
            reward = reward / math.sqrt(self.variance) if self.variance > 1e-12 else 0.0
        others, e = self.actions - 1, self.experimentation
        e = min(self.recency * others / 4, 0.96) if e is None else e
        old, kept = self.propensities[slot], 1 - self.recency
        new = self.propensities[slot] = [(kept + e / others) * q for q in old]
        new[action] = kept * old[action] + (1 - e) * reward


class QLearning(_Learner):
    """Q-learning. Its state is whether its last price was above the usual, and maybe the hour."""

    learning_rate: float = Field(default=0.1, gt=0, le=1)
    """The least weight of a new round. An action's first rounds are averaged."""
    discount: float = Field(default=0.3, ge=0, lt=1)
    """The weight of the next state's value."""
    exploration: float = Field(default=0.03, ge=0, le=1)
    """The chance of a random action in the long run."""
    exploration_rounds: float = Field(default=50.0, gt=0)
    """Visits to a state over which that chance falls from 1, by a factor of e."""

    def start(self) -> None:
        super().start()
        self.values: dict[int, list[float]] = {}
        self.visits: dict[int, list[int]] = {}
        self.usual_price: float | None = None
        self.was_dear = False

    def offer(self, view: GencoView) -> Sequence[Offer]:
        self.bus = view.units[0].bus
        situation = 2 * self.slot(view.hour) + self.was_dear
        values = self.values.setdefault(situation, [0.0] * self.actions)
        visits = sum(self.visits.setdefault(situation, [0] * self.actions))
        chance = max(self.exploration, math.exp(-visits / self.exploration_rounds))
        is_trial = self.rng.random() < chance
        action = int(self.rng.integers(self.actions)) if is_trial else values.index(max(values))
        return self.play(view, situation, action)

    def learn(self, statement: Statement) -> None:
        situation, action = self.pending.pop(statement.round)
        if not math.isnan(price := statement.bulletin.price_at(self.bus)):
            usual = price if self.usual_price is None else self.usual_price
            self.was_dear, self.usual_price = price > usual, usual + _ADAPTATION * (price - usual)
        following = 2 * self.slot(statement.hour + self.market.round_hours + 1e-6) + self.was_dear
        target = self.surprise(statement) + self.discount * max(self.values.get(following, [0.0]))
        self.visits[situation][action] += 1
        weight = max(self.learning_rate, 1 / self.visits[situation][action])
        self.values[situation][action] += weight * (target - self.values[situation][action])
