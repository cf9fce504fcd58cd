"""A primal-dual interior-point method, from an earlier solution to this round's.

`newton` has the symbols. Mehrotra's predictor takes Newton's direction for t = 0, and chooses the
corrector's t from how far that gets.
"""

import math
from typing import NamedTuple

import numpy as np

from market_sim.arrays import Floats
from market_sim.clearing.compiled.kernels.compiler import entry_point, kernel
from market_sim.clearing.compiled.kernels.newton import (
    Functions,
    NewtonSystem,
    Workspace,
    add_product,
    assemble,
    correct_curvature,
    entries_of,
    factor,
    find_direction,
    left_by_shifts,
)
from market_sim.clearing.compiled.kernels.sides import (
    SideCounts,
    Sides,
    list_sides,
    range_of,
    use_approached_sides,
    use_near_sides,
)
from market_sim.clearing.compiled.kernels.sparse import solve
from market_sim.clearing.compiled.kernels.tape import copy, fill, run

TOLERANCE = 1e-8
"""Ipopt's own, on the same scaled measure."""
STEEPEST_SLOPE = 100.0
"""Ipopt scales the objective so that its steepest slope is at most this."""
# As in Ipopt, a point is also taken when rounding has long kept the error under this level.
_ACCEPTABLE, _ACCEPTABLE_ITERATIONS = 1e-6, 8
_MOST_ITERATIONS = 100
_DIVERGED = 1e10
# Most rounds are over by then. The others may be jumping across a corner of a cost.
_DAMPED_FROM_ITERATION, _DAMPING_KEPT = 10, 0.5
# Among equally good points, long steps gain nothing and keep upsetting the curved equations.
_DRIFTING_BELOW, _DRIFT_DAMPING = 1e-7, 1e-3
_FLAT_DRIFTING_BELOW, _FLAT_DRIFT_DAMPING = 1e-6, 1e-4
# About where Ipopt ends. On a flat optimum nothing balances the barrier's own slope, s z / s,
# so that must end below the tolerance.
_LEAST_GAP, _FLAT_LEAST_GAP = 3e-9, 1e-10
# What an inequality may add to the curvature. The factor's rounding is about 1e-16 of it, and must
# stay under the flatness when that is tested. Less of it only makes the test stricter.
_MOST_CURVATURE, _FLAT_TEST_CURVATURE = 1e14, 1e10
# Where limits are nearly parallel, multipliers must move far, and the shifts hold them back.
# So these shrink whenever they leave this share of the infeasibility.
_HELD_BACK_SHARE, _SHIFT_SHRINKING, _LEAST_SHIFT_SHARE = 0.3, 0.1, 1e-3
_LEAST_STEP_SHARE, _MOST_STEP_SHARE = 0.995, 0.9999
# Far from the solution, a step needs no last digits.
_REFINED_BELOW = 1e-6


class Settings(NamedTuple):
    starting_gaps: Floats
    """By limit: the least s z of its sides at the start."""
    slack_shares: Floats
    """By limit: the most of its range that a slack is raised to. With 0, that is √gap."""
    margin_shares: Floats
    """By row: within this share of its range, a side is in use from the start. With 0, always."""
    is_convex: bool
    flatness: float
    """A downward curvature of up to this counts as none."""


class Convergence(NamedTuple):
    iterations: int
    is_minimum: bool
    """Whether it converged, and the inertia there is that of a minimum."""
    response: float
    """The most that an equality's multiplier moves for the probe."""
    largest_multiplier: float
    """Of the equalities, on the iteration's own scale."""


@kernel
def _begin(
    functions: Functions, system: NewtonSystem, sides: Sides, work: Workspace, settings: Settings
) -> SideCounts:
    """From an earlier solution to a point whose every s z is about its starting gap, or more."""
    values, multipliers, lower, upper = (
        functions.values,
        functions.multipliers,
        work.lower,
        work.upper,
    )
    row_count = len(values) - len(work.is_free)
    for limit in range(row_count, len(values)):
        values[limit] = min(max(values[limit], lower[limit]), upper[limit])
        work.is_free[limit - row_count] = lower[limit] < upper[limit]
    run(functions.tape, functions.first_order)
    steepest = STEEPEST_SLOPE
    for variable, slope in enumerate(functions.gradient):
        if work.is_free[variable]:
            steepest = max(steepest, abs(slope))
        # A bound with no multiplier yet gets the one that holds the variable against its cost.
        if not multipliers[row_count + variable]:
            multipliers[row_count + variable] = -slope
    scale = functions.cost_scale[0] = STEEPEST_SLOPE / steepest
    for limit in range(len(multipliers)):
        multipliers[limit] *= scale

    counts = list_sides(sides, lower, upper, system.is_equality, settings.margin_shares)
    counts = use_near_sides(sides, counts, values, 1.0)
    for side in range(counts.in_use):
        limit, sign = sides.limit[side], sides.sign[side]
        gap, z = settings.starting_gaps[limit], -sign * multipliers[limit]
        widest = settings.slack_shares[limit] * range_of(lower[limit], upper[limit])
        least_z = gap / widest if widest > 0 else math.sqrt(gap)
        s = max(sign * (values[limit] - sides.bound[side]), gap / max(z, least_z))
        sides.s[side], sides.z[side] = s, max(z, gap / s)
    for limit in range(len(multipliers)):
        multipliers[limit] = multipliers[limit] if system.is_equality[limit] else 0.0
    return counts


