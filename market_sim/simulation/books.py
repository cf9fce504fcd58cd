"""Every money figure of a round, from the ledger and the true costs. docs/model.md defines them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from market_sim.agents.trading import TradingFloor
from market_sim.arrays import Floats, zeros
from market_sim.clearing.readout.outcome import stacked_outcome
from market_sim.components.admission import Auctions
from market_sim.components.market import Market, PlayedRound
from market_sim.components.payment_rules import ROUNDING_MONEY
from market_sim.errors import MarketSimError
from market_sim.market.conditions import Conditions
from market_sim.market.contracts import Contract
from market_sim.market.production_cost import OfferTable
from market_sim.scenario.setup import Setup
from market_sim.settlement.ledger import ISO, TRANSCO, Ledger
from market_sim.settlement.positions import NOBODY
from market_sim.settlement.prices import weighted_price
from market_sim.settlement.round import Settled
from market_sim.settlement.stage_result import StageResult
from market_sim.settlement.trades import SettlementTerms
from market_sim.stacks import PerRound, chosen, dot, for_each, sums_by, total

PAID_ITEMS = ("make_whole", "loss_charge", "carbon")
"""The ledger's items whose totals every run reports."""


class ClearedRound(NamedTuple):
    """All that the books need of a round that the stages have cleared, or of a stack of them."""

    each_conditions: Sequence[Conditions]
    results: Sequence[StageResult]
    costs: OfferTable
    """The true ones, without carbon."""
    consumed: Floats | None
    """For each DISCO that bids: its fixed MW served, and its responsive demand's worth per hour."""

    @property
    def carbon_price(self) -> PerRound:
        prices = [conditions.carbon_price for conditions in self.each_conditions]
        return np.array(prices) if len(prices) > 1 else prices[0]

    @classmethod
    def stacked(cls, rounds: Sequence["ClearedRound"]) -> "ClearedRound":
        """Of a market with one stage. But for its contracts, the first auction stands for all."""
        first, auctions = rounds[0], [own.results[0].auction for own in rounds]
        outcome = stacked_outcome([own.results[0].outcome for own in rounds])
        auction = replace(
            auctions[0],
            contracts=_stacked_contracts([own.contracts for own in auctions]),
            differences=_stacked_contracts([own.differences for own in auctions]),
        )
        return cls(
            [own.each_conditions[0] for own in rounds],
            [first.results[0]._replace(auction=auction, outcome=outcome)],
            OfferTable.stacked([own.costs for own in rounds]),
            None if first.consumed is None else np.array([own.consumed for own in rounds]),
        )


def _stacked_contracts(rounds: Sequence[Sequence[Contract]]) -> tuple[Contract, ...]:
    return tuple(map(Contract.stacked, zip(*rounds, strict=True)))


