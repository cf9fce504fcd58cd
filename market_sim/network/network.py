"""A whole network. It is immutable: a change makes a new one."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property

import numpy as np

from market_sim.arrays import Bools, Ints
from market_sim.network.elements import (
    Branches,
    Buses,
    BusId,
    Capacitors,
    DcLines,
    Elements,
    Generators,
    Upfcs,
)

TABLE_NAMES = ("buses", "branches", "generators", "dc_lines", "capacitors", "upfcs")


@dataclass(frozen=True, eq=False)
class Network:
    """Tables in the order of the user's file, switched-off rows included."""

    name: str
    base_mva: float
    buses: Buses
    branches: Branches
    generators: Generators
    dc_lines: DcLines = field(default_factory=DcLines.build)
    capacitors: Capacitors = field(default_factory=Capacitors.build)
    upfcs: Upfcs = field(default_factory=Upfcs.build)
    sources: Mapping[str, tuple[str, Sequence[int]]] = field(default_factory=dict)
    """By table: the file that it came from, and each row's line there."""

    @cached_property
    def _bus_positions(self) -> dict[str, int]:
        return {str(bus): position for position, bus in enumerate(self.buses.id)}

    def find_bus(self, bus: BusId) -> int | None:
        """The position of a bus id; 5 and "5" are the same bus."""
        return self._bus_positions.get(str(bus))

    def bus_position(self, bus: BusId) -> int:
        """As `find_bus`, for an id that is known to exist."""
        return self._bus_positions[str(bus)]

    def branch_label(self, position: int) -> str:
        ids, branches = self.buses.id, self.branches
        ends = f"{ids[branches.from_bus[position]]}-{ids[branches.to_bus[position]]}"
        return f"branch {position + 1} ({ends})"

    @cached_property
    def branch_is_live(self) -> Bools:
        """In service, between two buses that are in service."""
        on, branches = self.buses.in_service, self.branches
        return branches.in_service & on[branches.from_bus] & on[branches.to_bus]

    @cached_property
    def generator_is_live(self) -> Bools:
        return self.generators.in_service & self.buses.in_service[self.generators.bus]

    @cached_property
    def island(self) -> Ints:
        """For each bus, the number of the group that live AC branches join it to."""
        return connected_groups(
            len(self.buses),
            self.branches.from_bus[self.branch_is_live],
            self.branches.to_bus[self.branch_is_live],
        )

    @cached_property
    def trading_area(self) -> Ints:
        """For each bus, the group that it can trade with over AC branches and DC lines."""
        lines, island, on = self.dc_lines, self.island, self.buses.in_service
        if not len(lines):
            return island
        live = lines.in_service & on[lines.from_bus] & on[lines.to_bus]
        ends = island[lines.from_bus[live]], island[lines.to_bus[live]]
        return connected_groups(island.max() + 1, *ends)[island]

    @cached_property
    def reference_buses(self) -> Ints:
        """For each island: its marked reference, else its largest generator's bus."""
        generators, count = self.generators, len(self.buses)
        capacity = np.where(self.generator_is_live, generators.p_max_mw, 0.0)
        by_bus = np.bincount(generators.bus, capacity, count)
        order = np.lexsort((-by_bus, ~self.buses.is_reference, self.island))
        return order[np.unique(self.island[order], return_index=True)[1]]

    @cached_property
    def structure_key(self) -> str:
        """A hash of everything but loads and branch ratings, which change by round."""
        digest = hashlib.sha256(repr(self.base_mva).encode())
        for name in TABLE_NAMES:
            table: Elements = getattr(self, name)
            for spec in fields(table):
                values = getattr(table, spec.name)
                if name == "buses" and spec.name in ("load_mw", "load_mvar"):
                    continue
                if name == "branches" and spec.name == "rating_mva":
                    values = np.isfinite(values)
                is_objects = values.dtype == object
                digest.update(repr(values.tolist()).encode() if is_objects else values.tobytes())
        return digest.hexdigest()


def connected_groups(count: int, first: Ints, second: Ints) -> Ints:
    """Number the connected components of a graph given by its edges' two ends."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(first)), (first, second)), shape=(count, count))
    return connected_components(graph.tocsr(), directed=False)[1].astype(np.intp)
