"""The ways out of a round that can't clear: curtail contracts, shed load or spill output."""

from typing import NamedTuple

import casadi as ca
import numpy as np

from market_sim.arrays import Floats
from market_sim.clearing.formulation.balances import Balances, picked, summed
from market_sim.clearing.formulation.program import Expression
from market_sim.clearing.preparation.round_data import FREE_SPILL, RoundData, parts_of


class Shedding(NamedTuple):
    cost: Expression
    surplus: Expression
    """Output that is cut, by generator. Negative where a dispatchable load is cut."""
    shed: Expression
    """By bus position. Negative where a negative load is spilled."""


def add_shedding(balances: Balances, output: Expression) -> Shedding:
    program, topology, base = balances.program, balances.topology, balances.base_mva
    generators, live = topology.network.generators, topology.bus_positions

    def load_mw(data: RoundData) -> Floats:
        return data.auction.fixed_mw[live]

    dropped = program.stepped_variable(
        "dropped",
        len(live),
        lambda d: np.abs(load_mw(d)) / base,
        lambda d: d.penalties.shed_step_pu,
    )
    shed_p = dropped * program.parameter("load_sign", len(live), lambda d: np.sign(load_mw(d)))
    shed_q = dropped * program.parameter("load_ratio", len(live), lambda d: d.mvar_per_mw[live])
    balances.withdraw(live, -shed_p, -shed_q)

    count = len(generators)
    cut = program.stepped_variable(
        "surplus",
        count,
        lambda d: np.abs(d.cuttable_mw) / base,
        lambda d: np.where(d.cuttable_mw < 0, d.penalties.shed_step_pu, 1.0),
    )
    surplus = cut * program.parameter("surplus_sign", count, lambda d: np.sign(d.cuttable_mw))
    balances.withdraw(generators.bus, p=surplus)
    loads = np.flatnonzero((generators.p_min_mw < 0) & (generators.p_max_mw <= 0))
    program.constrain(
        "cut_consumption",
        picked(output + cut, loads),
        lambda d: (-np.inf, np.where(d.cuttable_mw[loads] < 0, 0.0, np.inf)),
    )

    if FREE_SPILL in balances.shape:
        program.constrain(
            "spill", cut - output, lambda d: (-np.inf, np.where(d.spills_freely, 0.0, np.inf))
        )

    shed_price = program.parameter("shed_price", len(live), lambda d: d.shed_prices[live])
    cut_price = program.parameter("cut_price", count, lambda d: d.cut_prices)
    shed = summed(shed_p, live, len(topology.energised))
    program.report("dropped_mw", base * shed)
    program.report("dropped_mvar", base * summed(shed_q, live, len(topology.energised)))
    program.report("surplus_mw", base * surplus)
    return Shedding(base * (ca.dot(shed_price, dropped) + ca.dot(cut_price, cut)), surplus, shed)


def add_curtailment(balances: Balances, obligation_count: int) -> tuple[Expression, Expression]:
    """Returns its cost, and the obligations that it releases."""
    program, base = balances.program, balances.base_mva
    count = len(parts_of(balances.shape, "contract"))
    if not count:
        return 0.0, ca.MX(obligation_count, 1)

    def padded(values: Floats) -> Floats:
        return np.concatenate([values, np.zeros(count - len(values))])

    def price(data: RoundData) -> Floats:
        is_firm = np.array([contract.firm for contract in data.auction.contracts], bool)
        return padded(np.where(is_firm, data.penalties.firm, data.penalties.non_firm))

    curtailed = program.variable(
        "curtailed", count, lambda d: (0.0, padded(d.contracts.mw) / base), start=0.0
    )

    def at_legs(table: str, keys: list[tuple[int, ...]]) -> Expression:
        shares = program.parameter(
            table, len(keys), lambda d: np.array([getattr(d.legs, table).get(k, 0.0) for k in keys])
        )
        return shares * picked(curtailed, [slot for slot, _ in keys])

    bus_legs = parts_of(balances.shape, "bus_leg")
    buses = np.array([bus for _, bus in bus_legs], np.intp)
    balances.withdraw(buses, at_legs("p_at_bus", bus_legs), at_legs("q_at_bus", bus_legs))
    party_legs = [key for key in parts_of(balances.shape, "party_leg") if key[1] < obligation_count]
    rows = [row for _, row in party_legs]
    released = summed(at_legs("of_party", party_legs), rows, obligation_count)
    return base * ca.dot(program.parameter("curtailment_price", count, price), curtailed), released
