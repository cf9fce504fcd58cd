"""The truthful run from which a Transco sets its first rates."""

from collections.abc import Sequence
from copy import copy

from market_sim.agents.iso import Iso
from market_sim.agents.messages import Bulletin
from market_sim.agents.submissions import Submission
from market_sim.agents.trading import TradingFloor
from market_sim.agents.transco import NetworkTariff
from market_sim.components.market import Market
from market_sim.market.conditions import Conditions
from market_sim.settlement.stage_result import StageResult
from market_sim.simulation.environment import Environment
from market_sim.simulation.order_book import OrderBook


class _TruthfulOrders(OrderBook):
    """No strategy is asked, so none learns anything or draws a random number."""

    def _gather(self, conditions: Conditions, last: Bulletin | None) -> Submission:
        return self._floor.gather_truthful(conditions)

    def reopen(self, earlier: Sequence[StageResult]) -> None:
        pass


def rehearse(
    tariff: NetworkTariff, market: Market, floor: TradingFloor, iso: Iso, environment: Environment
) -> None:
    """Play the rounds that the tariff asks for in a new `market`, and let it post its rates."""
    iso = copy(iso)
    iso.market = market
    orders = _TruthfulOrders(floor, iso, environment)
    for round in range(tariff.rounds_to_rehearse):
        orders.open_round(round, market.horizon(round), None)
        market.settle([orders.conditions], market.clear(round, orders), is_recorded=False)
        orders.close_round(round)
    tariff.post_after(market.component(type(tariff)))
