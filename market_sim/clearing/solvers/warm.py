"""Re-clearing from an earlier solution, by a few interior-point steps on a fixed pattern.

A point is accepted only if it meets Ipopt's optimality tolerance and the factor's inertia
shows a minimum.
"""

import casadi as ca
import numpy as np
import qdldl
from scipy.sparse import csc_matrix

from market_sim.arrays import Floats
from market_sim.clearing.evaluator import Evaluator
from market_sim.clearing.program import Instance, Program, Solution
from market_sim.clearing.solvers.newton import TOLERANCE, NewtonSteps, T

_MOST_ITERATIONS = 50
_STARTING_GAP = T("GAP", 1e-3)
_DIVERGED = 1e10
# Up to this many unknowns, calling a sparse library costs more than the factorisation itself.
_MOST_INLINED = 200
STATS = []


class _InlinedIteration:
    """The whole iteration, with its factorisation, as one CasADi call."""

    def __init__(self, steps: NewtonSteps) -> None:
        point, data = steps.linearise.sx_in()
        upper, side, error, *memo = steps.linearise(point, data)
        pivots, *factor = ca.ldl(ca.triu2symm(upper), True)
        side, target = steps.correct(point, data, ca.ldl_solve(side, pivots, *factor), *memo)
        moved = steps.advance(point, data, ca.ldl_solve(side, pivots, *factor), target, *memo)
        outputs = [moved, ca.vertcat(error, ca.sum1(pivots > 0))]
        self._iterate = Evaluator(ca.Function("iterate", [point, data], outputs))
        self._size = steps.size

    def converge(self, point: Floats, data: Floats) -> Floats | None:
        for it in range(_MOST_ITERATIONS):
            moved, facts = self._iterate(point, data)
            error, positive_pivots = facts.tolist()
            if error <= TOLERANCE:
                STATS.append(it)
                return point if positive_pivots == self._size else None
            if not error < _DIVERGED:
                break
            point[:] = moved
        return None


class _SparseIteration:
    def __init__(self, steps: NewtonSteps) -> None:
        self._linearise, self._correct, self._advance = map(
            Evaluator, (steps.linearise, steps.correct, steps.advance)
        )
        rows, columns = map(np.array, steps.pattern.get_triplet())
        starts, self._diagonal = np.array(steps.pattern.colind()), np.flatnonzero(rows == columns)
        self._upper = csc_matrix(((rows == columns).astype(float), rows, starts))
        self._factor = qdldl.Solver(self._upper, upper=True)
        self._size = steps.size

    def converge(self, point: Floats, data: Floats) -> Floats | None:
        for it in range(_MOST_ITERATIONS):
            entries, side, (error,), *memo = self._linearise(point, data)
            if T("V", 0):
                print(it, error, [float(abs(m).max()) for m in memo[1:]])
            if not error < _DIVERGED:
                break
            self._upper.data = entries
            try:
                self._factor.update(self._upper, upper=True)
            except (RuntimeError, ValueError):
                break
            if error <= TOLERANCE:
                STATS.append(it)
                pivots = self._factor.factors()[1]
                return point if np.count_nonzero(pivots > 0) == self._size else None
            side, target = self._correct(point, data, self._factor.solve(side), *memo)
            point[:] = self._advance(point, data, self._refined(side), target, *memo)[0]
        return None

    def _refined(self, side: Floats) -> Floats:
        """Without pivoting the factor is inexact, so solve again for what it leaves."""
        upper = self._upper
        step: Floats = self._factor.solve(side)
        for _ in range(int(T("REF", 1))):
            product = upper @ step + upper.T @ step - upper.data[self._diagonal] * step
            step = step + self._factor.solve(side - product)
        return step


class _WarmSolver:
    def __init__(self, program: Program) -> None:
        steps = NewtonSteps(program)
        self._begin, self._finish = Evaluator(steps.begin), Evaluator(steps.finish)
        is_small = steps.pattern.size1() <= _MOST_INLINED
        self._iteration = (_InlinedIteration if is_small else _SparseIteration)(steps)

    def __call__(self, instance: Instance, x: Floats, multipliers: Floats) -> Solution | None:
        lower = np.concatenate([instance.g_lower, instance.x_lower])
        upper = np.concatenate([instance.g_upper, instance.x_upper])
        start, data = self._begin(x, multipliers, instance.parameters, lower, upper, _STARTING_GAP)
        point = self._iteration.converge(start, data)
        if point is None:
            return None
        at_rows, at_bounds = self._finish(point, data)
        return Solution(
            "optimal",
            "warm",
            np.clip(point[: len(x)], instance.x_lower, instance.x_upper),
            at_rows.copy(),
            at_bounds.copy(),
        )


def solve_warm(instance: Instance, x: Floats, multipliers: Floats) -> Solution | None:
    """`multipliers` are the earlier solution's, by constraint and then by variable."""
    return instance.program.derived(_WarmSolver)(instance, x, multipliers)
