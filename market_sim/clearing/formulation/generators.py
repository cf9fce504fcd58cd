"""Generators: their output, limits and offered costs."""

import casadi as ca
import numpy as np

from market_sim.clearing.formulation.balances import Balances, constant, numbered, picked, summed
from market_sim.clearing.formulation.curves import SymbolicCurves
from market_sim.clearing.formulation.program import Expression, Limit, Range
from market_sim.clearing.preparation.round_data import RoundData, parts_of
from market_sim.market.curve_table import CurveTable
from market_sim.market.production_cost import follows_formula
from market_sim.network.curves import FREE

_PAST_THE_BOUND = 1.0005
_FAR_MVAR = 1e12
_STANDING_BACK_MW = 1.0


def _output_bounds(data: RoundData) -> Range:
    """A bound that a reserve row repeats stands back, so that the row has the whole multiplier."""
    lower_mw, upper_mw = data.offers.p_min_mw, data.offers.p_max_mw
    if data.auction.reserves:
        lower_mw = lower_mw - _STANDING_BACK_MW * data.reserve_limits.is_held_by_a_row("down")
        upper_mw = upper_mw + _STANDING_BACK_MW * data.reserve_limits.is_held_by_a_row("up")
    return lower_mw / data.topology.base_mva, upper_mw / data.topology.base_mva


def add_generators(balances: Balances) -> Expression:
    """Returns the real output, per unit."""
    generators, base = balances.topology.network.generators, balances.base_mva
    count = len(generators)
    p = balances.program.variable(
        "p",
        count,
        _output_bounds,
        Limit("p_min", "p_max", numbered("generator", range(count)), "MW", base),
    )
    slots = parts_of(balances.shape, "kink", "offer")
    curves = SymbolicCurves(balances, "offer", count, slots, lambda d: d.offers.real)
    balances.withdraw(generators.bus, p=-p)
    if ("opportunity",) in balances.shape:
        slots = parts_of(balances.shape, "kink", "opportunity")
        later = SymbolicCurves(balances, "opportunity", count, slots, lambda d: d.opportunity_costs)
        balances.cost += later.cost(p)
    if not balances.rules.is_ac:
        balances.cost += curves.cost(p)
        return p

    q = _add_reactive_output(balances, p)
    costed = _add_reactive_formula(balances, curves, p, q)
    balances.cost += curves.cost(costed)
    if ("reactive",) in balances.shape:
        free, slots = CurveTable([FREE] * count), parts_of(balances.shape, "kink", "reactive")
        offered = SymbolicCurves(
            balances, "reactive", count, slots, lambda d: d.offers.reactive or free
        )
        balances.cost += offered.cost(q)
    return p


def _add_reactive_formula(
    balances: Balances, curves: SymbolicCurves, p: Expression, q: Expression
) -> Expression:
    """Returns where on its real cost curve each generator stands, per unit."""
    generators, base = balances.topology.network.generators, balances.base_mva
    program, model, count = balances.program, balances.rules.reactive_cost, len(generators)
    rows = np.flatnonzero(follows_formula(model, generators))
    if not len(rows):
        return p

    def formula(
        p_mw: Expression,
        q_mvar: Expression,
        size: Expression,
        reach: Expression,
        carbon: Expression,
        factor: Expression,
        *coefficients: Expression,
    ) -> list[Expression]:
        # The warm solver's steps may pass the bounds, where a formula has no value.
        q_mvar = ca.fmin(ca.fmax(q_mvar, -reach), reach)
        reactive = model.reactive(
            lambda mw: curves.smooth(mw, coefficients) - carbon * mw, p_mw, q_mvar, size
        )
        moved_mw = model.costed_mw(p_mw, q_mvar) - p_mw
        # Carbon is due on the real output, wherever on its curve the formula puts the unit.
        return [factor * reactive - carbon * moved_mw, moved_mw]

    size = model.size(generators)[rows]
    carbon = program.parameter("carbon", count, lambda d: d.offers.carbon_per_mwh)
    factor = program.parameter("reactive_factor", count, lambda d: d.offers.reactive_factor)
    costs, moved_mw = program.each(
        formula,
        base * picked(p, rows),
        base * picked(q, rows),
        constant(size),
        constant(np.minimum(_PAST_THE_BOUND * model.q_limit_mvar(size), _FAR_MVAR)),
        *(picked(values, rows) for values in (carbon, factor, *curves.coefficients())),
    )
    balances.cost += ca.sum1(costs)
    return p + summed(moved_mw, rows, count) / base


def _add_reactive_output(balances: Balances, p: Expression) -> Expression:
    generators, base = balances.topology.network.generators, balances.base_mva
    program, model = balances.program, balances.rules.reactive_cost
    applies = follows_formula(model, generators)
    reach = np.where(applies, model.q_limit_mvar(model.size(generators)), np.inf)
    ratio = generators.load_mvar_per_mw
    tied = np.flatnonzero(ratio)

    def q_bounds(data: RoundData) -> Range:
        offers = data.offers
        lower = np.minimum(np.maximum(offers.q_min_mvar, -reach), reach) / base
        upper = np.minimum(np.maximum(offers.q_max_mvar, -reach), reach) / base
        # A dispatchable load's Q follows from its P; a second bound would only repeat P's.
        lower[tied], upper[tied] = -np.inf, np.inf
        return lower, upper

    labels = numbered("generator", range(len(generators)))
    limit = Limit("q_min", "q_max", labels, "MVAr", base)
    q = program.variable("q", len(generators), q_bounds, limit)
    balances.withdraw(generators.bus, q=-q)
    program.constrain(
        "power_factor", picked(q, tied) - constant(ratio[tied]) * picked(p, tied), (0.0, 0.0)
    )
    if balances.rules.capability_circle:
        rows = np.flatnonzero((generators.rating_mva > 0) & ~generators.is_load)
        (square,) = program.each(lambda p, q: [p**2 + q**2], picked(p, rows), picked(q, rows))
        program.constrain(
            "circle",
            square,
            (-np.inf, (generators.rating_mva[rows] / base) ** 2),
            Limit("", "s_max", numbered("generator", rows), "MVA", base, is_squared=True),
        )
    _add_capability_curve(balances, p, q, "max")
    _add_capability_curve(balances, p, q, "min")
    return q


def _add_capability_curve(balances: Balances, p: Expression, q: Expression, side: str) -> None:
    """The straight edge through (P1, Q1) and (P2, Q2) that bounds Q from one side."""
    generators, base = balances.topology.network.generators, balances.base_mva
    rows = np.flatnonzero(generators.capability_p1_mw != generators.capability_p2_mw)
    p1, p2 = generators.capability_p1_mw[rows], generators.capability_p2_mw[rows]
    q1, q2 = (getattr(generators, f"capability_q{k}_{side}_mvar")[rows] for k in (1, 2))
    slope = (q2 - q1) / (p2 - p1)
    intercept = (q1 - slope * p1) / base

    def bounds(data: RoundData) -> Range:
        online = data.offers.online[rows]
        if side == "max":
            return -np.inf, np.where(online, intercept, np.inf)
        return np.where(online, intercept, -np.inf), np.inf

    balances.program.constrain(
        f"capability_{side}",
        picked(q, rows) - constant(slope) * picked(p, rows),
        bounds,
        Limit("capability_min", "capability_max", numbered("generator", rows), "MVAr", base),
    )
