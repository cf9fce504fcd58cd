"""What each scheme pays, and what a plant that takes prices as given then offers.

With m its marginal cost, K the scheme's price, and b the lowest price at which support is paid
(0 if it is suspended at negative prices, or else the market's floor), a plant asks:

    premium                                   max(m − K, min(m, b))
    sliding premium                           min(m, b) where m ≤ K, or else m
    feed-in tariff, contract for difference   min(m, b) where m ≤ K; it does not offer the rest
"""

from functools import lru_cache
from itertools import pairwise

import numpy as np

from market_sim.arrays import Floats
from market_sim.designs.support.settings import SupportSpec
from market_sim.market.offers import Offer
from market_sim.network.curves import Curve

# A price that rounds to 0.00 is not negative. Suspended plants often set it at just 0.
_HALF_CENT = 0.005
# A curved cost that a scheme bends is redrawn in this many blocks.
_BLOCKS = 16
# How far an offer without an upper limit is looked at
_REACH_MW = 1e5
_SLIVER_MW = 1e-6


def is_paid_at(spec: SupportSpec, price: Floats) -> Floats:
    """1 where the scheme holds at this market price, and 0 where it is suspended."""
    return np.where(spec.suspended_at_negative_prices & (price < -_HALF_CENT), 0.0, 1.0)


def rate_per_mwh(spec: SupportSpec, reference_price: Floats) -> Floats:
    """What the scheme adds to a MWh that is sold at the reference price."""
    if spec.scheme == "premium":
        return np.full(np.shape(reference_price), spec.price)
    difference = spec.price - reference_price
    return np.maximum(difference, 0.0) if spec.scheme == "sliding-premium" else difference


def supported_offer(offer: Offer, spec: SupportSpec, floor: float, size_mw: float) -> Offer:
    """The true offer under a scheme. `size_mw` is the plant's capacity when all is available."""
    top_mw = min(max(size_mw, offer.p_max_mw), _REACH_MW)
    if not offer.online or top_mw <= 0:
        return offer
    curve, worthwhile_mw = _supported_curve(offer.cost, spec, floor, top_mw)
    p_max_mw = offer.p_max_mw
    if spec.scheme in ("feed-in-tariff", "contract-for-difference") and worthwhile_mw < top_mw:
        p_max_mw = min(p_max_mw, max(worthwhile_mw, offer.p_min_mw))
    return offer._replace(cost=curve, p_max_mw=p_max_mw)


@lru_cache(maxsize=4096)
def _supported_curve(
    cost: Curve, spec: SupportSpec, floor: float, top_mw: float
) -> tuple[Curve, float]:
    """The curve that is asked, and the output up to which marginal cost is within the price."""
    worthwhile_mw = _output_at(cost, spec.price, top_mw)
    corners = [at for at, _ in cost.kinks]
    if cost.quadratic or cost.cubic:
        corners += [worthwhile_mw, *np.linspace(0, top_mw, _BLOCKS + 1).tolist()]
    edges = [0.0]
    for mw in sorted(corners):
        if edges[-1] + _SLIVER_MW < mw < top_mw - _SLIVER_MW:
            edges.append(mw)
    blocks = list(pairwise([*edges, top_mw]))
    # At a block's middle, which for a quadratic cost is its mean
    marginal = np.array([cost.marginal((left + right) / 2) for left, right in blocks])
    lowest = np.minimum(marginal, 0.0 if spec.suspended_at_negative_prices else floor)
    if spec.scheme == "premium":
        if (marginal - spec.price >= lowest).all():
            return cost.shifted(-spec.price), worthwhile_mw
        asked = np.maximum(marginal - spec.price, lowest)
    else:
        asked = np.where(marginal <= spec.price, lowest, marginal)
    if (asked == marginal).all():
        return cost, worthwhile_mw
    rises = zip(edges[1:], np.diff(asked).tolist(), strict=True)
    kinks = tuple((at, rise) for at, rise in rises if rise)
    return Curve(cost.cost(0.0), float(asked[0]), kinks=kinks), worthwhile_mw


def _output_at(cost: Curve, price: float, top_mw: float) -> float:
    """The most output whose marginal cost is within `price`."""
    if cost.marginal(top_mw) <= price:
        return top_mw
    low, high = 0.0, top_mw
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if cost.marginal(middle) <= price else (low, middle)
    return round(low, 9)
