"""What the learners share: when they choose, and which profit rewards a choice."""

from bisect import bisect
from collections.abc import Sequence
from itertools import accumulate
from typing import Any

from market_sim.agents.messages import GencoView, Statement
from market_sim.agents.strategies.levers import LeverStrategy
from market_sim.arrays import State

_OF_THE_DAY = ("choices", "day_profit", "day_rounds")


class Learner(LeverStrategy):
    """Under a day-ahead market it holds its level for the day, and the day's profit rewards it.

    No part of that profit belongs to one round: all the day's offers decide the commitment
    together, a start is paid in one round for the sake of many, and uplift covers the whole day.
    """

    per_hour: bool = False
    """Learn for each hour of the day apart."""

    def choose(self, view: GencoView) -> int:
        """An action, of which `reinforce` will hear unless it never clears."""
        raise NotImplementedError

    def reinforce(self, statement: Statement) -> None:
        """`round` and `hour` are those of the choice, and `profit` is the mean of a round."""
        raise NotImplementedError

    def best_action(self, view: GencoView) -> int:
        """By what it has learned so far."""
        raise NotImplementedError

    def start(self) -> None:
        # By slot: the round and hour of the day's choice, and the action
        self.choices: dict[int, tuple[int, float, int]] = {}
        self.day_profit = 0.0
        self.day_rounds = 0

    def choose_level(self, view: GencoView) -> float:
        if (self.choices or self.day_rounds) and not view.round % self.market.rounds_per_gate:
            self._close_day(view.last)
        slot = self.slot(view.hour)
        if slot not in self.choices:
            action = self.choose(view) if self.keeps_learning else self.best_action(view)
            self.choices[slot] = view.round, view.hour, action
        self.record(self.lever, level := self.level_of(self.choices[slot][2]))
        return level

    def learn(self, statement: Statement) -> None:
        self.day_profit += statement.profit
        self.day_rounds += 1
        if not (statement.round + 1) % self.market.rounds_per_gate:
            self._close_day(statement.bulletin)

    def _close_day(self, bulletin: Any) -> None:
        """After its last round, or if that failed, at the next gate."""
        if self.day_rounds:
            profit = self.day_profit / self.day_rounds
            for round, hour, _ in self.choices.values():
                self.reinforce(Statement(round, hour, profit, (), (), bulletin))
        Learner.start(self)

    def slot(self, hour: float) -> int:
        return int(hour) % 24 if self.per_hour else 0

    def drawn(self, weights: Sequence[float]) -> int:
        """An action, in proportion to the weights."""
        wheel = list(accumulate(weights))
        return bisect(wheel, self.rng.random() * wheel[-1], hi=self.actions - 1)

    def learning_terms(self) -> dict[str, Any]:
        keys = ("lever", "actions", "lowest", "highest", "per_hour")
        return {key: getattr(self, key) for key in keys}

    def what_it_learned(self) -> State:
        unfinished = (*_OF_THE_DAY, "pending")
        return {
            name: kept for name, kept in super().what_it_learned().items() if name not in unfinished
        }
