"""Extended prices in real time: a second clearing, in which quick units may be partly on.

It sets only the prices. Such a unit then asks for its no-load cost, and for its start spread over
its minimum up time, and can set the price although it stands at its minimum.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from market_sim.arrays import Bools, Floats
from market_sim.designs.day_ahead.unit_commitment.ramps import LARGEST_MW
from market_sim.market.auction import Auction
from market_sim.market.offer_arrays import Offers
from market_sim.market.offers import Offer
from market_sim.market.outcome import Outcome
from market_sim.network.curves import Curve

_PRICE_FIELDS = (
    *("price_p", "price_q", "energy", "loss", "loss_voltage", "congestion"),
    *("shadow_price", "binding", "price_is_unique"),
)
_BLOCKS_OF_A_CURVE = 64
_SAME_MW = 1e-6


def convex_envelope(offer: Offer, start_per_hour: float) -> Offer:
    """The least that each output from 0 MW costs, if any share of the unit may be on."""
    cost, low, high = offer.cost, offer.p_min_mw, min(offer.p_max_mw, LARGEST_MW)
    if cost.quadratic or cost.cubic:
        cost = cost.as_blocks(low, high, _BLOCKS_OF_A_CURVE)
    if not low and cost.cost(0.0) + start_per_hour <= 0:
        return offer
    corners = [mw for mw in (low, *(at for at, _ in cost.kinks), high) if low <= mw <= high and mw]
    price, best_mw = min(((cost.cost(mw) + start_per_hour) / mw, mw) for mw in corners)
    kinks = [(at, rise) for at, rise in cost.kinks if best_mw + _SAME_MW < at < high]
    if best_mw < high:
        kinks.insert(0, (best_mw, max(cost.marginal(best_mw + _SAME_MW) - price, 0.0)))
    return offer._replace(cost=Curve(linear=price, kinks=tuple(kinks)), p_min_mw=0.0)


def with_extended_prices(
    outcome: Outcome,
    auction: Auction,
    clear: Callable[[Auction], Outcome],
    is_quick: Bools,
    start_per_hour: Floats,
) -> Outcome:
    """`outcome` is the dispatch of `auction`. The arrays run over generators."""
    offers, is_relaxed = list(auction.offers), np.zeros(len(is_quick), bool)
    for unit in np.flatnonzero(is_quick & outcome.offers.online).tolist():
        offer = offers[unit]
        if offer.p_min_mw >= 0 and offer.p_max_mw > 0 and unit not in auction.self_scheduled:
            offers[unit] = convex_envelope(offer, float(start_per_hour[unit]))
            is_relaxed[unit] = offers[unit] is not offer
    if outcome.status == "failed" or not is_relaxed.any():
        return outcome
    if reserves := auction.reserves:
        reach_mw = {
            key: np.where(is_relaxed & (key[0] == "down"), 0.0, mw)
            for key, mw in reserves.reach_mw.items()
        }
        reserves = reserves._replace(reach_mw=reach_mw)
    priced = clear(replace(auction, offers=Offers(offers), reserves=reserves))
    if priced.status == "failed":
        return outcome.noting("the extended prices could not be found, so these are the LMPs")
    awards = outcome.reserve
    if awards and priced.reserve:
        awards = awards._replace(price=priced.reserve.price)
    return replace(outcome, reserve=awards, **{n: getattr(priced, n) for n in _PRICE_FIELDS})
