"""True costs, profits and the market metrics of a round. docs/model.md defines them."""

import math
from typing import NamedTuple

import numpy as np

from market_sim.agents.trading import TradingFloor
from market_sim.arrays import Floats
from market_sim.market.conditions import Conditions
from market_sim.market.outcome import Outcome
from market_sim.market.production_cost import OfferTable
from market_sim.scenario.setup import Setup
from market_sim.settlement.ledger import TRANSCO, Ledger
from market_sim.settlement.positions import NOBODY
from market_sim.settlement.prices import SettlementPrices

_IDLE_MW = 1e-4


class Valuation(NamedTuple):
    """What a dispatch truly costs and is worth, per hour."""

    cost: Floats
    """By generator, without carbon."""
    emissions_t: Floats
    """By generator."""
    fixed_mw: Floats
    """Fixed demand served, by account."""
    responsive_value: Floats
    """By account."""
    welfare: float
    """With emissions costed at the carbon price."""


class Books:
    def __init__(self, setup: Setup, floor: TradingFloor, account_count: int) -> None:
        scenario, self._generators = setup.scenario, setup.network.generators
        self._floor = floor
        self._hours = scenario.round_hours
        self._carbon_price = scenario.policy.carbon_price
        self._value_of_lost_load = scenario.market.value_of_lost_load
        self._count = account_count
        # Unowned rows go to the ISO's account; they have no cost and no load.
        self._owner = np.where(floor.owners.of_generator == NOBODY, 0, floor.owners.of_generator)
        self._load_owner = np.where(floor.owners.of_load == NOBODY, 0, floor.owners.of_load)
        self._retail_price, self._is_consumer, self._is_producer = np.zeros((3, account_count))
        self._is_producer[self._owner[self._owner > 0]] = 1.0
        for disco in floor.discos:
            self._retail_price[disco.account] = disco.retail_price
        for agent in floor.agents:
            if agent.role == "disco":
                self._is_consumer[agent.account], self._is_producer[agent.account] = 1.0, 0.0
        self._is_plant = ~self._generators.is_load
        self._is_plant[list(setup.storage.values())] = False

    def value(
        self, conditions: Conditions, outcome: Outcome, costs: OfferTable, ran: Floats
    ) -> Valuation:
        """`ran` is 1 for each generator that was online, and so bears its no-load cost."""
        real, reactive = costs.costs(outcome.p_mw, outcome.q_mvar)
        cost = (real + reactive) * ran
        emissions_t = self._generators.emissions_t_per_mwh * np.maximum(outcome.p_mw, 0.0)
        fixed_mw = np.bincount(self._load_owner, outcome.load_mw, self._count).astype(
            float, copy=False
        )
        value = np.zeros(self._count)
        for disco in self._floor.bidders:
            fixed_mw[disco.account], value[disco.account] = disco.consumption(conditions, outcome)
        worth = self._value_of_lost_load * fixed_mw.sum() + value.sum()
        spent = cost.sum() + outcome.capacitor_cost + outcome.device_cost
        welfare = worth - spent - self._carbon_price * emissions_t.sum()
        return Valuation(cost, emissions_t, fixed_mw, value, float(welfare))

    def charge_carbon(self, ledger: Ledger, valuation: Valuation) -> None:
        if self._carbon_price:
            amounts = self._hours * self._carbon_price * valuation.emissions_t
            ledger.pay(self._owner, ledger.accounts.number("government"), "carbon", amounts)

    def profits(
        self, receipts: Floats, valuation: Valuation, start_costs: Floats | float
    ) -> Floats:
        """By account, for the round. Accounts opened during the run have only their receipts."""
        costs = np.bincount(self._owner, self._hours * valuation.cost + start_costs, self._count)
        worth = self._retail_price * valuation.fixed_mw + valuation.responsive_value
        profits = receipts.copy()
        profits[: self._count] += self._hours * worth - costs
        return profits

    def surpluses(self, profits: Floats, valuation: Valuation) -> dict[str, float]:
        own = profits[: self._count]
        above_retail = (self._value_of_lost_load - self._retail_price) @ valuation.fixed_mw
        return {
            "consumer_surplus": float(own @ self._is_consumer + self._hours * above_retail),
            "producer_surplus": float(own @ self._is_producer),
            "transco_surplus": float(profits[TRANSCO]),
        }

    def market_power(
        self,
        outcome: Outcome,
        prices: SettlementPrices,
        marginal_cost: Floats,
        available_mw: Floats,
    ) -> dict[str, float]:
        output_mw = np.where(self._is_plant & (outcome.p_mw > _IDLE_MW), outcome.p_mw, 0.0)
        by_owner = np.bincount(self._owner, output_mw, 1)
        total_mw = float(by_owner.sum())
        priced = ((output_mw > 0) & (prices.by_generator > 0)).nonzero()
        weights = output_mw[priced]
        margins = 1 - marginal_cost[priced] / prices.by_generator[priced]
        capacity_mw = np.bincount(self._owner, available_mw * self._is_plant, 1)
        demand_mw = float(outcome.load_mw.sum() + outcome.shed_mw.sum())
        return {
            "lerner": ratio(weights @ margins, weights.sum()),
            "hhi": ratio(1e4 * (by_owner @ by_owner), total_mw**2),
            "residual_supply_index": ratio(capacity_mw.sum() - capacity_mw.max(), demand_mw),
        }


def ratio(top: Floats | float, bottom: float) -> float:
    """Missing where there is nothing to divide by."""
    return float(top / bottom) if bottom > 0 else math.nan
