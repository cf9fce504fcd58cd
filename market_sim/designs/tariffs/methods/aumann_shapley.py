"""Aumann-Shapley rates (Junqueira and others, 2007).

Let all generators grow together from nothing to their output, as a share λ of it. At each λ
they serve whichever loads use the network least, each up to its MW. That use is the least
Σk c[k] |flow[k]| on the DC model, with c the cost of a MW of capacity. A bus's rate is its
marginal cost in that linear program, averaged over λ from 0 to 1. Loads are treated alike.

The least use is convex and piecewise linear in λ. So the average is exact once every piece is
found, and a new piece lies where the tangents of two known ones cross.
"""

from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np
from pydantic import Field

from market_sim.arrays import Floats
from market_sim.designs.tariffs.least_use import LeastUse
from market_sim.designs.tariffs.methods.base import TariffMethod
from market_sim.designs.tariffs.rule import COUNTER_FLOW_KEYS
from market_sim.designs.tariffs.users import SIDES, Users

# At λ = 1 every partner is fully served, and the marginal costs are not unique.
_EDGE = 1e-6
_SAME_SLOPE = 1e-9


class _Tangent(NamedTuple):
    share: float
    cost: float
    slope: float
    marginal_costs: Floats

    def at(self, share: float) -> float:
        return self.cost + self.slope * (share - self.share)


class AumannShapley(TariffMethod):
    most_solves: int = Field(default=40, ge=2, le=100_000)
    """Linear programs for each side and round. With too few, the average is approximate."""

    usual_counter_flow = "reverse"
    unused_keys = ("usage", *COUNTER_FLOW_KEYS)

    @property
    def charges_for_capacity(self) -> bool:
        return True

    @property
    def unscaled_factor(self) -> Floats:
        return self.rule.side_shares

    def rates(self, users: Users) -> Floats:
        by_bus = users.by_side_and_bus(users.mw)
        cost_per_mwh = self.assets.cost_per_mw / self.assets.round_hours
        rates = np.zeros_like(by_bus)
        if cost_per_mwh.any():
            for side in SIDES:
                program = LeastUse(users, cost_per_mwh, by_bus[side], by_bus[1 - side])
                rates[side] = self._mean_marginal_costs(program)
        return rates[users.side, users.bus]

    def _mean_marginal_costs(self, program: LeastUse) -> Floats:
        def tangent(share: float) -> _Tangent:
            cost, marginal_costs = program.solve(share)
            return _Tangent(share, cost, float(marginal_costs @ program.own_mw), marginal_costs)

        found = [tangent(_EDGE), tangent(1 - _EDGE)]
        # Pairs of neighbours that may hide a piece; first the pair that may hide the most.
        gaps: list[tuple[float, int, int]] = []

        def note_gap(first: int, second: int) -> None:
            left, right = found[first], found[second]
            if (bend := right.slope - left.slope) > _SAME_SLOPE * abs(right.slope):
                heappush(gaps, (-bend * (right.share - left.share), first, second))

        note_gap(0, 1)
        for _ in range(self.most_solves - len(found)):
            if not gaps:
                break
            _, first, second = heappop(gaps)
            between = tangent(_crossing(found[first], found[second]))
            if between.cost > found[first].at(between.share) + _SAME_SLOPE * between.cost:
                found.append(between)
                note_gap(first, len(found) - 1)
                note_gap(len(found) - 1, second)
        found.sort(key=lambda piece: piece.share)
        edges = [0.0, *map(_crossing, found, found[1:]), 1.0]
        return np.asarray(np.diff(edges) @ [piece.marginal_costs for piece in found])


def _crossing(left: _Tangent, right: _Tangent) -> float:
    if (bend := right.slope - left.slope) <= _SAME_SLOPE * abs(right.slope):
        return (left.share + right.share) / 2
    share = left.share + (left.cost - right.at(left.share)) / bend
    return min(max(share, left.share), right.share)
