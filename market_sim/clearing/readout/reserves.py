"""A solution's reserve awards, prices and shortfalls."""

import numpy as np

from market_sim.clearing.formulation.program import Instance, Solution
from market_sim.market.reserves import ReserveAwards
from market_sim.tolerances import NEGLIGIBLE_MW

# An interior-point solver leaves up to this much where the exact answer is 0.
_TRACE_PRICE = 1e-5


def read_reserves(instance: Instance, solution: Solution) -> ReserveAwards | None:
    program, data = instance.program, instance.data
    if (reserves := data.auction.reserves) is None:
        return None
    base, count = data.topology.base_mva, len(reserves.products)
    x_mw = base * solution.x * instance.pu_per_unit
    held_mw = np.zeros((count, len(data.auction.offers)))
    held_mw[program.reserve_places] = x_mw[program.variables["reserve"]]
    shortfall_mw = x_mw[program.variables["reserve_shortfall"]].reshape(count, -1).sum(axis=1)
    price = solution.g_multipliers[program.constraints["reserve_balance"]] / base
    is_needed = reserves.need_mw > 0
    return ReserveAwards(
        mw=np.where(held_mw > NEGLIGIBLE_MW, held_mw, 0.0),
        price=np.where(is_needed & (price > _TRACE_PRICE), price, 0.0),
        shortfall_mw=np.where(is_needed & (shortfall_mw > NEGLIGIBLE_MW), shortfall_mw, 0.0),
    )
