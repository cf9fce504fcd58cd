"""Carrying what was submitted on a forecast over to the round as it turns out."""

from dataclasses import replace

import numpy as np

from market_sim.market.auction import Auction
from market_sim.market.conditions import Conditions
from market_sim.market.offers import OFFLINE, Bid, Offer
from market_sim.network.curves import Curve


def as_it_turns_out(submitted: Auction, forecast: Conditions, actual: Conditions) -> Auction:
    """Prices stand. Quantities move in proportion to what was really there."""
    offers = tuple(map(_actual_offer, submitted.offers, forecast.truthful, actual.truthful))
    ratio = np.ones(len(actual.load_mw))
    np.divide(actual.load_mw, forecast.load_mw, out=ratio, where=forecast.load_mw != 0)
    unforeseen = forecast.load_mw == 0
    fixed_mw = submitted.fixed_mw * ratio + unforeseen * actual.load_mw
    fixed_mvar = submitted.fixed_mvar * ratio + unforeseen * (actual.load_mvar - forecast.load_mvar)
    responsive = {
        bus: _stretched(bid, float(ratio[bus]))
        for bus, bid in submitted.responsive.items()
        if ratio[bus] > 0
    }
    return replace(
        submitted,
        network=actual.network,
        offers=offers,
        fixed_mw=fixed_mw,
        fixed_mvar=fixed_mvar,
        responsive=responsive,
    )


def _actual_offer(offer: Offer, expected: Offer, actual: Offer) -> Offer:
    if expected == actual or not offer.online:
        return offer
    if not actual.online:
        return OFFLINE
    # A fuel price that nobody foresaw changes the true cost, but not the offer.
    share = offer.p_max_mw / expected.p_max_mw if expected.p_max_mw > 0 else 1.0
    p_min_mw = actual.p_min_mw if offer.p_min_mw == expected.p_min_mw else offer.p_min_mw
    p_max_mw = max(share * actual.p_max_mw, actual.p_min_mw)
    return offer._replace(p_min_mw=min(p_min_mw, p_max_mw), p_max_mw=p_max_mw)


def _stretched(bid: Bid, ratio: float) -> Bid:
    """The same prices for `ratio` times the quantities."""
    if ratio == 1:
        return bid
    constant, linear, quadratic, cubic, kinks, flat_above = bid.value
    value = Curve(
        constant * ratio,
        linear,
        quadratic / ratio,
        cubic / ratio**2,
        tuple((at * ratio, rise) for at, rise in kinks),
        flat_above * ratio,
    )
    mw, mvar, responsive_mw = (
        ratio * bid.fixed_mw,
        ratio * bid.fixed_mvar,
        ratio * bid.responsive_mw,
    )
    return Bid(mw, mvar, responsive_mw, value, bid.mvar_per_mw)
