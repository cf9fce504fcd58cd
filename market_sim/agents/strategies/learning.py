"""GENCOs that learn each level's worth from their own profit alone.

The constants were chosen on games with known equilibria; `benchmarks/learning.py` plays them.
"""

import math
from collections.abc import Sequence
from operator import mul
from typing import Any

from pydantic import Field

from market_sim.agents.messages import Bulletin, GencoView, Statement
from market_sim.agents.strategies.experience import (
    NO_EFFECT,
    Experience,
    HourEffect,
    adapt_pattern,
    add_round,
    flat_pattern,
    no_experience,
)
from market_sim.agents.strategies.learner import Learner

# The weight of a new round in the usual price
_PRICE_ADAPTATION = 0.05
# Values that differ by less than this share of their size differ by the solver's rounding.
_ROUNDING = 1e-6
# Trials of a neighbouring level thin out as 1 / √(1 + rounds / this).
_NEIGHBOUR_ROUNDS = 200.0
# The share of those trials that goes to the better of the two neighbours
_BETTER_NEIGHBOUR = 0.75
# Roth-Erev's logit is twice as flat as in the end after this many rounds for each level.
_COOLING_ROUNDS = 90.0
_FINAL_TEMPERATURE = 0.013
# Its early random trials of each level, which find one that pays only in a few hours of the day
_OPENING_ROUNDS = 6.0
_ROTH_EREV_NEIGHBOURS = 0.2
_ROTH_EREV_EXPLORATION = 0.005
_Q_NEIGHBOURS = 0.5
_AMES_RECENCY = 0.04


class _ValueLearner(Learner):
    def start(self) -> None:
        super().start()
        # By round, because with `per_hour` a day's choices are made before any is paid
        self.pending: dict[int, tuple[int, int]] = {}
        self.experience: dict[int, Experience] = {}
        self.pattern = flat_pattern()

    def experience_in(self, situation: int) -> Experience:
        if situation not in self.experience:
            self.experience[situation] = no_experience(self.actions)
        return self.experience[situation]

    def blind_choice(self, situation: int) -> int | None:
        """A random action while there is nothing to go by, and untried ones first."""
        own = self.experience_in(situation)
        if not all(own["weight"]):
            unpaid = [action for action, weight in enumerate(own["weight"]) if not weight]
            offered = set(self.pending.values())
            if untried := [action for action in unpaid if (situation, action) not in offered]:
                return untried[self.rng.integers(len(untried))]
        else:
            most, least = max(own["value"]), min(own["value"])
            if most - least > _ROUNDING * max(most, -least):
                return None
        return int(self.rng.integers(self.actions))

    def or_neighbour(self, action: int, own: Experience, first_chance: float) -> int:
        """Undercutting a rival, or the top of a flat hill, is one level away: try there most."""
        if self.rng.random() >= first_chance / math.sqrt(1 + own["rounds"] / _NEIGHBOUR_ROUNDS):
            return action
        below, above = max(action - 1, 0), min(action + 1, self.actions - 1)
        rise, upward = own["value"][above] - own["value"][below], 0.5
        if below < action < above and abs(rise) > _rounding(own):
            upward = _BETTER_NEIGHBOUR if rise > 0 else 1 - _BETTER_NEIGHBOUR
        return above if self.rng.random() < upward else below

    def hour_effect(
        self, statement: Statement, own: Experience, action: int, reward: float
    ) -> HourEffect:
        if self.per_hour:
            return NO_EFFECT
        return adapt_pattern(self.pattern, int(statement.hour) % 24, own, action, reward)

    def forgetting(self, own: Experience) -> float:
        """Memory grows with age: short while rivals still move, long enough to beat noise later."""
        return 2 / (own["rounds"] + 2 * self.actions)


def _rounding(own: Experience) -> float:
    return _ROUNDING * max(map(abs, own["value"]))


def _most_valued(own: Experience) -> int:
    """The lowest of the best levels that were tried."""
    tried = [action for action, weight in enumerate(own["weight"]) if weight] or [0]
    top = max(own["value"][action] for action in tried) - _rounding(own)
    return next(action for action in tried if own["value"][action] >= top)


