"""Taps and capacitors that move in steps."""

from dataclasses import replace

import numpy as np

from market_sim.arrays import Floats
from market_sim.clearing.formulation.program import Instance


def step_sizes(instance: Instance) -> Floats:
    """By variable, per unit and counted from its lower bound; 0 where it is continuous."""
    topology, variables = instance.data.topology, instance.program.variables
    steps = np.zeros(len(variables))
    if "tap" in variables.slices:
        steps[variables["tap"]] = (topology.branches.tap_step * topology.branch_is_live)[
            topology.tap_rows
        ]
    if "capacitor" in variables.slices:
        steps[variables["capacitor"]] = topology.network.capacitors.step_mvar / topology.base_mva
    return steps


def nearest_steps(values: Floats, lower: Floats, upper: Floats, steps: Floats) -> Floats:
    """Round to the nearest step that lies within the bounds. Every step must be positive."""
    highest = np.floor((upper - lower) / steps + 1e-9)
    rounded: Floats = lower + steps * np.clip(np.round((values - lower) / steps), 0, highest)
    return rounded


def pinned_to_steps(instance: Instance, x: Floats) -> Instance:
    """The instance with each stepped control fixed at the step nearest to x."""
    steps = step_sizes(instance)
    rows = np.flatnonzero(steps)
    lower, upper = instance.x_lower.copy(), instance.x_upper.copy()
    lower[rows] = upper[rows] = nearest_steps(x[rows], lower[rows], upper[rows], steps[rows])
    return replace(instance, x_lower=lower, x_upper=upper)