class Valuation(NamedTuple):
    """What a round truly cost and was worth."""

    running_cost: Floats
    """By generator and per hour, without carbon."""
    switching_cost: PerRound
    emissions_t: Floats
    """By generator."""
    fixed_mwh: Floats
    """Fixed demand served, by account. A negative load is supply, and does not count."""
    net_worth: Floats
    """By account, outside the ledger: responsive demand and wheeled power, less true costs."""
    wheeled_worth: PerRound
    welfare: PerRound
    welfare_net_of_carbon: PerRound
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
        self._value_of_lost_load = scenario.market.value_of_lost_load
        self._count = account_count
        # A store's prices stand for energy whose cost counts in the round in which it is made.
        self._has_cost = (~terms.is_store & ~terms.is_virtual).astype(float)
        # Unowned rows go to the ISO's account; they have no cost and no load.
        self._owner = np.where(floor.owners.of_generator == NOBODY, 0, floor.owners.of_generator)
        self._load_owner = np.where(floor.owners.of_load == NOBODY, 0, floor.owners.of_load)
        self._retail_price, self._is_consumer, self._is_producer = np.zeros((3, account_count))
        self._is_producer[self._owner[self._owner > 0]] = 1.0
        self._bidders = [disco.account for disco in floor.bidders]
        for disco in floor.discos:
            self._retail_price[disco.account] = disco.retail_price
        for agent in floor.agents:
            if agent.role == "disco":
                self._is_consumer[agent.account], self._is_producer[agent.account] = 1.0, 0.0

    def clear(
        self,
        market: Market,
        auctions: Auctions,
        conditions: Conditions,
        shifted_mw: Floats | None,
        costs: OfferTable,
    ) -> ClearedRound:
        """Clear a round in the real market or in a counterfactual one."""
        results, consumed = market.clear(conditions.round, auctions), None
        if self._floor.bidders and (outcome := results[-1].outcome).status != "failed":
            each = [own.consumption(conditions, shifted_mw, outcome) for own in self._floor.bidders]
            consumed = np.array(each)
        return ClearedRound([conditions], results, costs, consumed)

    def close(self, market: Market, cleared: ClearedRound, *, is_recorded: bool) -> ClosedRound:
        """Settle a round or a stack. Unless it `is_recorded`, only what profits need is done."""
        played = market.settle(cleared.each_conditions, cleared.results, is_recorded)
        if played.view.settled is None:
            return ClosedRound(played)
        ledger, valuation = played.view.ledger, self._value(played, cleared)
        if self._emits and np.count_nonzero(carbon_price := cleared.carbon_price):
            amounts = for_each(carbon_price) * valuation.emissions_t
            ledger.pay(self._owner, self._government, "carbon", amounts)
        receipts = _balances(ledger, played.view.round)
        profits = receipts.copy()
        profits[..., : self._count] += (
            self._retail_price * valuation.fixed_mwh + valuation.net_worth
        )
        return ClosedRound(played, valuation, receipts, profits)

    def replay(
        self,
        market: Market,
        auctions: Auctions,
        conditions: Conditions,
        shifted_mw: Floats | None,
        costs: OfferTable,
    ) -> ClosedRound:
        """Play a round in a counterfactual market, for its profits and its welfare."""
        cleared = self.clear(market, auctions, conditions, shifted_mw, costs)
        return self.close(market, cleared, is_recorded=False)

    def _value(self, played: PlayedRound, cleared: ClearedRound) -> Valuation:
        outcome, wheeled, hours = played.view.outcome, played.view.wheeled_worth, self._hours
        whole, switching = outcome.as_whole_units, cleared.results[-1].switching_cost
        real, reactive = cleared.costs.costs(whole(outcome.p_mw), whole(outcome.q_mvar))
        on = outcome.offers.online if outcome.share_on is None else outcome.share_on
        running_cost = (real + reactive) * on
        spent = hours * running_cost if switching is None else hours * running_cost + switching
        net_worth = -sums_by(self._owner, spent, self._count)
        fixed_mwh = sums_by(self._load_owner, hours * np.maximum(outcome.load_mw, 0.0), self._count)
        if cleared.consumed is not None:
            fixed_mwh[..., self._bidders] = hours * cleared.consumed[..., 0]
            net_worth[..., self._bidders] += hours * cleared.consumed[..., 1]
        for account, amount in wheeled.items():
            net_worth[..., account] += amount
        if played.other_costs is not None:
            net_worth -= played.other_costs[: self._count]
        emissions_t, emitted_t = zeros(*outcome.p_mw.shape), 0.0
        if self._emits:
            emissions_t = self._t_per_mw * np.maximum(outcome.p_mw, 0.0)
            emitted_t = total(emissions_t)
        welfare = self._value_of_lost_load * total(fixed_mwh) + total(net_worth)
        welfare = welfare - hours * (outcome.capacitor_cost + outcome.device_cost)
        return Valuation(
            running_cost=running_cost,
            switching_cost=0.0 if switching is None else float(switching.sum()),
            emissions_t=emissions_t,
            fixed_mwh=fixed_mwh,
            net_worth=net_worth,
            wheeled_worth=sum(wheeled.values()),
            welfare=welfare,
            welfare_net_of_carbon=welfare - cleared.carbon_price * emitted_t,
        )

    def figures(
        self,
        results: Sequence[StageResult],
        settled: Settled,
        valuation: Valuation,
        profits: Floats,
        paid: Mapping[str, PerRound],
    ) -> dict[str, PerRound]:
        """The money columns of `rounds`. `paid` has the others, and the total paid for carbon."""
        outcome, for_carbon = results[-1].outcome, paid.get("carbon", 0.0)
        start_stop_cost = valuation.switching_cost / self._hours
        of_devices = outcome.capacitor_cost + outcome.device_cost
        real_cost = dot(outcome.real_cost, self._has_cost)
        reactive_cost = dot(outcome.reactive_cost, self._has_cost)
        for_commitment = start_stop_cost + (outcome.commitment_markup or 0.0)
        own = profits[..., : self._count]
        above_retail = dot(self._value_of_lost_load - self._retail_price, valuation.fixed_mwh)
        load_mw = np.maximum(outcome.load_mw, 0.0)
        mean_price = settled.mean_price(load_mw, self._hours)
        by_stage = {
            f"{result.stage}_price": mean_price
            if result.outcome.price_p is settled.price_p
            else weighted_price(result.outcome.price_p, load_mw)
            for result in results
        }
        spending = for_carbon - profits.take(self._government, -1)
        totals = {item: amount for item, amount in paid.items() if item != "carbon"}
        return (
            totals
            | by_stage
            | {
                "cost": real_cost + reactive_cost + of_devices + for_commitment,
                "real_cost": real_cost,
                "reactive_cost": reactive_cost,
                "capacitor_cost": outcome.capacitor_cost,
                "device_cost": outcome.device_cost,
                "start_stop_cost": start_stop_cost,
                "true_cost": total(valuation.running_cost) + of_devices + start_stop_cost,
                "mean_price": mean_price,
                "network_revenue": settled.network_revenue,
                "congestion_rent": settled.congestion_rent,
                "loss_surplus": settled.loss_surplus,
                "reactive_surplus": settled.reactive_surplus,
                "carbon_revenue": for_carbon,
                "government_spending": np.rint(1e6 * spending) / 1e6,
                "consumer_surplus": dot(own, self._is_consumer) + above_retail,
                "producer_surplus": dot(own, self._is_producer),
                "transco_surplus": profits.take(TRANSCO, -1),
                "wheeled_worth": valuation.wheeled_worth,
                "welfare": valuation.welfare,
                "emissions_t": total(valuation.emissions_t) if self._emits else 0.0,
            }
        )


def _balances(ledger: Ledger, round: int) -> Floats:
    """By account. The ISO must end with nothing, but for what the solver's tolerance leaves."""
    receipts = ledger.balances()
    left = receipts.take(ISO, -1)
    # The turnover is at least what any one account nets, which mostly settles this.
    if not np.count_nonzero(abs(left) > 1e-11 * receipts.max(axis=-1)):
        return receipts
    turnover = ledger.turnover()
    # The sides of a contract may differ by a millionth of a MW.
    if np.count_nonzero(abs(left) > np.maximum(ROUNDING_MONEY, 1e-7 * turnover)):
        raise MarketSimError(
            f"round {round}: the settlement leaves {np.sum(left):,.6g} $ with the ISO, after"
            f" paying {', '.join(ledger.items)}"
        )
    ledger.pay(ISO, TRANSCO, "network_revenue", chosen(abs(left) > 1e-11 * turnover, left, 0.0))
    return ledger.balances()
