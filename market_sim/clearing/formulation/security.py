"""Limits on flows after the loss of a branch.

When branch k is lost, branch m takes on the share L of its flow (`network/outage_factors.py`):

    | S_m + L S_k | ≤ emergency rating of m + overload of m

On the DC model that is exact. On the others, S is the cleared flow with its losses and reactive
power, and only the change is linear. A branch has one overload, which is that of its worst outage.
"""

import casadi as ca
import numpy as np

from market_sim.arrays import Floats
from market_sim.clearing.formulation.balances import Balances, constant, picked, summed
from market_sim.clearing.formulation.program import Expression, Limit, Range
from market_sim.clearing.preparation.round_data import CONTINGENCY, RoundData, parts_of

# Keeps the apparent power smooth where a branch carries nothing.
_SMOOTHING_PU = 1e-4


def _apparent_power(p: Expression, q: Expression) -> list[Expression]:
    return [ca.sqrt(p**2 + q**2 + _SMOOTHING_PU**2)]


def add_outage_limits(balances: Balances) -> Expression:
    """Returns the cost of overloads. The shape names each limit's branch, outage and end."""
    program, topology, base = balances.program, balances.topology, balances.base_mva
    limits = np.array(parts_of(balances.shape, CONTINGENCY), np.intp).reshape(-1, 3)
    monitored, lost, end = limits[(topology.branch_row[limits[:, :2]] >= 0).all(axis=1)].T
    if not len(monitored):
        return 0.0

    def factors(data: RoundData) -> Floats:
        return data.contingencies.factors(data.auction.network).of_pairs(monitored, lost)

    def bounds(data: RoundData) -> Range:
        network = data.auction.network
        holds = data.contingencies.factors(network).column[lost] >= 0
        holds &= network.branch_is_live[monitored]
        limit_mva = data.contingencies.emergency_ratings_mva(network)[monitored]
        return -np.inf, np.where(holds, limit_mva / base, np.inf)

    # What enters at the from end leaves at the to end.
    share = constant(1 - 2 * end) * program.parameter("outage_factor", len(lost), factors)

    def after_outage(at_from: Expression, at_to: Expression) -> Expression:
        own = picked(
            ca.vertcat(at_from, at_to), end * at_from.numel() + topology.branch_row[monitored]
        )
        return own + share * picked((at_from - at_to) / 2, topology.branch_row[lost])

    flow = after_outage(*balances.branch_p)
    if balances.rules.limits_apparent_power:
        (flow,) = program.each(_apparent_power, flow, after_outage(*balances.branch_q))

    branches, which = np.unique(monitored, return_inverse=True)
    overload = program.stepped_variable(
        "overload",
        len(branches),
        lambda _: np.full(len(branches), np.inf),
        lambda d: d.penalties.overload_step_pu,
    )
    label = topology.network.branch_label
    names = [
        f"{label(m)} after the loss of {label(k)}" for m, k in zip(monitored, lost, strict=True)
    ]
    unit = "MVA" if balances.rules.limits_apparent_power else "MW"
    limit = Limit("", CONTINGENCY, names, unit, base)
    program.constrain(CONTINGENCY, flow - picked(overload, which), bounds, limit)
    program.labels[CONTINGENCY] = 2 * (monitored * len(topology.branch_row) + lost) + end
    program.labels["overload"] = branches
    program.monitored_branches = monitored
    program.report("overload_mw", base * summed(overload, branches, len(topology.branch_row)))
    price = program.parameter("overload_price", 1, lambda d: np.array([d.penalties.overload]))
    return base * price * ca.sum1(overload)
