"""What the traders have submitted for the rounds that are still to be played."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from market_sim.agents.genco import Genco
from market_sim.agents.iso import Iso
from market_sim.agents.messages import Bulletin
from market_sim.agents.strategies.levers import Lever, at_level
from market_sim.agents.submissions import Submission, as_it_turns_out
from market_sim.agents.trading import Reoffers, TradingFloor
from market_sim.arrays import Floats, State
from market_sim.components.market import Market
from market_sim.market.auction import Auction
from market_sim.market.conditions import Conditions
from market_sim.market.offer_arrays import Offers
from market_sim.market.offers import Offer
from market_sim.settlement.stage_result import StageResult
from market_sim.simulation.environment import Environment
from market_sim.state import Stateful

Revision: TypeAlias = Callable[[Submission, Conditions], Submission]
"""For a counterfactual: what would have been submitted instead, under the same conditions."""


class Order(NamedTuple):
    submission: Submission
    known_at: int | None
    """The round before which it was made on a forecast, or None if it was made in real time."""


class OrderBook(Stateful):
    """It is the stages' source of auctions.

    Traders are asked once for each round. Those that offer again are asked a second time, in real
    time, if that was on a forecast.
    """

    STATE = ("_orders", "_unshifted_mw")

    def __init__(self, floor: TradingFloor, iso: Iso, environment: Environment) -> None:
        self._floor, self._iso, self._environment = floor, iso, environment
        self._orders: dict[int, Order] = {}
        self._unshifted_mw: Floats | None = None
        """By bus: load that was to be moved away but was not there, and so is not added later."""
        self.conditions: Conditions
        """Of the round being played, as the real market shows them."""
        self.shifted_mw: Floats | None = None
        """By bus, in the round being played."""
        self.reoffers: Reoffers | None = None
        """In the round being played, once the traders have been asked."""

    def restore(self, state: State) -> None:
        super().restore(state)
        # A checkpoint holds offers as plain tuples.
        for round, (own, known_at) in self._orders.items():
            own = own._replace(asked=Offers.of(own.asked), offers=Offers.of(own.offers))
            self._orders[round] = Order(own, known_at)

    def open_round(self, round: int, horizon: Sequence[int], last: Bulletin | None) -> None:
        self._horizon, self._last, self.reoffers = horizon, last, None
        self._drawn: dict[tuple[int, int | None], Conditions] = {}
        self._shown: dict[tuple[int, int | None], Conditions] = {}
        for ahead in horizon:
            if ahead not in self._orders:
                forecast = self._seen(ahead, round)
                self._orders[ahead] = Order(self._gather(forecast, last), round)
        self.conditions = self._seen(round, None)
        if round not in self._orders:
            self._orders[round] = Order(self._gather(self.conditions, last), None)
        submission, known_at = self._orders[round]
        self.shifted_mw = submission.shifted_mw
        if self.shifted_mw is not None and known_at is not None:
            owed_mw = 0.0 if self._unshifted_mw is None else self._unshifted_mw
            wanted_mw = self.shifted_mw - owed_mw
            self.shifted_mw = np.maximum(wanted_mw, -self._floor.movable_mw(self.conditions))
            self._unshifted_mw = self.shifted_mw - wanted_mw

    def _gather(self, conditions: Conditions, last: Bulletin | None) -> Submission:
        return self._floor.gather(conditions, last)

    def reopen(self, earlier: Sequence[StageResult]) -> None:
        if self.reoffers is None and self._orders[self.conditions.round].known_at is not None:
            self.reoffers = self._floor.gather_again(
                self.conditions, self.shifted_mw, self._last, earlier
            )

    def close_round(self, round: int) -> None:
        del self._orders[round]

    def revise(self, rounds: Sequence[int], revise: Revision) -> None:
        """Replace what was submitted for these rounds, before any stage has taken it."""
        for round in rounds:
            revised = revise(*self.as_submitted(round))
            self._orders[round] = self._orders[round]._replace(submission=revised)

    @property
    def is_truthful(self) -> bool:
        orders = self._orders.values()
        return not self.reoffers and all(order.submission.is_truthful for order in orders)

    def is_at_level(self, genco: Genco, lever: Lever, level: float) -> bool:
        """Whether all of a GENCO's open orders are what this level would make them."""
        return genco.name not in (self.reoffers or ()) and all(
            submission.asked[unit.number - 1] == at_level(unit.truthful, lever, level)
            for submission, seen in map(self.as_submitted, self._orders)
            for unit in genco.units(seen)
        )

    @property
    def reoffered_units(self) -> dict[int, Offer]:
        return self._floor.reoffered_units(self.reoffers) if self.reoffers else {}

    def _seen(self, round: int, known_at: int | None, market: Market | None = None) -> Conditions:
        """As a counterfactual `market` shows them, or else the real one."""
        if (key := (round, known_at)) not in self._drawn:
            self._drawn[key] = self._environment.conditions(round, known_at)
        if market is not None:
            return market.shown(self._drawn[key])
        if key not in self._shown:
            self._shown[key] = self._iso.market.shown(self._drawn[key])
        return self._shown[key]

    def as_submitted(
        self, round: int, revised: "RevisedOrders | None" = None
    ) -> tuple[Submission, Conditions]:
        """With the conditions that the traders saw."""
        submission, known_at = self._orders[round]
        seen = self._seen(round, known_at, revised.market if revised else None)
        return revised.revise(submission, seen) if revised else submission, seen

    def forecast(
        self, round: int, known_share: float = 0.0, revised: "RevisedOrders | None" = None
    ) -> Auction:
        """Past the horizon nobody is asked yet. They are expected to repeat themselves."""
        horizon = self._horizon
        like = round if round in self._orders else horizon[(round - horizon[0]) % len(horizon)]
        submission, seen = self.as_submitted(like, revised)
        if like != round:
            ahead = self._seen(round, horizon[0], revised.market if revised else None)
            submission, seen = _repeated(submission, seen, ahead), ahead
        if known_share:
            market, now = revised.market if revised else None, self.conditions.round
            latest, actual = self._seen(round, now, market), self._seen(round, None, market)
            updated = _nearer(latest, actual, known_share)
            submission = as_it_turns_out(submission, seen, updated, submission.shifted_mw)
            seen = updated
        auction, real = (
            self._floor.auction(submission, seen),
            self._floor.with_real_load(submission, seen),
        )
        if real is not submission and (real.fixed_mw != submission.fixed_mw).any():
            unbid = [real.fixed_mw - submission.fixed_mw, real.fixed_mvar - submission.fixed_mvar]
            auction = replace(auction, unbid_load=np.array(unbid))
        return self._iso.admit(auction)

    def actual(self, round: int, revised: "RevisedOrders | None" = None) -> Auction:
        submission, conditions = self.as_submitted(round, revised)
        if self._orders[round].known_at is not None:
            seen, conditions = (
                conditions,
                self._seen(round, None, revised.market if revised else None),
            )
            submission = as_it_turns_out(submission, seen, conditions, self.shifted_mw)
        if self.reoffers:
            dropped = revised.agents if revised else ()
            kept = {name: own for name, own in self.reoffers.items() if name not in dropped}
            submission = self._floor.with_reoffers(submission, conditions, kept)
        submission = self._floor.with_real_load(submission, conditions)
        return self._iso.admit(self._floor.auction(submission, conditions))


