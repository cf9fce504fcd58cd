"""Offered costs in the day's program: exact for blocks, and by tangents where they are curved."""

from collections.abc import Sequence

import numpy as np

from market_sim.arrays import Floats, Ints
from market_sim.clearing.linear_program import ABSENT, LinearProgram
from market_sim.designs.day_ahead.unit_commitment.ramps import LARGEST_MW
from market_sim.network.curves import Curve


class CurveCosts:
    def __init__(self, program: LinearProgram, round_hours: float, tangent_count: int) -> None:
        self._program, self._hours, self._tangent_count = program, round_hours, tangent_count
        self.curved: list[tuple[int, Curve]] = []
        """Each column whose cost is curved, with the quadratic and cubic part of that cost."""
        self._on_of_curved: list[int] = []
        self._bends: list[Ints] = []
        self._tangents: list[Ints] = []

    def add(self, curves: Sequence[Curve], mw: Ints, on: Ints, low: Floats, high: Floats) -> None:
        """The arrays are flat, with an entry for each curve.

        Scaling every constant by `on` gives the tightest relaxation that one unit can have.
        """
        if not curves:
            return
        program, hours = self._program, self._hours
        program.add_cost([hours * curve.constant for curve in curves], on)
        program.add_cost([hours * curve.linear for curve in curves], mw)
        if kinks := [(n, *kink) for n, curve in enumerate(curves) for kink in curve.kinks]:
            numbers, at, rise = np.transpose(kinks)
            counts = np.bincount(numbers.astype(int), minlength=len(curves))
            exists = np.arange(counts.max()) < counts[:, None]
            at_mw, cost = np.zeros((2, *exists.shape))
            at_mw[exists], cost[exists] = at, hours * rise
            excess = program.variables(exists, cost=cost)
            terms = [(1, excess), (-1, mw[:, None]), (at_mw, on[:, None])]
            program.constrain(exists, terms, lower=0)
        if bent := [n for n, curve in enumerate(curves) if curve.quadratic or curve.cubic]:
            bends = [curves[n]._replace(constant=0.0, linear=0.0, kinks=()) for n in bent]
            reach = np.clip([low[bent], high[bent]], -LARGEST_MW, LARGEST_MW)
            self._add_tangents(bends, mw[bent], on[bent], reach)

    def _add_tangents(self, bends: list[Curve], mw: Ints, on: Ints, reach: Floats) -> None:
        points = np.linspace(reach[0], reach[1], self._tangent_count)
        pairs = [list(zip(bends, row, strict=True)) for row in points.tolist()]
        slope = np.array([[bend.marginal(at) for bend, at in row] for row in pairs])
        height = np.array([[bend.cost(at) for bend, at in row] for row in pairs])
        cost = self._program.variables(np.ones(len(bends), bool), -np.inf, cost=self._hours)
        is_new = np.diff(points, axis=0, prepend=-np.inf) > 0
        terms = [(1, cost), (-slope, mw), (slope * points - height, on)]
        rows = self._program.constrain(is_new, terms, lower=0)
        self.curved += zip(mw.tolist(), bends, strict=True)
        self._on_of_curved += on.tolist()
        self._bends.append(cost)
        self._tangents.append(rows[rows != ABSENT])

    def curved_for_shares(self, x: Floats) -> list[tuple[int, Curve]]:
        """`curved`, for the share of each unit that is on in `x`."""
        pairs = zip(self.curved, x[self._on_of_curved].tolist(), strict=True)
        return [
            (column, curve.stretched(share) if 0 < share < 1 else curve)
            for (column, curve), share in pairs
        ]

    def drop_tangents(self) -> None:
        """For a solver that takes the curves as they are."""
        for columns, rows in zip(self._bends, self._tangents, strict=True):
            self._program.fix(columns, 0.0)
            self._program.row_lower[rows] = -np.inf
