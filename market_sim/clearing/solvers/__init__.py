"""Solvers for the continuous program."""

from market_sim.arrays import Floats, State
from market_sim.clearing.program import Instance, Solution
from market_sim.clearing.solvers.ipopt import solve_with_ipopt
from market_sim.market.rules import MarketRules


class ContinuousSolver:
    """One run's solver. Whatever it remembers between rounds is in `state`."""

    def __init__(self, rules: MarketRules) -> None:
        self._binding = rules.ipopt

    def solve(self, instance: Instance) -> Solution:
        """An ordinary round."""
        return self.solve_cold(instance)

    def solve_cold(self, instance: Instance, start: Floats | None = None) -> Solution:
        """Ipopt from `start` or the usual start, leaving the solver's memory as it is."""
        start = instance.flat_start() if start is None else start
        return solve_with_ipopt(instance, start, self._binding)

    def retry(self, instance: Instance) -> Solution:
        """After a failure: Ipopt from the operating point in the network's file."""
        start = instance.flat_start()
        start[instance.program.variables["vm"]] = instance.data.scope.buses.vm_pu[
            : len(start[instance.program.variables["vm"]])
        ]
        return self.solve_cold(instance, start)

    def state(self) -> State:
        return {}

    def restore(self, state: State) -> None:
        """Take up the memory of another solver."""
