"""The independent system operator: it applies the market rules and runs the stages."""

from dataclasses import replace
from typing import Any

from market_sim.agents.base import MarketAgent
from market_sim.agents.brokerage import Brokerage
from market_sim.arrays import Floats
from market_sim.components.design import MarketDesign
from market_sim.components.market import Market
from market_sim.market.auction import Auction
from market_sim.market.offer_arrays import Offers
from market_sim.market.offers import Offer, mean_price, repriced
from market_sim.market.reactive_support import held_to_support
from market_sim.settlement.ledger import ISO


class Iso(MarketAgent):
    role = "iso"
    STATE = ("market",)

    def __init__(
        self, model: Any, design: MarketDesign, market: Market, brokerage: Brokerage
    ) -> None:
        super().__init__(model, "iso", ISO)
        self.rules = design.rules
        self.policy = design.terms.policy
        self.market = market
        self._support, self._brokerage = design.terms.support, brokerage

    def admit(self, auction: Auction) -> Auction:
        """The auction as the market's rules allow it."""
        offers, carbon = auction.offers, auction.carbon_per_mwh
        if (cap := self.policy.offer_cap) is not None:
            offers = Offers(repriced(offer, _capped, cap) for offer in offers)
            carbon = None if carbon is None else _carbon_under_cap(auction.offers, carbon, cap)
        if self._support:
            offers = Offers(held_to_support(offers, self._support))
        contracts = self._brokerage.admitted(auction)
        if offers is auction.offers and contracts is auction.contracts:
            return auction
        return replace(auction, offers=offers, contracts=contracts, carbon_per_mwh=carbon)


def _capped(offer: Offer, cap: float) -> Offer:
    """A dispatchable load's curve is a bid, which the cap does not touch."""
    if offer.p_max_mw <= 0:
        return offer
    return offer.priced(offer.cost.capped(cap, offer.p_min_mw, offer.p_max_mw))


def _carbon_under_cap(offers: Offers, carbon_per_mwh: Floats, cap: float) -> Floats:
    """What carbon still adds to each offer's mean price once it is capped."""
    left = carbon_per_mwh.copy()
    for unit, offer in enumerate(offers):
        without = offer.priced(offer.cost.shifted(-carbon_per_mwh[unit]))
        left[unit] = mean_price(_capped(offer, cap)) - mean_price(_capped(without, cap))
    return left
