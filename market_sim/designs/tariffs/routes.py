"""Routes through the network, and what a MW of their capacity costs."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from heapq import heappop, heappush
from itertools import pairwise

import numpy as np

from market_sim.arrays import Floats, Ints
from market_sim.errors import nearest_hint
from market_sim.market.contracts import Contract
from market_sim.network.elements import BusId
from market_sim.network.network import Network

# Distances are whole numbers of this share of the longest branch, so that equal routes tie.
_DISTANCE_STEP = 1e-9


class Routes:
    """Parallel live branches form one corridor. DC lines are corridors that cost nothing."""

    def __init__(
        self, network: Network, cost: Floats, capacity_mw: Floats, distance: Floats
    ) -> None:
        self.network = network
        branches, lines = network.branches, network.dc_lines
        steps = np.rint(distance / (distance.max(initial=0.0) or 1.0) / _DISTANCE_STEP)
        members = defaultdict(list)
        for branch in np.flatnonzero(network.branch_is_live):
            ends = int(branches.from_bus[branch]), int(branches.to_bus[branch])
            members[min(ends), max(ends)].append(branch)
        # By bus and neighbour: distance, and cost per MW.
        self._corridors: list[dict[int, tuple[int, float]]] = [{} for _ in network.buses.id]
        # Longer than any route over branches: a DC line is taken only between islands.
        detour = int(steps.sum()) + 1
        on = network.buses.in_service
        for line in np.flatnonzero(lines.in_service & on[lines.from_bus] & on[lines.to_bus]):
            self._join(int(lines.from_bus[line]), int(lines.to_bus[line]), detour, 0.0)
        for ends, parallel in members.items():
            per_mw = cost[parallel].sum() / capacity_mw[parallel].sum()
            self._join(*ends, int(steps[parallel].min()), float(per_mw))
        self._cost_from: dict[int, Floats] = {}

    def cost_along(self, path: Sequence[BusId]) -> float | None:
        """None if there is no path, or if it is broken."""
        total = 0.0
        for here, there in pairwise(map(self.network.find_bus, path)):
            if here is None or there is None or there not in self._corridors[here]:
                return None
            total += self._corridors[here][there][1]
        return total if len(path) > 1 else None

    def cost_of_shortest(self, sources: Ints, targets: Ints) -> Floats:
        """By source and target. Of equally short routes, the cheapest counts."""
        return np.array([self._search(source)[targets] for source in sources.tolist()])

    def _join(self, first: int, second: int, distance: int, cost_per_mw: float) -> None:
        self._corridors[first][second] = self._corridors[second][first] = distance, cost_per_mw

    def _search(self, source: int) -> Floats:
        # Dijkstra's, written out since SciPy's can't break ties by a second weight.
        if source not in self._cost_from:
            reached: dict[int, float] = {}
            queue = [(0, 0.0, source)]
            while queue:
                distance, cost, bus = heappop(queue)
                if bus not in reached:
                    reached[bus] = cost
                    for there, (length, per_mw) in self._corridors[bus].items():
                        if there not in reached:
                            heappush(queue, (distance + length, cost + per_mw, there))
            self._cost_from[source] = np.zeros(len(self._corridors))
            self._cost_from[source][list(reached)] = list(reached.values())
        return self._cost_from[source]


def path_faults(network: Network, contract: Contract) -> Iterator[str]:
    """Why a contract's given path is no route between its parties."""
    path = contract.path
    if not path:
        return
    buses = [network.find_bus(bus) for bus in path]
    if None in buses:
        unknown = path[buses.index(None)]
        yield f"the network has no bus {unknown}.{nearest_hint(unknown, network.buses.id)}"
        return
    if len(path) == 1:
        yield "a path needs at least two buses"
        return
    joined = {
        frozenset(ends)
        for table in (network.branches, network.dc_lines)
        for ends in zip(table.from_bus.tolist(), table.to_bus.tolist(), strict=True)
    }
    for step, ends in enumerate(pairwise(buses)):
        if frozenset(ends) not in joined:
            yield f"no branch joins buses {path[step]} and {path[step + 1]}"
    for leg in (*contract.sellers, *contract.buyers):
        if leg.bus is not None and network.find_bus(leg.bus) not in buses:
            yield f"the path does not reach the contract's bus {leg.bus}"
