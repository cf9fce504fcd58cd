"""A solver's vectors for one round, or for a stack of rounds that share a program."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from market_sim.arrays import Floats
from market_sim.clearing.formulation.program import Instance, Solution


class Solved:
    def __init__(self, *rounds: tuple[Instance, Solution]) -> None:
        """More than one round make a stack. The first stands for what all have in common."""
        self.rounds: Sequence[tuple[Instance, Solution]] = rounds
        self.instance, self.solution = rounds[0]
        self.program, self.topology = self.instance.program, self.instance.data.topology
        self.shape = (len(rounds),) if len(rounds) > 1 else ()
        """The axes that come before each array's own."""

    def each(self, read: Callable[[Instance, Solution], Any]) -> Any:
        """What `read` gives for the round, or an array of that for each round of the stack."""
        if not self.shape:
            return read(self.instance, self.solution)
        return np.array([read(instance, solution) for instance, solution in self.rounds])

    @cached_property
    def x(self) -> Floats:
        x: Floats = self.each(lambda _, solution: solution.x)
        return x

    @cached_property
    def multipliers(self) -> Floats:
        """Over the constraints followed by the variables."""
        multipliers: Floats = self.each(lambda _, solution: solution.multipliers)
        return multipliers

    @cached_property
    def reported(self) -> dict[str, Floats]:
        """The program's reports, by name."""
        outputs = self.instance.equations(self.solution).outputs
        each = [outputs(solution.x, instance.parameters) for instance, solution in self.rounds]
        if not self.shape:
            return each[0]
        return {name: np.array([own[name] for own in each]) for name in each[0]}

    def values(self, name: str) -> Floats:
        """Of a block of variables, per unit."""
        return self.x[..., self.program.variables[name]]
