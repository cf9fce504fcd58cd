"""The pivotal-supplier test for reactive power.

MVAr do not travel far, so a sum of capacities, as in the residual supply index, misses a local
monopoly. Instead the round is cleared again without each seller's reactive range.
"""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from market_sim.clearing.engine import EconomicDispatch
from market_sim.components.design import MarketDesign
from market_sim.market.auction import Auction
from market_sim.market.offer_arrays import Offers
from market_sim.market.offers import OFFLINE, Offer
from market_sim.settlement.stage_result import StageResult

# Less than this is the solver's rounding, or the margin by which contracts are curtailed.
_LEAST_MW = 0.01
_MOST_KEPT = 512


class PivotalTest:
    """Every unit that was on offers all that it has, at true cost, as in a plain round."""

    def __init__(self, market: MarketDesign) -> None:
        self._rules = market.rules.model_copy(
            update={"solver": "ipopt", "pricing": "multipliers", "warm": False}
        )
        self._known: dict[object, float] = {}

    def unserved_mw(self, result: StageResult, units: Iterable[int]) -> float:
        """What more is shed or curtailed without these units' MVAr. NaN if nothing then clears."""
        auction, online = result.auction, result.outcome.offers.online
        assert auction.audit is not None
        pairs = zip(auction.audit.truthful, online, strict=True)
        offers = [offer if is_on else OFFLINE for offer, is_on in pairs]
        auction = replace(auction, responsive={}, carbon_per_mwh=None)
        with_all = self._unserved_mw(replace(auction, offers=Offers(offers)))
        for unit in units:
            offers[unit] = _without_mvar(offers[unit])
        more_mw = self._unserved_mw(replace(auction, offers=Offers(offers))) - with_all
        return 0.0 if more_mw < _LEAST_MW else more_mw

    def _unserved_mw(self, auction: Auction) -> float:
        loads = auction.fixed_mw.tobytes(), auction.fixed_mvar.tobytes()
        key = auction.network, auction.offers, auction.contracts, auction.own_limits, loads
        if key not in self._known:
            if len(self._known) >= _MOST_KEPT:
                self._known.clear()
            # A new dispatch each time, so that a resumed run gets the same digits.
            outcome = EconomicDispatch(self._rules).clear(auction)
            requested_mw = np.array([contract.mw for contract in auction.contracts])
            unserved_mw = outcome.shed_mw.sum() + requested_mw @ (1 - outcome.scheduled_share)
            self._known[key] = math.nan if outcome.status == "failed" else float(unserved_mw)
        return self._known[key]


def _without_mvar(offer: Offer) -> Offer:
    least_mvar = min(max(0.0, offer.q_min_mvar), offer.q_max_mvar)
    return offer._replace(q_min_mvar=least_mvar, q_max_mvar=least_mvar)
