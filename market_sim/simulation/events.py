"""When each event holds, and what the network and its costs are meanwhile."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from market_sim.arrays import Floats
from market_sim.network.network import Network
from market_sim.scenario.setup import PlacedEvent
from market_sim.seeds import stream


class Episode(NamedTuple):
    """An event holding for one element, from round `start` up to `end`."""

    start: int
    end: int
    kind: str
    table: str
    position: int
    factor: float
    is_announced: bool


class Disturbed(NamedTuple):
    network: Network
    capacity_factor: Floats
    """By generator; 0 during an outage."""
    fuel_factor: Floats


class Calendar:
    """All episodes are drawn at the start, each element's from a stream of its own.

    So they need no checkpoint, and two policies meet the same outages.
    """

    def __init__(self, events: Sequence[PlacedEvent], rounds: int, seed: int) -> None:
        self.episodes: list[Episode] = []
        for number, (event, targets) in enumerate(events):
            for table, position in targets:
                what = event.kind, table, position, event.factor or 0.0
                if event.probability is None:
                    end = event.start + (event.duration or rounds)
                    self.episodes.append(Episode(event.start, end, *what, is_announced=True))
                elif event.probability > 0:
                    rng = np.random.default_rng(stream(seed, f"event {table}", number, position))
                    end = event.start
                    while (start := end + int(rng.geometric(event.probability)) - 1) < rounds:
                        end = start + (event.duration or 1)
                        self.episodes.append(Episode(start, end, *what, is_announced=False))
        self._starts = np.array([episode.start for episode in self.episodes])
        self._ends = np.array([episode.end for episode in self.episodes])

    def holding(self, round: int, known_at: int | None = None) -> tuple[Episode, ...]:
        """The episodes of a round; with `known_at`, only those known before that round."""
        if not self.episodes:
            return ()
        rows = np.flatnonzero((self._starts <= round) & (round < self._ends))
        episodes = (self.episodes[row] for row in rows)
        return tuple(
            e for e in episodes if known_at is None or e.is_announced or e.start < known_at
        )


def disturbed(network: Network, episodes: Sequence[Episode]) -> Disturbed:
    """Overlapping factors multiply."""
    capacity, fuel = np.ones((2, len(network.generators)))
    branches, lines = network.branches, network.dc_lines
    for _, _, kind, table, position, factor, _ in episodes:
        if table == "generators":
            (fuel if kind == "fuel-price" else capacity)[position] *= factor
        elif table == "dc_lines":
            lines = lines.with_row(position, {"in_service": False})
        elif kind == "outage":
            branches = branches.with_row(position, {"in_service": False})
        else:
            rating_mva = branches.rating_mva[position] * factor
            branches = branches.with_row(position, {"rating_mva": rating_mva})
    if branches is not network.branches or lines is not network.dc_lines:
        network = replace(network, branches=branches, dc_lines=lines)
    return Disturbed(network, capacity, fuel)
