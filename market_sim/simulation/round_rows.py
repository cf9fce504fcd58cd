"""Turning a round of the real market, or a stack of rounds, into its rows."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from market_sim.agents.trading import TradingFloor
from market_sim.arrays import Floats, zeros
from market_sim.clearing.security import report as security
from market_sim.components.output import joined_rows
from market_sim.market.records import RoundRecord
from market_sim.results.metrics import DESIGNS_METRICS
from market_sim.scenario.setup import Setup
from market_sim.settlement.flow_split import contract_flows_mw
from market_sim.settlement.round import Settled
from market_sim.settlement.stage_result import StageResult
from market_sim.settlement.trades import SettlementTerms, Trade
from market_sim.simulation.books import PAID_ITEMS, Books, ClearedRound, ClosedRound, Valuation
from market_sim.simulation.declarations import Declarations
from market_sim.simulation.market_power import Conduct, market_power
from market_sim.simulation.recorder import Recorder
from market_sim.simulation.supply_figures import SupplyFigures
from market_sim.stacks import PerRound, stacked


class Booked(NamedTuple):
    """What the core's tables need from the closed books of a round, or of a stack."""

    trade: Trade
    """Of the last stage."""
    settled: Settled
    valuation: Valuation
    receipts: Floats
    profits: Floats
    energy_revenue: Floats
    """By generator. It is empty where no table needs it."""
    figures: dict[str, PerRound]
    """For `rounds`: the ledger's totals, and what the components measured."""


class RoundRows:
    def __init__(
        self,
        setup: Setup,
        declared: Declarations,
        terms: SettlementTerms,
        floor: TradingFloor,
        books: Books,
        roles: Mapping[str, str],
    ) -> None:
        self._terms, self._floor, self.books = terms, floor, books
        self._rules = setup.scenario.market
        self._listed = np.array([terms.accounts.number(name) for name in roles])
        self._agent_columns = {
            "agent": np.array(list(roles), object),
            "role": np.array(list(roles.values()), object),
        }
        self._account_count = len(terms.accounts)
        self._unmeasured = dict.fromkeys(PAID_ITEMS, 0.0) | {
            column.name: metric.missing
            for metric in (*DESIGNS_METRICS, *declared.metrics)
            for column in metric.round_columns
        }
        self._supply = SupplyFigures(setup, terms.is_plant)
        names, rounds = terms.accounts.names, declared.tables[0]
        self.recorder = Recorder(setup, terms.owners, names, rounds, self._unmeasured)

    def from_books(self, closed: ClosedRound) -> tuple[RoundRecord, Booked | None]:
        """The ledger's and the components' rows. Also what `tables` needs, unless it failed."""
        played, view = closed.played, closed.played.view
        written, measured = self._floor.output_of(view.round, closed.profits)
        record = played.record | joined_rows(written)
        if not (view.settlement and view.settled and closed.valuation):
            return record, None
        assert closed.receipts is not None
        assert closed.profits is not None
        record["ledger"] = view.ledger.rows()
        return record, Booked(
            view.settlement.trades[-1],
            view.settled,
            closed.valuation,
            closed.receipts.take(self._listed, -1),
            closed.profits[..., : self._account_count],
            view.energy_revenue if self._supply.has_fuels else zeros(0),
            view.ledger.totals(self._unmeasured) | played.figures | measured,
        )

    def stacked(self, rounds: Sequence[Booked], final: StageResult) -> Booked:
        """Of rounds with one stage, whose stacked result is `final`."""
        trades, settled, valuations, *arrays, figures = zip(*rounds, strict=True)
        trade = Trade.stacked(trades, final)
        receipts, profits, energy_revenue = map(np.array, arrays)
        by_name = {
            name: np.array([own.get(name, self._unmeasured.get(name)) for own in figures], float)
            for name in set().union(*figures)
        }
        return Booked(
            trade,
            Settled.stacked(settled, trade),
            Valuation(*map(np.array, zip(*valuations, strict=True))),
            receipts,
            profits,
            energy_revenue,
            by_name,
        )

    def tables(
        self, cleared: ClearedRound, conduct: Conduct, booked: Booked | None, welfare_loss: PerRound
    ) -> RoundRecord:
        """The core's tables but the ledger. A failed round is not `booked`."""
        final, each_conditions = cleared.results[-1], cleared.each_conditions
        auction, outcome, recorder = final.auction, final.outcome, self.recorder
        by_generator = _unit_figures(cleared, has_failed=booked is None)
        if booked is None:
            by_generator["true_cost"] = outcome.p_mw
            prices = outcome.price_p, outcome.price_q
            return recorder.physical_tables(outcome, *prices, outcome.p_from_mw, by_generator) | {
                "rounds": recorder.round_row(each_conditions, final, {}),
                "agents": self._agent_columns | {"net_receipts": math.nan, "profit": math.nan},
            }

        trade, settled, valuation, receipts, profits, energy_revenue, measured = booked
        marginal_cost, available_mw = by_generator["marginal_cost"], by_generator["available_mw"]
        figures = self.books.figures(cleared.results, settled, valuation, profits, measured)
        figures |= market_power(final, conduct, marginal_cost, available_mw, self._terms)
        figures |= self._supply.of(cleared.results, available_mw, energy_revenue)
        figures["welfare_loss"] = welfare_loss
        by_generator["true_cost"] = valuation.running_cost
        contract_mw = contract_flows_mw(auction, outcome, trade.positions, self._rules)
        record = recorder.physical_tables(
            outcome, settled.price_p, settled.price_q, contract_mw, by_generator
        )
        record["rounds"] = recorder.round_row(each_conditions, final, figures)
        profit = profits.take(self._listed, -1)
        record["agents"] = self._agent_columns | {"net_receipts": receipts, "profit": profit}
        return record | security.security_rows(auction.network, outcome, self._rules)


def _unit_figures(cleared: ClearedRound, has_failed: bool) -> dict[str, Floats]:
    outcome, (first, *later) = cleared.results[-1].outcome, cleared.each_conditions
    offers, p_mw, charges = outcome.offers, outcome.p_mw, first.charges_per_mwh
    if any(
        own.carbon_price != first.carbon_price or own.output_charge is not first.output_charge
        for own in later
    ):
        charges = np.array([own.charges_per_mwh for own in cleared.each_conditions])
    offer_price = offers.real.marginal(p_mw)
    marginal_cost = cleared.costs.real.marginal(outcome.as_whole_units(p_mw)) + charges
    if has_failed or np.count_nonzero(offers.online) < offers.online.size:
        if_online = np.where(offers.online & (p_mw == p_mw), 0.0, np.nan)
        offer_price, marginal_cost = offer_price + if_online, marginal_cost + if_online
    return {
        "offered_mw": offers.p_max_mw,
        "available_mw": stacked([own.truthful.arrays.p_max_mw for own in cleared.each_conditions]),
        "offer_price": offer_price,
        "marginal_cost": marginal_cost,
    }
