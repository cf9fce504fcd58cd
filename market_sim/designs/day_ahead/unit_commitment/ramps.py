"""How far a unit's ramp lets it move in one round, from where the last round left it."""

import numpy as np

from market_sim.arrays import Bools, Floats


def range_in_reach(
    offered_mw: Floats,
    was_on: Bools,
    last_mw: Floats,
    ramp_mw: Floats,
    later_mw: Floats | float = 0,
) -> tuple[Floats, Floats]:
    """The lowest and the highest output within the offered range, by unit.

    A limit that has jumped beyond the ramp's reach takes the output with it. `later_mw` is the
    further ramp up to the time at which some reserve is due, after the round's end. A unit that
    starts, or is taken along by a limit, has none of that.
    """
    low, high = offered_mw
    lowest, highest = last_mw - ramp_mw, was_on * last_mw + ramp_mw
    lowest = lowest - np.where(was_on & (lowest <= high), later_mw, 0.0)
    highest = highest + np.where(was_on & (highest >= low), later_mw, 0.0)
    return np.clip(lowest, low, high), np.clip(highest, low, high)
