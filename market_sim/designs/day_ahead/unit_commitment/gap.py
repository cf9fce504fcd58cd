"""The gap: how far a commitment may lie above the best, as a share of the cost of supply."""

import numpy as np

from market_sim.arrays import Floats
from market_sim.designs.day_ahead.unit_commitment.model import DayModel
from market_sim.designs.day_ahead.unit_commitment.solver import Solved

_LEAST_COST = 1.0


def running_costs(model: DayModel, p_mw: Floats, on: Floats) -> Floats:
    """By round and unit, $ as offered. A dispatchable load and a negative offer count as 0."""
    return np.maximum(model.units.running_costs(p_mw, on * (model.day.offered_mw[1] > 0)), 0.0)


def supply_cost(model: DayModel, x: Floats) -> float:
    """What the generators ask for running, starting and stopping, look-ahead included.

    The rest of the objective is left out: the value of bids, negative offers, stores' offers and
    penalties. Each can be many times the cost and hardly depend on the commitment, so a share of
    it would let a poor commitment pass.
    """
    units = model.units
    switching = np.maximum(units.switching_costs(x), 0.0)
    running = running_costs(model, x[units.p_mw], x[units.on])
    return max(float(running.sum() + switching.sum()), _LEAST_COST)


def relative_gap(model: DayModel, found: Solved) -> float:
    return max(found.cost - found.bound, 0.0) / supply_cost(model, found.x)
