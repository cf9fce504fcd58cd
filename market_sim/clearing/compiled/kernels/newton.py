"""Newton's direction for a primal-dual interior-point method.

Equalities e(x) = 0 have multipliers y. Every side of a bound or inequality is h(x) = s ≥ 0,
with multiplier z ≥ 0. With the objective scaled by σ, Newton's method on

    σ∇f + Eᵀy − Jᵀz = 0,    e = 0,    h − s = 0,    s z = t

gives ds = J dx + (h − s) and dz = (t − s z − z ds) / s. With s + ε z as the divisor s, that leaves

    ⎡H + Jᵀ(z/s)J + δ   Eᵀ ⎤ ⎡dx⎤   ⎡−(σ∇f + Eᵀy − Jᵀz) + Jᵀ(t − z h)/s⎤
    ⎣E                  −δ'⎦ ⎣dy⎦ = ⎣−e                                ⎦

`sides` says what a limit and a side are.
"""

from typing import Any, NamedTuple

import numpy as np

from market_sim.arrays import Bools, Floats
from market_sim.clearing.compiled.kernels.compiler import Indices, inlined_kernel, kernel
from market_sim.clearing.compiled.kernels.sides import SideCounts, Sides
from market_sim.clearing.compiled.kernels.sparse import FactorPattern, factor_symmetric, solve
from market_sim.clearing.compiled.kernels.tape import Tape, copy, fill

# The δ, δ' and ε above. They let the matrix be factored without pivoting, and move no solution.
_PRIMAL_SHIFT, _DUAL_SHIFT, _SLACK_SHIFT = 1e-7, 1e-8, 1e-9
# Where the problem curves downwards, δ grows by this factor until the step leads to a minimum.
_LEAST_CORRECTION, _CORRECTION_GROWTH = 1e-6, 8.0
# Where the cost is nearly flat, the rounding that a small δ' brings can spoil the pivots' signs.
_WIDER_DUAL_SHIFT = 1e-5
_MOST_CORRECTION = 1e10
# A fixed variable's curvature, which leaves it no step
PINNED = 1e40


class Functions(NamedTuple):
    """The program on its tape. Every array of numbers is a view of the tape's slots."""

    tape: Tape
    first_order: Indices
    """The instructions that give the values, the gradient and the Jacobian."""
    second_order: Indices
    values: Floats
    """By limit."""
    cost_scale: Floats
    """σ alone."""
    multipliers: Floats
    """By limit, with the program's signs."""
    gradient: Floats
    jacobian: Floats
    jacobian_rows: Indices
    jacobian_columns: Indices
    hessian: Floats


class NewtonSystem(NamedTuple):
    """The matrix above. A "place" is a position among the factor's entries."""

    pattern: FactorPattern
    equalities: Indices
    is_equality: Bools
    """By limit."""
    inequality_entry_count: int
    """The Jacobian's entries for inequalities come before those for equalities."""
    entry_starts: Indices
    """By row: where an inequality's entries start."""
    diagonal_places: Indices
    hessian_places: Indices
    equality_places: Indices
    pair_starts: Indices
    pair_places: Indices
    """By row: of each of an inequality's entries, times itself and each later one."""
    filled_places: Indices
    filled_rows: Indices
    filled_columns: Indices
    """The entries below the diagonal before factoring, and their unknowns."""
    probe: Floats
    """A right side that changes every equation a little."""


class Workspace(NamedTuple):
    lower: Floats
    upper: Floats
    is_free: Bools
    """By variable."""
    residual: Floats
    """By unknown: the variables, and then the equalities' multipliers."""
    step: Floats
    left_over: Floats
    matrix: Floats
    factor: Floats
    last_x: Floats
    last_gradient: Floats
    damping: Floats
    """By variable: added to its curvature."""


@kernel
def add_product(entries: Floats, rows: Indices, columns: Indices, x: Floats, sums: Floats) -> None:
    for k in range(len(entries)):
        sums[rows[k]] += entries[k] * x[columns[k]]


@inlined_kernel
def entries_of(system: NewtonSystem, row: Any) -> Any:
    """Where an inequality's entries are in the Jacobian."""
    return range(np.uint64(system.entry_starts[row]), np.uint64(system.entry_starts[row + 1]))


@inlined_kernel
def add_row_products(
    system: NewtonSystem, jacobian: Floats, row: Any, weight: float, matrix: Floats
) -> None:
    """Add weight × JᵀJ, for one inequality's row J."""
    pair, end = np.uint64(system.pair_starts[row]), np.uint64(system.entry_starts[row + 1])
    for first in entries_of(system, row):
        for second in range(first, end):
            matrix[system.pair_places[pair]] += weight * jacobian[first] * jacobian[second]
            pair += np.uint64(1)


