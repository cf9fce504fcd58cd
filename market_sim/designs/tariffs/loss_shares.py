"""Allocating a round's losses to the users, in MW.

Generators bear one share of each trading area's losses, and loads the rest. A method gives each
user a part by its location. What that leaves of its side's share goes by MW.
"""

from typing import Any, Literal

import numpy as np
from pydantic import model_validator

from market_sim.arrays import Floats
from market_sim.designs.tariffs.tracing import use_by_tracing
from market_sim.designs.tariffs.users import SIDES, Users
from market_sim.settings import Settings, Share
from market_sim.tolerances import NEGLIGIBLE_MW


class LossAllocation(Settings):
    """Who is held to cause the losses. Where prices don't cover those, they pay for them."""

    method: Literal["pro-rata", "marginal", "tracing"] = "pro-rata"
    """By MW, by half of each bus's marginal loss factor, or by each user's traced flows."""
    generator_share: Share = 0.5
    """The part that generators and contracts' sellers bear. Loads and buyers bear the rest."""

    @model_validator(mode="before")
    @classmethod
    def _from_method_name(cls, value: Any) -> Any:
        return {"method": value} if isinstance(value, str) else value


def allocate_losses(users: Users, allocation: LossAllocation) -> Floats:
    """By user, in MW. They add up to what the users put in less what they take out."""
    area = users.ptdf.area[users.bus]
    group = len(SIDES) * area + users.side
    group_mw = np.bincount(group, users.mw, len(SIDES) * (int(area.max(initial=0)) + 1))
    has_both_sides = group_mw.reshape(-1, len(SIDES)).min(axis=1)[area] > 0
    shares = np.array([1 - allocation.generator_share, allocation.generator_share])
    share = np.where(has_both_sides, shares[users.side], 1.0)

    located_mw = np.zeros(len(users.mw))
    if allocation.method == "marginal":
        # Losses grow with the square of the flows, so marginal factors count them twice.
        located_mw = _marginal_loss_factors(users)[users.bus] * users.injection_mw / 2
    elif allocation.method == "tracing":
        flow_mw = np.abs(users.flow_mw())
        per_mw = _branch_losses_mw(users) / np.where(flow_mw > NEGLIGIBLE_MW, flow_mw, np.inf)
        located_mw = share * use_by_tracing(users, per_mw, reactive=False).absolute
    lost_mw = np.bincount(area, users.injection_mw)[area]
    left_mw = share * lost_mw - np.bincount(group, located_mw)[group]
    return np.asarray(located_mw + left_mw * users.mw / np.maximum(group_mw[group], 1e-300))


def _branch_losses_mw(users: Users) -> Floats:
    return users.outcome.p_from_mw + users.outcome.p_to_mw


def _marginal_loss_factors(users: Users) -> Floats:
    """By bus: the slope of Σ r F² for a MW that enters there and leaves at the slack bus."""
    network, ptdf = users.network, users.ptdf
    # The lossless DC model has resistances too, but they lose nothing.
    is_lossy = _branch_losses_mw(users) != 0
    slopes = 2 * network.branches.r_pu * users.flow_mw() / network.base_mva * is_lossy
    buses = np.arange(len(network.buses))
    blocks = np.split(buses, buses[ptdf.block_rows :: ptdf.block_rows])
    return np.concatenate([ptdf.of_buses(block) @ slopes for block in blocks])
