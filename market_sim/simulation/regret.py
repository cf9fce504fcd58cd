"""What each GENCO would have earned at each fixed level, on the same rounds."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from market_sim.agents.genco import Genco
from market_sim.agents.strategies.levers import Lever, LeverStrategy
from market_sim.agents.strategies.policy import GencoPolicy
from market_sim.arrays import Floats, State
from market_sim.components.market import Market
from market_sim.market.production_cost import OfferTable
from market_sim.market.records import Rows
from market_sim.simulation.books import ClosedRound
from market_sim.simulation.counterfactuals import Replay
from market_sim.simulation.order_book import OrderBook
from market_sim.state import Stateful


class _Deviation(NamedTuple):
    genco: Genco
    lever: Lever
    level: float


def _fixed_levels(strategy: object) -> tuple[Lever, list[float]]:
    """Its own levels, or those of a policy's first lever, or else markups from 0 to 100%."""
    if isinstance(strategy, GencoPolicy):
        lever, highest = next(iter(strategy.levers.items()))
        strategy = LeverStrategy(lever=lever, highest=highest)
    own = strategy if isinstance(strategy, LeverStrategy) else LeverStrategy()
    return own.lever, [own.level_of(action) for action in range(own.actions)]


class RegretMeter(Stateful):
    """Each GENCO's each level has a market of its own, in which the others do as they did.

    It parts from the real market at the end of the burn-in, or at the gate before that. From then
    on it keeps its own commitment, stores and peaks. It is not played while the level's offers
    are those that the GENCO made anyway.
    """

    STATE = ("_markets",)

    def __init__(self, replay: Replay, gencos: list[Genco], burn_in_rounds: int) -> None:
        self._replay, self._burn_in_rounds = replay, burn_in_rounds
        self._deviations: list[_Deviation] = []
        for genco in gencos:
            if genco.role in ("genco", "storage"):
                lever, levels = _fixed_levels(genco.strategy)
                self._deviations += [_Deviation(genco, lever, level) for level in levels]
        self._markets: list[State | None] = []
        """By deviation; None while it stands where the real market stands."""

    def follow(self, real: Market, round: int, horizon: Sequence[int]) -> None:
        """Before the real market plays a round."""
        is_due = self._markets or max([round, *horizon]) >= self._burn_in_rounds
        self._real = real.state() if is_due else None

    def profits(
        self, played: Market, real_round: ClosedRound, orders: OrderBook, costs: OfferTable
    ) -> Floats | None:
        """By deviation, in the round that the real market has `played`. None in the burn-in."""
        if (real := self._real) is None:
            return None
        replay, market, round = self._replay, self._replay.market, orders.conditions.round
        self._markets = self._markets or [None] * len(self._deviations)
        if not round:
            # Before the first round the solver remembers nothing to start from.
            real = played.with_last_solution(real)
        profits = np.full(len(self._deviations), math.nan)
        for number, (genco, lever, level) in enumerate(self._deviations):
            own = self._markets[number]
            if own is None and orders.is_at_level(genco, lever, level):
                profits[number] = real_round.profit_of(genco.account)
                continue
            # The solver's own memory is the real market's, so that ties are broken alike.
            market.restore(real if own is None else market.with_links_of(real, own))
            auctions = replay.at_level(orders, genco, lever, level)
            closed = replay.books.replay(
                market, auctions, orders.conditions, orders.shifted_mw, costs
            )
            profits[number] = closed.profit_of(genco.account)
            if market.links_rounds or market.has_gates or market.has_own_state:
                self._markets[number] = market.state()
        return profits if round >= self._burn_in_rounds else None

    def rows(self, at_levels: Floats, real_profits: Floats) -> Rows:
        """`real_profits` is by account."""
        gencos = [deviation.genco for deviation in self._deviations]
        return {
            "agent": [genco.name for genco in gencos],
            "learns": [genco.learns for genco in gencos],
            "lever": [deviation.lever for deviation in self._deviations],
            "level": [deviation.level for deviation in self._deviations],
            "profit": at_levels,
            "gain": at_levels - real_profits[[genco.account for genco in gencos]],
        }
