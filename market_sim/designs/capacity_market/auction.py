"""Clearing capacity against each zone's sloped demand curve. All capacity takes the price."""

from typing import NamedTuple

import numpy as np

from market_sim.arrays import Floats, Ints
from market_sim.network.network import Network

# A zone without load has this share of the system's requirement, so that it too has a price.
_TOKEN_SHARE = 1e-9


class DemandCurve(NamedTuple):
    """A straight line through the cost of new entry at the requirement, between a cap and 0."""

    cost_of_new_entry: float
    price_cap_multiple: float
    zero_price_surplus: float

    def price(self, share_of_requirement: Floats) -> Floats:
        multiple = 1 - (share_of_requirement - 1) / self.zero_price_surplus
        return self.cost_of_new_entry * np.clip(multiple, 0.0, self.price_cap_multiple)


class Cleared(NamedTuple):
    """By zone."""

    price: Floats
    import_mw: Floats


def transfer_limits_mw(network: Network, zone_of_bus: Ints) -> Floats:
    """From zone (row) to zone: the sum of the ratings of the branches and DC lines between."""
    limits_mw = np.zeros((zone_of_bus.max() + 1,) * 2)
    branches, lines, is_live = network.branches, network.dc_lines, network.branch_is_live
    rating_mw = np.where(is_live, branches.rating_mva, 0.0)
    line_mw = np.where(lines.in_service, np.maximum([lines.p_max_mw, -lines.p_min_mw], 0), 0)
    for ends, (forward_mw, backward_mw) in ((branches, (rating_mw, rating_mw)), (lines, line_mw)):
        near, far = zone_of_bus[ends.from_bus], zone_of_bus[ends.to_bus]
        np.add.at(limits_mw, (near, far), forward_mw)
        np.add.at(limits_mw, (far, near), backward_mw)
    np.fill_diagonal(limits_mw, 0.0)
    return limits_mw


def clear(
    curve: DemandCurve, supply_mw: Floats, requirement_mw: Floats, limits_mw: Floats
) -> Cleared:
    """Capacity moves to where it is worth the most, within the limits between zones.

    All zones have one curve over the share of their requirement that is met. So the best transfers
    even out those shares, which is a least-squares problem with bounds.
    """
    count = len(supply_mw)
    if not (total_mw := requirement_mw.sum()) > 0:
        return Cleared(np.zeros(count), np.zeros(count))
    requirement_mw = np.maximum(requirement_mw, _TOKEN_SHARE * total_mw)
    import_mw = np.zeros(count)
    near, far = np.nonzero(np.triu(limits_mw + limits_mw.T))
    if len(near):
        from scipy.optimize import lsq_linear

        incidence = np.eye(count)[:, far] - np.eye(count)[:, near]
        scale = requirement_mw**-0.5
        bounds = -limits_mw[far, near], limits_mw[near, far]
        flows = lsq_linear(
            scale[:, None] * incidence, -scale * supply_mw, bounds, "bvls", 1e-14, max_iter=1000
        )
        import_mw = incidence @ flows.x
    return Cleared(curve.price((supply_mw + import_mw) / requirement_mw), import_mw)
