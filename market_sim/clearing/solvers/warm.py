"""Re-clearing from an earlier solution, by a few compiled interior-point steps.

A point is accepted only if it meets Ipopt's optimality tolerance and the factor's inertia
shows a minimum. In a convex program every such point is one.
"""

import numpy as np

from market_sim.arrays import Floats, Ints
from market_sim.clearing.compiled.equations import CompiledEquations
from market_sim.clearing.compiled.factors import FactorPlan
from market_sim.clearing.compiled.kernels import interior_point, newton
from market_sim.clearing.compiled.kernels.compiler import indices
from market_sim.clearing.compiled.terms import matches
from market_sim.clearing.formulation.program import Instance, Program, Solution

# Far enough from the limits that other ones can come to bind. Linear equations bear more.
_STARTING_GAP, _CONVEX_STARTING_GAP = 0.3, 3.0
# A small program has few limits to change, and needs about a tenth fewer steps from nearer.
_SMALL_PROGRAM_UNKNOWNS, _SMALL_PROGRAM_GAP_SHARE = 200, 0.1
# The search for the least relief is indifferent to most of the dispatch, so its optimum is flat.
_FLATNESS_WITHOUT_COSTS = 1e-4
# Where the multipliers are not unique, a change of demand moves them far more than
# this, on the iteration's own scale. Above it, they are examined.
_STEADY_RESPONSE, _CONVEX_STEADY_RESPONSE = 3e4, 1e3


def _groups(program: Program, equalities: Ints) -> Ints:
    """By unknown: a number that a bus's angle, voltage and prices share.

    Without voltages there is too little curvature for the angles to go first as pivots.
    """
    of_variables = np.arange(len(program.variables))
    of_rows = len(of_variables) + np.arange(len(program.constraints))
    of_angles = of_variables[program.variables["va"]]
    if "vm" not in program.variables.slices:
        return np.append(of_variables, of_rows[equalities])
    for groups, blocks, name in (
        (of_variables, program.variables, "vm"),
        (of_rows, program.constraints, "balance_p"),
        (of_rows, program.constraints, "balance_q"),
    ):
        groups[blocks[name]] = of_angles
    return np.append(of_variables, of_rows[equalities])


def _newton_system(program: Program, equations: CompiledEquations) -> newton.NewtonSystem:
    size, is_equality = len(program.variables), program.constraints.kinds()[0]
    equalities = np.flatnonzero(is_equality)
    rows, columns = equations.jacobian_rows, equations.jacobian_columns
    count = int(np.count_nonzero(~is_equality[rows]))
    firsts, seconds = matches(rows[:count], rows[:count])
    firsts, seconds = firsts[firsts <= seconds], seconds[firsts <= seconds]

    of_hessian = equations.hessian_rows, equations.hessian_columns
    of_equalities = size + np.searchsorted(equalities, rows[count:]), columns[count:]
    of_pairs = columns[firsts], columns[seconds]
    every_row, every_column = np.concatenate([of_hessian, of_equalities, of_pairs], axis=1)
    unknowns = np.arange(size + len(equalities))
    plan = FactorPlan(every_row, every_column, _groups(program, equalities))
    diagonal = plan.places(unknowns, unknowns)
    filled = np.setdiff1d(plan.places(every_row, every_column), diagonal)
    # All of one sign, since a range of prices mostly moves a whole region's one way.
    probe = np.random.default_rng(0).uniform(0.2, 1.8, len(equalities))
    return newton.NewtonSystem(
        pattern=plan.pattern,
        equalities=indices(equalities),
        is_equality=np.append(is_equality, np.zeros(size, bool)),
        inequality_entry_count=count,
        diagonal_places=diagonal,
        hessian_places=plan.places(*of_hessian),
        equality_places=plan.places(*of_equalities),
        pair_firsts=indices(firsts),
        pair_seconds=indices(seconds),
        pair_places=plan.places(*of_pairs),
        filled_places=filled,
        filled_rows=plan.pattern.order[plan.pattern.rows[filled]],
        filled_columns=plan.pattern.order[plan.entry_columns[filled]],
        probe=np.append(np.zeros(size), probe),
    )


class WarmSolver:
    def __init__(self, program: Program) -> None:
        self._equations = program.derived(CompiledEquations)
        self._system = system = _newton_system(program, self._equations)
        limit_count, unknown_count = len(system.is_equality), len(system.probe)
        size = len(program.variables)
        side_count, entry_count = 2 * limit_count, len(system.pattern.rows)
        numbers = np.zeros((len(newton.Sides._fields) - 1, side_count))
        self._sides = newton.Sides(indices(np.zeros(side_count)), *numbers)
        self._work = newton.Workspace(
            lower=np.zeros(limit_count),
            upper=np.zeros(limit_count),
            is_free=np.zeros(size, bool),
            by_limit=np.zeros(limit_count),
            residual=np.zeros(unknown_count),
            step=np.zeros(unknown_count),
            left_over=np.zeros(unknown_count),
            matrix=np.zeros(entry_count),
            factor=np.zeros(entry_count),
            last_x=np.zeros(size),
            last_gradient=np.zeros(size),
            damping=np.zeros(size),
        )
        self._gap = _CONVEX_STARTING_GAP if program.is_convex else _STARTING_GAP
        if unknown_count <= _SMALL_PROGRAM_UNKNOWNS:
            self._gap *= _SMALL_PROGRAM_GAP_SHARE

    def __call__(
        self,
        instance: Instance,
        x: Floats,
        multipliers: Floats,
        may_be_flat: bool,
        gap_factor: float,
    ) -> Solution | None:
        """`gap_factor` changes how far from the limits the iteration starts."""
        functions, work, is_convex = (
            self._equations.functions,
            self._work,
            instance.program.is_convex,
        )
        self._equations.load(x, instance.parameters)
        functions.multipliers[:] = multipliers
        work.lower[:], work.upper[:] = instance.lower, instance.upper
        flatness = _FLATNESS_WITHOUT_COSTS if may_be_flat else 0.0
        found = interior_point.Convergence(
            *interior_point.converge(
                functions,
                self._system,
                self._sides,
                work,
                self._gap * gap_factor,
                is_convex,
                flatness,
            )
        )
        if not found.is_minimum:
            return None
        steady = _CONVEX_STEADY_RESPONSE
        if not is_convex:
            # The network's curvature grows with the prices, as when load is shed.
            level = found.largest_multiplier / interior_point.STEEPEST_SLOPE
            steady = _STEADY_RESPONSE * max(level, 1.0)
        row_count = len(instance.g_lower)
        return Solution(
            "optimal",
            "warm",
            functions.values[row_count:].copy(),
            functions.multipliers[:row_count].copy(),
            functions.multipliers[row_count:].copy(),
            has_unique_multipliers=found.response < steady,
            compiled=self._equations,
        )
