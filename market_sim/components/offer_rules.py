"""Offer rules, which change the traders' offers before a stage clears them."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from market_sim.arrays import Floats
from market_sim.components.base import Component
from market_sim.components.design import MarketDesign
from market_sim.components.views import OfferedUnits
from market_sim.errors import InputError
from market_sim.market.auction import Auction
from market_sim.market.offer_arrays import Offers
from market_sim.market.offers import Offer, mean_price
from market_sim.market.outcome import Outcome
from market_sim.market.store_offers import store_offer_fault
from market_sim.market.validation import offer_fault


class Trial(NamedTuple):
    """A clearing that binds nobody. Its arrays are by unit, and NaN if `status` is `failed`."""

    status: str
    price: Floats
    """At each unit's bus."""
    p_mw: Floats
    shed_mw: float
    outcome: Outcome
    """With arrays by bus, generator and branch."""


class OfferView:
    """What an offer rule knows of the round whose offers it admits.

    Attributes:
        round: From 0.
        hours: Its length.
        is_forecast: Whether the offers are for a stage ahead of real time.
        load_mw: The fixed demand of the whole system.
        units: Arrays by unit: `number`, `name`, `owner`, `bus`, `zone`, `kind`, `fuel` and
            `available_mw`, and each one's `truthful` offer.

    Examples:
        >>> def admit(self, offers, view):
        ...     is_dear = view.trial(offers).price.max() > 2 * view.trial(view.units.truthful).price
        ...     return view.units.truthful if is_dear.any() else offers
    """

    def __init__(
        self,
        market: MarketDesign,
        round: int,
        auction: Auction,
        is_forecast: bool,
        clear: Callable[[Auction], Outcome],
    ) -> None:
        self.market, self.round, self.hours = market, round, market.round_hours
        self.is_forecast, self.load_mw = is_forecast, float(auction.fixed_mw.sum())
        self._auction, self._clear = auction, clear

    @cached_property
    def units(self) -> OfferedUnits:
        return OfferedUnits(self.market, self._auction)

    def trial(self, offers: Sequence[Offer]) -> Trial:
        """Clear the round on these offers, by itself and with every unit that is offered on."""
        outcome, rows = self._clear(self.with_offers(offers)), self.market.terms.units
        price = outcome.price_p[self.market.network.generators.bus[rows]]
        shed_mw = float(outcome.shed_mw.sum())
        return Trial(outcome.status, price, outcome.p_mw[rows], shed_mw, outcome)

    def with_offers(self, offers: Sequence[Offer]) -> Auction:
        """The auction with one checked offer for each unit."""
        auction, terms = self._auction, self.market.terms
        if not isinstance(offers, list | tuple) or len(offers) != len(terms.units):
            got = len(offers) if isinstance(offers, list | tuple) else type(offers).__name__
            raise InputError(f"expected a list of {len(terms.units)} offers, got {got}")
        all_offers = list(auction.offers)
        carbon = None if auction.carbon_per_mwh is None else auction.carbon_per_mwh.copy()
        for row, offer, truthful in zip(terms.units, offers, self.units.truthful, strict=True):
            if offer is (before := all_offers[row]):
                continue
            if fault := _fault(offer, truthful, bool(terms.is_store[row])):
                raise InputError(f"the offer for generator {row + 1} is invalid: {fault}")
            all_offers[row] = offer
            if carbon is not None and mean_price(before) > 0:
                carbon[row] *= np.maximum(mean_price(offer) / mean_price(before), 0.0)
        return replace(auction, offers=Offers(all_offers), carbon_per_mwh=carbon)


class OfferRule(Component):
    """Sees all offers before a stage clears them. Derive from it and override `admit`.

    Annotated class attributes are the parameters that a scenario can set. It is asked once for
    each forecast of a round that a stage trades on, and once for real time.

    Examples:
        >>> class AtCost(market_sim.OfferRule):
        ...     def admit(self, offers, view):
        ...         return view.units.truthful
    """

    def admit(self, offers: Sequence[Offer], view: OfferView) -> Sequence[Offer]:
        """One offer for each of `view.units`, in their order."""
        return offers


def _fault(offer: Offer, truthful: Offer, is_store: bool) -> str | None:
    try:
        return offer_fault(offer, truthful) or (store_offer_fault(offer) if is_store else None)
    except (TypeError, ValueError):
        return "its limits and prices must be numbers"
