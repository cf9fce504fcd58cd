"""What the readers share in refusing a file."""

from collections.abc import Callable, Sequence

import numpy as np

from market_sim.arrays import Ints
from market_sim.errors import InputError, Problem, nearest_hint
from market_sim.inputs.limits import MAX_BUSES
from market_sim.network.checks import value_problems
from market_sim.network.elements import Buses
from market_sim.network.network import Network

_MOST_HINTS = 20


class FaultyNetwork(InputError):
    """`remainder` is the network with its faulty rows switched off, for further checks."""

    remainder: Network

    @classmethod
    def of(cls, network: Network, problems: Sequence[Problem]) -> "FaultyNetwork":
        error = cls(*problems, *value_problems(network, network.name))
        error.remainder = network
        return error


def check_size(bus_count: int, file: str) -> None:
    if not 0 < bus_count <= MAX_BUSES:
        cause = f"has {bus_count:,} buses; a network needs from 1 to {MAX_BUSES:,}"
        raise InputError(Problem(cause, file))


def bus_positions(buses: Buses, labels: Sequence[str], refuse: Callable[[int, str], None]) -> Ints:
    """−1 for each label that is refused."""
    position_of = {str(bus): position for position, bus in enumerate(buses.id)}
    positions = np.array([position_of.get(label, -1) for label in labels], np.intp)
    for count, row in enumerate(np.flatnonzero(positions < 0).tolist()):
        is_hinted = isinstance(buses.id[0], str) and count < _MOST_HINTS
        hint = nearest_hint(labels[row], buses.id) if is_hinted else ""
        refuse(row, f"there is no bus {labels[row]}.{hint}" if labels[row] else "no bus is given")
    return positions
