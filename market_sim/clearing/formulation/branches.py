"""What the AC and DC networks share: angles, and limits on flows and angle differences."""

import casadi as ca
import numpy as np

from market_sim.arrays import Floats
from market_sim.clearing.formulation.balances import Balances, picked
from market_sim.clearing.formulation.blocks import Bounds, Expression, Limit, Range
from market_sim.clearing.preparation.round_data import (
    CONTINGENCY,
    OWN_LIMIT,
    PRICED_FLOW,
    RoundData,
    parts_of,
)

FLOW_LIMITS = ("flow_from", "flow_to")
BRANCH_LIMITS = (*FLOW_LIMITS, "angle", CONTINGENCY, PRICED_FLOW, OWN_LIMIT)


def add_angles(balances: Balances) -> Expression:
    """Returns each branch's from-bus angle less its to-bus angle, in radians."""
    topology, program = balances.topology, balances.program
    reach = np.full(balances.bus_count, np.inf)
    reach[topology.reference_rows] = 0.0
    va = program.variable("va", balances.bus_count, (-reach, reach), start=0.0)
    difference = picked(va, topology.from_row) - picked(va, topology.to_row)
    lower, upper = np.radians([topology.branches.angle_min_deg, topology.branches.angle_max_deg])
    rows = np.flatnonzero(np.isfinite(lower) | np.isfinite(upper))
    lower, upper = lower[rows], upper[rows]

    def bounds(data: RoundData) -> Range:
        if data.topology.has_only_live_branches:
            return lower, upper
        is_live = data.topology.branch_is_live[rows]
        return np.where(is_live, lower, -np.inf), np.where(is_live, upper, np.inf)

    limit = Limit("angle_min", "angle_max", topology.branch_labels(rows), "degree", 180 / np.pi)
    program.constrain("angle", picked(difference, rows), bounds, limit)
    program.labels["angle"] = topology.branch_positions[rows]
    return difference


def add_flow_costs(balances: Balances) -> None:
    """Opportunity costs on flows. Each flow gets a row, so that its cost counts as congestion."""
    program, row_of = balances.program, balances.topology.branch_row
    branches = [k for (k,) in parts_of(balances.shape, PRICED_FLOW) if row_of[k] >= 0]
    if not branches:
        return

    def prices(data: RoundData) -> Floats:
        by_branch = data.auction.earlier.flow_prices if data.auction.earlier else {}
        return np.array([by_branch.get(branch, 0.0) for branch in branches])

    flow = program.variable("costed_flow", len(branches), (-np.inf, np.inf))
    program.constrain(
        PRICED_FLOW, picked(balances.branch_p[0], row_of[branches]) - flow, (0.0, 0.0)
    )
    program.labels["costed_flow"] = program.labels[PRICED_FLOW] = np.array(branches)
    price = program.parameter("flow_price", len(branches), prices)
    balances.cost += balances.base_mva * ca.dot(price, flow)


def limit_flow(balances: Balances, end: str, p: Expression) -> None:
    """Hold one end of each rated branch to its rating in MW."""
    _limit(balances, f"flow_{end}", p, lambda d: (-d.rating_pu, d.rating_pu), is_squared=False)


def limit_squared_flow(balances: Balances, end: str, square: Expression) -> None:
    """Hold one end of each rated branch to its rating in MVA."""
    _limit(balances, f"flow_{end}", square, lambda d: (-np.inf, d.rating_pu**2), is_squared=True)


def _limit(
    balances: Balances, name: str, values: Expression, bounds: Bounds, is_squared: bool
) -> None:
    topology, unit = balances.topology, "MVA" if is_squared else "MW"
    labels = topology.branch_labels(topology.rated_rows)
    limit = Limit(name, name, labels, unit, balances.base_mva, is_squared)
    balances.program.constrain(name, picked(values, topology.rated_rows), bounds, limit)
    balances.program.labels[name] = topology.branch_positions[topology.rated_rows]
