"""Finding how much must be curtailed, shed or overloaded for a round to clear."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from market_sim.arrays import Floats
from market_sim.clearing.formulation.cache import program_for
from market_sim.clearing.formulation.program import Instance, Solution
from market_sim.clearing.preparation.round_data import Penalties, RoundData, Shape
from market_sim.clearing.solvers import ContinuousSolver, solve_afresh
from market_sim.market.rules import MarketRules
from market_sim.state import Stateful
from market_sim.tolerances import NEGLIGIBLE_MW

# The search for the least slack ignores costs. Each remedy is used before the next unless
# it is a hundred times less effective per MW.
_LEAST_SLACK = Penalties(
    shed=1e4, surplus=1e4, overload=1e3, firm=1e2, non_firm=1.0, cost_weight=0.0
)
TRACE_MW = 1e-3
"""The solver can leave this much of a remedy that is cheap beside the others, though not needed."""


class Slack(NamedTuple):
    """The solution of a program that may curtail contracts too."""

    instance: Instance
    solution: Solution

    def mw(self, name: str) -> Floats:
        instance, x = self.instance, self.solution.x
        if name == "curtailed":
            data = instance.data
            mw = (
                data.topology.base_mva
                * x[instance.program.variables[name]][: len(data.contracts.mw)]
            )
        else:
            reported = instance.equations(self.solution).outputs(x, instance.parameters)
            mw = np.abs(reported.get(f"{name}_mw", 0))
        return np.where(mw > NEGLIGIBLE_MW, mw, 0.0)

    def needs(self, *remedies: str) -> bool:
        """Whether it clearly takes any of these."""
        return self.solution.is_solved and any((self.mw(n) > TRACE_MW).any() for n in remedies)

    def start_for(self, target: Instance) -> Floats:
        """A start for another program, block by block."""
        start, source_pu = target.flat_start(), self.solution.x * self.instance.pu_per_unit
        for name, place in target.program.variables.slices.items():
            values = source_pu[self.instance.program.variables[name]]
            if len(values) == len(start[place]):
                start[place] = values / target.pu_per_unit[place]
        return np.clip(start, target.x_lower, target.x_upper)


class SlackSearch(Stateful):
    """Never starts from an earlier solution: among equally small cuts, history must not pick."""

    STATE = ("_shape",)

    def __init__(self, rules: MarketRules) -> None:
        self._rules = rules
        self._ipopt = ContinuousSolver(rules)
        self._shape: Shape = frozenset()
        self._least: tuple[RoundData, Slack] | None = None

    def least(self, data: RoundData) -> Slack:
        """Asking again about the same round costs nothing."""
        if self._least is None or self._least[0] is not data:
            self._least = data, self.at_prices(data, _LEAST_SLACK)
        return self._least[1]

    def least_by_ipopt(self, data: RoundData) -> Slack:
        """For a single round, which is not worth loading the compiled solver for."""
        return self._by_ipopt(self._instance(data, _LEAST_SLACK))

    def at_prices(self, data: RoundData, penalties: Penalties) -> Slack:
        instance = self._instance(data, penalties)
        solution = solve_afresh(instance)
        return Slack(instance, solution) if solution else self._by_ipopt(instance)

    def _by_ipopt(self, instance: Instance) -> Slack:
        solution = self._ipopt.solve_cold(instance)
        return Slack(instance, solution if solution.is_solved else self._ipopt.retry(instance))

    def _instance(self, data: RoundData, penalties: Penalties) -> Instance:
        data = replace(data, penalties=penalties)
        self._shape |= data.needed_shape() | data.curtailment_shape()
        return program_for(data, self._rules, self._shape).instance(data)
