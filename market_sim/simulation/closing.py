"""Turning a round of the real market into its bulletin and its rows."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from market_sim.agents.messages import Bulletin
from market_sim.agents.trading import TradingFloor
from market_sim.arrays import Floats
from market_sim.clearing.security import report as security
from market_sim.components.output import joined_rows
from market_sim.components.views import RoundView
from market_sim.market.conditions import Conditions
from market_sim.market.production_cost import OfferTable
from market_sim.market.records import RoundRecord
from market_sim.results.metrics import DESIGNS_METRICS
from market_sim.scenario.setup import Setup
from market_sim.settlement.contracts import unsettled_rows
from market_sim.settlement.flow_split import contract_flows_mw
from market_sim.settlement.trades import SettlementTerms
from market_sim.simulation.books import Books, ClosedRound
from market_sim.simulation.declarations import Declarations
from market_sim.simulation.market_power import market_power
from market_sim.simulation.order_book import OrderBook
from market_sim.simulation.recorder import Recorder
from market_sim.simulation.supply_figures import SupplyFigures


def bulletin_of(view: RoundView, bus_positions: Mapping[Any, int]) -> Bulletin:
    """The public outcome of a round."""
    outcome = view.outcome
    settled_price = view.settled.price_p if view.settled else outcome.price_p
    arrays = [outcome.price_p, outcome.price_q, settled_price, outcome.load_mw, outcome.loading]
    by_stage = {result.stage: result.outcome.price_p for result in view.results}
    for array in (*arrays, *by_stage.values()):
        array.setflags(write=False)
    return Bulletin._make([view.round, view.hour, outcome.status, *arrays, bus_positions, by_stage])


class RoundRows:
    """Gives all rows of a round that the books have closed."""

    def __init__(
        self,
        setup: Setup,
        declared: Declarations,
        terms: SettlementTerms,
        floor: TradingFloor,
        books: Books,
        roles: Mapping[str, str],
    ) -> None:
        self._terms, self._floor, self._books = terms, floor, books
        self._rules = setup.scenario.market
        self._carbon = terms.policy.carbon_price * setup.network.generators.emissions_t_per_mwh
        self._listed = np.array([terms.accounts.number(name) for name in roles])
        self._agent_columns = {
            "agent": np.array(list(roles), object),
            "role": np.array(list(roles.values()), object),
        }
        self._unmeasured = {
            column.name: metric.missing
            for metric in (*DESIGNS_METRICS, *declared.metrics)
            for column in metric.round_columns
        }
        self._truthful: object = None
        self._supply = SupplyFigures(setup, terms.is_plant)
        self.recorder = Recorder(setup, terms.owners, terms.accounts.names, declared.tables[0])

    def of(
        self, closed: ClosedRound, orders: OrderBook, costs: OfferTable, welfare_loss: float
    ) -> RoundRecord:
        played, view, conditions = closed.played, closed.played.view, orders.conditions
        auction, outcome = view.results[-1].auction, view.outcome
        by_generator = self._unit_figures(view, conditions, costs)
        written, measured = self._floor.output_of(view.round, closed.profits)
        record = played.record | joined_rows(written)
        if not (view.settlement and view.settled and closed.valuation):
            record |= self.recorder.physical_tables(
                outcome,
                outcome.price_p,
                outcome.price_q,
                outcome.p_from_mw,
                by_generator | {"true_cost": outcome.p_mw},
            )
            record["rounds"] = self.recorder.round_row(conditions, auction, outcome, {})
            record["agents"] = self._agent_columns | {"net_receipts": math.nan, "profit": math.nan}
            if auction.contracts or auction.differences:
                record["contracts"] = unsettled_rows(auction)
            return record

        settled, positions, paid = (
            view.settled,
            view.settlement.trades[-1].positions,
            view.ledger.totals(),
        )
        marginal_cost, available_mw = by_generator["marginal_cost"], by_generator["available_mw"]
        figures = self._unmeasured | {item: paid[item] for item in paid if item in self._unmeasured}
        figures |= self._books.figures(closed, paid)
        figures |= market_power(outcome, orders, marginal_cost, available_mw, self._terms)
        figures |= self._supply.of(view, available_mw)
        figures |= played.figures | measured | {"welfare_loss": welfare_loss}
        record |= self.recorder.physical_tables(
            outcome,
            settled.price_p,
            settled.price_q,
            contract_flows_mw(auction, outcome, positions, self._rules),
            by_generator | {"true_cost": closed.valuation.running_cost},
        )
        record["rounds"] = self.recorder.round_row(conditions, auction, outcome, figures)
        record |= security.security_rows(auction.network, outcome, self._rules)
        record["ledger"] = view.ledger.rows()
        assert closed.receipts is not None
        assert closed.profits is not None
        record["agents"] = self._agent_columns | {
            "net_receipts": closed.receipts[self._listed],
            "profit": closed.profits[self._listed],
        }
        if settled.contract_rows is not None:
            record["contracts"] = settled.contract_rows
        return record

    def _unit_figures(
        self, view: RoundView, conditions: Conditions, costs: OfferTable
    ) -> dict[str, Floats]:
        offers, p_mw = view.outcome.offers, view.outcome.p_mw
        charges = self._carbon + conditions.output_charge
        whole_mw = view.outcome.as_whole_units(p_mw)
        if conditions.truthful is not self._truthful:
            self._truthful = conditions.truthful
            self._available_mw = np.array([offer.p_max_mw for offer in conditions.truthful])
        offer_price = offers.real.marginal(p_mw)
        marginal_cost = costs.real.marginal(whole_mw) + charges
        if view.settled is None or np.count_nonzero(offers.online) < len(p_mw):
            if_online = np.where(offers.online & (p_mw == p_mw), 0.0, np.nan)
            offer_price, marginal_cost = offer_price + if_online, marginal_cost + if_online
        return {
            "offered_mw": offers.p_max_mw,
            "available_mw": self._available_mw,
            "offer_price": offer_price,
            "marginal_cost": marginal_cost,
        }
