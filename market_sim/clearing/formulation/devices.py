"""Capacitors and DC lines."""

import casadi as ca
import numpy as np

from market_sim.arrays import Bools, Floats
from market_sim.clearing.formulation.balances import Balances, constant, numbered
from market_sim.clearing.formulation.blocks import Bounds, Limit, Range
from market_sim.clearing.formulation.curves import SymbolicCurves
from market_sim.clearing.preparation.topology import EnergisedTopology
from market_sim.market.curve_table import CurveTable
from market_sim.network.curves import FREE


def _range_pu(topology: EnergisedTopology, is_live: Bools, lower: Floats, upper: Floats) -> Range:
    base = topology.base_mva
    return np.where(is_live, lower, 0.0) / base, np.where(is_live, upper, 0.0) / base


def _while_line_is_live(lower: Floats, upper: Floats) -> Bounds:
    return lambda d: _range_pu(d.topology, d.topology.dc_line_is_live, lower, upper)


def add_capacitors(balances: Balances) -> None:
    capacitors, base = balances.topology.network.capacitors, balances.base_mva
    if not (count := len(capacitors)):
        return
    q = balances.program.variable(
        "capacitor",
        count,
        _range_pu(
            balances.topology,
            balances.topology.capacitor_is_live,
            capacitors.q_min_mvar,
            capacitors.q_max_mvar,
        ),
        Limit("q_min", "q_max", numbered("capacitor", range(count)), "MVAr", base),
    )
    balances.withdraw(capacitors.bus, q=-q)
    balances.cost += base * ca.dot(constant(capacitors.price_per_mvarh), q)


def add_dc_lines(balances: Balances) -> None:
    lines = balances.topology.network.dc_lines
    program, base = balances.program, balances.base_mva
    if not (count := len(lines)):
        return
    labels = numbered("DC line", range(count))
    sent = program.variable(
        "dc_line",
        count,
        _while_line_is_live(lines.p_min_mw, lines.p_max_mw),
        Limit("dc_line_min", "dc_line_max", labels, "MW", base),
    )
    fixed_loss = program.parameter(
        "dc_line_loss", count, lambda d: lines.loss_mw * d.topology.dc_line_is_live / base
    )
    received = constant(1 - lines.loss_factor) * sent - fixed_loss
    balances.withdraw(lines.from_bus, sent)
    balances.withdraw(lines.to_bus, -received)
    slots = CurveTable([cost or FREE for cost in lines.cost]).kink_slots
    curves = SymbolicCurves(balances, "dc_line", count, slots, lambda d: d.topology.dc_line_costs)
    balances.cost += curves.cost(sent)
    if not balances.rules.is_ac:
        return
    for end, buses, lower, upper in (
        ("from", lines.from_bus, lines.q_from_min_mvar, lines.q_from_max_mvar),
        ("to", lines.to_bus, lines.q_to_min_mvar, lines.q_to_max_mvar),
    ):
        limit = Limit(f"q_{end}_min", f"q_{end}_max", labels, "MVAr", base)
        bounds = _while_line_is_live(lower, upper)
        balances.withdraw(buses, q=-program.variable(f"dc_line_q_{end}", count, bounds, limit))
