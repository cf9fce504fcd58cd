"""Factoring a sparse matrix without pivoting, on a pattern and in an order chosen beforehand.

A bus's unknowns are neighbours in the order, and their columns have the same rows below them: a
"tail". Such a supernode is worked on as one, which looks up each row once instead of four times.
"""

from typing import Any, NamedTuple

import numpy as np

from market_sim.arrays import Floats
from market_sim.clearing.compiled.kernels.compiler import (
    Indices,
    entry_point,
    inlined_kernel,
    kernel,
)

WIDEST_SUPERNODE = 4
# Arithmetic with a plain 1 would make an index signed.
_ONE = np.uint64(1)


class FactorPattern(NamedTuple):
    """The lower triangle of the reordered matrix, with its fill. A column starts with its pivot."""

    order: Indices
    """The unknown that each column belongs to."""
    column_starts: Indices
    rows: Indices
    supernode_starts: Indices
    """As columns."""
    tails: Indices
    """Four for each supernode: where its columns' tails start. A narrower one repeats its last."""
    update_starts: Indices
    update_places: Indices
    """By supernode: the entry that each pair of its tail's rows changes."""
    scratch: Floats
    """A number for each column."""


@inlined_kernel
def _tails(pattern: FactorPattern, node: int) -> Any:
    """The four starts, and their length."""
    tails, at = pattern.tails, WIDEST_SUPERNODE * node
    length = pattern.column_starts[pattern.supernode_starts[node + 1]] - tails[at + 3]
    return tails[at], tails[at + 1], tails[at + 2], tails[at + 3], np.uint64(length)


@inlined_kernel
def _update_own_supernode(starts: Indices, own: Floats, other: Floats, j: Any, end: Any) -> None:
    """Subtract column j, not yet scaled, from the columns after it up to `end`."""
    inverse = 1 / own[starts[j]]
    for later in range(j + _ONE, end):
        source, target = starts[j] + later - j, starts[later]
        weight = other[source] * inverse
        for k in range(np.uint64(starts[later + _ONE] - target)):
            own[target + k] -= weight * own[source + k]


@inlined_kernel
def _scale(starts: Indices, entries: Floats, j: Any) -> None:
    inverse = 1 / entries[starts[j]]
    for place in range(starts[j] + _ONE, np.uint64(starts[j + _ONE])):
        entries[place] *= inverse


@inlined_kernel
def _update_later_supernodes(pattern: FactorPattern, own: Floats, other: Floats, node: int) -> None:
    starts, first = pattern.column_starts, np.intp(pattern.supernode_starts[node])
    width = pattern.supernode_starts[node + 1] - first
    a, b, c, d, length = _tails(pattern, node)
    pivot_a = own[starts[first]]
    pivot_b = own[starts[first + 1]] if width > 1 else 0.0
    pivot_c = own[starts[first + 2]] if width > 2 else 0.0
    pivot_d = own[starts[first + 3]] if width > 3 else 0.0
    update = np.uint64(pattern.update_starts[node])
    for p in range(length):
        of_a, of_b = other[a + p] * pivot_a, other[b + p] * pivot_b
        of_c, of_d = other[c + p] * pivot_c, other[d + p] * pivot_d
        for q in range(p, length):
            change = (of_a * own[a + q] + of_b * own[b + q]) + (
                of_c * own[c + q] + of_d * own[d + q]
            )
            own[pattern.update_places[update]] -= change
            update += _ONE


@inlined_kernel
def _eliminate_lone_column(pattern: FactorPattern, entries: Floats, node: int) -> None:
    """The same for a symmetric supernode of one column, with a quarter of the arithmetic."""
    tail, _, _, _, length = _tails(pattern, node)
    inverse, update = 1 / entries[tail - _ONE], np.uint64(pattern.update_starts[node])
    for p in range(length):
        scaled = entries[tail + p] * inverse
        for q in range(p, length):
            entries[pattern.update_places[update]] -= scaled * entries[tail + q]
            update += _ONE
        entries[tail + p] = scaled


@kernel
def factor_symmetric(pattern: FactorPattern, entries: Floats) -> int:
    """Turn the entries into D and L of L D Lᵀ, and count the positive pivots."""
    starts, positive = pattern.column_starts, 0
    for node in range(len(pattern.supernode_starts) - 1):
        first = np.uint64(pattern.supernode_starts[node])
        end = np.uint64(pattern.supernode_starts[node + 1])
        if end - first == _ONE:
            positive += entries[starts[first]] > 0
            _eliminate_lone_column(pattern, entries, node)
            continue
        for j in range(first, end):
            positive += entries[starts[j]] > 0
            _update_own_supernode(starts, entries, entries, j, end)
            _scale(starts, entries, j)
        _update_later_supernodes(pattern, entries, entries, node)
    return positive


