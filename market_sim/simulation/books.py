"""Every money figure of a round, from the ledger and the true costs. docs/model.md defines them."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from market_sim.agents.trading import TradingFloor
from market_sim.arrays import Floats
from market_sim.components.admission import Auctions
from market_sim.components.market import Market, PlayedRound
from market_sim.components.payment_rules import ROUNDING_MONEY
from market_sim.errors import MarketSimError
from market_sim.market.conditions import Conditions
from market_sim.market.production_cost import OfferTable
from market_sim.scenario.setup import Setup
from market_sim.settlement.ledger import ISO, TRANSCO
from market_sim.settlement.positions import NOBODY
from market_sim.settlement.prices import weighted_price
from market_sim.settlement.trades import SettlementTerms


class Valuation(NamedTuple):
    """What a round truly cost and was worth."""

    running_cost: Floats
    """By generator and per hour, without carbon."""
    switching_cost: float
    emissions_t: Floats
    """By generator."""
    fixed_mwh: Floats
    """Fixed demand served, by account. A negative load is supply, and does not count."""
    net_worth: Floats
    """By account, outside the ledger: responsive demand and wheeled power, less true costs."""
    wheeled_worth: float
    welfare: float
    welfare_net_of_carbon: float
    """With emissions costed at the carbon price."""


class ClosedRound(NamedTuple):
    """A round that failed has only `played`."""

    played: PlayedRound
    valuation: Valuation | None = None
    receipts: Floats | None = None
    """By account."""
    profits: Floats | None = None

    def profit_of(self, account: int) -> float:
        return math.nan if self.profits is None else float(self.profits[account])


class Books:
    def __init__(self, setup: Setup, floor: TradingFloor, terms: SettlementTerms) -> None:
        account_count = len(terms.accounts)
        scenario = setup.scenario
        self._floor, self._government = floor, terms.accounts.number("government")
        self._hours = scenario.round_hours
        self._t_per_mw = self._hours * setup.network.generators.emissions_t_per_mwh
        self._emits = bool(self._t_per_mw.any())
        self._carbon_price = scenario.policy.carbon_price
        self._value_of_lost_load = scenario.market.value_of_lost_load
        self._count = account_count
        # A store's prices stand for energy whose cost counts in the round in which it is made.
        self._has_cost = (~terms.is_store & ~terms.is_virtual).astype(float)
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

    def play(
        self,
        market: Market,
        auctions: Auctions,
        conditions: Conditions,
        shifted_mw: Floats | None,
        costs: OfferTable,
    ) -> ClosedRound:
        """Play a round in the real market or in a counterfactual one, and close its books."""
        played = market.play(conditions, auctions)
        if played.view.settled is None:
            return ClosedRound(played)
        ledger, valuation = played.view.ledger, self._value(played, conditions, shifted_mw, costs)
        if self._carbon_price:
            amounts = self._carbon_price * valuation.emissions_t
            ledger.pay(self._owner, ledger.accounts.number("government"), "carbon", amounts)
        receipts = ledger.balances()
        left = abs(receipts[ISO])
        # The sides of a contract may differ by a millionth of a MW.
        if left > ROUNDING_MONEY and left > 1e-7 * ledger.turnover():
            raise MarketSimError(
                f"round {conditions.round}: the settlement leaves {receipts[ISO]:,.6g} $ with the"
                f" ISO, after paying {', '.join(ledger.totals())}"
            )
        # The turnover is at least what any one account nets, which mostly settles this.
        if left > 1e-11 * receipts[receipts.argmax()] and left > 1e-11 * ledger.turnover():
            # What the solver's tolerance leaves goes with the network's revenue.
            ledger.pay(ISO, TRANSCO, "network_revenue", float(receipts[ISO]))
            receipts = ledger.balances()
        profits = receipts.copy()
        profits[: self._count] += self._retail_price * valuation.fixed_mwh + valuation.net_worth
        return ClosedRound(played, valuation, receipts, profits)

    def _value(
        self,
        played: PlayedRound,
        conditions: Conditions,
        shifted_mw: Floats | None,
        costs: OfferTable,
    ) -> Valuation:
        outcome, hours, switching = (
            played.view.outcome,
            self._hours,
            played.view.results[-1].switching_cost,
        )
        assert played.view.settled is not None
        whole = outcome.as_whole_units
        real, reactive = costs.costs(whole(outcome.p_mw), whole(outcome.q_mvar))
        on = outcome.offers.online if outcome.share_on is None else outcome.share_on
        running_cost = (real + reactive) * on
        spent = hours * running_cost if switching is None else hours * running_cost + switching
        net_worth = -np.bincount(self._owner, spent, self._count).astype(float, copy=False)
        fixed_mw = np.maximum(outcome.load_mw, 0.0)
        fixed_mwh = np.bincount(self._load_owner, hours * fixed_mw, self._count)
        for disco in self._floor.bidders:
            served_mw, value = disco.consumption(conditions, shifted_mw, outcome)
            fixed_mwh[disco.account] = hours * served_mw
            net_worth[disco.account] += hours * value
        wheeled = played.view.settled.wheeled_worth
        for account, amount in wheeled.items():
            net_worth[account] += amount
        if played.other_costs is not None:
            net_worth -= played.other_costs[: self._count]
        emissions_t, emitted_t = self._t_per_mw, 0.0
        if self._emits:
            emissions_t = self._t_per_mw * np.maximum(outcome.p_mw, 0.0)
            emitted_t = float(emissions_t.sum())
        welfare = float(self._value_of_lost_load * fixed_mwh.sum() + net_worth.sum())
        welfare -= hours * (outcome.capacitor_cost + outcome.device_cost)
        return Valuation(
            running_cost=running_cost,
            switching_cost=0.0 if switching is None else float(switching.sum()),
            emissions_t=emissions_t,
            fixed_mwh=fixed_mwh.astype(float, copy=False),
            net_worth=net_worth,
            wheeled_worth=sum(wheeled.values()),
            welfare=welfare,
            welfare_net_of_carbon=welfare - self._carbon_price * emitted_t,
        )

    def figures(self, closed: ClosedRound, paid: Mapping[str, float]) -> dict[str, float]:
        """The money columns of `rounds`. `paid` has the ledger's totals by item."""
        played, valuation, _, profits = closed
        outcome, settled = played.view.outcome, played.view.settled
        assert settled is not None
        assert valuation is not None
        assert profits is not None
        start_stop_cost = valuation.switching_cost / self._hours
        of_devices = outcome.capacitor_cost + outcome.device_cost
        real_cost, reactive_cost = (
            float(outcome.real_cost @ self._has_cost),
            float(outcome.reactive_cost @ self._has_cost),
        )
        own = profits[: self._count]
        above_retail = (self._value_of_lost_load - self._retail_price) @ valuation.fixed_mwh
        load_mw = np.maximum(outcome.load_mw, 0.0)
        mean_price = settled.mean_price(load_mw, self._hours)
        by_stage = {
            f"{result.stage}_price": mean_price
            if result.outcome.price_p is settled.price_p
            else weighted_price(result.outcome.price_p, load_mw)
            for result in played.view.results
        }
        return by_stage | {
            "cost": real_cost + reactive_cost + of_devices + start_stop_cost,
            "real_cost": real_cost,
            "reactive_cost": reactive_cost,
            "capacitor_cost": outcome.capacitor_cost,
            "device_cost": outcome.device_cost,
            "start_stop_cost": start_stop_cost,
            "true_cost": float(valuation.running_cost.sum()) + of_devices + start_stop_cost,
            "mean_price": mean_price,
            "network_revenue": settled.network_revenue,
            "congestion_rent": settled.congestion_rent,
            "loss_surplus": settled.loss_surplus,
            "reactive_surplus": settled.reactive_surplus,
            "make_whole": paid.get("make_whole", 0.0),
            "loss_charge": paid.get("loss_charge", 0.0),
            "carbon_revenue": paid.get("carbon", 0.0),
            "government_spending": round(
                paid.get("carbon", 0.0) - float(profits[self._government]), 6
            ),
            "consumer_surplus": float(own @ self._is_consumer + above_retail),
            "producer_surplus": float(own @ self._is_producer),
            "transco_surplus": float(profits[TRANSCO]),
            "wheeled_worth": valuation.wheeled_worth,
            "welfare": valuation.welfare,
            "emissions_t": float(valuation.emissions_t.sum()) if self._emits else 0.0,
        }


def ratio(top: Floats | float, bottom: Floats | float) -> float:
    """Missing where there is nothing to divide by."""
    return float(top / bottom) if bottom > 0 else math.nan
