"""Solvers for the continuous program."""

from collections.abc import Callable

import numpy as np

from market_sim.arrays import Floats
from market_sim.clearing.formulation.program import Instance, Solution
from market_sim.clearing.solvers.ipopt import SECOND_TRY, solve_with_ipopt
from market_sim.clearing.solvers.last_solution import LastSolution
from market_sim.clearing.solvers.start import least_current_start
from market_sim.market.rules import MarketRules
from market_sim.state import Stateful

# An iteration that stalls mostly gets through from farther inside, at a tenth of Ipopt's cost.
_SECOND_GAP_FACTOR = 10.0


def solve_warm(
    instance: Instance,
    x: Floats,
    multipliers: Floats,
    may_be_flat: bool = False,
    gap_factor: float = 1.0,
) -> Solution | None:
    """`multipliers` are the earlier solution's, by constraint and then by variable."""
    # Only now, so that clearing a single round does not wait for Numba.
    from market_sim.clearing.solvers.warm import WarmSolver

    return instance.program.derived(WarmSolver)(instance, x, multipliers, may_be_flat, gap_factor)


def solve_afresh(instance: Instance) -> Solution | None:
    """The compiled iteration, from a start that no earlier round has a part in."""
    start, no_multipliers = least_current_start(instance), np.zeros(len(instance.lower))
    may_be_flat = not instance.data.penalties.cost_weight
    return solve_warm(instance, start, no_multipliers, may_be_flat) or solve_warm(
        instance, start, no_multipliers, may_be_flat, _SECOND_GAP_FACTOR
    )


class ContinuousSolver(Stateful):
    """One run's solver. It remembers the last solution, to start the next round from it."""

    STATE = ("_last",)

    def __init__(self, rules: MarketRules) -> None:
        self._binding, self._is_warm = rules.ipopt, rules.warm
        self._last: LastSolution | None = None

    def solve(self, instance: Instance, is_hopeless: Callable[[], bool] | None = None) -> Solution:
        """An ordinary round.

        Ipopt takes long to find that there is no solution. So where the warm start misses,
        `is_hopeless` is asked first.
        """
        solution = None
        if self._last:
            x, multipliers = self._last.start_for(instance)
            solution = solve_warm(instance, x, multipliers)
            if solution is None and is_hopeless and is_hopeless():
                at_rows, at_bounds = np.split(multipliers, [len(instance.g_lower)])
                return Solution("infeasible", "warm", x, at_rows, at_bounds, "it needs slack")
            solution = solution or solve_warm(instance, x, multipliers, False, _SECOND_GAP_FACTOR)
        solution = solution or self.solve_cold(instance)
        if solution.status == "failed":
            solution = self.retry(instance)
        if self._is_warm and solution.is_solved:
            self._last = LastSolution.of(instance, solution)
        return solution

    def solve_near(self, instance: Instance, near: Solution) -> Solution:
        """The same round again, with other bounds."""
        if near.solved_by == "warm" and (found := solve_warm(instance, near.x, near.multipliers)):
            return found
        return self.solve_cold(instance, near.x)

    def solve_cold(self, instance: Instance, start: Floats | None = None) -> Solution:
        """Ipopt from `start` or from scratch, leaving the solver's memory as it is."""
        start = least_current_start(instance) if start is None else start
        return solve_with_ipopt(instance, start, self._binding, {})

    def retry(self, instance: Instance) -> Solution:
        """After a failure: other settings, from the operating point in the network's file."""
        topology, variables = instance.data.topology, instance.program.variables
        buses, generators = topology.buses, topology.network.generators
        from_file = {
            "va": np.radians(buses.va_deg - buses.va_deg[topology.reference_rows][topology.island]),
            "vm": buses.vm_pu,
            "p": generators.p_mw / topology.base_mva,
            "q": generators.q_mvar / topology.base_mva,
        }
        start = instance.flat_start()
        for name in from_file.keys() & variables.slices.keys():
            start[variables[name]] = from_file[name]
        start = np.clip(start, instance.x_lower, instance.x_upper)
        return solve_with_ipopt(instance, start, self._binding, SECOND_TRY)
