"""The DC network in MATPOWER's convention, with or without losses."""

import numpy as np

from market_sim.clearing.formulation.balances import Balances, constant
from market_sim.clearing.formulation.branches import add_angles, limit_flow
from market_sim.clearing.formulation.program import Expression


def lossless_flows(angle: Expression, susceptance: Expression) -> list[Expression]:
    """P into one branch at its from and to end."""
    return [susceptance * angle, -susceptance * angle]


def lossy_flows(angle: Expression, susceptance: Expression, r: Expression) -> list[Expression]:
    """At 1 per unit the current equals the flow. Each end supplies half of r I²."""
    flow = susceptance * angle
    half_loss = r / 2 * flow**2
    return [flow + half_loss, half_loss - flow]


def add_network(balances: Balances) -> None:
    topology, program, base = balances.topology, balances.program, balances.base_mva
    branches = topology.branches
    angle = add_angles(balances) - constant(np.radians(branches.shift_deg))
    # A branch that is switched off keeps its place, with no susceptance.
    susceptance = program.parameter("susceptance", len(branches), lambda d: d.topology.susceptances)
    if balances.rules.model == "dc-losses":
        p_from, p_to = program.each(lossy_flows, angle, susceptance, constant(branches.r_pu))
        limit_flow(balances, "to", p_to)
    else:
        p_from, p_to = program.each(lossless_flows, angle, susceptance)
    limit_flow(balances, "from", p_from)
    balances.branch_p = p_from, p_to
    balances.withdraw(branches.from_bus, p_from)
    balances.withdraw(branches.to_bus, p_to)
    balances.withdrawal_p += constant(topology.buses.shunt_mw / base)
    balances.program.report("p_from_mw", base * p_from)
    balances.program.report("p_to_mw", base * p_to)
