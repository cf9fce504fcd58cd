"""The unified power flow controller, as injections at its branch's two ends."""

from typing import NamedTuple

import casadi as ca
import numpy as np

from market_sim.clearing.formulation.balances import Balances, constant, numbered, picked, summed
from market_sim.clearing.formulation.program import Expression, Limit


class SeriesBranch(NamedTuple):
    """Series admittance g + jb between voltages u and v, with u leading by theta."""

    g: Expression
    b: Expression
    u: Expression
    v: Expression
    theta: Expression


class BranchEnds(NamedTuple):
    """The voltages at a branch's buses, the angle across its impedance, and its tap."""

    vm_from: Expression
    vm_to: Expression
    theta: Expression
    tap: Expression


def series_injections(
    branch: SeriesBranch, along: Expression, across: Expression
) -> list[Expression]:
    """P and Q injected at the from and the to end by a series voltage along + j·across.

    The voltage is measured from u's angle. It drives a further current y·V_T through the
    branch, and the real power that it takes comes from the from bus.
    """
    g, b, u, v, theta = branch
    along_to = along * ca.cos(theta) - across * ca.sin(theta)
    across_to = along * ca.sin(theta) + across * ca.cos(theta)
    return [
        -g * (along**2 + across**2) - 2 * g * u * along + v * (g * along_to + b * across_to),
        u * (g * across + b * along),
        v * (g * along_to - b * across_to),
        -v * (g * across_to + b * along_to),
    ]


def upfc_equations(
    along: Expression,
    across: Expression,
    current: Expression,
    cos_phi_max: Expression,
    g: Expression,
    b: Expression,
    *branch_ends: Expression,
) -> list[Expression]:
    """One UPFC's four injections, and then its limited quantities.

    Those are |V_T|², how far V_T lies within its angle, and each converter's |S|².
    """
    vm_from, v, theta, tap = branch_ends
    u, vt_squared, shunt_q = vm_from / tap, along**2 + across**2, vm_from * current
    injections = series_injections(SeriesBranch(g, b, u, v, theta), along, across)
    injections[1] += shunt_q
    drop_along, drop_across = u + along - v * ca.cos(theta), across + v * ca.sin(theta)
    # The series converter's real power, Re(V_T I*), passes through the shunt converter.
    link_p = along * (g * drop_along - b * drop_across) + across * (
        g * drop_across + b * drop_along
    )
    return [
        *injections,
        vt_squared,
        along - cos_phi_max * ca.sqrt(vt_squared + 1e-10),
        vt_squared * (g**2 + b**2) * (drop_along**2 + drop_across**2),
        link_p**2 + shunt_q**2,
    ]


def add_upfcs(
    balances: Balances, ends: BranchEnds, g: Expression, b: Expression
) -> list[Expression]:
    """Returns P and Q injected at the from and to end, by branch row.

    The series voltage is in rectangular form, because its angle has no meaning at zero.
    """
    topology, program, base = balances.topology, balances.program, balances.base_mva
    upfcs = topology.network.upfcs.take(topology.upfc_positions)
    count, rows = len(upfcs), topology.branch_row[upfcs.branch]
    labels = numbered("UPFC", topology.upfc_positions)

    # The box is wider than the disc, so that only the disc binds.
    box = (-1.01 * upfcs.vt_max_pu, 1.01 * upfcs.vt_max_pu)
    along = program.variable("upfc_along", count, box, start=upfcs.vt_max_pu / 10)
    across = program.variable("upfc_across", count, box)
    current = program.variable(
        "upfc_iq",
        count,
        (-upfcs.iq_max_pu, upfcs.iq_max_pu),
        Limit("upfc_iq", "upfc_iq", labels, "pu", 1.0),
    )
    cosine = constant(np.cos(np.radians(upfcs.phi_max_deg)))
    of_branch = (picked(values, rows) for values in (g, b, *ends))
    *injections, vt_squared, within_angle, series_square, shunt_square = program.each(
        upfc_equations, along, across, current, cosine, *of_branch
    )
    program.constrain(
        "upfc_vt",
        vt_squared,
        (-np.inf, np.where(upfcs.vt_max_pu > 0, upfcs.vt_max_pu**2, np.inf)),
        Limit("", "upfc_vt", labels, "pu", 1.0, is_squared=True),
    )
    narrowed = np.flatnonzero((upfcs.phi_max_deg < 180) & (upfcs.vt_max_pu > 0))
    program.constrain(
        "upfc_phi",
        picked(within_angle, narrowed),
        (0.0, np.inf),
        Limit("upfc_phi", "", [labels[row] for row in narrowed], "pu", 1.0),
    )
    for name, square in (("upfc_series", series_square), ("upfc_shunt", shunt_square)):
        limit = Limit("", name, labels, "MVA", base, is_squared=True)
        program.constrain(name, square, (-np.inf, (upfcs.rating_mva / base) ** 2), limit)
    balances.cost += float(upfcs.cost_per_hour.sum())
    return [summed(injection, rows, len(topology.branches)) for injection in injections]
