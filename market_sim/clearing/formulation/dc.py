"""The DC network in MATPOWER's convention, with or without losses."""

import numpy as np

from market_sim.clearing.formulation.branches import add_angles, limit_flow
from market_sim.clearing.formulation.sheet import Sheet, constant
from market_sim.errors import InputError, Problem


def add_network(sheet: Sheet) -> None:
    scope, base = sheet.scope, sheet.base_mva
    branches = scope.branches
    if labels := scope.branch_labels(np.flatnonzero(branches.x_pu == 0)):
        cause = f"{labels[0]} has no reactance, which the DC models divide by"
        raise InputError(Problem(cause, scope.network.name))
    angle = add_angles(sheet) - constant(np.radians(branches.shift_deg))
    flow = angle / constant(branches.x_pu * branches.tap)
    p_from, p_to = flow, -flow
    if sheet.rules.model == "dc-losses":
        # At 1 per unit the current equals the flow. Each end supplies half of r I².
        half_loss = constant(branches.r_pu / 2) * flow**2
        p_from, p_to = flow + half_loss, half_loss - flow
        limit_flow(sheet, "to", p_to)
    limit_flow(sheet, "from", p_from)
    sheet.withdraw(branches.from_bus, p_from)
    sheet.withdraw(branches.to_bus, p_to)
    sheet.withdrawal_p += constant(scope.buses.shunt_mw / base)
    sheet.program.report("p_from_mw", base * p_from)
    sheet.program.report("p_to_mw", base * p_to)
