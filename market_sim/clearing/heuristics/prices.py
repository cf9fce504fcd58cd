"""Prices at a point that is only nearly optimal: the Jacobian method with binding limits.

At an optimum, ∇f + Eᵀλ + Aᵀμ = 0 with μ ≥ 0 for the limits A that bind. The rows of the angles
and unregulated voltages are solved exactly for λ, as in the Jacobian method. The other rows can
only nearly hold, so μ, and what is left at the slack and the regulators, minimise their squares.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls
from scipy.sparse import csr_array, eye_array, vstack
from scipy.sparse.linalg import splu

from market_sim.arrays import Floats, Ints
from market_sim.clearing.heuristics.landscape import Landscape
from market_sim.clearing.readout.limits import squared_rows

# A search stops a little short of the limits that would bind.
_BINDING_GAP_PU = 3e-3
# The rows that tie a block's price to its generator are exact.
_EXACT_WEIGHT = 1e3


class Multipliers(NamedTuple):
    at_rows: Floats
    at_bounds: Floats
    residual_per_mwh: float


def fitted_multipliers(landscape: Landscape, x: Floats) -> Multipliers:
    instance, split = landscape.instance, landscape.split
    program, row_count = instance.program, len(instance.g_lower)
    gradient, g, jacobian = landscape.flow.equations.linearised(x, instance.parameters)
    is_equality = program.constraints.kinds()[0]

    values = np.concatenate([g, x])
    lower, upper = instance.lower, instance.upper.copy()
    is_squared = squared_rows(program)
    values[is_squared], upper[is_squared] = np.sqrt(values[is_squared]), np.sqrt(upper[is_squared])
    # A stepped control is priced as fixed where it stands.
    tested = np.concatenate([split.controls[~landscape.is_stepped], split.excesses])
    is_limit = np.concatenate([~is_equality, np.zeros(len(x), bool)])
    is_limit[row_count + np.concatenate([tested, split.states])] = True
    near = _BINDING_GAP_PU * np.clip(10 * (upper - lower), 0.1, 1.0)
    below, above = (
        np.flatnonzero(is_limit & (gap <= near)) for gap in (values - lower, upper - values)
    )
    rows, sign = np.concatenate([below, above]), np.repeat([-1.0, 1.0], [len(below), len(above)])

    # The wheeling cost of an idle branch has no single slope, so that is fitted too.
    wheeling = landscape.wheeling
    is_idle = wheeling.is_on_corner(g, _BINDING_GAP_PU)
    gradient = gradient + (wheeling.slopes(g) * ~is_idle) @ jacobian[wheeling.rows]
    limit_count, idle = len(rows), wheeling.rows[is_idle]
    rows = np.concatenate([rows, idle, idle])
    sign = np.concatenate([sign, np.repeat([-1.0, 1.0], len(idle))])

    # Each column is one unknown's effect on the Lagrangian's slope; the last is the cost's own.
    pushes = csr_array(vstack([jacobian, eye_array(len(x))]))[rows].toarray().T * sign
    cost_slope, on_valves = _ripple_slopes(landscape, x, gradient)
    loose = np.union1d(split.balancing, on_valves)
    leftovers = (np.arange(len(x))[:, None] == loose).astype(float)
    columns = np.column_stack([pushes, leftovers, -leftovers, cost_slope])
    equations = jacobian[np.flatnonzero(is_equality)]
    prices = splu(equations[:, split.states].T.tocsc()).solve(-columns[split.states])
    slopes = (columns + equations.T @ prices)[tested]

    # Per MW or MVAr that a control moves, so that voltages and outputs weigh alike.
    weights = 1 / np.maximum(np.abs(equations[:, tested].toarray()).max(axis=0), 1.0)
    weights[len(tested) - len(split.excesses) :] = _EXACT_WEIGHT
    size, kept = len(loose), np.diag(np.where(np.isin(loose, on_valves), 1e-3, 1.0))
    at_leftovers = np.column_stack([np.zeros((size, len(rows))), kept, -kept, np.zeros(size)])
    system = np.vstack([weights[:, None] * slopes, at_leftovers])
    # The small last rows share a multiplier between limits that say the same, as a line's ends do.
    count = system.shape[1] - 1
    matrix = np.vstack([system[:, :-1], 1e-6 * np.eye(count)])
    fitted = np.append(
        nnls(matrix, np.append(-system[:, -1], np.zeros(count)), maxiter=50 * count)[0], 1
    )

    at_limits = (sign * fitted[: len(rows)])[:limit_count]
    multipliers = np.bincount(rows[:limit_count], at_limits, len(values)).astype(float)
    multipliers[np.flatnonzero(is_equality)] = prices @ fitted
    residual = float(np.abs(system @ fitted).max()) / instance.data.topology.base_mva
    return Multipliers(multipliers[:row_count], multipliers[row_count:], residual)


def _ripple_slopes(landscape: Landscape, x: Floats, gradient: Floats) -> tuple[Floats, Ints]:
    """The cost's slope with the ripple, and the outputs on a valve point's corner."""
    place = landscape.instance.program.variables["p"]
    left, here, right = (landscape.ripple(x[place] + d * _BINDING_GAP_PU) for d in (-1, 0, 1))
    is_on_valve = left + right - 2 * here > 1e-9
    slopes = gradient.copy()
    slopes[place] += np.where(is_on_valve, 0.0, (right - left) / (2 * _BINDING_GAP_PU))
    return slopes, np.arange(len(x))[place][is_on_valve]
