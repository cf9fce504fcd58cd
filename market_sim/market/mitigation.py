"""Holding an offer to a cap that is relative to its true cost."""

from itertools import pairwise

from market_sim.market.offers import Offer
from market_sim.market.store_offers import StoreOffer
from market_sim.network.curves import Curve

# An offer that crosses the cap is redrawn in this many blocks, and at its own kinks.
_BLOCKS = 32
# How far an offer without an upper limit is looked at
_REACH_MW = 1e5
_ROUNDING = 1e-9


def under_markup_cap(offer: Offer, truthful: Offer, cap: float) -> Offer:
    """No MW, nor the cost of a start, no load or the minimum output, above (1 + cap) × true cost.

    A unit whose marginal cost is negative gets no markup. A dispatchable load's curve is a bid,
    which the cap does not touch.
    """
    if isinstance(offer, StoreOffer) and offer.cost != truthful.cost:
        return offer.asking(under_markup_cap(Offer(*offer), truthful, cap))
    if offer.startup_factor > 1 + cap:
        offer = offer.with_startup_factor(1 + cap)
    asked, true = offer.cost, truthful.cost
    if asked == true or offer.p_max_mw <= 0:
        return offer
    low, high = max(offer.p_min_mw, 0.0), min(offer.p_max_mw, _REACH_MW)
    limit = true.scaled(1 + cap) if true.marginal(low) >= 0 else true
    kinks = {at for at, _ in (*asked.kinks, *limit.kinks) if low < at < high}
    grid = {low + (high - low) * block / _BLOCKS for block in range(_BLOCKS + 1)}
    # A sliver between a kink and the grid would have a price that is mostly rounding.
    edges = sorted(kinks | {x for x in grid if all(abs(x - at) > 1e-6 for at in kinks)})
    blocks = [
        (asked.cost(right) - asked.cost(left), limit.cost(right) - limit.cost(left))
        for left, right in pairwise(edges)
    ]
    above_no_load_cap = asked.cost(0.0) - true.cost(0.0) - cap * abs(true.cost(0.0))
    at_minimum = min(asked.cost(low) - max(above_no_load_cap, 0.0), limit.cost(low))
    if not blocks:
        is_within = asked.marginal(low) <= limit.marginal(low)
        return offer.priced(_through(asked if is_within else limit, low, at_minimum))
    if all(own <= most + _ROUNDING * abs(most) for own, most in blocks):
        return offer.priced(_through(asked, low, at_minimum))
    if all(own >= most - _ROUNDING * abs(most) for own, most in blocks):
        return offer.priced(_through(limit, low, at_minimum))
    points = [(low, at_minimum)]
    for edge, costs in zip(edges[1:], blocks, strict=True):
        points.append((edge, points[-1][1] + min(costs)))
    return offer.priced(Curve.from_points(points))


def _through(curve: Curve, mw: float, cost: float) -> Curve:
    """The same marginal prices, with this cost at `mw`."""
    return curve._replace(constant=curve.constant + (cost - curve.cost(mw)))
