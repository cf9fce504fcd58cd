"""What MVAr cost in all and at the margin, under any of the reactive cost models."""

from typing import NamedTuple

import numpy as np

from market_sim.arrays import Floats
from market_sim.market.production_cost import OfferTable

_STEP_MVAR = 1e-5


class ReactiveCosts(NamedTuple):
    """By generator."""

    per_hour: Floats
    marginal: Floats
    """$/MVArh: the slope of its whole cost just short of its output, coming from no MVAr."""


def reactive_costs(offers: OfferTable, p_mw: Floats, q_mvar: Floats) -> ReactiveCosts:
    step = np.copysign(_STEP_MVAR, q_mvar)
    real, reactive = offers.costs(p_mw, q_mvar)
    real_before, reactive_before = offers.costs(p_mw, q_mvar - step)
    return ReactiveCosts(reactive, ((real - real_before) + (reactive - reactive_before)) / step)