def _nearer(forecast: Conditions, actual: Conditions, share: float) -> Conditions:
    """A forecast without a share of its error in load and capacity. It foresees no outage."""

    def between(expected: Any, real: Any) -> Any:
        return expected + share * (real - expected)

    expected, real = forecast.truthful.arrays, actual.truthful.arrays
    moves = expected.online & real.online & (expected.p_max_mw != real.p_max_mw)
    p_min_mw, p_max_mw = expected.p_min_mw.copy(), expected.p_max_mw.copy()
    p_min_mw[moves] = between(p_min_mw[moves], real.p_min_mw[moves])
    p_max_mw[moves] = between(p_max_mw[moves], real.p_max_mw[moves])
    return replace(
        forecast,
        load_mw=between(forecast.load_mw, actual.load_mw),
        load_mvar=between(forecast.load_mvar, actual.load_mvar),
        truthful=forecast.truthful.with_range(p_min_mw, p_max_mw),
    )


def _repeated(submission: Submission, seen: Conditions, ahead: Conditions) -> Submission:
    """The same prices on the new quantities, with no load shifted. Offers at cost stay at cost."""
    repeated = as_it_turns_out(submission, seen, ahead, np.zeros(len(ahead.load_mw)))
    offers = list(repeated.offers)
    for unit, offer in enumerate(submission.offers):
        if offer == seen.truthful[unit]:
            offers[unit] = ahead.truthful[unit]
    return repeated._replace(offers=Offers(offers))


class RevisedOrders(NamedTuple):
    """The order book as a counterfactual market sees it."""

    book: OrderBook
    market: Market
    revise: Revision
    agents: Collection[str]
    """Those whose orders are revised. They do not offer again."""

    def forecast(self, round: int, known_share: float = 0.0) -> Auction:
        return self.book.forecast(round, known_share, self)

    def actual(self, round: int) -> Auction:
        return self.book.actual(round, self)

    def reopen(self, earlier: Sequence[StageResult]) -> None:
        """The others offer again as they did in the real market."""