@inlined_kernel
def _forward(pattern: FactorPattern, lower: Floats, x: Floats, node: int) -> None:
    starts, first = pattern.column_starts, np.intp(pattern.supernode_starts[node])
    width = pattern.supernode_starts[node + 1] - first
    x_a, x_b, x_c, x_d = x[first], 0.0, 0.0, 0.0
    if width > 1:
        x_b = x[first + 1] = x[first + 1] - lower[starts[first] + 1] * x_a
    if width > 2:
        x_c = x[first + 2] - lower[starts[first] + 2] * x_a - lower[starts[first + 1] + 1] * x_b
        x[first + 2] = x_c
    if width > 3:
        x_d = x[first + 3] - lower[starts[first] + 3] * x_a - lower[starts[first + 1] + 2] * x_b
        x_d = x[first + 3] = x_d - lower[starts[first + 2] + 1] * x_c
    a, b, c, d, length = _tails(pattern, node)
    for p in range(length):
        change = (lower[a + p] * x_a + lower[b + p] * x_b) + (
            lower[c + p] * x_c + lower[d + p] * x_d
        )
        x[pattern.rows[a + p]] -= change


@inlined_kernel
def _backward(pattern: FactorPattern, upper: Floats, x: Floats, node: int) -> None:
    starts, first = pattern.column_starts, np.intp(pattern.supernode_starts[node])
    width = pattern.supernode_starts[node + 1] - first
    a, b, c, d, length = _tails(pattern, node)
    sum_a = sum_b = sum_c = sum_d = 0.0
    for p in range(length):
        known = x[pattern.rows[a + p]]
        sum_a += upper[a + p] * known
        sum_b += upper[b + p] * known
        sum_c += upper[c + p] * known
        sum_d += upper[d + p] * known
    if width > 3:
        x_d = x[first + 3] = x[first + 3] - sum_d
        sum_a += upper[starts[first] + 3] * x_d
        sum_b += upper[starts[first + 1] + 2] * x_d
        sum_c += upper[starts[first + 2] + 1] * x_d
    if width > 2:
        x_c = x[first + 2] = x[first + 2] - sum_c
        sum_a += upper[starts[first] + 2] * x_c
        sum_b += upper[starts[first + 1] + 1] * x_c
    if width > 1:
        x_b = x[first + 1] = x[first + 1] - sum_b
        sum_a += upper[starts[first] + 1] * x_b
    x[first] -= sum_a


@kernel
def solve(pattern: FactorPattern, lower: Floats, upper: Floats, side: Floats) -> None:
    """Overwrite `side` with the x of L D Uᵀ x = side. For a symmetric matrix, U is L."""
    x, node_count = pattern.scratch, len(pattern.supernode_starts) - 1
    for j, unknown in enumerate(pattern.order):
        x[j] = side[unknown]
    for node in range(node_count):
        _forward(pattern, lower, x, node)
    for j in range(len(x)):
        x[j] /= lower[pattern.column_starts[j]]
    for node in range(node_count - 1, -1, -1):
        _backward(pattern, upper, x, node)
    for j, unknown in enumerate(pattern.order):
        side[unknown] = x[j]


@entry_point
def factor_and_solve(pattern: FactorPattern, lower: Floats, upper: Floats, sides: Floats) -> None:
    """For any square matrix, given as its lower triangle and that of its transpose.

    `sides` holds one right side after another, and is overwritten with the solutions.
    """
    starts, count = pattern.column_starts, len(pattern.order)
    for node in range(len(pattern.supernode_starts) - 1):
        end = np.uint64(pattern.supernode_starts[node + 1])
        for j in range(np.uint64(pattern.supernode_starts[node]), end):
            _update_own_supernode(starts, lower, upper, j, end)
            _update_own_supernode(starts, upper, lower, j, end)
            _scale(starts, lower, j)
            _scale(starts, upper, j)
        _update_later_supernodes(pattern, lower, upper, node)
        _update_later_supernodes(pattern, upper, lower, node)
    for start in range(0, len(sides), count):
        solve(pattern, lower, upper, sides[start : start + count])
