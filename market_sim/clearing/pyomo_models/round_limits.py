"""A user's constraints on one round, from Pyomo to the limits that an auction carries."""

import pyomo.environ as pyo

from market_sim.clearing.pyomo_models.user_parts import LinearPart, user_parts
from market_sim.errors import InputError, Problem
from market_sim.market.own_limits import OwnLimit
from market_sim.market.rules import MarketRules
from market_sim.network.network import Network


def round_limits(
    network: Network, rules: MarketRules, round: int, store_count: int = 0
) -> tuple[OwnLimit, ...]:
    """The model is indexed as a day's is, with one round, so that a function can serve both."""
    if (own := rules.constraints) is None:
        return ()
    model = pyo.ConcreteModel()
    model.rounds = pyo.Set(initialize=[0])
    model.buses = pyo.Set(initialize=network.buses.id.tolist())
    model.generators = pyo.RangeSet(len(network.generators) - store_count)
    model.branches = pyo.RangeSet(len(network.branches))
    model.dc_lines = pyo.RangeSet(len(network.dc_lines))
    model.p_mw = pyo.Var(model.generators, model.rounds, dense=False)
    model.flow_mw = pyo.Var(model.branches, model.rounds, dense=False)
    model.dc_line_mw = pyo.Var(model.dc_lines, model.rounds, dense=False)
    if rules.is_ac:
        model.q_mvar = pyo.Var(model.generators, model.rounds, dense=False)
    when = f"round {round}"
    parts = user_parts(model, own.file, own.function, round, when)
    if parts.variables or parts.cost.variables:
        what = f"the variable {parts.variables[0].name}" if parts.variables else "a cost"
        cause = f"{when}: {what} can be added only under day_ahead.constraints"
        raise InputError(Problem(cause, own.file))
    return tuple(map(as_limit, parts.constraints))


def as_limit(part: LinearPart) -> OwnLimit:
    """Its variables are the market's, indexed by a number from 1 and one and the same round."""
    terms = ((own.parent_component().local_name, own.index()[0] - 1) for own in part.variables)
    ordered, coefficients = zip(*sorted(zip(terms, part.coefficients, strict=True)), strict=True)
    return OwnLimit(part.name, ordered, coefficients, part.lower, part.upper)
