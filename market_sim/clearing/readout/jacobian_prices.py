"""Prices at any operating point, by Saini and Saxena's Jacobian method (eqs. 20–23)."""

from dataclasses import replace

import numpy as np
from scipy.sparse.linalg import splu

from market_sim.arrays import Ints
from market_sim.clearing.formulation.program import Instance, Solution

_KINK_BLOCKS = ("offer_kink", "reactive_kink", "opportunity_kink")


def _first_at_each(places: Ints, generators: Ints) -> Ints:
    return generators[np.unique(places, return_index=True)[1]]


def with_jacobian_prices(instance: Instance, solution: Solution) -> Solution:
    """The solution with the multipliers that the power-flow equations alone imply.

    The slack generator's marginal cost fixes its bus's real price, and each generator's
    marginal reactive cost its bus's reactive price. The other prices make the Lagrangian
    flat in the power flow's unknowns: the angles, and the voltages of buses without a
    generator. No limit enters, so these are not the marginal costs when one binds.
    """
    program, topology, offers = instance.program, instance.data.topology, instance.data.offers
    variables, constraints = program.variables, program.constraints
    generators = topology.network.generators
    online = np.flatnonzero(offers.online & ~generators.is_load)
    rows = topology.bus_row[generators.bus[online]]
    regulating = _first_at_each(rows, online)
    by_rank = np.lexsort((-offers.p_max_mw[online], ~np.isin(rows, topology.reference_rows)))
    slack = _first_at_each(topology.island[rows[by_rank]], online[by_rank])
    every_row = np.arange(len(topology.buses))
    columns = np.concatenate(
        [
            variables["va"].start + np.setdiff1d(every_row, topology.reference_rows),
            variables["vm"].start + np.setdiff1d(every_row, rows),
            variables["p"].start + slack,
            variables["q"].start + regulating,
        ]
    )

    # A block's price reaches the generator through its kink's multiplier.
    multipliers = np.zeros(len(constraints))
    for name in _KINK_BLOCKS:
        multipliers[constraints[name]] = solution.g_multipliers[constraints[name]]
    gradient, _, jacobian = instance.equations(solution).linearised(solution.x, instance.parameters)
    slope = gradient + jacobian.T @ multipliers
    balances = slice(constraints["balance_p"].start, constraints["balance_q"].stop)
    matrix = jacobian[balances][:, columns].T.tocsc()
    if matrix.shape[0] != matrix.shape[1]:
        cause = "pricing: jacobian needs a generator in every island"
        return replace(solution, status="failed", message=cause)
    multipliers[balances] = splu(matrix).solve(-slope[columns])
    return replace(solution, g_multipliers=multipliers, x_multipliers=np.zeros(len(variables)))
