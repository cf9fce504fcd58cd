"""Each user's flow on each branch, by distribution factors A.

A contract's flow is A times its own injections. The pool has the rest, F, of each branch's
flow, and shares it once among its generators g and once among its loads d (Ng, 1981):

    GGDF[k,i] = A[k,i] + (F[k] − Σj A[k,j] g[j]) / Σg        flow = GGDF[k,i] g[i]
    GLDF[k,i] = (F[k] + Σj A[k,j] d[j]) / Σd − A[k,i]        flow = GLDF[k,i] d[i]

Reactive power divides by the same factors. Users' MVAr don't balance, so a generator's go to
the loads and a load's come from the generators, by MW. What that leaves of the AC reactive
flow (charging, losses, capacitors) is shared among the pool by MW, as real losses are.

F also holds what A does not explain: losses, AC effects and the loops of phase shifters. A pool
of a few MW beside large contracts would bear all of that, so its share per MW is capped.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from market_sim.arrays import Floats, Ints
from market_sim.network.ptdf import Ptdf, ptdf_of
from market_sim.settlement.positions import POOL
from market_sim.settlement.transmission.users import (
    GENERATORS,
    LOADS,
    NEGLIGIBLE_MW,
    SIDES,
    Use,
    Users,
)

# A pool below this part of its side's MW bears, per MW, what a pool of this size would.
_SMALL_POOL = 0.1

Flows: TypeAlias = NDArray[Any]
"""A column for each branch: MW, or complex MVA."""

Impact: TypeAlias = Callable[[Users, Ints, Flows, Flows], Floats]
"""From contracts' positions, their flows and the total flow: how much each loads each branch."""


def use_by_factors(
    users: Users, weight: Floats, *, reactive: bool, impact: Impact | None = None
) -> Use:
    ptdf = ptdf_of(users.auction.network, ignore_taps=users.ignore_taps)
    flow: Flows = users.flow_mw() + 1j * users.flow_mvar() if reactive else users.flow_mw()
    use = np.zeros((2, len(users.bus)))
    if ptdf.is_one_area:
        _Area(users, np.arange(len(users.bus)), ptdf, flow, weight).measure(use, impact)
    else:
        area = ptdf.area[users.bus]
        for number in np.unique(area[users.mw > 0]):
            rows, inside = np.flatnonzero(area == number), ptdf.branch_area == number
            _Area(users, rows, ptdf, flow * inside, weight * inside).measure(use, impact)
    return Use(use[0], use[1])


