"""All the multipliers that prove one optimum, and choosing among them.

At an optimum ∇f + Jᵀλ + ν = 0, where only the limits that are reached have a multiplier, and
each has the sign of its side. A change Δλ of the constraints' multipliers is valid if the change
Δν = −JᵀΔλ that it needs is zero for every variable between its bounds, and no sign turns. Where
more limits are reached than it takes to fix the solution, such changes exist. The valid
multipliers then form a polyhedron, and a linear program picks from it.
"""

from typing import Any, NamedTuple

import numpy as np
import qdldl
from scipy.sparse import csc_array, csc_matrix, csr_array, eye_array, vstack

from market_sim.arrays import Bools, Floats, Ints
from market_sim.clearing.solvers.highs import solve_linear

# Singular values below this count as zero. A solution is only exact to about 1e-8.
_NULL_THRESHOLD = 3e-7
_FILTER_PASSES = 4
# A random vector that the filter leaves shorter than this has no part in the null space.
_SURVIVING_LENGTH = 1e-3
# Columns are scaled to unit length, but rounding noise must not be.
_SHORTEST_COLUMN = 1e-4
_MOST_DENSE = 120
_NEGLIGIBLE_MOVE = 1e-7


class PriceTarget(NamedTuple):
    """Take the prices that minimise Σ weight × |price − reference|."""

    rows: Ints
    """The constraints whose multipliers are the prices."""
    reference: Floats
    weights: Floats
    floor: Floats
    """No price is pushed below this for the sake of another."""


def bus_weights(positions: Ints) -> Floats:
    """Nearly equal, but no two alike, so that a tie between buses always ends the same way."""
    weights: Floats = 1 + 1e-3 * (positions * (5**0.5 - 1) / 2 % 1)
    return weights


class ValidMultipliers(NamedTuple):
    """Vectors run over the constraints followed by the variables."""

    multipliers: Floats
    """One valid set."""
    at_lower: Bools
    at_upper: Bools
    moves: Any
    """A sparse column for each direction in which the multipliers might change."""

    def nearest(self, target: PriceTarget, unit_costs: Floats | None = None) -> Floats | None:
        """`unit_costs` adds a cost on each multiplier. None if HiGHS fails."""
        moves, now = csr_array(self.moves), self.multipliers
        can_move = np.diff(moves.indptr) > 0
        limited = np.flatnonzero(can_move & ~(self.at_lower & self.at_upper))
        lowest = np.where(self.at_lower, -np.inf, self.at_upper * np.minimum(-now, 0.0))[limited]
        highest = np.where(self.at_upper, np.inf, self.at_lower * np.maximum(-now, 0.0))[limited]

        is_open = can_move[target.rows]
        rows, weights = target.rows[is_open], target.weights[is_open]
        count, directions = len(rows), moves.shape[1]
        if not count:
            return now
        # price − above + below = reference, and price + shortfall ≥ floor
        of_moves = moves[np.concatenate([limited, rows, rows])].tocoo()
        at_reference = len(limited) + np.arange(count)
        own_rows = np.concatenate([at_reference, at_reference, at_reference + count])
        entries = np.concatenate([of_moves.data, np.repeat([-1.0, 1.0, 1.0], count)])
        places = (
            np.concatenate([of_moves.row, own_rows]),
            np.concatenate([of_moves.col, directions + np.arange(3 * count)]),
        )
        gap = target.reference[is_open] - now[rows]
        direction_costs = np.zeros(directions) if unit_costs is None else moves.T @ unit_costs
        found = solve_linear(
            np.concatenate([direction_costs, weights, weights, np.full(count, 10 * weights.sum())]),
            csc_array((entries, places), shape=(len(limited) + 2 * count, directions + 3 * count)),
            rows=(
                np.concatenate([lowest, gap, target.floor[is_open] - now[rows]]),
                np.concatenate([highest, gap, np.full(count, np.inf)]),
            ),
            box=(
                np.concatenate([np.full(directions, -np.inf), np.zeros(3 * count)]),
                np.full(directions + 3 * count, np.inf),
            ),
        )
        return None if found is None else now + moves @ found.x[:directions]


