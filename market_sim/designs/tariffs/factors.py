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
from market_sim.designs.tariffs.users import (
    LOADS,
    SIDES,
    SMALL_POOL,
    Use,
    Users,
)
from market_sim.network.ptdf import Ptdf
from market_sim.settlement.positions import POOL
from market_sim.stacks import at_each, dot, sums_by
from market_sim.tolerances import NEGLIGIBLE_MW

# By side: the sign of a user's injection.
_SIGNS = np.array([-1.0, 1.0])

Flows: TypeAlias = NDArray[Any]
"""A column for each branch: MW, or complex MVA."""

Impact: TypeAlias = Callable[[Users, Ints, Flows, Flows], Floats]
"""From contracts' positions, their flows and the total flow: how much each loads each branch."""


def use_by_factors(
    users: Users,
    weight: Floats,
    *,
    reactive: bool,
    impact: Impact | None = None,
    by_branch: bool = False,
) -> Use:
    """With `by_branch`, the use has a column for each branch instead of their sum."""
    ptdf = users.ptdf
    flow: Flows = users.flow_mw() + 1j * users.flow_mvar() if reactive else users.flow_mw()
    if ptdf.is_one_area:
        use = _Area(users, ptdf, flow, weight, by_branch).use(impact)
    else:
        use, area = (
            np.zeros((2, len(users.bus), len(weight) if by_branch else 1)),
            ptdf.area[users.bus],
        )
        for number in np.unique(area[users.mw > 0]):
            rows, inside = np.flatnonzero(area == number), ptdf.branch_area == number
            part = _Area(users.take(rows), ptdf, flow * inside, weight * inside, by_branch)
            use[:, rows] = part.use(impact)
    absolute, counter_flow = use if by_branch else use[..., 0]
    # Rounding must leave no credit to a user who has none.
    return Use(absolute, counter_flow * (counter_flow > 1e-12 * absolute))


