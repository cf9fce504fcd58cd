"""A run's last solution, and the start that it gives a round with another program."""

from typing import NamedTuple

import numpy as np

from market_sim.arrays import Floats, Ints
from market_sim.clearing.formulation.program import Instance, Program, Solution
from market_sim.clearing.preparation.topology import EnergisedTopology

_FOLLOWING_A_NEIGHBOUR = ("va", "vm", "balance_p", "balance_q")


class Layout(NamedTuple):
    """Where a program's blocks lie among its constraints followed by its variables."""

    program_key: str
    places: dict[str, tuple[int, int]]
    """The first row, and how many there are."""
    labels: dict[str, Ints]


def _layout(program: Program) -> Layout:
    places = {
        name: (offset + place.start, place.stop - place.start)
        for offset, blocks in (
            (0, program.constraints),
            (len(program.constraints), program.variables),
        )
        for name, place in blocks.slices.items()
    }
    return Layout(program.key, places, program.labels)


class LastSolution(NamedTuple):
    layout: Layout
    island: Ints
    """By bus row."""
    x: Floats
    multipliers: Floats

    @classmethod
    def of(cls, instance: Instance, solution: Solution) -> "LastSolution":
        layout = instance.program.derived(_layout)
        return cls(layout, instance.data.topology.island, solution.x, solution.multipliers)

    def start_for(self, instance: Instance) -> tuple[Floats, Floats]:
        """Variables and multipliers. What the last program lacked starts flat, with no price."""
        if self.layout.program_key == instance.program.key:
            return self.x, self.multipliers
        topology, row_count = instance.data.topology, len(instance.g_lower)
        layout, sources = instance.program.derived(_layout), np.full(len(instance.lower), -1)
        bus_rows = self._like_buses(topology)
        for name, (first, count) in layout.places.items():
            if name not in self.layout.places:
                continue
            old_first, old_count = self.layout.places[name]
            rows = np.arange(old_count)
            if name in _FOLLOWING_A_NEIGHBOUR:
                rows = bus_rows
            elif name in layout.labels:
                rows = _positions(layout.labels[name], self.layout.labels[name])
            if len(rows) == count:
                sources[first : first + count] = np.where(rows >= 0, old_first + rows, -1)

        of_x, old_row_count = sources[row_count:], len(self.multipliers) - len(self.x)
        known = self.x[np.maximum(of_x - old_row_count, 0)]
        x = np.where(of_x >= 0, known, instance.flat_start())
        angles = x[instance.program.variables["va"]]
        angles -= angles[topology.reference_rows][topology.island]
        return x, np.where(sources >= 0, self.multipliers[sources], 0.0)

    def _like_buses(self, topology: EnergisedTopology) -> Ints:
        """By bus row: its own earlier row, or a neighbour's if it has only now been joined."""
        rows = _positions(topology.bus_positions, self.layout.labels["va"])
        old_island = np.where(rows >= 0, self.island[rows], -1)
        rows[old_island != old_island[topology.reference_rows][topology.island]] = -1
        ends = np.array([topology.from_row, topology.to_row])[:, topology.branch_is_live]
        near, far = np.hstack([ends, ends[::-1]])
        while (reaches := (rows[near] >= 0) & (rows[far] < 0)).any():
            rows[far[reaches]] = rows[near[reaches]]
        return rows


def _positions(wanted: Ints, among: Ints) -> Ints:
    """Where each of `wanted` is, or −1."""
    positions = np.full(len(wanted), -1)
    _, in_wanted, in_among = np.intersect1d(wanted, among, return_indices=True)
    positions[in_wanted] = in_among
    return positions