def exact_moves(jacobian: Any, is_reached: Bools) -> Any:
    """For linear constraints: each reached one's multiplier by itself."""
    row_count = jacobian.shape[0]
    every = csc_array(vstack([eye_array(row_count), -jacobian.T]))
    return every[:, np.flatnonzero(is_reached[:row_count])]


def null_space_moves(jacobian: Any, is_reached: Bools) -> Any | None:
    """The changes that leave all free variables' conditions met, or None if there are none."""
    row_count = jacobian.shape[0]
    rows, free = np.flatnonzero(is_reached[:row_count]), np.flatnonzero(~is_reached[row_count:])
    if max(jacobian.shape) <= _MOST_DENSE:
        basis = _dense_left_null_space(jacobian.toarray()[rows][:, free])
    else:
        basis = _left_null_space(_widened(jacobian.tocsc(), is_reached))
    if not basis.shape[1]:
        return None
    by_row = np.zeros((row_count, basis.shape[1]))
    by_row[rows] = basis
    moves = np.vstack([by_row, -(jacobian.T @ by_row)])
    return csr_array(moves * (is_reached[:, None] & (np.abs(moves) > _NEGLIGIBLE_MOVE)))


def _dense_left_null_space(matrix: Floats) -> Floats:
    scaled = matrix / np.maximum(np.linalg.norm(matrix, axis=0), _SHORTEST_COLUMN)
    vectors, sizes, _ = np.linalg.svd(scaled)
    return np.asarray(vectors[:, np.count_nonzero(sizes > _NULL_THRESHOLD) :], np.float64)


def _widened(jacobian: Any, is_reached: Bools) -> Any:
    """[A, α I]. A is the reached rows, scaled by column, without the reached variables' entries."""
    row_count, size = jacobian.shape
    columns = np.repeat(np.arange(size), np.diff(jacobian.indptr))
    kept = np.flatnonzero(is_reached[jacobian.indices] & ~is_reached[row_count + columns])
    columns, entries = columns[kept], jacobian.data[kept]
    lengths = np.sqrt(np.bincount(columns, entries**2, size))
    entries /= np.maximum(lengths, _SHORTEST_COLUMN)[columns]
    count = np.count_nonzero(is_reached[:row_count])
    rows = (np.cumsum(is_reached[:row_count]) - 1)[jacobian.indices[kept]]
    every = np.arange(count)
    arrays: Any = (
        np.concatenate([entries, np.full(count, _NULL_THRESHOLD)]),
        np.concatenate([rows, every]),
        np.concatenate([np.searchsorted(columns, np.arange(size + 1)), len(kept) + 1 + every]),
    )
    return csc_matrix(arrays, shape=(count, size + count))


def _left_null_space(widened: Any) -> Floats:
    """An orthonormal basis of the y with yᵀA = 0, from random vectors passed through a filter.

    The step y − (A Aᵀ + α² I)⁻¹ A Aᵀ y multiplies a vector's part along the singular value σ by
    α² / (σ² + α²): by 1 where σ is zero, and by almost nothing elsewhere. In this form, rounding
    in the factor slows the filter a little but does not bend the vectors that it keeps.
    """
    count, transposed = widened.shape[0], widened.T
    factor = qdldl.Solver(_upper_triangle(widened @ transposed), upper=True)
    rng, width = np.random.default_rng(0), 2
    while True:
        probes = rng.standard_normal((count, width))
        for _ in range(_FILTER_PASSES):
            pushes = transposed @ probes
            pushes[-count:] = 0.0
            probes -= np.column_stack([factor.solve(side) for side in (widened @ pushes).T])
            if np.linalg.norm(probes) <= _SURVIVING_LENGTH:
                return np.zeros((count, 0))
        vectors, sizes, _ = np.linalg.svd(probes, full_matrices=False)
        rank = np.count_nonzero(sizes > _SURVIVING_LENGTH)
        if rank < width:
            return np.asarray(vectors[:, :rank], np.float64)
        width *= 4


def _upper_triangle(matrix: Any) -> Any:
    """Of a matrix stored by column. SciPy's `triu` takes longer than factoring a small one."""
    columns = np.repeat(np.arange(matrix.shape[1]), np.diff(matrix.indptr))
    matrix.data[matrix.indices > columns] = 0.0
    matrix.eliminate_zeros()
    return matrix
