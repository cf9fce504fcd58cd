"""The wheeling cost that a search can add to its objective, as Saxena and Bhusan propose.

    wheeling cost = weight × Σk hourly cost[k] × |flow[k]| / rating[k]

That is what all users together pay for used capacity when their counter-flows are netted. The
flows are read from the rows of the branch limits, so they are MW or MVA as those limits are.
"""

import numpy as np

from market_sim.arrays import HOURS_PER_YEAR, Bools, Floats, Ints
from market_sim.clearing.formulation.branches import FLOW_LIMITS
from market_sim.clearing.formulation.program import Instance
from market_sim.clearing.readout.limits import squared_rows
from market_sim.errors import InputError, Problem

# Keeps the slope of a square root finite on an idle branch.
_LEAST_FLOW_PU = 1e-6


class WheelingCost:
    """In $/h. `g` holds the program's constraint values along its last axis."""

    def __init__(self, instance: Instance, weight: float) -> None:
        program, network = instance.program, instance.data.topology.network
        branches = network.branches
        per_mw = np.nan_to_num(branches.annual_cost / branches.rating_mva, posinf=0.0)
        if weight and not per_mw.any():
            cause = (
                f"needs branches with an annual cost and a rating, and {network.name} has none."
                " Give transco.annual_cost or branch costs"
            )
            raise InputError(Problem(cause, key="market.search.wheeling_weight"))
        ends = [name for name in FLOW_LIMITS if name in program.constraints.slices]
        rate = np.zeros(len(instance.g_lower))
        for name in ends:
            rate[program.constraints[name]] = per_mw[program.labels[name]] / len(ends)
        rate *= weight * network.base_mva / HOURS_PER_YEAR
        self.rows: Ints = np.flatnonzero(rate)
        """The constraint rows that are charged. None if the weight is 0."""
        self.rate_per_pu: Floats = rate[self.rows]
        self._is_squared = squared_rows(program)[self.rows]

    def flows_pu(self, g: Floats) -> Floats:
        size = np.abs(g[..., self.rows])
        return np.where(self._is_squared, np.sqrt(size), size)

    def cost(self, g: Floats) -> Floats:
        return self.flows_pu(g) @ self.rate_per_pu

    def slopes(self, g: Floats) -> Floats:
        """How the cost answers the value of each of `rows`."""
        of_root = 0.5 / np.maximum(self.flows_pu(g), _LEAST_FLOW_PU)
        return self.rate_per_pu * np.where(self._is_squared, of_root, np.sign(g[self.rows]))

    def is_on_corner(self, g: Floats, within_pu: float) -> Bools:
        """Which of `rows` have a real flow of about 0, where the cost has no single slope."""
        return np.asarray((self.flows_pu(g) <= within_pu) & ~self._is_squared)
