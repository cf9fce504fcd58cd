"""Putting posted rates into what traders are shown as their true offers and bids."""

from dataclasses import replace

import numpy as np

from market_sim.arrays import Bools, Floats
from market_sim.designs.tariffs.users import GENERATORS, LOADS
from market_sim.market.conditions import Conditions
from market_sim.market.offer_arrays import Offers
from market_sim.market.offers import Offer


def with_rates(conditions: Conditions, rates: Floats, is_physical: Bools) -> Conditions:
    """`rates` are $/MWh by side and bus. A unit pays the loads' rate on what it takes."""
    on_intake, on_output = rates[:, conditions.network.generators.bus] * is_physical
    takes, gives = conditions.truthful.arrays.p_min_mw < 0, conditions.truthful.arrays.p_max_mw > 0
    one_way = np.where(takes, -on_intake * ~gives, on_output)
    shown = conditions.with_charges(one_way, rates[LOADS])
    if not len(two_way := np.flatnonzero(takes & gives & is_physical)):
        return shown
    offers = list(shown.truthful)
    for unit in two_way.tolist():
        bus = conditions.network.generators.bus[unit]
        offers[unit] = _both_ways(offers[unit], *rates[[LOADS, GENERATORS], bus].tolist())
    return replace(shown, truthful=Offers(offers))


def _both_ways(offer: Offer, on_intake: float, on_output: float) -> Offer:
    """A curve must be convex, so it leaves out what a round trip would earn from negative rates."""
    rise = max(on_intake + on_output, 0.0)
    cost = offer.cost.shifted(on_output - rise)
    return offer.priced(cost._replace(kinks=tuple(sorted([*cost.kinks, (0.0, rise)]))))
