"""A quick proof that the limits reached at a solution are linearly independent.

Then its multipliers are unique. Let A be those rows' slopes in the variables that are between
their bounds, with each column scaled to length 1. If yᵀA = 0 for some y, then A w = b has no
solution for almost any b. So a short w for each of a few random b is the proof. It is checked by
multiplying out, so rounding in the factor can only make the proof fail.

The shortest w comes from a matrix with the pattern of Newton's. D is the columns' squared lengths.

    ⎡D   Aᵀ⎤ ⎡w⎤   ⎡0⎤
    ⎣A   −α⎦ ⎣v⎦ = ⎣b⎦
"""

from market_sim.arrays import Bools, Floats
from market_sim.clearing.compiled.kernels.compiler import entry_point, kernel
from market_sim.clearing.compiled.kernels.newton import (
    PINNED,
    Functions,
    NewtonSystem,
    Workspace,
    add_row_products,
    entries_of,
)
from market_sim.clearing.compiled.kernels.sparse import factor_symmetric, solve
from market_sim.clearing.compiled.kernels.tape import fill

_SHIFT = 1e-12
_MOST_PASSES = 4
_LEFT_OVER = 1e-6
# A singular value that `valid_multipliers` counts as zero needs a w a hundred times as long.
_LONGEST_SOLUTION = 3e4
# Rounding noise must not be scaled up to a column.
_SHORTEST_COLUMN = 1e-4


@kernel
def _factor(
    functions: Functions, system: NewtonSystem, work: Workspace, is_reached: Bools, squares: Floats
) -> None:
    jacobian, matrix, size = functions.jacobian, work.factor, len(squares)
    row_count = len(is_reached) - size
    fill(squares, 0.0)
    for k, row in enumerate(functions.jacobian_rows):
        if is_reached[row]:
            squares[functions.jacobian_columns[k]] += jacobian[k] * jacobian[k]
    fill(matrix, 0.0)
    for variable in range(size):
        squares[variable] = max(squares[variable], _SHORTEST_COLUMN * _SHORTEST_COLUMN)
        own = PINNED if is_reached[row_count + variable] else squares[variable]
        matrix[system.diagonal_places[variable]] = own
    for place in system.diagonal_places[size:]:
        matrix[place] = -_SHIFT
    for k, place in enumerate(system.equality_places):
        matrix[place] = jacobian[system.inequality_entry_count + k]
    for row in range(row_count):
        if is_reached[row]:
            add_row_products(system, jacobian, row, 1 / _SHIFT, matrix)
    factor_symmetric(system.pattern, matrix)


@kernel
def _solves(
    functions: Functions,
    system: NewtonSystem,
    work: Workspace,
    is_reached: Bools,
    b: Floats,
    w: Floats,
) -> bool:
    """Find w. Each pass solves for what is left of b, and takes its own part off."""
    jacobian, columns, step = functions.jacobian, functions.jacobian_columns, work.step
    size, row_count = len(w), len(b)
    fill(w, 0.0)
    for _ in range(_MOST_PASSES):
        fill(step, 0.0)
        for k, row in enumerate(system.equalities):
            step[size + k] = b[row]
        for row in range(row_count):
            if is_reached[row]:
                for k in entries_of(system, row):
                    step[columns[k]] += jacobian[k] * b[row] / _SHIFT
        solve(system.pattern, work.factor, work.factor, step)
        for variable in range(size):
            step[variable] = 0.0 if is_reached[row_count + variable] else step[variable]
            w[variable] += step[variable]
        for k, row in enumerate(functions.jacobian_rows):
            if is_reached[row]:
                b[row] -= jacobian[k] * step[columns[k]]
        left = 0.0
        for row in range(row_count):
            left += b[row] * b[row] if is_reached[row] else 0.0
        if left <= _LEFT_OVER * _LEFT_OVER:
            return True
    return False


@entry_point
def are_independent(
    functions: Functions, system: NewtonSystem, work: Workspace, is_reached: Bools, probes: Floats
) -> bool:
    """At the Jacobian in `functions`. False only says that no proof was found.

    `is_reached` is by limit. `probes` holds one b after another, and is used up.
    """
    squares, w = work.damping, work.last_x
    row_count = len(is_reached) - len(w)
    _factor(functions, system, work, is_reached, squares)
    for start in range(0, len(probes), row_count):
        if not _solves(functions, system, work, is_reached, probes[start : start + row_count], w):
            return False
        length = 0.0
        for variable in range(len(w)):
            length += squares[variable] * w[variable] * w[variable]
        if not length <= _LONGEST_SOLUTION * _LONGEST_SOLUTION:
            return False
    return True
