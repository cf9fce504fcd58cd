"""The first stage: rights are sold before each period, and paid in each round."""

import math
from collections import defaultdict, deque
from collections.abc import Sequence
from typing import ClassVar

from market_sim.clearing.rights_auction import RightsNetwork
from market_sim.market.outcome import Outcome
from market_sim.market.records import RoundRecord, Rows
from market_sim.market.rights import Rights, RightsAuction, RightSpec, RightsSettings
from market_sim.market.zonal import ZonalSettings, Zones, zonal_rules
from market_sim.settlement.payments import NETWORK_REVENUE, Entry, Payment, as_entry
from market_sim.settlement.rights import prices_without_losses, purchase_cost, settle_rights
from market_sim.settlement.round import RoundSettlement
from market_sim.stages.base import Auctions, MarketDesign, Stage
from market_sim.stages.rights.bidding import (
    PastRound,
    expected_differences,
    exposures_mw,
    hedging_bids,
)
from market_sim.stages.rights.tables import TABLES


class RightsStage(Stage):
    """It moves no power, so it leaves later stages no positions."""

    sections: ClassVar[tuple[str, ...]] = ("ftr",)
    tables = TABLES
    STATE = ("_held", "_history")

    def __init__(self, design: MarketDesign, settings: RightsSettings) -> None:
        super().__init__(design, settings)
        network, self._auction = design.network, settings.auction
        self._held = self._allocated = self._as_rights(settings.holdings)
        self._network = self._for_sale()
        self._history: deque[PastRound] = deque(maxlen=0)
        self._hub = int(network.reference_buses[network.island[network.buses.load_mw.argmax()]])
        if auction := self._auction:
            self._history = deque(maxlen=auction.memory_rounds)
            if auction.hub is not None:
                self._hub = network.bus_position(auction.hub)
        self._record: RoundRecord = {}

    def _for_sale(self) -> RightsNetwork:
        return RightsNetwork(self.design.network, self.design.rules, self._allocated)

    def _as_rights(self, specs: Sequence[RightSpec]) -> Rights:
        account, bus = self.design.terms.accounts.number, self.design.network.bus_position
        return Rights.from_rows(
            [
                (account(s.agent), bus(s.source), bus(s.sink), s.mw, getattr(s, "price", math.nan))
                for s in specs
            ]
        )

    def clear(self, round: int, auctions: Auctions, earlier: Sequence[Stage]) -> None:
        self._record = {}
        if self._auction and not round % self._auction.period_rounds:
            self._sell(self._auction)

    def _sell(self, auction: RightsAuction) -> None:
        bids = hedging_bids(self._history, self.design.risk_attitudes, self._allocated)
        bids = bids.joined(self._as_rights(auction.bids))
        self._held = self._allocated
        if not len(bids.mw):
            return
        expected = expected_differences(self._history, bids)
        reserve_price = expected if auction.reserve_price == "expected" else 0 * expected
        above_reserve = bids._replace(price=bids.price - reserve_price)
        awards = self._network.auction(above_reserve, auction.capacity_share)
        price = reserve_price + awards.price
        self._held = self._allocated.joined(_by_path(bids._replace(mw=awards.mw, price=price)))
        self._record["rights_bids"] = {
            **self._path_columns(bids),
            "bid": bids.price,
            "expected_difference": expected,
            "awarded_mw": awards.mw,
            "price": price,
        }

    def settle(self, settlement: RoundSettlement) -> tuple[list[Entry], dict[str, float]]:
        terms, held, first = self.design.terms, self._held, settlement.trades[0]
        paid = settle_rights(held, first, terms)
        if self._auction:
            price = prices_without_losses(first, terms.policy)
            self._history.append(PastRound(price, exposures_mw(first, self._hub)))
        self._record["rights_funding"] = {
            "congestion_rent": paid.congestion_rent,
            "target": paid.target.sum(),
            "payout": paid.payout.sum(),
            "auction_revenue": purchase_cost(held, terms.round_hours).sum(),
        }
        if len(held.mw):
            self._record["rights"] = {
                **self._path_columns(held),
                "price": held.price,
                "price_difference": paid.price_difference,
                "target": paid.target,
                "payout": paid.payout,
            }
        cost = purchase_cost(held, terms.round_hours)
        payments = [
            Payment("ftr_payout", NETWORK_REVENUE, held.account, paid.payout),
            Payment("ftr_bought", held.account, NETWORK_REVENUE, cost),
        ]
        entries = [as_entry(payment, terms.accounts, True) for payment in payments]
        return entries, {"ftr_shortfall": paid.shortfall}

    def _path_columns(self, rights: Rights) -> Rows:
        bus_ids = self.design.network.buses.id
        return {
            "agent": self.design.terms.accounts.names[rights.account],
            "source": bus_ids[rights.source],
            "sink": bus_ids[rights.sink],
            "mw": rights.mw,
        }

    def close_round(
        self, round: int, final: Outcome, settlement: RoundSettlement | None
    ) -> RoundRecord:
        return self._record


class ZonalRightsStage(RightsStage):
    """A zonal market has no other rent than that between zones, so its borders are the limits."""

    sections = ("ftr", "zonal")

    def __init__(
        self, design: MarketDesign, settings: RightsSettings, zonal: ZonalSettings
    ) -> None:
        self._zones = Zones(design.network, zonal)
        super().__init__(design, settings)

    def _for_sale(self) -> RightsNetwork:
        network = self._zones.network(self.design.network)
        return RightsNetwork(network, zonal_rules(self.design.rules), self._allocated)


def _by_path(awards: Rights) -> Rights:
    """A bid's steps become one right."""
    held_mw: defaultdict[tuple[int, int, int, float], float] = defaultdict(float)
    for account, source, sink, mw, price in zip(*awards, strict=True):
        held_mw[account, source, sink, price] += mw
    return Rights.from_rows([(*key[:3], mw, key[3]) for key, mw in held_mw.items() if mw])
