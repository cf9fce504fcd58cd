"""The AC network in polar voltages."""

import casadi as ca
import numpy as np

from market_sim.clearing.formulation.balances import Balances, constant, picked, summed
from market_sim.clearing.formulation.branches import add_angles, limit_flow, limit_squared_flow
from market_sim.clearing.formulation.program import Expression, Limit, Range
from market_sim.clearing.formulation.upfc import BranchEnds, add_upfcs
from market_sim.clearing.preparation.round_data import RoundData


def branch_flows(
    vm_from: Expression,
    v: Expression,
    theta: Expression,
    tap: Expression,
    g: Expression,
    b: Expression,
    g_shunt: Expression,
    b_shunt: Expression,
    *injections: Expression,
) -> list[Expression]:
    """P and Q into one branch at its from and to end, and then |S|² at each end.

    Behind its transformer the from end sees u = V_from / tap, at θ past the to end's v. With
    series admittance y = g + jb and half the shunt admittance at each end,
    S_from = u² (y + y_shunt)* − u v y* e^{jθ}, and S_to likewise with −θ.
    A UPFC's `injections` are taken off.
    """
    u, g_end, b_end = vm_from / tap, g + g_shunt / 2, b + b_shunt / 2
    in_phase, in_quadrature = u * v * ca.cos(theta), u * v * ca.sin(theta)
    flows = [
        g_end * u**2 - g * in_phase - b * in_quadrature,
        b * in_phase - b_end * u**2 - g * in_quadrature,
        g_end * v**2 - g * in_phase + b * in_quadrature,
        b * in_phase - b_end * v**2 + g * in_quadrature,
    ]
    if injections:
        flows = [flow - injection for flow, injection in zip(flows, injections, strict=True)]
    p_from, q_from, p_to, q_to = flows
    return [*flows, p_from**2 + q_from**2, p_to**2 + q_to**2]


def add_network(balances: Balances) -> None:
    topology, program, base = balances.topology, balances.program, balances.base_mva
    buses, branches = topology.buses, topology.branches
    theta = add_angles(balances) - constant(np.radians(branches.shift_deg))
    vm = program.variable(
        "vm",
        balances.bus_count,
        (buses.vm_min_pu, buses.vm_max_pu),
        Limit("vm_min", "vm_max", topology.bus_labels, "pu", 1.0),
        start=1.0,
    )
    ends = BranchEnds(
        picked(vm, topology.from_row), picked(vm, topology.to_row), theta, _add_taps(balances)
    )
    # A branch that is switched off keeps its place, with no admittance.
    admittances = program.parameter(
        "admittance", 4 * len(branches), lambda d: d.topology.admittances
    )
    g, b, g_shunt, b_shunt = ca.vertsplit(admittances, [k * len(branches) for k in range(5)])
    injections = add_upfcs(balances, ends, g, b) if len(topology.upfc_positions) else []
    *flows, square_from, square_to = program.each(
        branch_flows, *ends, g, b, g_shunt, b_shunt, *injections
    )
    p_from, q_from, p_to, q_to = flows
    balances.branch_p, balances.branch_q = (p_from, p_to), (q_from, q_to)

    if balances.rules.branch_limit == "mva":
        limit_squared_flow(balances, "from", square_from)
        limit_squared_flow(balances, "to", square_to)
    else:
        limit_flow(balances, "from", p_from)
        limit_flow(balances, "to", p_to)
    balances.withdraw(branches.from_bus, p_from, q_from)
    balances.withdraw(branches.to_bus, p_to, q_to)
    _add_shunts(balances, vm)
    for name, flow in zip(("p_from_mw", "q_from_mvar", "p_to_mw", "q_to_mvar"), flows, strict=True):
        program.report(name, base * flow)


def _add_shunts(balances: Balances, vm: Expression) -> None:
    topology, buses, base = balances.topology, balances.topology.buses, balances.base_mva
    rows = np.flatnonzero((buses.shunt_mw != 0) | (buses.shunt_mvar != 0))
    (square,) = balances.program.each(lambda v: [v**2], picked(vm, rows))
    balances.withdraw(
        topology.bus_positions[rows],
        constant(buses.shunt_mw[rows] / base) * square,
        constant(-buses.shunt_mvar[rows] / base) * square,
    )


def _add_taps(balances: Balances) -> Expression:
    branches, rows = balances.topology.branches, balances.topology.tap_rows
    fixed = constant(np.where(branches.has_tap_control, 0.0, branches.tap))
    if not len(rows):
        return fixed

    def bounds(data: RoundData) -> Range:
        is_live, resting = data.topology.branch_is_live[rows], branches.tap[rows]
        lower = np.where(is_live, branches.tap_min[rows], resting)
        return lower, np.where(is_live, branches.tap_max[rows], resting)

    balances.program.labels["tap"] = balances.topology.branch_positions[rows]
    tap = balances.program.variable(
        "tap",
        len(rows),
        bounds,
        Limit("tap_min", "tap_max", balances.topology.branch_labels(rows), "pu", 1.0),
        start=branches.tap[rows],
    )
    return fixed + summed(tap, rows, len(branches))
