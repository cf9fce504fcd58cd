"""A whole network. It is immutable: a change makes a new one."""

import hashlib
import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from market_sim.arrays import Bools, Ints
from market_sim.errors import InputError, Problem
from market_sim.network.columns import TABLES, check_table_name
from market_sim.network.elements import (
    Branches,
    Buses,
    BusId,
    Capacitors,
    DcLines,
    Generators,
    Upfcs,
)
from market_sim.network.lookup import find_rows

if TYPE_CHECKING:
    import pandas as pd

TABLE_NAMES = tuple(TABLES)


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """A network's tables, in the order of your file and with its switched-off rows.

    `table` shows one as a DataFrame, `edited` gives a changed copy, and `from_frames` builds a
    network. Attributes such as `buses.load_mw` are read-only arrays, with buses by position.

    Examples:
        >>> network = market_sim.load_network("ieee14")
        >>> network.table("generators")["bus"].tolist()
        [1, 2, 3, 6, 8]
    """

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

    @classmethod
    def from_frames(cls, *, name: str = "network", base_mva: float = 100.0, **frames: Any) -> Self:
        """A network from DataFrames with the columns of the table format.

        Args:
            name: What reports call it.
            base_mva: The base of its per-unit values.
            **frames: A DataFrame for each table. `buses` and `generators` are required. Bus ids
                are the column `bus`, or else the index.

        Examples:
            >>> import pandas as pd
            >>> buses = pd.DataFrame({"bus": ["city"], "load_mw": [80]})
            >>> units = pd.DataFrame({"bus": ["city"], "p_max_mw": [100], "cost_linear": [20]})
            >>> market_sim.Network.from_frames(buses=buses, generators=units)
            <Network network: buses 1, generators 1, load 80.0 MW, capacity 100.0 MW>
        """
        from market_sim.network.frames import read_frames

        if not (isinstance(base_mva, Real) and 0 < float(base_mva) < np.inf):
            raise InputError(Problem("must be a number above 0", key="base_mva"))
        return cls(str(name), float(base_mva), **read_frames(frames))

    @property
    def tables(self) -> list[str]:
        """The names that `table` takes."""
        return list(TABLES)

    def table(self, name: str) -> "pd.DataFrame":
        """A copy of a table. Its index is the bus id, or the element's number from 1."""
        from market_sim.network.frames import as_frame

        check_table_name(name)
        return as_frame(name, getattr(self, name), self.buses)

    def edited(self, *, name: str | None = None, **changes: Any) -> Self:
        """A copy in which tables are replaced, or cells are changed.

        Args:
            name: The copy's name. By default the same.
            **changes: For each table, a DataFrame that replaces it, or new cells by element
                and then by column. Elements are named as in a scenario.

        Examples:
            >>> network = market_sim.load_network("ieee14")
            >>> rated = network.edited(branches={"1-2": {"rating_mva": 50}})
            >>> smaller = rated.edited(generators=rated.table("generators").query("bus < 6"))
            >>> len(smaller.generators)
            3
        """
        frames = {table: self.table(table) for table in TABLES}
        for table, change in changes.items():
            check_table_name(table)
            frames[table] = (
                self._with_cells(table, change) if isinstance(change, Mapping) else change
            )
        return self.from_frames(name=name or self.name, base_mva=self.base_mva, **frames)

    def _with_cells(self, table: str, cells: Mapping[Any, Any]) -> "pd.DataFrame":
        from market_sim.network.frames import with_cells

        frame = self.table(table)
        for label in sorted(cells, key=lambda label: label != "all"):
            try:
                rows = find_rows(self, table, label)
            except LookupError as unknown:
                raise InputError(Problem(unknown.args[0], key=table)) from None
            frame = with_cells(frame, f"{table}.{label}", rows, cells[label])
        return frame

    def _summary(self) -> dict[str, str]:
        counts = {name: len(getattr(self, name)) for name in TABLES}
        load_mw = self.buses.load_mw[self.buses.in_service].sum()
        capacity_mw = np.maximum(self.generators.p_max_mw[self.generator_is_live], 0.0).sum()
        sizes = {name: f"{count:,}" for name, count in counts.items() if count}
        return sizes | {"load": f"{load_mw:,.1f} MW", "capacity": f"{capacity_mw:,.1f} MW"}

    def __repr__(self) -> str:
        facts = ", ".join(f"{key} {value}" for key, value in self._summary().items())
        return f"<Network {self.name}: {facts}>"

    def _repr_html_(self) -> str:
        rows = "".join(f"<tr><th>{k}</th><td>{v}</td></tr>" for k, v in self._summary().items())
        hint = '<p><code>.table("buses")</code> shows a table as a DataFrame.</p>'
        return f"<p><b>Network {html.escape(self.name)}</b></p><table>{rows}</table>{hint}"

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
    def is_connected(self) -> bool:
        """Whether every bus is in service and can trade with every other."""
        return bool(self.buses.in_service.all() and not self.trading_area.any())

    @cached_property
    def reference_buses(self) -> Ints:
        """For each island: its marked reference, else its largest generator's bus."""
        generators, count = self.generators, len(self.buses)
        capacity = np.where(self.generator_is_live, generators.p_max_mw, 0.0)
        by_bus = np.bincount(generators.bus, capacity, count)
        order = np.lexsort((-by_bus, ~self.buses.is_reference, self.island))
        return order[np.unique(self.island[order], return_index=True)[1]]

    @cached_property
    def equipment_key(self) -> str:
        """A hash of all but loads, offers, ratings, and which branches and DC lines are on."""
        digests = (getattr(self, name).equipment_digest for name in TABLE_NAMES)
        return hashlib.sha256(repr((self.base_mva, *digests)).encode()).hexdigest()

    @cached_property
    def structure_key(self) -> str:
        """A hash of everything but loads, offers and branch ratings, which change by round."""
        switches = self.branches.in_service.tobytes() + self.dc_lines.in_service.tobytes()
        return hashlib.sha256(self.equipment_key.encode() + switches).hexdigest()


def connected_groups(count: int, first: Ints, second: Ints) -> Ints:
    """Number the connected components of a graph given by its edges' two ends."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(first)), (first, second)), shape=(count, count))
    return connected_components(graph.tocsr(), directed=False)[1].astype(np.intp)
