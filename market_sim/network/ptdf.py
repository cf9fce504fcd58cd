"""DC power transfer distribution factors (PTDF).

A bus's factors are the flows of 1 MW that enters there and leaves at its area's slack bus.
"""

from dataclasses import replace

import numpy as np

from market_sim.arrays import Floats, Ints
from market_sim.errors import InputError
from market_sim.network.dc_power_flow import DcPowerFlow
from market_sim.network.network import Network
from market_sim.stacks import sums_by

# Up to this many factors (128 MB) are kept; larger networks solve for them on demand.
_MOST_STORED = 16_000_000
_MOST_CACHED = 16
# Numbers in one piece of work: few enough to stay in the processor's cache.
_BLOCK_SIZE = 16_000
# Beyond this many factors, a sparse solve is quicker than a product with them.
_MOST_MULTIPLIED = 100_000

_cache: dict[tuple[str, bool], "Ptdf"] = {}

# With more branches out than this, a new factorisation is quicker than an update.
_MOST_UPDATED = 30
# An outage that leaves less of a transfer to other paths would blur the update's digits.
_LEAST_DETOUR = 1e-6


class Ptdf:
    """The factors of one topology. Switched-off branches have factors of zero.

    Islands that DC lines join form one area: a transfer between them takes the largest lines.
    """

    def __init__(self, network: Network, *, ignore_taps: bool = False) -> None:
        self.bus_count, self.branch_count = len(network.buses), len(network.branches)
        self.block_rows = max(8, _BLOCK_SIZE // max(self.branch_count, 1))
        """How many buses' factors to ask for at once."""
        links, area_of_island = _joining_lines(network)
        self.area: Ints = area_of_island[network.island]
        """By bus."""
        self.branch_area: Ints = self.area[network.branches.from_bus]
        self.is_one_area = not np.ptp(self.area)
        slack_buses = network.reference_buses[np.unique(area_of_island)]
        self._power_flow = DcPowerFlow(network, slack_buses, links, ignore_taps=ignore_taps)

        self._stored: Floats | None = None
        if self.bus_count * self.branch_count <= _MOST_STORED:
            stored = np.empty((self.bus_count, self.branch_count))
            for start in range(0, self.bus_count, self.block_rows):
                buses = np.arange(start, min(start + self.block_rows, self.bus_count))
                stored[buses] = self.of_buses(buses)
            self._stored = stored

    @property
    def stored_count(self) -> int:
        return 0 if self._stored is None else self._stored.size

    def rows_at_once(self, round_count: int) -> int:
        """How many buses' factors to ask for at once, to work on them for so many rounds."""
        # Factors that are solved for must come in the same blocks, to have the same last digits.
        return self.block_rows if self._stored is None else max(self.block_rows // round_count, 1)

    def of_buses(self, buses: Ints) -> Floats:
        """A new array with a row of factors for each bus, and a column for each branch."""
        if self._stored is not None:
            return self._stored.take(buses, axis=0)
        return self.flows(buses, np.ones(len(buses)), np.arange(len(buses)), len(buses))

    def flows(
        self, buses: Ints, injections: Floats, group: Ints | int = 0, group_count: int = 1
    ) -> Floats:
        """A row of branch flows for each group of injections. The slack takes any imbalance."""
        places = buses + self.bus_count * group
        by_bus = sums_by(places, injections, group_count * self.bus_count)
        by_bus = by_bus.reshape(*injections.shape[:-1], group_count, self.bus_count)
        if self._stored is not None and self._stored.size <= _MOST_MULTIPLIED:
            return np.asarray(by_bus @ self._stored, np.float64)
        if injections.ndim == 1:
            return self._power_flow.flows(by_bus)
        # A solve's last digits depend on what else it solves for, so each round has its own.
        return np.array(list(map(self._power_flow.flows, by_bus)))


class UpdatedPtdf(Ptdf):
    """Another topology's factors, after outages that leave its islands whole.

    A lost branch is as good as one that stays in and carries exactly a transfer t between its
    own ends. With H the flows of unit transfers and f the flows before, t = f_lost + t H_lost.
    So the flows become f + f_lost (I − H_lost)⁻¹ H.
    """

    def __init__(self, before: Ptdf, network: Network, lost: Ints) -> None:
        self.bus_count, self.branch_count = before.bus_count, before.branch_count
        self.block_rows, self.is_one_area = before.block_rows, before.is_one_area
        self.area, self.branch_area = before.area, before.branch_area
        self._before, self._lost, self._stored = before, lost, None
        from_bus, to_bus = network.branches.from_bus[lost], network.branches.to_bus[lost]
        transfers = before.of_buses(from_bus) - before.of_buses(to_bus)
        detours = np.eye(len(lost)) - transfers[:, lost]
        if np.linalg.svd(detours, compute_uv=False).min() < _LEAST_DETOUR:
            raise np.linalg.LinAlgError("the outages all but split the network")
        self._shares = np.linalg.solve(detours, transfers)
        self._shares[:, lost] = -np.eye(len(lost))

    def of_buses(self, buses: Ints) -> Floats:
        return self._updated(self._before.of_buses(buses))

    def flows(
        self, buses: Ints, injections: Floats, group: Ints | int = 0, group_count: int = 1
    ) -> Floats:
        return self._updated(self._before.flows(buses, injections, group, group_count))

    def _updated(self, flows: Floats) -> Floats:
        flows += flows.take(self._lost, -1) @ self._shares
        return flows


def ptdf_of(network: Network, *, ignore_taps: bool = False) -> Ptdf:
    """The network's factors, kept for the last few topologies that this process has seen.

    An update always starts from the network with all branches within its islands switched on.
    So not even the last digits depend on which topologies came before.
    """
    key = network.structure_key, ignore_taps
    if key in _cache:
        _cache[key] = _cache.pop(key)
        return _cache[key]
    found = _by_update(network, ignore_taps) or Ptdf(network, ignore_taps=ignore_taps)
    while _cache and (
        len(_cache) >= _MOST_CACHED or sum(p.stored_count for p in _cache.values()) > _MOST_STORED
    ):
        updates = (key for key, kept in _cache.items() if isinstance(kept, UpdatedPtdf))
        del _cache[next(updates, next(iter(_cache)))]
    _cache[key] = found
    return found


def _by_update(network: Network, ignore_taps: bool) -> Ptdf | None:
    branches, island = network.branches, network.island
    is_inside = island[branches.from_bus] == island[branches.to_bus]
    is_lost = ~branches.in_service & is_inside & network.buses.in_service[branches.from_bus]
    if not 0 < np.count_nonzero(is_lost) <= _MOST_UPDATED:
        return None
    whole = replace(network, branches=branches.switched(branches.in_service | is_lost))
    try:
        before = ptdf_of(whole, ignore_taps=ignore_taps)
        return UpdatedPtdf(before, network, np.flatnonzero(is_lost))
    except (InputError, np.linalg.LinAlgError):
        return None


def _joining_lines(network: Network) -> tuple[Ints, Ints]:
    """The largest DC lines that join islands without a loop, and each island's area.

    An area has the number of one of its islands.
    """
    lines, island, on = network.dc_lines, network.island, network.buses.in_service
    area = np.arange(island.max() + 1)
    is_live = lines.in_service & on[lines.from_bus] & on[lines.to_bus]
    links = []
    for line in np.argsort(-np.maximum(lines.p_max_mw, -lines.p_min_mw), kind="stable"):
        first, second = area[island[[lines.from_bus[line], lines.to_bus[line]]]]
        if is_live[line] and first != second:
            area[area == second] = first
            links.append(line)
    return np.array(links, np.intp), area
