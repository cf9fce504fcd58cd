"""A user's constraints: written in Pyomo on a view of the day, and copied into its program."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo

from market_sim.arrays import Floats, Ints
from market_sim.clearing.linear_program import ABSENT
from market_sim.clearing.pyomo_models.round_limits import as_limit
from market_sim.clearing.pyomo_models.user_parts import LinearPart, bounds_of, user_parts
from market_sim.designs.day_ahead.settings import OwnConstraints
from market_sim.designs.day_ahead.unit_commitment.model import DayModel, OwnTerm


def add_own_constraints(model: DayModel) -> None:
    """Those of `market.constraints`, which each round brings, and of `day_ahead.constraints`."""
    _add_limits_of_rounds(model)
    if own := model.day.settings.constraints:
        _add_constraints_of_day(model, own)


def _add_limits_of_rounds(model: DayModel) -> None:
    """Real time has these itself, and alone has those on reactive power."""
    auctions = model.day.auctions
    limits = [
        (t, own) for t, a in enumerate(auctions) for own in a.own_limits if own.is_of_real_power
    ]
    is_wanted = np.zeros((len(auctions), len(model.day.network.branches)), bool)
    for t, limit in limits:
        is_wanted[t, [branch for quantity, branch in limit.terms if quantity == "flow_mw"]] = True
    columns = {
        "p_mw": model.units.p_mw,
        "flow_mw": model.network.flow_variables(is_wanted),
        "dc_line_mw": model.dc_line_mw,
    }
    for t, limit in limits:
        own = [columns[quantity][t, position] for quantity, position in limit.terms]
        (row,) = model.program.constrain(
            [True], [(limit.coefficients, own)], limit.lower, limit.upper
        )
        model.own_rows[f"{limit.name} in round {t}"] = int(row)


def _add_constraints_of_day(model: DayModel, own: OwnConstraints) -> None:
    program, first_round = model.program, model.day.first_round
    view, columns = _view_of(model)
    when = f"the day from round {first_round}"
    constraints, cost, added = user_parts(view, own.file, own.function, first_round, when)
    used = {id(variable) for part in (*constraints, cost) for variable in part.variables}
    columns |= _flow_columns(model, view, used)
    for variable in added:
        column = program.variables([True], *bounds_of(variable), is_integer=variable.is_integer())
        columns[id(variable)] = int(column[0])

    def term_of(part: LinearPart) -> tuple[Floats, Ints]:
        own = np.array([columns[id(variable)] for variable in part.variables], int)
        return np.array(part.coefficients, float), own

    for part in constraints:
        coefficients, its_columns = term_of(part)
        (row,) = program.constrain([True], [(coefficients, its_columns)], part.lower, part.upper)
        model.own_rows[part.name] = int(row)
        if (t := _sole_round(part, view)) is None:
            model.own_terms.append(OwnTerm(part.name, int(row), its_columns, coefficients))
        else:
            model.own_limits[t].append(as_limit(part)._replace(is_inherited=True))
    coefficients, its_columns = term_of(cost)
    program.add_cost(coefficients, its_columns)
    model.own_terms.append(OwnTerm("cost", ABSENT, its_columns, coefficients))


def _sole_round(part: LinearPart, view: Any) -> int | None:
    """The round, if it names only outputs and flows of one. Real time can then hold it as it is."""
    held = id(view.p_mw), id(view.flow_mw)
    if not all(id(variable.parent_component()) in held for variable in part.variables):
        return None
    rounds = {variable.index()[1] for variable in part.variables}
    return rounds.pop() if len(rounds) == 1 else None


def _view_of(model: DayModel) -> tuple[Any, dict[int, int]]:
    """The day's own rounds as a Pyomo model, and each of its variables' column, by `id`."""
    day, view = model.day, pyo.ConcreteModel()
    view.rounds = pyo.Set(initialize=range(day.own_rounds))
    view.generators = pyo.Set(initialize=range(1, day.unit_count + 1))
    view.stores = pyo.Set(initialize=list(day.settings.storage))
    view.buses = pyo.Set(initialize=day.network.buses.id.tolist())
    branch_count = len(day.network.branches) if day.has_branches else 0
    view.branches = pyo.Set(initialize=range(1, branch_count + 1))
    view.flow_mw = pyo.Var(view.branches, view.rounds)
    columns = {}
    for part, elements, names in (
        (model.units, view.generators, ("p_mw", "on", "start", "stop")),
        (model.stores, view.stores, ("charge_mw", "discharge_mw", "level_mwh")),
    ):
        for name in names:
            view.add_component(name, pyo.Var(elements, view.rounds))
            for place, variable in _by_place(view.component(name), elements, view.rounds):
                columns[id(variable)] = int(getattr(part, name)[place])
    return view, columns


def _by_place(
    variables: Any, elements: Iterable[Any], rounds: Any
) -> Iterator[tuple[tuple[int, int], Any]]:
    for position, element in enumerate(elements):
        for t in rounds:
            yield (t, position), variables[element, t]


def _flow_columns(model: DayModel, view: Any, used: set[int]) -> dict[int, int]:
    """Flows have columns only where the user's code touches them."""
    touched = {
        place: flow
        for place, flow in _by_place(view.flow_mw, view.branches, view.rounds)
        if id(flow) in used
    }
    is_wanted = np.zeros((len(model.day.auctions), len(model.day.network.branches)), bool)
    for place in touched:
        is_wanted[place] = True
    columns = model.own_flow_mw = model.network.flow_variables(is_wanted)
    return {id(flow): int(columns[place]) for place, flow in touched.items()}
