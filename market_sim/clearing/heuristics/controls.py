"""Which of a program's variables a metaheuristic chooses, and which the power flow gives."""

from typing import NamedTuple

import numpy as np

from market_sim.arrays import Floats, Ints
from market_sim.clearing.formulation.program import Instance
from market_sim.clearing.solvers.discrete import step_sizes

_UNBOUNDED_REACH_PU = 5.0


class NoPowerFlow(Exception):
    """The round has no power flow to search over."""


class Split(NamedTuple):
    """Positions among the program's variables. Those in none of these are fixed."""

    controls: Ints
    lower: Floats
    upper: Floats
    steps: Floats
    """These three are by control."""
    network_states: Ints
    """Angles, unregulated voltages and the reactive power of dispatchable loads."""
    balancing: Ints
    """Each island's slack output, and the reactive source that holds each regulated voltage."""
    excesses: Ints
    """How far a quantity is past a block's start, beside the constraint rows in `kinks`."""
    kinks: Ints

    @property
    def states(self) -> Ints:
        return np.concatenate([self.network_states, self.balancing])


def _widest_at_each(places: Ints, candidates: Ints, width: Floats) -> tuple[Ints, Ints]:
    order = np.argsort(-width[candidates], kind="stable")
    found, first = np.unique(places[order], return_index=True)
    return found, candidates[order][first]


def split_variables(instance: Instance) -> Split:
    program, topology = instance.program, instance.data.topology
    generators, lines = topology.network.generators, topology.network.dc_lines
    width = instance.x_upper - instance.x_lower
    every = np.arange(len(width))

    def block(name: str) -> Ints:
        """Empty for the voltages and reactive powers that the DC models lack."""
        return every[program.variables.slices.get(name, slice(0))]

    regulated = regulators = tied = every[:0]
    if len(block("vm")):
        is_tied = generators.load_mvar_per_mw != 0
        tied, free = block("q")[is_tied], block("q")[~is_tied]
        sources = np.concatenate([free, block("dc_line_q_from"), block("dc_line_q_to")])
        buses = np.concatenate([generators.bus[~is_tied], lines.from_bus, lines.to_bus])
        rows = topology.bus_row[buses]
        can_move = (width[sources] > 0) & (rows >= 0)
        regulated, regulators = _widest_at_each(rows[can_move], sources[can_move], width)

    online = instance.data.offers.online
    islands, slacks = _widest_at_each(
        topology.island[topology.bus_row[generators.bus[online]]], block("p")[online], width
    )
    for line in np.flatnonzero(topology.dc_line_is_live):
        ends = topology.island[topology.bus_row[[lines.from_bus[line], lines.to_bus[line]]]]
        if len(unfed := np.setdiff1d(ends, islands)) == 1:
            islands, slacks = np.append(islands, unfed), np.append(slacks, block("dc_line")[line])
    if len(islands) < len(topology.reference_rows):
        raise NoPowerFlow("an island has no generator or DC line to balance its power flow")

    network_states = np.concatenate(
        [
            np.delete(block("va"), topology.reference_rows),
            np.delete(block("vm"), regulated),
            tied,
        ]
    )
    balancing = np.concatenate([slacks, regulators])
    families = [n.removesuffix("_excess") for n in program.variables.slices if "_excess" in n]
    constraint_rows = np.arange(len(program.constraints))
    excesses = np.concatenate([every[:0], *(block(f"{name}_excess") for name in families)])
    kinks = np.concatenate(
        [every[:0], *(constraint_rows[program.constraints[f"{name}_kink"]] for name in families)]
    )
    controls = np.setdiff1d(every[width > 0], np.concatenate([network_states, balancing, excesses]))
    lower, upper = instance.x_lower[controls], instance.x_upper[controls]
    lower = np.where(np.isinf(lower), np.minimum(upper, 0.0) - _UNBOUNDED_REACH_PU, lower)
    upper = np.where(np.isinf(upper), np.maximum(lower, 0.0) + _UNBOUNDED_REACH_PU, upper)
    steps = step_sizes(instance)[controls]
    return Split(controls, lower, upper, steps, network_states, balancing, excesses, kinks)
