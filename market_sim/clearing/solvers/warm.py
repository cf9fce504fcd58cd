"""Re-clearing from an earlier solution, by a few compiled interior-point steps.

A point is accepted only if it meets Ipopt's optimality tolerance and the factor's inertia
shows a minimum. In a convex program every such point is one.
"""

from collections.abc import Callable

import numpy as np

from market_sim.arrays import Floats, Ints
from market_sim.clearing.compiled.equations import CompiledEquations
from market_sim.clearing.compiled.factors import FactorPlan
from market_sim.clearing.compiled.kernels import independence, interior_point, newton
from market_sim.clearing.compiled.kernels.compiler import indices, with_arguments
from market_sim.clearing.compiled.kernels.sides import Sides
from market_sim.clearing.compiled.terms import ranges
from market_sim.clearing.formulation.branches import FLOW_LIMITS
from market_sim.clearing.formulation.program import Instance, Program, Solution

# Far enough from the limits that other ones can come to bind. Linear equations bear more.
_STARTING_GAP, _CONVEX_STARTING_GAP = 1.5, 3.0
# Voltages and reactive output are worth far less than real output, and move less between rounds.
_REACTIVE_GAP_SHARE = 0.03
# With no earlier solution, every limit is still open.
_FRESH_GAP = 3.0
# The ranges of squared flows and of voltages are far from 1, so their slacks go by the range.
_SLACK_SHARE = 0.2
# A branch's limit is in use from the start if it is within this share of its range.
_MARGIN_SHARE = 0.25
# A small program has few limits to change, and needs about a tenth fewer steps from nearer.
_SMALL_PROGRAM_UNKNOWNS, _SMALL_PROGRAM_GAP_SHARE = 200, 0.1
# The search for the least slack is indifferent to most of the dispatch, so its optimum is flat.
_FLATNESS_WITHOUT_COSTS = 1e-4
# Where the multipliers are not unique, a change of demand moves them far more than
# this, on the iteration's own scale. Above it, they are examined.
_STEADY_RESPONSE, _CONVEX_STEADY_RESPONSE = 3e4, 1e3
# No limit farther than this counts as reached when prices are chosen.
_FARTHEST_REACHED_PU = 1e-4
_PROBE_COUNT = 2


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
    starts = np.searchsorted(rows[:count], np.arange(len(is_equality) + 1))
    entries, lengths = np.arange(count), np.diff(starts)
    pair_counts = starts[rows[:count] + 1] - entries
    firsts, seconds = np.repeat(entries, pair_counts), ranges(entries, pair_counts)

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
        entry_starts=indices(starts),
        diagonal_places=diagonal,
        hessian_places=plan.places(*of_hessian),
        equality_places=plan.places(*of_equalities),
        pair_starts=indices(np.cumsum(np.append(0, lengths * (lengths + 1) // 2))),
        pair_places=plan.places(*of_pairs),
        filled_places=filled,
        filled_rows=plan.pattern.order[plan.pattern.rows[filled]],
        filled_columns=plan.pattern.order[plan.entry_columns[filled]],
        probe=np.append(np.zeros(size), probe),
    )


def _settings(
    program: Program, is_fresh: bool, may_be_flat: bool, gap_factor: float
) -> interior_point.Settings:
    rows, variables = program.constraints, program.variables
    limit_count, is_ac = len(rows) + len(variables), "vm" in variables.slices
    gap = _STARTING_GAP if is_ac else _CONVEX_STARTING_GAP
    if len(variables) + np.count_nonzero(rows.kinds()[0]) <= _SMALL_PROGRAM_UNKNOWNS:
        gap *= _SMALL_PROGRAM_GAP_SHARE
    gaps = np.full(limit_count, gap_factor * (_FRESH_GAP if is_fresh else gap))
    slack_shares, margin_shares = np.zeros(limit_count), np.zeros(len(rows))
    if is_ac:
        for name in ("vm", "q"):
            gaps[len(rows) :][variables[name]] *= _REACTIVE_GAP_SHARE
        slack_shares[len(rows) :][variables["vm"]] = _SLACK_SHARE
        for name in ("angle", *FLOW_LIMITS):
            slack_shares[rows[name]] = _SLACK_SHARE
            # Only a start near the solution shows which limits are distant.
            margin_shares[rows[name]] = 0.0 if is_fresh or gap_factor > 1 else _MARGIN_SHARE
    flatness = _FLATNESS_WITHOUT_COSTS if may_be_flat else 0.0
    return interior_point.Settings(gaps, slack_shares, margin_shares, program.is_convex, flatness)


class WarmSolver:
    def __init__(self, program: Program) -> None:
        self._equations = program.derived(CompiledEquations)
        self._system = system = _newton_system(program, self._equations)
        limit_count, unknown_count = len(system.is_equality), len(system.probe)
        size = len(program.variables)
        side_count, entry_count = 2 * limit_count, len(system.pattern.rows)
        numbers = np.zeros((len(Sides._fields) - 1, side_count))
        self._sides = Sides(indices(np.zeros(side_count)), *numbers)
        self._work = newton.Workspace(
            lower=np.zeros(limit_count),
            upper=np.zeros(limit_count),
            is_free=np.zeros(size, bool),
            residual=np.zeros(unknown_count),
            step=np.zeros(unknown_count),
            left_over=np.zeros(unknown_count),
            matrix=np.zeros(entry_count),
            factor=np.zeros(entry_count),
            last_x=np.zeros(size),
            last_gradient=np.zeros(size),
            damping=np.zeros(size),
        )
        self._iterations: dict[
            tuple[bool, bool, float], Callable[[], tuple[int, bool, float, float]]
        ] = {}
        """By the arguments of `_settings`."""
        self._probes = np.random.default_rng(0).standard_normal(
            _PROBE_COUNT * len(program.constraints)
        )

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
        kind = not np.count_nonzero(multipliers), may_be_flat, gap_factor
        if kind not in self._iterations:
            settings = _settings(instance.program, *kind)
            self._iterations[kind] = with_arguments(
                interior_point.converge, functions, self._system, self._sides, work, settings
            )
        found = interior_point.Convergence(*self._iterations[kind]())
        if not found.is_minimum:
            return None
        steady = _CONVEX_STEADY_RESPONSE
        if not is_convex:
            # The network's curvature grows with the prices, as when load is shed.
            level = found.largest_multiplier / interior_point.STEEPEST_SLOPE
            steady = _STEADY_RESPONSE * max(level, 1.0)
        # The search for the least slack has no use for prices.
        is_unique = found.response < steady or (not may_be_flat and self._is_regular(instance))
        row_count = len(instance.g_lower)
        return Solution(
            "optimal",
            "warm",
            functions.values[row_count:].copy(),
            functions.multipliers[:row_count].copy(),
            functions.multipliers[row_count:].copy(),
            has_unique_multipliers=is_unique,
            compiled=self._equations,
        )

    def _is_regular(self, instance: Instance) -> bool:
        """Whether the limits at or near the last solution are proved linearly independent."""
        functions = self._equations.functions
        room = np.minimum(functions.values - instance.lower, instance.upper - functions.values)
        room[len(instance.g_lower) :] *= instance.pu_per_unit
        return independence.are_independent(
            functions, self._system, self._work, room <= _FARTHEST_REACHED_PU, self._probes.copy()
        )
