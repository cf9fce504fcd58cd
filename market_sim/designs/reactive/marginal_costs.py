"""What the last MVAr costs, under any of the reactive cost models."""

import numpy as np

from market_sim.arrays import Floats
from market_sim.market.production_cost import OfferTable

_STEP_MVAR = 1e-3


def marginal_reactive_cost(offers: OfferTable, p_mw: Floats, q_mvar: Floats) -> Floats:
    """By generator, $/MVArh: the slope of its cost just short of `q_mvar`, coming from no MVAr.

    The one-sided difference is of second order, so it is exact for a quadratic cost.
    """
    step = np.where(q_mvar < 0, -_STEP_MVAR, _STEP_MVAR)
    at, near, far = (np.add(*offers.costs(p_mw, q_mvar - k * step)) for k in range(3))
    slope: Floats = (3 * (at - near) - (near - far)) / (2 * step)
    return slope
