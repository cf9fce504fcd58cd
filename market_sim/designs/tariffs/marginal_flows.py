"""The flows that one more MW of a user causes, for different choices of who answers it."""

import numpy as np

from market_sim.arrays import Floats
from market_sim.designs.tariffs.tracing import Streams
from market_sim.designs.tariffs.users import GENERATORS, LOADS, Use, Users
from market_sim.tolerances import NEGLIGIBLE_MW

# So many MW at each bus count as traded with the whole other side. That decides only at a bus
# that no power passes, and keeps a loop that a phase shifter drives from being endless.
_LEAK_MW = 1e-9


def split_by_direction(flows: Floats, branch_flow_mw: Floats) -> Use:
    """The size of each flow, and its part against the branch's own. An idle branch has none."""
    direction = np.sign(branch_flow_mw) * (np.abs(branch_flow_mw) > NEGLIGIBLE_MW)
    return Use(np.abs(flows), np.maximum(-flows * direction, 0.0))


def centres(users: Users, side: int) -> Floats:
    """By area and branch: the flows of 1 MW that enters at a side's users, by their MW.

    In an area without that side it enters at the other, and without any user at all buses.
    """
    ptdf, by_bus = users.ptdf, users.by_side_and_bus(users.mw)
    area, mw = ptdf.area, by_bus[side]
    for otherwise in (by_bus[1 - side], 1.0):
        mw = np.where(np.bincount(area, mw)[area] > NEGLIGIBLE_MW, mw, otherwise)
    shares = mw / np.bincount(area, mw)[area]
    return ptdf.flows(np.arange(len(area)), shares, area, int(area.max()) + 1)


def flows_to_partners(users: Users) -> Floats:
    """By user and branch: the flows of 1 MW traded with those whom tracing links it to.

    A MW at bus i ends there or goes on, in proportion to the partners' MW there and to the
    flows f that lead on. So the mean factors y of the places where it ends solve

        (partners' MW[i] + Σ f) y[i] = partners' MW[i] A[i] + Σ f y[next bus]
    """
    ptdf, streams, by_bus = users.ptdf, Streams.of(users), users.by_side_and_bus(users.mw)
    count = by_bus.shape[1]
    factors = ptdf.of_buses(np.arange(count))
    flows = np.empty((len(users.bus), ptdf.branch_count))
    for side, sign in ((GENERATORS, 1.0), (LOADS, -1.0)):
        near, partner_mw = streams.ends(side)[0], by_bus[1 - side]
        through_mw = partner_mw + np.bincount(near, streams.mw, count) + _LEAK_MW
        ending = partner_mw[:, None] * factors + _LEAK_MW * centres(users, 1 - side)[ptdf.area]
        reached = streams.follow(side, streams.mw / through_mw[near], ending / through_mw[:, None])
        buses = users.bus[users.side == side]
        flows[users.side == side] = sign * (factors[buses] - reached[buses])
    return flows
