"""A GENCO that moves its markup once a period, and turns round when its profit falls."""

import math
from collections.abc import Sequence

from market_sim import GencoStrategy, GencoView, Offer, Statement


class HillClimber(GencoStrategy):
    step: float = 0.05
    period_rounds: int = 24

    def start(self) -> None:
        self.markup, self.direction = 0.0, 1
        self.profit, self.last_profit = 0.0, -math.inf

    def offer(self, view: GencoView) -> Sequence[Offer]:
        self.record("markup", self.markup)
        return [unit.truthful.marked_up(self.markup) for unit in view.units]

    def learn(self, statement: Statement) -> None:
        self.profit += statement.profit
        if (statement.round + 1) % self.period_rounds == 0:
            if self.profit < self.last_profit:
                self.direction *= -1
            self.markup = max(self.markup + self.direction * self.step, 0.0)
            self.profit, self.last_profit = 0.0, self.profit
