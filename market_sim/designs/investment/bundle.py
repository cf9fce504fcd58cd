"""Searching for the capacities at which each plant's margin meets its cost.

Margins per MW are the slopes of a concave function of the capacities: in a competitive market,
of the year's surplus. So this is Benders decomposition with a cut for each period and a trust
region. It differs in one way. Caps, tariffs and support leave no surplus to read off, so each
cut's height is estimated from the slopes alone, midway between the bounds that concavity sets.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from market_sim.arrays import Floats, Ints

_GROWTH = 3.0
# Of a unit's cost. It keeps capacity where it is among sites that earn the same.
_COST_OF_MOVING = 1e-4
_MOST_NODES = 200


class Choices(NamedTuple):
    """By option. A plan is a number of units to add, or to retire if it is negative."""

    unit_mw: Floats
    fewest: Ints
    most: Ints
    fixed_cost: Floats
    annual_cost: Floats

    def cost_of_last_unit(self, plan: Ints) -> Floats:
        """Per MW: what its last unit must earn. An investment that was made is sunk."""
        return np.where(plan > 0, self.annual_cost, self.fixed_cost)

    def cost_of_next_unit(self, plan: Ints) -> Floats:
        return self.cost_of_last_unit(plan + 1)


def best_plan(
    choices: Choices, margins_at: Callable[[Ints], Floats], start: Ints, most_trials: int
) -> Ints:
    """`margins_at` gives a plan's margins per MW, by period and option."""
    plans, slopes = [start], [margins_at(start) * choices.unit_mw]
    least_radius_mw = 2 * float(choices.unit_mw[choices.most > choices.fewest].max(initial=0.0))
    radius_mw, centre, revisited = least_radius_mw, 0, set()
    while len(plans) <= most_trials:
        plan = _proposal(choices, np.array(plans), np.array(slopes), centre, radius_mw)
        step = plan - plans[centre]
        centre = next((k for k, own in enumerate(plans) if (own == plan).all()), len(plans))
        if not step.any() or (centre, len(plans)) in revisited:
            break
        revisited.add((centre, len(plans)))
        if centre == len(plans):
            plans.append(plan)
            slopes.append(margins_at(plan) * choices.unit_mw)
        cost = np.where(step > 0, choices.cost_of_last_unit(plan), choices.cost_of_next_unit(plan))
        still_gains = (slopes[centre].sum(axis=0) - cost * choices.unit_mw) @ step > 0
        step_mw = float(np.abs(step) @ choices.unit_mw)
        radius_mw = max(step_mw * _GROWTH if still_gains else step_mw, least_radius_mw)
    return plans[centre]


def _heights(plans: Ints, slopes: Floats, centre: int) -> Floats:
    """By trial and period: how far the trial's cut lies above the function, at the centre."""
    at = np.einsum("jtn,kn->jkt", slopes, plans)
    # Concavity bounds the rise from trial j to trial k, directly or by way of a third.
    rise = at - np.einsum("jjt->jt", at)[:, None]
    highest = (rise[centre][:, None] + rise).min(axis=0)
    lowest = -(rise + rise[:, centre][None]).min(axis=1)
    heights: Floats = (highest + lowest) / 2 + rise[:, centre]
    return heights


def _proposal(choices: Choices, plans: Ints, slopes: Floats, centre: int, radius_mw: float) -> Ints:
    """The best plan by the cuts, within so many MW of the centre."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    mw, now = choices.unit_mw, plans[centre]
    scale = float(np.mean(choices.annual_cost * mw))
    slopes = slopes / scale
    heights = _heights(plans, slopes, centre)
    # A cut below the centre comes from margins that rise with capacity, as under some tariffs.
    is_kept = (heights > -1e-9) & (np.abs(slopes - slopes[centre]).max(axis=2) > 1e-7)
    is_kept[centre], heights[centre] = True, 0.0
    trial, period = np.nonzero(is_kept)
    count, periods, cuts = len(mw), slopes.shape[1], slopes[trial, period]

    # The variables: each option's step, its size, the new units after it, and each period's gain.
    eye, none = sparse.eye_array(count), None
    of_period = sparse.coo_array((np.ones(len(trial)), (np.arange(len(trial)), period)))
    blocks: Any = [
        [sparse.coo_array(-cuts), none, none, of_period],
        [eye, -eye, none, none],
        [-eye, -eye, none, none],
        [eye, none, -eye, none],
        [none, sparse.coo_array(mw[None]), none, none],
    ]
    limits = np.r_[np.maximum(heights[trial, period], 0.0), np.zeros(2 * count), -now, radius_mw]
    fixed, annual = choices.fixed_cost * mw / scale, choices.annual_cost * mw / scale
    free = np.full(2 * count + periods, np.inf)
    solution = milp(
        np.r_[fixed, _COST_OF_MOVING * annual, annual - fixed, -np.ones(periods)],
        constraints=LinearConstraint(sparse.block_array(blocks), -np.inf, limits),
        integrality=np.r_[np.ones(count), np.zeros(len(free))].astype(int),
        bounds=Bounds(
            np.r_[choices.fewest - now, np.zeros(2 * count), -free[:periods]],
            np.r_[choices.most - now, free],
        ),
        options={"node_limit": _MOST_NODES},
    )
    plan: Ints = now if solution.x is None else now + np.rint(solution.x[:count]).astype(int)
    return plan
