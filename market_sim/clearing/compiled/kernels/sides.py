"""The bounds and inequalities that the interior-point method works with.

A "limit" is a constraint or a variable, in that order. Each of its finite bounds is a "side".
Most branches are far from their ratings, so such a side is left out of Newton's system until it
comes near, as in a constraint-reduced method. It is still checked at every step, and its multiplier
is 0. So a solution is that of the whole program.
"""

import math
from typing import NamedTuple

from market_sim.arrays import Bools, Floats
from market_sim.clearing.compiled.kernels.compiler import Indices, kernel

# Shares of a side's margin: where it is taken up in mid-iteration, and its least slack then
_LATE_SHARE, _LEAST_SLACK_SHARE = 0.5, 0.25


class Sides(NamedTuple):
    """Those of variables come first, then the rows' that are in use, and then the distant ones."""

    limit: Indices
    sign: Floats
    bound: Floats
    margin: Floats
    """How near a distant side must come to be used."""
    h: Floats
    s: Floats
    z: Floats
    shift: Floats
    inverse_s: Floats
    target: Floats
    ds: Floats
    dz: Floats


class SideCounts(NamedTuple):
    of_variables: int
    in_use: int
    total: int


@kernel
def range_of(lower: float, upper: float) -> float:
    """The distance between two bounds, or that of a single one from 0."""
    if upper - lower < math.inf:
        return upper - lower
    return min(abs(lower), abs(upper))


@kernel
def list_sides(
    sides: Sides, lower: Floats, upper: Floats, is_equality: Bools, margin_shares: Floats
) -> SideCounts:
    """Only the variables' are in use as yet. `margin_shares` are by row, of its range."""
    row_count, count, of_variables = len(margin_shares), 0, 0
    for first, end in ((row_count, len(lower)), (0, row_count)):
        of_variables = count
        for limit in range(first, end):
            low, high, is_row = lower[limit], upper[limit], limit < row_count
            if is_equality[limit] or not (is_row or low < high):
                continue
            margin = margin_shares[limit] * range_of(low, high) if is_row else 0.0
            for sign, bound in ((1.0, low), (-1.0, high)):
                if abs(bound) < math.inf:
                    sides.limit[count], sides.sign[count], sides.bound[count] = limit, sign, bound
                    sides.margin[count] = margin if margin > 0 else math.inf
                    count += 1
    return SideCounts(of_variables, of_variables, count)


@kernel
def use_near_sides(sides: Sides, counts: SideCounts, values: Floats, share: float) -> SideCounts:
    """Take up the distant sides that are within this share of their margin."""
    limit, sign, bound, margin = sides.limit, sides.sign, sides.bound, sides.margin
    used = counts.in_use
    for side in range(counts.in_use, counts.total):
        if not sign[side] * (values[limit[side]] - bound[side]) > share * margin[side]:
            limit[used], limit[side] = limit[side], limit[used]
            sign[used], sign[side] = sign[side], sign[used]
            bound[used], bound[side] = bound[side], bound[used]
            margin[used], margin[side] = margin[side], margin[used]
            used += 1
    return SideCounts(counts.of_variables, used, counts.total)


@kernel
def use_approached_sides(sides: Sides, counts: SideCounts, values: Floats) -> SideCounts:
    """After a step. A new side gets the others' mean s z, so that the point stays centred."""
    now = use_near_sides(sides, counts, values, _LATE_SHARE)
    if now.in_use > counts.in_use:
        gap = 0.0 if counts.in_use else 1.0
        for side in range(counts.in_use):
            gap += sides.s[side] * sides.z[side] / counts.in_use
        for side in range(counts.in_use, now.in_use):
            h = sides.sign[side] * (values[sides.limit[side]] - sides.bound[side])
            sides.s[side] = max(h, _LEAST_SLACK_SHARE * sides.margin[side])
            sides.z[side] = gap / sides.s[side]
    return now
