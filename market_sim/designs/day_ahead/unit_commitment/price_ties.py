"""Which of a day's prices are the only valid ones."""

from collections.abc import Callable

import numpy as np

from market_sim.arrays import Bools, Floats

SAME_PRICE = 1e-4


def is_unique(chosen: Floats, pulled: Callable[[Floats], Floats | None]) -> Bools:
    """`pulled` gives valid prices that have moved in a direction, as far as they can or a little.

    One price can hold while others give. So those that have held are pulled again without the
    others. Once none gives in a random direction, nor in its opposite, none can.
    """
    rng, has_held, count = np.random.default_rng(0), np.ones(len(chosen), bool), 0
    while has_held.any() and count != (count := int(has_held.sum())):
        pull = has_held * rng.choice([-1, 1], len(chosen)) * rng.uniform(0.2, 1, len(chosen))
        for direction in (pull, -pull):
            if (found := pulled(direction)) is not None:
                has_held &= np.abs(found - chosen) <= SAME_PRICE
    return has_held