class RothErev(_ValueLearner):
    """Roth-Erev reinforcement learning with a logit choice. `scaled: false` is AMES's variant."""

    recency: float | None = Field(default=None, gt=0, le=1)
    """r: the share of the past that is forgotten in each round. By default 2 / (rounds played +
    2 × actions), or 0.04 with `scaled: false`."""
    experimentation: float | None = Field(default=None, ge=0, lt=1)
    """e: unchosen actions are forgotten more slowly, by e / (actions − 1). By default
    r (actions − 1) / 4, up to 0.96, which is AMES's proportion."""
    temperature: float = Field(default=1.0, gt=0)
    """T: the higher, the more it explores."""
    initial_propensity: float = 0.0
    """q₀."""
    scaled: bool = True
    """Go by each action's mean profit, relative to the others'. `false` adds up plain money."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.recency is None and (self.experimentation is not None or not self.scaled):
            self.recency = _AMES_RECENCY
        most = (self.recency or 0.0) * (self.actions - 1)
        if (self.experimentation or 0.0) > most:
            raise ValueError(
                f"experimentation above recency × (actions − 1) = {most:g} makes the propensities"
                " of unchosen actions grow without bound"
            )

    def start(self) -> None:
        super().start()
        self.propensities: dict[int, list[float]] = {}

    def learning_terms(self) -> dict[str, Any]:
        return super().learning_terms() | {"scaled": self.scaled}

    def best_action(self, view: GencoView) -> int:
        slot = self.slot(view.hour)
        if self.scaled:
            return _most_valued(self.experience_in(slot))
        propensities = self.propensities.get(slot, [0.0])
        return propensities.index(max(propensities))

    def choose(self, view: GencoView) -> int:
        slot = self.slot(view.hour)
        propensities = self.propensities.setdefault(slot, [self.initial_propensity] * self.actions)
        action = self._by_value(slot) if self.scaled else self._by_logit(propensities)
        self.pending[view.round] = slot, action
        return action

    def _by_logit(self, propensities: Sequence[float]) -> int:
        top = max(propensities)
        return self.drawn([math.exp((q - top) / self.temperature) for q in propensities])

    def _by_value(self, slot: int) -> int:
        if (action := self.blind_choice(slot)) is not None:
            return action
        own = self.experience[slot]
        opening = math.exp(-own["rounds"] / (_OPENING_ROUNDS * self.actions))
        if self.rng.random() < max(_ROTH_EREV_EXPLORATION, opening):
            return int(self.rng.integers(self.actions))
        lead = max(own["value"]) - sum(own["value"]) / self.actions
        unit = lead * _FINAL_TEMPERATURE * (1 + _COOLING_ROUNDS * self.actions / own["rounds"])
        pairs = zip(self.propensities[slot], own["value"], strict=True)
        action = self._by_logit([initial + value / unit for initial, value in pairs])
        return self.or_neighbour(action, own, _ROTH_EREV_NEIGHBOURS)

    def reinforce(self, statement: Statement) -> None:
        slot, action = self.pending.pop(statement.round)
        own = self.experience_in(slot)
        r = self.recency or self.forgetting(own)
        others = self.actions - 1
        e = min(r * others / 4, 0.96) if self.experimentation is None else self.experimentation
        kept = [1 - r + e / others] * self.actions
        kept[action] = 1 - r
        self.propensities[slot] = _faded(self.propensities[slot], kept)
        if self.scaled:
            # A sum of rewards would favour whatever is played most, and freeze there.
            effect = self.hour_effect(statement, own, action, statement.profit)
            own["weight"] = _faded(own["weight"], kept)
            add_round(own, action, statement.profit, effect)
        else:
            self.propensities[slot][action] += (1 - e) * statement.profit


def _faded(values: Sequence[float], kept: Sequence[float]) -> list[float]:
    return list(map(mul, values, kept))


class QLearning(_ValueLearner):
    """Q-learning. With a discount, its state is whether its last price was above the usual."""

    learning_rate: float = Field(default=0.001, gt=0, le=1)
    """The least weight of a new round. It weighs more where an action was little played of late."""
    discount: float = Field(default=0.0, ge=0, lt=1)
    """The weight of the next state's value. Above 0, rivals can learn to keep prices up."""
    exploration: float = Field(default=0.005, ge=0, le=1)
    """The chance of a random action in the long run."""
    exploration_rounds: float = Field(default=70.0, gt=0)
    """Visits to a state over which that chance falls from 1, by a factor of e."""

    def start(self) -> None:
        super().start()
        self.usual_price: float | None = None
        self.was_dear = False

    def learning_terms(self) -> dict[str, Any]:
        return super().learning_terms() | {"discount": self.discount}

    def best_action(self, view: GencoView) -> int:
        self.bus = view.units[0].bus
        if self.discount and view.last is not None:
            self._note_price(view.last)
        return _most_valued(self.experience_in(2 * self.slot(view.hour) + self.was_dear))

    def choose(self, view: GencoView) -> int:
        self.bus = view.units[0].bus
        situation = 2 * self.slot(view.hour) + self.was_dear
        action = self.blind_choice(situation)
        if action is None:
            action = self._nearly_greedy(self.experience[situation])
        self.pending[view.round] = situation, action
        return action

    def _nearly_greedy(self, own: Experience) -> int:
        chance = max(self.exploration, math.exp(-own["rounds"] / self.exploration_rounds))
        if self.rng.random() < chance:
            return int(self.rng.integers(self.actions))
        best = _most_valued(own)
        # Who asks for no exploration in the long run gets none.
        return self.or_neighbour(best, own, _Q_NEIGHBOURS) if self.exploration else best

    def reinforce(self, statement: Statement) -> None:
        situation, action = self.pending.pop(statement.round)
        own = self.experience[situation]
        target = statement.profit
        if self.discount:
            target += self.discount * self._next_value(statement)
        effect = self.hour_effect(statement, own, action, target)
        kept = 1 - self.forgetting(own)
        own["weight"] = [weight * kept for weight in own["weight"]]
        add_round(own, action, target, effect, self.learning_rate)

    def _note_price(self, bulletin: Bulletin) -> None:
        if not math.isnan(price := bulletin.price_at(self.bus)):
            usual = price if self.usual_price is None else self.usual_price
            self.was_dear = price > usual
            self.usual_price = usual + _PRICE_ADAPTATION * (price - usual)

    def _next_value(self, statement: Statement) -> float:
        """Move to the state that this round leads to, and give its best action's value."""
        self._note_price(statement.bulletin)
        following = 2 * self.slot(statement.hour + self.market.round_hours + 1e-6) + self.was_dear
        return max(self.experience_in(following)["value"])