@kernel
def assemble(
    functions: Functions,
    system: NewtonSystem,
    sides: Sides,
    counts: SideCounts,
    work: Workspace,
    most_curvature: float,
    shift_share: float,
) -> None:
    """An inequality adds at most `most_curvature`. Then δ' and ε are scaled by `shift_share`.

    On a short branch at its rating, (z/s) JᵀJ reaches 1e17. Eliminating one end's angle then leaves
    only rounding of the curvature at the other, about 1e2. So a steep row gets a larger ε.
    """
    matrix, jacobian, diagonal = work.matrix, functions.jacobian, system.diagonal_places
    size, s, z = len(work.is_free), sides.s, sides.z
    row_count = len(work.lower) - size
    fill(matrix, 0.0)
    for variable in range(size):
        own = work.damping[variable] + _PRIMAL_SHIFT
        matrix[diagonal[variable]] = own if work.is_free[variable] else PINNED
    for place in diagonal[size:]:
        matrix[place] = -shift_share * _DUAL_SHIFT
    for k, place in enumerate(system.hessian_places):
        matrix[place] += functions.hessian[k]
    of_equalities = jacobian[system.inequality_entry_count :]
    for k, place in enumerate(system.equality_places):
        matrix[place] = of_equalities[k]

    fill(sides.shift[: counts.of_variables], shift_share * _SLACK_SHIFT)
    for side in range(counts.of_variables, counts.in_use):
        squares = 0.0
        for k in entries_of(system, sides.limit[side]):
            squares += jacobian[k] * jacobian[k]
        sides.shift[side] = shift_share * max(squares / most_curvature, _SLACK_SHIFT)
    for side in range(counts.in_use):
        sides.inverse_s[side] = 1 / (s[side] + sides.shift[side] * z[side])
    for side in range(counts.of_variables):
        place = diagonal[np.uint64(sides.limit[side] - row_count)]
        matrix[place] += z[side] * sides.inverse_s[side]
    for side in range(counts.of_variables, counts.in_use):
        weight = z[side] * sides.inverse_s[side]
        add_row_products(system, jacobian, sides.limit[side], weight, matrix)


@kernel
def factor(system: NewtonSystem, work: Workspace) -> bool:
    """Whether the inertia is that of a minimum: a positive pivot for each variable."""
    size = len(work.is_free)
    copy(work.matrix, work.factor)
    if factor_symmetric(system.pattern, work.factor) == size:
        return True
    for place in system.diagonal_places[size:]:
        work.matrix[place] = -_WIDER_DUAL_SHIFT
    copy(work.matrix, work.factor)
    return factor_symmetric(system.pattern, work.factor) == size


@kernel
def correct_curvature(system: NewtonSystem, work: Workspace, last: float) -> float:
    """Raise δ until the inertia is that of a minimum, as Ipopt does. Returns the rise."""
    size, added = len(work.is_free), 0.0
    correction = max(last / _CORRECTION_GROWTH, _LEAST_CORRECTION)
    while correction < _MOST_CORRECTION:
        for place in system.diagonal_places[:size]:
            work.matrix[place] += correction - added
        added = correction
        copy(work.matrix, work.factor)
        if factor_symmetric(system.pattern, work.factor) == size:
            break
        correction *= _CORRECTION_GROWTH
    return added


@kernel
def find_direction(
    functions: Functions,
    system: NewtonSystem,
    sides: Sides,
    counts: SideCounts,
    work: Workspace,
    is_refined: bool,
) -> None:
    """Newton's step towards s z = target: dx and dy in `work.step`, and ds and dz."""
    step, size, limit = work.step, len(work.is_free), sides.limit
    jacobian, columns = functions.jacobian, functions.jacobian_columns
    row_count, ds = len(work.lower) - size, sides.ds
    for unknown in range(len(step)):
        step[unknown] = -work.residual[unknown]
    # Until the step is known, ds holds each side's pull on it.
    for side in range(counts.in_use):
        pull = (sides.target[side] - sides.z[side] * sides.h[side]) * sides.inverse_s[side]
        ds[side] = sides.sign[side] * pull
    for side in range(counts.of_variables):
        step[np.uint64(limit[side] - row_count)] += ds[side]
    for side in range(counts.of_variables, counts.in_use):
        for k in entries_of(system, limit[side]):
            step[columns[k]] += jacobian[k] * ds[side]

    if is_refined:
        copy(step, work.left_over)
    solve(system.pattern, work.factor, work.factor, step)
    if is_refined:
        _refine(system, work)

    for variable in range(size):
        step[variable] = step[variable] if work.is_free[variable] else 0.0
    for side in range(counts.of_variables):
        ds[side] = step[np.uint64(limit[side] - row_count)]
    for side in range(counts.of_variables, counts.in_use):
        change = 0.0
        for k in entries_of(system, limit[side]):
            change += jacobian[k] * step[columns[k]]
        ds[side] = change
    for side in range(counts.in_use):
        s, z = sides.s[side], sides.z[side]
        change = sides.sign[side] * ds[side] + sides.h[side] - s
        dz = (sides.target[side] - z * (s + change)) * sides.inverse_s[side]
        ds[side], sides.dz[side] = change + sides.shift[side] * dz, dz


@kernel
def left_by_shifts(sides: Sides, counts: SideCounts, work: Workspace, shift_share: float) -> float:
    """The infeasibility that the last direction leaves because of δ' and ε."""
    of_equalities = of_sides = 0.0
    for dy in work.step[len(work.is_free) :]:
        of_equalities = max(of_equalities, abs(dy))
    for side in range(counts.in_use):
        of_sides = max(of_sides, sides.shift[side] * abs(sides.dz[side]))
    return max(shift_share * _DUAL_SHIFT * of_equalities, of_sides)


@kernel
def _refine(system: NewtonSystem, work: Workspace) -> None:
    """Without pivoting the factor is inexact, so solve again for what the step leaves."""
    step, left_over, matrix = work.step, work.left_over, work.matrix
    for unknown, place in enumerate(system.diagonal_places):
        left_over[unknown] -= matrix[place] * step[unknown]
    for k, place in enumerate(system.filled_places):
        row, column = system.filled_rows[k], system.filled_columns[k]
        left_over[row] -= matrix[place] * step[column]
        left_over[column] -= matrix[place] * step[row]
    solve(system.pattern, work.factor, work.factor, left_over)
    for unknown in range(len(step)):
        step[unknown] += left_over[unknown]