@kernel
def _measure(
    functions: Functions, system: NewtonSystem, sides: Sides, counts: SideCounts, work: Workspace
) -> tuple[float, float]:
    """Fill in the multipliers, h and the residuals.

    Returns how far the point is from optimal, and from feasible, as Ipopt measures them.
    """
    values, multipliers, residual = functions.values, functions.multipliers, work.residual
    size = len(work.is_free)
    for side in range(counts.in_use):
        multipliers[sides.limit[side]] = 0.0
    infeasibility = widest_gap = total_z = total_y = steepest = 0.0
    for side in range(counts.in_use):
        limit, sign, s, z = sides.limit[side], sides.sign[side], sides.s[side], sides.z[side]
        multipliers[limit] -= sign * z
        h = sides.h[side] = sign * (values[limit] - sides.bound[side])
        infeasibility = max(infeasibility, abs(h - s))
        widest_gap = max(widest_gap, s * z)
        total_z += z
    for k, row in enumerate(system.equalities):
        residual[size + k] = values[row]
        infeasibility = max(infeasibility, abs(values[row]))
        total_y += abs(multipliers[row])

    _lagrangian_slope(functions, system, sides, counts, residual)
    # Unlike a maximum, a sum lets NaN through.
    check = total_y + total_z
    for variable in range(size):
        residual[variable] = residual[variable] if work.is_free[variable] else 0.0
        steepest = max(steepest, abs(residual[variable]))
    for value in residual:
        check += value
    count = max(counts.total, 1)
    mean_multiplier = (total_y + total_z) / (count + len(system.equalities))
    steepest /= max(mean_multiplier / 100, 1.0)
    widest_gap /= max(total_z / count / 100, 1.0)
    return max(steepest, widest_gap) if math.isfinite(check) else math.inf, infeasibility


@kernel
def _lagrangian_slope(
    functions: Functions, system: NewtonSystem, sides: Sides, counts: SideCounts, slope: Floats
) -> None:
    multipliers, gradient, jacobian = functions.multipliers, functions.gradient, functions.jacobian
    rows, columns = functions.jacobian_rows, functions.jacobian_columns
    at_bounds, scale = multipliers[len(multipliers) - len(gradient) :], functions.cost_scale[0]
    for variable in range(len(gradient)):
        slope[variable] = scale * gradient[variable] + at_bounds[variable]
    for side in range(counts.of_variables, counts.in_use):
        multiplier = -sides.sign[side] * sides.z[side]
        for k in entries_of(system, sides.limit[side]):
            slope[columns[k]] += jacobian[k] * multiplier
    first = system.inequality_entry_count
    add_product(jacobian[first:], columns[first:], rows[first:], multipliers, slope)


@kernel
def _damp_jumps(functions: Functions, work: Workspace, is_active: bool) -> None:
    """Newton's method jumps to and fro across a sharp corner, such as that of |Q|.

    Where the cost's slope has changed its sign, the secant's curvature leads back between.
    """
    x = functions.values[len(functions.values) - len(work.is_free) :]
    for variable, slope in enumerate(functions.gradient):
        before, moved = work.last_gradient[variable], x[variable] - work.last_x[variable]
        if not is_active:
            work.damping[variable] = 0.0
        elif slope * before < 0 and moved:
            work.damping[variable] = functions.cost_scale[0] * abs((slope - before) / moved)
        else:
            work.damping[variable] *= _DAMPING_KEPT
        work.last_x[variable], work.last_gradient[variable] = x[variable], slope


@kernel
def _step(
    functions: Functions,
    system: NewtonSystem,
    sides: Sides,
    counts: SideCounts,
    work: Workspace,
    settings: Settings,
    is_near: bool,
) -> None:
    s, z, ds, dz = sides.s[: counts.in_use], sides.z[: counts.in_use], sides.ds, sides.dz
    count = max(len(s), 1)
    fill(sides.target[: counts.in_use], 0.0)
    # A literal False would have Numba compile the function a second time.
    find_direction(functions, system, sides, counts, work, bool(np.False_))
    primal, dual = _reach(s, ds, 1.0), _reach(z, dz, 1.0)
    gap = predicted = 0.0
    for side in range(len(s)):
        gap += s[side] * z[side]
        predicted += (s[side] + primal * ds[side]) * (z[side] + dual * dz[side])
    progress = min(predicted / max(gap, 1e-300), 1.0)
    gap /= count
    least_gap = _FLAT_LEAST_GAP if settings.flatness else _LEAST_GAP
    centre = max(gap * progress * progress * progress, least_gap)
    # The second-order term is damped when the predictor got only a short way.
    damping = math.sqrt(min(primal, dual))
    for side in range(len(s)):
        sides.target[side] = centre - damping * ds[side] * dz[side]

    find_direction(functions, system, sides, counts, work, is_near)
    share = min(max(1 - gap, _LEAST_STEP_SHARE), _MOST_STEP_SHARE)
    primal, dual = _reach(s, ds, share), _reach(z, dz, share)
    size = len(work.is_free)
    x = functions.values[len(functions.values) - size :]
    for variable in range(size):
        x[variable] += primal * work.step[variable]
    # Where the equations are curved, y goes with x, as in Ipopt.
    of_y = dual if settings.is_convex else primal
    for k, row in enumerate(system.equalities):
        functions.multipliers[row] += of_y * work.step[size + k]
    for side in range(len(s)):
        s[side] += primal * ds[side]
        z[side] += dual * dz[side]


