"""How far a unit's ramps let it move in one round, from where the last round left it."""

from typing import NamedTuple

import numpy as np

from market_sim.arrays import Bools, Floats
from market_sim.network.elements import Generators

LARGEST_MW = 1e5
"""Stands in for a limit that is infinite."""


class Ramps(NamedTuple):
    """By generator, for one round. None is above `LARGEST_MW`."""

    up_mw: Floats
    down_mw: Floats
    start_mw: Floats
    """The highest output in its first round on, unless its minimum is higher."""
    stop_mw: Floats
    """The same for its last round on."""

    @classmethod
    def of(cls, generators: Generators, round_hours: float, count: int | None = None) -> "Ramps":
        """For the first `count` generators."""
        running = generators.ramps_mw_per_hour * round_hours
        switching = np.array([generators.startup_ramp_mw, generators.shutdown_ramp_mw])
        switching = np.where(np.isnan(switching), running, switching)
        return cls(*np.minimum([*running, *switching], LARGEST_MW)[:, :count])

    @property
    def is_limited(self) -> Bools:
        is_limited: Bools = np.min(self, axis=0) < LARGEST_MW
        return is_limited


def unlimited(mw: Floats) -> Floats:
    return np.where(mw < LARGEST_MW, mw, np.inf)


def range_in_reach(
    offered_mw: Floats, was_on: Bools, last_mw: Floats, ramps: Ramps, rounds: float = 1
) -> Floats:
    """The lowest and the highest output within the offered range, by unit.

    A limit that has jumped beyond the ramp's reach takes the output with it. `rounds` is above 1
    where some reserve is due after the round's end. A unit that starts, or is taken along by a
    limit, has none of that further ramp.
    """
    low, high = offered_mw
    lowest = last_mw - unlimited(ramps.down_mw)
    highest = np.where(was_on, last_mw + unlimited(ramps.up_mw), unlimited(ramps.start_mw))
    lowest = lowest - (was_on & (lowest <= high)) * ramps.down_mw * (rounds - 1)
    highest = highest + (was_on & (highest >= low)) * ramps.up_mw * (rounds - 1)
    has_ramp = ramps.is_limited & (low >= 0) & ~np.isnan(last_mw)
    return np.where(has_ramp, np.clip([lowest, highest], low, high), offered_mw)


def relaxed_moves_mw(
    ramps: Ramps, rounds: float, range_mw: Floats, range_before_mw: Floats
) -> tuple[Floats, Floats]:
    """How far a unit that stays on can rise and fall, under a relaxed commitment.

    To keep the program linear, a ramp is at least the jump of the limit that it must follow.
    """
    (low, high), (low_before, high_before) = np.minimum([range_mw, range_before_mw], LARGEST_MW)
    rise = np.maximum(rounds * ramps.up_mw, low - low_before)
    fall = np.maximum(rounds * ramps.down_mw, high_before - high)
    return rise, np.minimum(fall, np.maximum(high_before - low, 0.0))
