"""What would have happened on other offers. Each plays and closes a round as the market does."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from market_sim.agents.genco import Genco
from market_sim.agents.strategies.best_response import BestResponse
from market_sim.agents.strategies.levers import Lever
from market_sim.agents.trading import TradingFloor
from market_sim.arrays import Bools, State
from market_sim.components.market import Market
from market_sim.market.auction import Auction
from market_sim.market.production_cost import OfferTable
from market_sim.settlement.stage_result import StageResult
from market_sim.simulation.books import Books
from market_sim.simulation.environment import Environment
from market_sim.simulation.order_book import OrderBook, RevisedOrders
from market_sim.state import Stateful


class TruthfulTwin(Stateful):
    """The same market on truthful offers and bids, with a commitment and stores of its own.

    It is played only once some submission has differed from the truthful one. Until then it
    stands where the market stands.
    """

    STATE = ("market", "_has_parted")

    def __init__(self, market: Market | None, floor: TradingFloor, books: Books) -> None:
        """Without a `market` it is not played, and only knows when there is nothing to lose."""
        self.market, self._floor, self._books = market, floor, books
        self._has_parted = False

    def follow(self, real: Market, orders: OrderBook) -> None:
        """Before the real market plays a round in which the two may part."""
        may_part = real.links_rounds and (self._floor.reofferers or not orders.is_truthful)
        if self.market and may_part and not self._has_parted:
            self.market.restore(real.state())

    def welfare(self, real: Market, orders: OrderBook, costs: OfferTable) -> float | None:
        """Of the open round. None if it equals the market's."""
        if not self._has_parted and orders.is_truthful:
            return None
        self._has_parted = real.links_rounds
        if self.market is None:
            return math.nan
        truthful = RevisedOrders(orders, self.market, self._floor.truthful, orders.reoffers or ())
        closed = self._books.replay(
            self.market, truthful, orders.conditions, orders.shifted_mw, costs
        )
        return closed.valuation.welfare_net_of_carbon if closed.valuation else math.nan


class Replay(NamedTuple):
    """A second market, which tells what one GENCO would earn at another level."""

    market: Market
    floor: TradingFloor
    books: Books

    def at_level(
        self, orders: OrderBook, genco: Genco, lever: Lever, level: float
    ) -> RevisedOrders:
        revise = partial(self.floor.with_level, genco, lever, level)
        return RevisedOrders(orders, self.market, revise, [genco.name])


class _AsForecast(NamedTuple):
    """Orders for rounds that turn out as they are forecast."""

    orders: RevisedOrders
    is_virtual: Bools

    def forecast(self, round: int, known_share: float = 0.0) -> Auction:
        return self.orders.forecast(round)

    def actual(self, round: int) -> Auction:
        auction = self.orders.forecast(round)
        return replace(auction, offers=auction.offers.switched_off(self.is_virtual))

    def reopen(self, earlier: Sequence[StageResult]) -> None:
        pass


def best_responders(floor: TradingFloor) -> list[Genco]:
    return [genco for genco in floor.gencos if isinstance(genco.strategy, BestResponse)]


def respond(
    genco: Genco,
    replay: Replay,
    real: State,
    orders: OrderBook,
    horizon: Sequence[int],
    environment: Environment,
) -> None:
    """Replace a best responder's new orders by those at its best level.

    At a gate, that is one level for the whole `horizon`, going by the forecast. `real` is where
    the real market stands.
    """
    now, strategy = orders.conditions.round, genco.strategy
    rounds = horizon or [now]
    costs = {round: environment.fleet(round, now if horizon else None).costs for round in rounds}

    starts = [real]

    def profit_at(level: float) -> float:
        replay.market.restore(starts[-1])
        auctions = _AsForecast(
            replay.at_level(orders, genco, strategy.lever, level), environment.is_virtual
        )
        total = 0.0
        for round in rounds:
            submission, seen = orders.as_submitted(round)
            closed = replay.books.replay(
                replay.market, auctions, seen, submission.shifted_mw, costs[round]
            )
            total += closed.profit_of(genco.account)
            total -= closed.played.view.opportunity_cost[list(genco.stores)].sum()
        if not now and len(starts) == 1:
            # Before the first round the solver remembers nothing, so the first level's serves.
            starts.append(replay.market.with_last_solution(real))
        return -math.inf if math.isnan(total) else total

    level = strategy.respond(profit_at)
    orders.revise(rounds, replay.at_level(orders, genco, strategy.lever, level).revise)
    for round in rounds:
        genco.decisions.setdefault(round, []).append((genco.name, strategy.lever, level))
