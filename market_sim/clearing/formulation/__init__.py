"""The market as a mathematical program. docs/model.md states it in symbols."""

from collections.abc import Sequence

import casadi as ca

from market_sim.clearing.formulation import ac, dc, demand, devices, generators, relief
from market_sim.clearing.formulation.parties import add_contract_obligations
from market_sim.clearing.formulation.sheet import Sheet
from market_sim.clearing.program import Program
from market_sim.clearing.round_data import Shape
from market_sim.clearing.scope import Scope
from market_sim.market.auction import Party
from market_sim.market.rules import MarketRules

_NETWORK_EQUATIONS = {"ac": ac.add_network, "dc": dc.add_network, "dc-losses": dc.add_network}


def build_program(
    scope: Scope,
    rules: MarketRules,
    shape: Shape,
    parties: Sequence[tuple[str, Party]],
    eased: bool,
) -> Program:
    """Maximise welfare. An `eased` program may also curtail, shed and spill."""
    sheet = Sheet(Program(), scope, rules, shape)
    program = sheet.program

    _NETWORK_EQUATIONS[rules.model](sheet)
    output = generators.add_generators(sheet)
    served = demand.add_demand(sheet)
    devices.add_dc_lines(sheet)
    if rules.is_ac:
        devices.add_capacitors(sheet)

    program.f = sheet.cost
    released = None
    if eased:
        program.f, surplus, shed, released = relief.add_relief(sheet, len(parties))
        output, served = output - surplus, served - shed
    add_contract_obligations(sheet, parties, output, served, released)

    # Written as withdrawal less injection, so a multiplier is the cost of more demand.
    program.constrain("balance_p", sheet.withdrawal_p, (0.0, 0.0))
    if rules.is_ac:
        program.constrain("balance_q", sheet.withdrawal_q, (0.0, 0.0))
    program.f = ca.densify(program.f)
    program.is_convex = rules.model == "dc"
    return program