class _Area:
    """The users who can trade with each other, and the branches between them."""

    def __init__(self, users: Users, rows: Ints, ptdf: Ptdf, flow: Flows, weight: Floats) -> None:
        self.users, self.rows, self.ptdf, self.flow, self.weight = users, rows, ptdf, flow, weight
        self.is_reactive = flow.dtype.kind == "c"
        size = np.abs(flow)
        # An idle branch has no direction, so nothing on it is a counter-flow.
        self.against: Flows = -flow.conj() / np.where(size > NEGLIGIBLE_MW, size, np.inf)

    def measure(self, use: Floats, impact: Impact | None) -> None:
        users, rows = self.users, self.rows
        pool_count = np.count_nonzero(users.contract[rows] == POOL)
        pool, legs = rows[:pool_count], rows[pool_count:]
        pool_flow = self.flow
        if len(legs):
            pool_flow = pool_flow - self._measure_contracts(use, legs, impact)
        sells = users.side[pool] == GENERATORS
        members = pool[~sells], pool[sells]
        side_mw = np.bincount(users.side[rows], users.mw[rows], len(SIDES))
        for side in SIDES:
            least_mw = max(_SMALL_POOL * side_mw[side], NEGLIGIBLE_MW)
            self._measure_pool(use, members[side], side, pool_flow, least_mw)

    def _weighed(self, flows: Flows) -> tuple[Floats, Floats]:
        """For each row of flows: Σ weight × size, and Σ weight × the part against the flow."""
        opposed = (flows * self.against).real
        return np.abs(flows) @ self.weight, np.maximum(opposed, 0.0, out=opposed) @ self.weight

    def _spread(self, side: int) -> Floats:
        """By row: 1 MW spread over a side's users in proportion to their MW."""
        mw = self.users.mw[self.rows] * (self.users.side[self.rows] == side)
        if not mw.any():
            mw = self.users.mw[self.rows]
        return mw / (mw.sum() or 1.0)

    def _centre(self, weights: Floats) -> Floats:
        return self.ptdf.flows(self.users.bus[self.rows], weights)

    def _counterpart(self, side: int, total_mw: float) -> Floats:
        """The factors of the pool's other side. Losses count as spread over all that side."""
        users, rows = self.users, self.rows
        mw = users.mw[rows] * ((users.side[rows] != side) & (users.contract[rows] == POOL))
        mw += max(total_mw - mw.sum(), NEGLIGIBLE_MW**2) * self._spread(1 - side)
        return self._centre(mw / (mw.sum() or 1.0))

    def _measure_pool(
        self, use: Floats, rows: Ints, side: int, pool_flow: Flows, least_mw: float
    ) -> None:
        ptdf, buses, mw = self.ptdf, self.users.bus[rows], self.users.mw[rows]
        sign, total_mw = (1.0 if side == GENERATORS else -1.0), mw.sum()
        # A user's flow is sign × MW × (A + offset), which is its GGDF or GLDF times its MW.
        offset = (sign * pool_flow.real - ptdf.flows(buses, mw)) / max(total_mw, least_mw)
        if total_mw < least_mw:
            offset -= self._counterpart(side, total_mw) * (1 - total_mw / least_mw)
        if self.is_reactive:
            mvar, centre = self.users.mvar[rows], self._centre(self._spread(1 - side))
            unexplained = sign * pool_flow.imag - ptdf.flows(buses, mvar) + centre * mvar.sum()
            mvar_per_mw = unexplained / max(total_mw, least_mw)
        for start in range(0, len(rows), ptdf.block_rows):
            block = slice(start, start + ptdf.block_rows)
            factors = ptdf.of_buses(buses[block])
            flows: Flows = (factors + offset) * (sign * mw[block, None])
            if self.is_reactive:
                reactive = (factors - centre) * mvar[block, None] + mvar_per_mw * mw[block, None]
                flows = flows + (1j * sign) * reactive
            use[:, rows[block]] = self._weighed(flows)

    def _measure_contracts(self, use: Floats, legs: Ints, impact: Impact | None) -> Flows:
        """A contract's use counts on both sides, split by MW. Returns the contracts' flow."""
        users, ptdf = self.users, self.ptdf
        contract, side, mw = users.contract[legs], users.side[legs], users.mw[legs]
        is_first = np.ones(len(legs) + 1, bool)
        is_first[1:-1] = contract[1:] != contract[:-1]
        edges = np.flatnonzero(is_first)
        count = len(edges) - 1
        injection: Flows = mw + 1j * users.mvar[legs] if self.is_reactive else mw
        injection = injection * (2 * side - 1)
        centre = self._centre(self._spread(LOADS))
        weighed, total = np.empty((2, count)), np.zeros_like(self.flow)
        for first in range(0, count, ptdf.block_rows):
            last = min(first + ptdf.block_rows, count)
            block = slice(edges[first], edges[last])
            by_leg = (ptdf.of_buses(users.bus[legs[block]]) - centre) * injection[block, None]
            flows = np.add.reduceat(by_leg, edges[first:last] - edges[first])
            total += flows.sum(axis=0)
            if impact is None:
                weighed[:, first:last] = self._weighed(flows)
            else:
                added = impact(users, contract[edges[first:last]], flows, self.flow)
                weighed[0, first:last] = np.abs(added) @ self.weight
                weighed[1, first:last] = np.maximum(-added, 0.0) @ self.weight
        member = is_first[:-1].cumsum() - 1
        group = 2 * member + side
        side_mw = np.bincount(group, mw)[group]
        use[:, legs] = weighed[:, member] * (mw / np.maximum(side_mw, 1e-300))
        return total