class _Area:
    """The users who can trade with each other, and the branches between them.

    A use here is by field of `Use`, by user, and by branch or with one sum for all branches.
    """

    def __init__(
        self, users: Users, ptdf: Ptdf, flow: Flows, weight: Floats, by_branch: bool
    ) -> None:
        self.by_branch, self.width = by_branch, len(weight) if by_branch else 1
        self.users, self.ptdf, self.flow, self.weight = users, ptdf, flow, weight
        self.is_reactive = flow.dtype.kind == "c"
        self.pool_count = np.count_nonzero(users.contract == POOL)
        size = np.abs(flow)
        # An idle branch has no direction, so nothing on it is a counter-flow.
        size[size <= NEGLIGIBLE_MW] = np.inf
        self.direction: Flows = flow / size
        self._directed = weight * self.direction
        self._on_busy = np.abs(self._directed)

    def use(self, impact: Impact | None) -> Floats:
        if self.pool_count == len(self.users.bus):
            return self._pool_use(self.flow)
        of_contracts, contracts_flow = self._contracts_use(impact)
        return np.concatenate([self._pool_use(self.flow - contracts_flow), of_contracts], axis=-2)

    def _summed(self, flows: Floats, weight: Floats) -> Floats:
        weight = weight[..., None, :]
        return flows * weight if self.by_branch else dot(flows, weight)[..., None]

    def _weighed(self, flows: Flows, sign: Floats, use: Floats) -> None:
        """Write the use of sign × flows. To save time, `flows` is overwritten."""
        if self.is_reactive:
            use[0] = self._summed(np.abs(flows), self.weight)
            along = (flows * self.direction.conj()).real * sign[:, None]
            use[1] = -self._summed(np.minimum(along, 0.0, out=along), self.weight)
        else:
            net = sign[..., None] * self._summed(flows, self._directed)
            np.abs(flows, out=flows)
            use[0] = self._summed(flows, self.weight)
            use[1] = (self._summed(flows, self._on_busy) - net) / 2

    def _pool_use(self, pool_flow: Flows) -> Floats:
        users, ptdf, count = self.users, self.ptdf, self.pool_count
        bus, side, mw = users.bus[:count], users.side[..., :count], users.mw[..., :count]
        total_mw = sums_by(side, mw, len(SIDES))
        borne_by_mw = np.maximum(total_mw, SMALL_POOL * users.by_side(users.mw) + NEGLIGIBLE_MW)
        own_flow = _SIGNS[:, None] * pool_flow[..., None, :]
        # A user's flow is sign × MW × (A + its side's offset): its GGDF or GLDF times its MW.
        offset = (own_flow.real - ptdf.flows(bus, mw, side, len(SIDES))) / borne_by_mw[..., None]
        if np.count_nonzero(unborne := 1 - total_mw / borne_by_mw):
            for each in SIDES:
                counterpart = self._counterpart(each, total_mw[..., each, None])
                offset[..., each, :] -= unborne[..., each, None] * counterpart
        if self.is_reactive:
            mvar = users.mvar[:count]
            centre = np.array([ptdf.flows(users.bus, self._spread(1 - each))[0] for each in SIDES])
            explained = ptdf.flows(bus, mvar, side, len(SIDES))
            explained -= centre * np.bincount(side, mvar, len(SIDES))[:, None]
            offset = offset + 1j * (own_flow.imag - explained) / borne_by_mw[:, None]

        use, sign = np.empty((2, *mw.shape, self.width)), _SIGNS[side]
        round_count = len(mw) if mw.ndim > 1 else 1
        # A row for each round and side
        offsets = offset.reshape(round_count * len(SIDES), -1)
        place = side + len(SIDES) * np.arange(round_count)[:, None] if mw.ndim > 1 else side
        block_rows = ptdf.rows_at_once(round_count)
        for start in range(0, count, block_rows):
            rows = slice(start, start + block_rows)
            factors, flows = ptdf.of_buses(bus[rows]), offsets.take(place[..., rows], axis=0)
            flows += factors
            if self.is_reactive:
                flows *= mw[rows, None]
                flows.imag += (factors - centre[side[rows]]) * mvar[rows, None]
            self._weighed(flows, sign[..., rows], use[..., rows, :])
        return use if self.is_reactive else use * mw[..., None]

    def _contracts_use(self, impact: Impact | None) -> tuple[Floats, Flows]:
        """A contract's use counts on both sides, split by MW. Also gives the contracts' flow."""
        users, ptdf, legs = self.users, self.ptdf, slice(self.pool_count, None)
        bus, side, mw = users.bus[legs], users.side[..., legs], users.mw[..., legs]
        contract = users.contract[legs]
        is_first = np.ones(len(bus) + 1, bool)
        is_first[1:-1] = contract[1:] != contract[:-1]
        edges = is_first.nonzero()[0]
        count = len(edges) - 1
        injection: Flows = mw + 1j * users.mvar[legs] if self.is_reactive else mw
        injection = injection * _SIGNS[side]
        centre = ptdf.flows(users.bus, self._spread(LOADS)) if self.is_reactive else 0.0

        use, total = np.empty((2, *mw.shape[:-1], count, self.width)), 0 * self.flow
        for first in range(0, count, ptdf.block_rows):
            last = min(first + ptdf.block_rows, count)
            rows = slice(edges[first], edges[last])
            by_leg = (ptdf.of_buses(bus[rows]) - centre) * injection[..., rows, None]
            flows = np.add.reduceat(by_leg, edges[first:last] - edges[first], axis=-2)
            total += flows.sum(axis=-2)
            if impact is None:
                self._weighed(flows, np.ones(1), use[..., first:last, :])
            else:
                added = impact(users, contract[edges[first:last]], flows, self.flow)
                use[0, first:last] = self._summed(np.abs(added), self.weight)
                use[1, first:last] = self._summed(np.maximum(-added, 0.0), self.weight)
        member = is_first[:-1].cumsum() - 1
        group = len(SIDES) * member + side
        of_group = sums_by(group, mw, len(SIDES) * count)
        of_group = at_each(of_group, group)
        return use.take(member, -2) * (mw / np.maximum(of_group, 1e-300))[..., None], total

    def _spread(self, side: int) -> Floats:
        """By row: 1 MW spread over a side's users in proportion to their MW."""
        mw = self.users.mw * (self.users.side == side)
        return _shares(np.where(mw.any(axis=-1, keepdims=True), mw, self.users.mw))

    def _counterpart(self, side: int, total_mw: Floats) -> Floats:
        """The factors of the pool's other side. Losses count as spread over all that side."""
        users = self.users
        mw = users.mw * ((users.side != side) & (users.contract == POOL))
        mw += np.maximum(
            total_mw - mw.sum(axis=-1, keepdims=True), NEGLIGIBLE_MW**2
        ) * self._spread(1 - side)
        return self.ptdf.flows(users.bus, _shares(mw))[..., 0, :]


def _shares(mw: Floats) -> Floats:
    total_mw = mw.sum(axis=-1, keepdims=True)
    shares: Floats = mw / np.where(total_mw, total_mw, 1.0)
    return shares
