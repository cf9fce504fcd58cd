"""Turning a round of the real market into its bulletin and its rows."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from market_sim.agents.messages import Bulletin
from market_sim.agents.trading import TradingFloor
from market_sim.arrays import Floats
from market_sim.clearing.security import report as security
from market_sim.components.market import Market
from market_sim.components.output import joined_rows
from market_sim.components.views import RoundView
from market_sim.market.production_cost import OfferTable
from market_sim.market.records import RoundRecord
from market_sim.results.metrics import DESIGNS_METRICS
from market_sim.scenario.setup import Setup
from market_sim.settlement.flow_split import contract_flows_mw
from market_sim.settlement.positions import contract_layout
from market_sim.settlement.trades import SettlementTerms
from market_sim.simulation.books import Books, ClearedRound, ClosedRound
from market_sim.simulation.declarations import Declarations
from market_sim.simulation.market_power import Conduct, market_power
from market_sim.simulation.recorder import Recorder
from market_sim.simulation.supply_figures import SupplyFigures
from market_sim.stacks import PerRound, stacked


def bulletin_of(view: RoundView, bus_positions: Mapping[Any, int]) -> Bulletin:
    """The public outcome of a round."""
    outcome = view.outcome
    settled_price = view.settled.price_p if view.settled else outcome.price_p
    arrays = [outcome.price_p, outcome.price_q, settled_price, outcome.load_mw, outcome.loading]
    by_stage = {result.stage: result.outcome.price_p for result in view.results}
    for array in (*arrays, *by_stage.values()):
        array.setflags(write=False)
    return Bulletin._make([view.round, view.hour, outcome.status, *arrays, bus_positions, by_stage])


class OpenRound(NamedTuple):
    """A cleared round of the real market that has no rows yet, or a stack of them."""

    cleared: ClearedRound
    conduct: Conduct
    welfare_loss: PerRound
    market: Market
    writer: "RoundRows"

    @classmethod
    def stacked(cls, rounds: Sequence["OpenRound"]) -> "OpenRound":
        """Two or more with the same `stack_key`."""
        return rounds[0]._replace(
            cleared=ClearedRound.stacked([own.cleared for own in rounds]),
            conduct=Conduct.stacked([own.conduct for own in rounds]),
            welfare_loss=np.array([own.welfare_loss for own in rounds]),
        )

    @property
    def stack_key(self) -> object:
        """Equal for rounds that can be closed together."""
        result, (asked, known_cost) = self.cleared.results[0], self.conduct
        layouts = self.cleared.costs.layout, len(asked.kink_at), len(known_cost.kink_at)
        source, of_contracts = (
            result.outcome.source,
            contract_layout(result.auction, result.outcome),
        )
        return self.market, source and source.stack_key, layouts, of_contracts

    @property
    def size(self) -> int:
        network = self.cleared.results[0].auction.network
        return len(network.buses) + len(network.branches) + len(network.generators)

    def rows(self) -> RoundRecord:
        """Close its books, and give the rows of its tables."""
        closed = self.writer.books.close(self.market, self.cleared, is_recorded=True)
        return self.writer.of(closed, self)


def can_wait(market: Market, cleared: ClearedRound) -> bool:
    """Whether a round may be closed later, in a stack."""
    if not market.settles_stacks:
        return False
    source = cleared.results[0].outcome.source
    return source is not None and source.stack_key is not None


class RoundRows:
    """Gives all rows of a round or a stack that the books have closed."""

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
        self._unmeasured = {
            column.name: metric.missing
            for metric in (*DESIGNS_METRICS, *declared.metrics)
            for column in metric.round_columns
        }
        self._supply = SupplyFigures(setup, terms.is_plant)
        names, rounds = terms.accounts.names, declared.tables[0]
        self.recorder = Recorder(setup, terms.owners, names, rounds, self._unmeasured)

    def of(self, closed: ClosedRound, round: OpenRound) -> RoundRecord:
        played, view = closed.played, closed.played.view
        final, outcome = view.results[-1], view.outcome
        auction, by_generator = final.auction, self._unit_figures(view, round.cleared.costs)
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
            record["rounds"] = self.recorder.round_row(view, {})
            record["agents"] = self._agent_columns | {"net_receipts": math.nan, "profit": math.nan}
            return record

        settled, positions = view.settled, view.settlement.trades[-1].positions
        marginal_cost, available_mw = by_generator["marginal_cost"], by_generator["available_mw"]
        figures = view.ledger.totals(self._unmeasured) | self.books.figures(closed)
        figures |= market_power(final, round.conduct, marginal_cost, available_mw, self._terms)
        figures |= self._supply.of(view, available_mw)
        figures |= played.figures | measured | {"welfare_loss": round.welfare_loss}
        record |= self.recorder.physical_tables(
            outcome,
            settled.price_p,
            settled.price_q,
            contract_flows_mw(auction, outcome, positions, self._rules),
            by_generator | {"true_cost": closed.valuation.running_cost},
        )
        record["rounds"] = self.recorder.round_row(view, figures)
        record |= security.security_rows(auction.network, outcome, self._rules)
        record["ledger"] = view.ledger.rows()
        assert closed.receipts is not None
        assert closed.profits is not None
        record["agents"] = self._agent_columns | {
            "net_receipts": closed.receipts.take(self._listed, -1),
            "profit": closed.profits.take(self._listed, -1),
        }
        return record

    def _unit_figures(self, view: RoundView, costs: OfferTable) -> dict[str, Floats]:
        offers, p_mw = view.outcome.offers, view.outcome.p_mw
        charges = view.conditions.charges_per_mwh
        if any(own.carbon_price != view.conditions.carbon_price for own in view.each_conditions):
            charges = np.array([own.charges_per_mwh for own in view.each_conditions])
        offer_price = offers.real.marginal(p_mw)
        marginal_cost = costs.real.marginal(view.outcome.as_whole_units(p_mw)) + charges
        if view.settled is None or np.count_nonzero(offers.online) < offers.online.size:
            if_online = np.where(offers.online & (p_mw == p_mw), 0.0, np.nan)
            offer_price, marginal_cost = offer_price + if_online, marginal_cost + if_online
        return {
            "offered_mw": offers.p_max_mw,
            "available_mw": stacked([own.truthful.arrays.p_max_mw for own in view.each_conditions]),
            "offer_price": offer_price,
            "marginal_cost": marginal_cost,
        }
