"""Extended prices in real time: a second clearing, in which quick units may be partly on.

It sets only the prices. Such a unit then asks for its no-load cost, and for its start spread over
its minimum up time, and can set the price although it stands at its minimum.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from market_sim.arrays import Floats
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


def _piecewise_linear(offer: Offer) -> tuple[Curve, float, float]:
    """Its cost in blocks, and its lowest and highest output."""
    cost, low, high = offer.cost, offer.p_min_mw, min(offer.p_max_mw, LARGEST_MW)
    if cost.quadratic or cost.cubic:
        cost = cost.as_blocks(low, high, _BLOCKS_OF_A_CURVE)
    return cost, low, high


def convex_envelope(offer: Offer, start_per_hour: float) -> Offer:
    """The least that each output from 0 MW costs, if any share of the unit may be on."""
    cost, low, high = _piecewise_linear(offer)
    if not low and cost.cost(0.0) + start_per_hour <= 0:
        return offer
    corners = [mw for mw in (low, *(at for at, _ in cost.kinks), high) if low <= mw <= high and mw]
    price, best_mw = min(((cost.cost(mw) + start_per_hour) / mw, mw) for mw in corners)
    kinks = [(at, rise) for at, rise in cost.kinks if best_mw + _SAME_MW < at < high]
    if best_mw < high:
        kinks.insert(0, (best_mw, max(cost.marginal(best_mw + _SAME_MW) - price, 0.0)))
    return offer._replace(cost=Curve(linear=price, kinks=tuple(kinks)), p_min_mw=0.0)


def _blocks(offer: Offer) -> list[tuple[float, float]]:
    """The MW and the price of each block above its minimum output."""
    cost, low, high = _piecewise_linear(offer)
    corners = [low, *(at for at, _ in cost.kinks if low < at < high), high]
    return [(b - a, cost.marginal((a + b) / 2)) for a, b in pairwise(corners) if b > a]


def partly_relaxed(offer: Offer, part: float, start_per_hour: float) -> Offer:
    """The offer if `part` of what is on may be partly on, and the rest stays on."""
    if part >= 1:
        return convex_envelope(offer, start_per_hour)
    kept, added = offer.for_share(1 - part), offer.for_share(part)
    if (relaxed := convex_envelope(added, part * start_per_hour)) is added:
        return offer
    blocks = sorted([*_blocks(kept), *_blocks(relaxed)], key=lambda block: block[1])
    ends_mw = kept.p_min_mw + np.cumsum([mw for mw, _ in blocks])
    rises = np.diff([price for _, price in blocks])
    kinks = tuple(kink for kink in zip(ends_mw.tolist(), rises.tolist(), strict=False) if kink[1])
    return offer._replace(cost=Curve(linear=blocks[0][1], kinks=kinks), p_min_mw=kept.p_min_mw)


def _less_relaxed(mw: Floats, relaxed_part: Floats) -> Floats:
    return np.where(relaxed_part < 1, mw, 0.0) * (1 - relaxed_part)


def with_extended_prices(
    outcome: Outcome,
    auction: Auction,
    clear: Callable[[Auction], Outcome],
    relaxed_part: Floats,
    start_per_hour: Floats,
) -> Outcome:
    """The dispatch `outcome` of `auction`, at extended prices.

    The arrays run over generators. `relaxed_part` is the part of what is on that may be partly on.
    """
    offers, is_relaxed = list(auction.offers), np.zeros(len(relaxed_part), bool)
    for unit in np.flatnonzero((relaxed_part > 0) & outcome.offers.online).tolist():
        offer = offers[unit]
        if offer.p_min_mw >= 0 and offer.p_max_mw > 0 and unit not in auction.self_scheduled:
            part, start = float(relaxed_part[unit]), float(start_per_hour[unit])
            offers[unit] = partly_relaxed(offer, part, start)
            is_relaxed[unit] = offers[unit] is not offer
    if outcome.status == "failed" or not is_relaxed.any():
        return outcome
    if reserves := auction.reserves:
        reach_mw = {
            key: _less_relaxed(mw, is_relaxed * relaxed_part) if key[0] == "down" else mw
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
