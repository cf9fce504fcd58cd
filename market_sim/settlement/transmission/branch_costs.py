"""Each branch's annual cost: from a table, from its length, or as a part of a total."""

from typing import NamedTuple

import numpy as np

from market_sim.arrays import Floats
from market_sim.errors import InputError, Problem
from market_sim.network.network import Network
from market_sim.settlement.transmission.branch_table import branch_values
from market_sim.settlement.transmission.tariff import Tariff


class BranchCosts(NamedTuple):
    annual_total: float
    annual_cost: Floats
    capacity_mw: Floats
    length_km: Floats
    assumptions: list[str]


def branch_costs(tariff: Tariff, network: Network) -> BranchCosts:
    branches = network.branches
    cost, length_km, capacity_mw = branch_values(tariff.branch_costs, network)
    if tariff.annual_cost_per_km is not None:
        if np.isnan(length_km).all():
            cause = (
                f"no branch of {network.name} has a length. Give length_km in a"
                " transco.branch_costs table, or give transco.annual_cost instead"
            )
            raise InputError(Problem(cause, key="transco.annual_cost_per_km"))
        cost = np.where(np.isnan(cost), length_km * tariff.annual_cost_per_km, cost)

    is_unknown, known_total = np.isnan(cost), float(np.nansum(cost))
    total = known_total if tariff.annual_cost is None else tariff.annual_cost
    cost, assumptions = np.nan_to_num(cost), []
    some = f"{is_unknown.sum()} of {len(cost)} branches have no cost"
    if total == 0 or not len(cost):
        cost[:] = 0.0
    elif is_unknown.any() and total > known_total * (1 + 1e-9):
        measure, size = "length", length_km[is_unknown]
        if not size.sum() > 0:
            measure, size = "reactance", np.abs(branches.x_pu[is_unknown])
        if not size.any():
            measure, size = "nothing but their number", np.ones(len(size))
        cost[is_unknown] = (total - known_total) * size / size.sum()
        what = f"{some}, so the rest of the annual cost is spread over them"
        if is_unknown.all():
            what = "No branch has a cost, so the annual cost is spread over the branches"
        assumptions.append(f"{what} in proportion to {measure}.")
    elif known_total == 0:
        cause = "every branch has a cost of 0, so there is nothing to spread this in proportion to"
        raise InputError(Problem(cause, key="transco.annual_cost"))
    else:
        if is_unknown.any():
            assumptions.append(f"{some}, and are taken to cost nothing.")
        if not np.isclose(total, known_total, rtol=1e-9, atol=0):
            assumptions.append(
                f"The branches' costs add up to {known_total:,.2f} a year, and are scaled to"
                f" the annual cost of {total:,.2f}."
            )
        cost *= total / known_total
    return BranchCosts(total, cost, capacity_mw, length_km, assumptions)
