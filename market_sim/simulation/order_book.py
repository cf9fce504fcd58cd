"""What the traders have submitted for the rounds that are still to be played."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from market_sim.agents.iso import Iso
from market_sim.agents.messages import Bulletin
from market_sim.agents.submissions import Submission, as_it_turns_out
from market_sim.agents.trading import TradingFloor
from market_sim.arrays import Floats
from market_sim.market.auction import Auction
from market_sim.market.conditions import Conditions
from market_sim.simulation.environment import Environment
from market_sim.state import Stateful

Revision: TypeAlias = Callable[[Submission, Conditions], Submission]
"""For a counterfactual: what would have been submitted instead, under the same conditions."""


class Order(NamedTuple):
    submission: Submission
    known_at: int | None
    """The round before which it was made on a forecast, or None if it was made in real time."""


class OrderBook(Stateful):
    """It is the stages' source of auctions. Traders are asked once for each round."""

    STATE = ("_orders", "_unshifted_mw")

    def __init__(self, floor: TradingFloor, iso: Iso, environment: Environment) -> None:
        self._floor, self._iso, self._environment = floor, iso, environment
        self._orders: dict[int, Order] = {}
        self._unshifted_mw: Floats | None = None
        """By bus: load that was to be moved away but was not there, and so is not added later."""
        self._forecasts: dict[int, Conditions] = {}
        self._horizon: Sequence[int] = ()
        self.conditions: Conditions
        """Of the round being played."""
        self.shifted_mw: Floats | None = None
        """By bus, in the round being played."""

    def open_round(self, round: int, horizon: Sequence[int], last: Bulletin | None) -> None:
        self._forecasts, self._horizon = {}, horizon
        stores = self._iso.stages.stores
        for ahead in horizon:
            if ahead not in self._orders:
                forecast = self._forecasts[ahead] = stores.shown(
                    self._environment.forecast(ahead, round)
                )
                self._orders[ahead] = Order(self._floor.gather(forecast, last), round)
        self.conditions = stores.shown(self._environment.actual(round))
        if round not in self._orders:
            self._orders[round] = Order(self._floor.gather(self.conditions, last), None)
        submission, known_at = self._orders[round]
        self.shifted_mw = submission.shifted_mw
        if self.shifted_mw is not None and known_at is not None:
            owed_mw = 0.0 if self._unshifted_mw is None else self._unshifted_mw
            wanted_mw = self.shifted_mw - owed_mw
            self.shifted_mw = np.maximum(wanted_mw, -self._floor.movable_mw(self.conditions))
            self._unshifted_mw = self.shifted_mw - wanted_mw

    def close_round(self, round: int) -> None:
        del self._orders[round]

    def revise(self, rounds: Sequence[int], revise: Revision) -> None:
        """Replace what was submitted for these rounds, before any stage has taken it."""
        for round in rounds:
            revised = revise(*self.as_submitted(round))
            self._orders[round] = self._orders[round]._replace(submission=revised)

    @property
    def is_truthful(self) -> bool:
        return all(order.submission.is_truthful for order in self._orders.values())

    def as_submitted(self, round: int) -> tuple[Submission, Conditions]:
        """With the conditions that the traders saw."""
        submission, known_at = self._orders[round]
        if known_at is None:
            return submission, self.conditions
        if round not in self._forecasts:
            self._forecasts[round] = self._environment.forecast(round, known_at)
        return submission, self._forecasts[round]

    def forecast(self, round: int, revise: Revision | None = None) -> Auction:
        """Past the horizon nobody is asked yet. They are expected to repeat themselves."""
        horizon = self._horizon
        like = round if round in self._orders else horizon[(round - horizon[0]) % len(horizon)]
        submission, seen = self.as_submitted(like)
        if revise:
            submission = revise(submission, seen)
        if like != round:
            ahead = self._environment.forecast(round, horizon[0])
            submission, seen = _repeated(submission, seen, ahead), ahead
        return self._iso.admit(self._floor.auction(submission, seen))

    def actual(self, round: int, revise: Revision | None = None) -> Auction:
        submission, seen = self.as_submitted(round)
        if revise:
            submission = revise(submission, seen)
        if seen is not self.conditions:
            submission = as_it_turns_out(submission, seen, self.conditions, self.shifted_mw)
        submission = self._floor.with_real_load(submission, self.conditions)
        return self._iso.admit(self._floor.auction(submission, self.conditions))


def _repeated(submission: Submission, seen: Conditions, ahead: Conditions) -> Submission:
    """The same prices on the new quantities, with no load shifted. Offers at cost stay at cost."""
    repeated = as_it_turns_out(submission, seen, ahead, np.zeros(len(ahead.load_mw)))
    offers = list(repeated.offers)
    for unit, offer in enumerate(submission.offers):
        if offer == seen.truthful[unit]:
            offers[unit] = ahead.truthful[unit]
    return repeated._replace(offers=tuple(offers))


class RevisedOrders(NamedTuple):
    """The order book as a counterfactual sees it."""

    book: OrderBook
    revise: Revision

    def forecast(self, round: int) -> Auction:
        return self.book.forecast(round, self.revise)

    def actual(self, round: int) -> Auction:
        return self.book.actual(round, self.revise)
