"""The last stage: one round on the market's own network model, as it turns out."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from market_sim.clearing.engine import EconomicDispatch
from market_sim.clearing.readout.notes import listed
from market_sim.components.stage import Gate, Stage
from market_sim.components.views import RoundView
from market_sim.market.auction import Auction
from market_sim.market.outcome import Outcome
from market_sim.market.production_cost import OfferTable
from market_sim.scenario import Scenario
from market_sim.settlement.stage_result import PoolItems, StageResult

ENERGY_ITEMS = PoolItems("energy_sold", "energy_bought")


class RealTimeStage(Stage):
    name = "real_time"
    is_last = True
    links_rounds = False
    closes_stacks = True
    STATE = ("economic_dispatch",)

    def start(self) -> None:
        self.economic_dispatch = EconomicDispatch(self.market.rules, self.market.seed)

    def result(self, gate: Gate) -> StageResult:
        offered = gate.auctions.actual(gate.round)
        outcome, switching_cost = gate.within_limits(
            offered, partial(self._dispatch, offered=offered)
        )
        return StageResult(self.name, ENERGY_ITEMS, offered, outcome, switching_cost)

    def _dispatch(self, auction: Auction, offered: Auction) -> Outcome:
        """`offered` is the auction before earlier stages narrowed it."""
        outcome = self.economic_dispatch.clear(auction)
        offers = outcome.offers
        if auction is not offered or outcome.status == "shed":
            offers = OfferTable(offered.offers, offered.network.generators, self.market.rules)
        notes = [self._above_the_ceiling(offers)]
        if outcome.status == "shed":
            notes.append(_left_off(offers, auction))
        if any(notes):
            outcome = outcome.with_note("; ".join(filter(None, [outcome.note, *notes])))
        return outcome

    def close(self, view: RoundView) -> None:
        self.write_all(view.outcome.details)

    def _above_the_ceiling(self, offers: OfferTable) -> str:
        ceiling, prices = self.market.rules.value_of_lost_load, offers.top_prices
        if not np.count_nonzero(prices > ceiling):
            return ""
        units = np.flatnonzero((prices > ceiling) & (offers.p_max_mw > 0))
        named = listed([f"generator {unit + 1} ({prices[unit]:,.6g} $/MWh)" for unit in units])
        return named and (
            f"the offer of {named} goes above market.value_of_lost_load ({ceiling:,g} $/MWh),"
            " so load is shed before it is taken"
        )


def _left_off(offered: OfferTable, held: Auction) -> str:
    units = np.flatnonzero(~held.offers.arrays.online & (offered.p_max_mw > 0))
    return f"not committed: {listed([f'generator {u + 1}' for u in units])}" if len(units) else ""


def components(scenario: Scenario) -> Iterator[RealTimeStage]:
    yield RealTimeStage()
