"""DISCOs that do more than bid what their customers want."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from market_sim.agents.messages import DiscoView, Statement
from market_sim.agents.strategies.base import DiscoStrategy
from market_sim.arrays import Floats
from market_sim.market.offers import Bid


def shaded(bid: Bid, share: float) -> Bid:
    return bid._replace(value=bid.value.scaled(1 - share))


class Shading(DiscoStrategy):
    """Bids its responsive demand below its worth, to push the price down."""

    shading: float = Field(default=0.1, ge=0, le=1)
    """0.1 bids 10% less."""

    def bid(self, view: DiscoView) -> Sequence[Bid]:
        return [shaded(load.truthful, self.shading) for load in view.loads]


class Shifter(DiscoStrategy):
    adaptation: float = Field(default=0.3, gt=0, le=1)
    """The weight of the latest day in the prices that it expects."""

    def movable_share(self) -> float:
        """The most of a round's load that the day's plan moves away or adds."""
        raise NotImplementedError

    def start(self) -> None:
        self.per_day = max(round(24 / self.market.round_hours), 1)
        self.prices: Floats | None = None

    def shift(self, view: DiscoView) -> Sequence[float]:
        slot, wanted = view.round % self.per_day, [load.truthful.fixed_mw for load in view.loads]
        if self.prices is None:
            self.buses = [load.bus for load in view.loads]
            self.prices = np.full((self.per_day, len(wanted)), np.nan)
            self.loads_mw = np.zeros(self.prices.shape)
        if not slot:
            is_whole_day = view.round + self.per_day <= self.market.rounds
            tariff = 0.0 if view.tariff_ahead is None else view.tariff_ahead
            self.plan_mw = self._plan(self.prices + tariff) * is_whole_day
        self.loads_mw[slot] = np.maximum(wanted, 0.0)
        moved_mw = np.maximum(self.plan_mw[slot], -self.loads_mw[slot])
        self.record("shifted_mw", float(moved_mw.sum()))
        return list(moved_mw.tolist())

    def _plan(self, prices: Floats) -> Floats:
        """In proportion to each price's distance from the mean, and adding up to zero by bus."""
        saving = np.nan_to_num(prices.mean(axis=0) - prices)
        # Prices within a cent of each other are flat.
        most_mw = self.movable_share() * self.loads_mw
        moved = most_mw * saving / np.maximum(np.abs(saving).max(axis=0), 0.01)
        added, removed = np.maximum(moved, 0.0), np.maximum(-moved, 0.0)
        total = np.minimum(added.sum(axis=0), removed.sum(axis=0))
        plan: Floats = total * (
            added / (added.sum(axis=0) + 1e-300) - removed / (removed.sum(axis=0) + 1e-300)
        )
        return plan

    def learn(self, statement: Statement) -> None:
        assert self.prices is not None
        seen = np.array([statement.bulletin.price_at(bus) for bus in self.buses])
        known = self.prices[statement.round % self.per_day]
        known[:] = np.where(
            np.isnan(known), seen, known + self.adaptation * np.nan_to_num(seen - known)
        )


class LoadShifting(Shifter):
    """Moves fixed load from each day's dear rounds to its cheap ones.

    It goes by earlier days' prices, and by the posted tariff of the day ahead.
    """

    share: float = Field(default=0.1, ge=0, le=1)
    """The most of a round's load that it moves away or adds."""

    def movable_share(self) -> float:
        return self.share