@kernel
def _reach(values: Floats, changes: Floats, share: float) -> float:
    """The longest step up to 1 that uses at most `share` of any value."""
    steepest = share
    for k in range(len(values)):
        if -changes[k] > steepest * values[k]:
            steepest = -changes[k] / values[k]
    return share / steepest


@kernel
def _examine(functions: Functions, system: NewtonSystem, work: Workspace) -> tuple[float, float]:
    copy(system.probe, work.step)
    solve(system.pattern, work.factor, work.factor, work.step)
    response = largest = 0.0
    for k, row in enumerate(system.equalities):
        move = abs(work.step[len(work.is_free) + k])
        response = max(response, move) if math.isfinite(move) else math.inf
        largest = max(largest, abs(functions.multipliers[row]))
    return response, largest


@kernel
def _finish(
    functions: Functions, system: NewtonSystem, sides: Sides, counts: SideCounts, work: Workspace
) -> None:
    """Back to the program's own scale. A fixed variable's multiplier takes up the slope at it."""
    multipliers, size = functions.multipliers, len(work.is_free)
    _lagrangian_slope(functions, system, sides, counts, work.residual)
    for variable in range(size):
        limit = len(multipliers) - size + variable
        if not work.is_free[variable]:
            multipliers[limit] = -work.residual[variable]
        x = functions.values[limit]
        functions.values[limit] = min(max(x, work.lower[limit]), work.upper[limit])
    for limit in range(len(multipliers)):
        multipliers[limit] /= functions.cost_scale[0]


@entry_point
def converge(
    functions: Functions,
    system: NewtonSystem,
    sides: Sides,
    work: Workspace,
    settings: Settings,
) -> tuple[int, bool, float, float]:
    """From the x and multipliers in `functions` to the optimum's. Returns a `Convergence`."""
    is_convex, flatness = settings.is_convex, settings.flatness
    counts = _begin(functions, system, sides, work, settings)
    correction, shift_share, acceptable_count = 0.0, 1.0, 0
    for iteration in range(_MOST_ITERATIONS):
        suboptimality, infeasibility = _measure(functions, system, sides, counts, work)
        error = max(suboptimality, infeasibility)
        if not error < _DIVERGED:
            break
        acceptable_count = acceptable_count + 1 if error <= _ACCEPTABLE else 0
        is_done = error <= TOLERANCE or acceptable_count > _ACCEPTABLE_ITERATIONS
        is_damped = iteration >= _DAMPED_FROM_ITERATION and not (is_done or is_convex)
        _damp_jumps(functions, work, is_damped)
        if flatness and suboptimality <= _FLAT_DRIFTING_BELOW and not (is_done or is_convex):
            fill(work.damping, _FLAT_DRIFT_DAMPING)
        elif is_damped and suboptimality <= _DRIFTING_BELOW:
            fill(work.damping, _DRIFT_DAMPING)
        run(functions.tape, functions.second_order)
        most_curvature = _FLAT_TEST_CURVATURE if is_done and flatness else _MOST_CURVATURE
        assemble(
            functions, system, sides, counts, work, most_curvature, 1.0 if is_done else shift_share
        )
        is_minimum = factor(system, work)
        if not (is_minimum or (is_done and not flatness)):
            correction = correct_curvature(system, work, 0.0 if is_done else correction)
        if is_done:
            response, largest = _examine(functions, system, work)
            _finish(functions, system, sides, counts, work)
            return (
                iteration,
                is_minimum or is_convex or 0 < correction <= flatness,
                response,
                largest,
            )
        _step(functions, system, sides, counts, work, settings, error < _REFINED_BELOW)
        if (
            error > _ACCEPTABLE
            and infeasibility > TOLERANCE
            and (
                left_by_shifts(sides, counts, work, shift_share) > _HELD_BACK_SHARE * infeasibility
            )
        ):
            shift_share = max(shift_share * _SHIFT_SHRINKING, _LEAST_SHIFT_SHARE)
        run(functions.tape, functions.first_order)
        counts = use_approached_sides(sides, counts, functions.values)
    return iteration, False, 0.0, 0.0
