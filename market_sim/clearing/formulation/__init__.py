"""The market as a mathematical program. docs/model.md states it in symbols."""

from collections.abc import Sequence

import numpy as np

from market_sim.clearing.formulation import (
    ac,
    dc,
    demand,
    devices,
    generators,
    own_limits,
    reserves,
    security,
    slack,
)
from market_sim.clearing.formulation.balances import Balances
from market_sim.clearing.formulation.branches import add_flow_costs
from market_sim.clearing.formulation.parties import add_contract_obligations
from market_sim.clearing.formulation.program import Program
from market_sim.clearing.preparation.round_data import SHEDDING, Shape
from market_sim.clearing.preparation.topology import EnergisedTopology
from market_sim.market.auction import Party
from market_sim.market.rules import MarketRules

_NETWORK_EQUATIONS = {"ac": ac.add_network, "dc": dc.add_network, "dc-losses": dc.add_network}


def build_program(
    topology: EnergisedTopology,
    rules: MarketRules,
    shape: Shape,
    parties: Sequence[tuple[str, Party]],
) -> Program:
    """Maximise welfare. `shape` says whether it may also shed, spill and curtail."""
    balances = Balances(Program(), topology, rules, shape)
    program = balances.program

    _NETWORK_EQUATIONS[rules.model](balances)
    output = generators.add_generators(balances)
    reserves.add_reserves(balances, output)
    add_flow_costs(balances)
    served = demand.add_demand(balances)
    devices.add_dc_lines(balances)
    if rules.is_ac:
        devices.add_capacitors(balances)
    own_limits.add_own_limits(balances)

    program.objective = balances.cost
    if ("cost_weight",) in shape:
        program.objective *= program.parameter(
            "cost_weight", 1, lambda d: np.array([d.penalties.cost_weight])
        )
    if SHEDDING in shape:
        shedding = slack.add_shedding(balances, output)
        program.objective += shedding.cost
        output -= shedding.surplus
        served -= shedding.shed
    program.objective += security.add_outage_limits(balances)
    curtailment_cost, released = slack.add_curtailment(balances, len(parties) * topology.area_count)
    program.objective += curtailment_cost
    add_contract_obligations(balances, parties, output, served, released)

    # Written as withdrawal less injection, so a multiplier is the cost of more demand.
    program.constrain("balance_p", balances.withdrawal_p, (0.0, 0.0))
    if rules.is_ac:
        program.constrain("balance_q", balances.withdrawal_q, (0.0, 0.0))
    for name in ("va", "vm", "dropped", "balance_p", "balance_q"):
        program.labels[name] = topology.bus_positions
    program.is_convex = rules.model == "dc"
    return program
