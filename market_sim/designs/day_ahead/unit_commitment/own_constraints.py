"""A user's constraints: written in Pyomo on a view of the day, and copied into its program."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from market_sim.arrays import Ints
from market_sim.clearing.linear_program import ABSENT
from market_sim.designs.day_ahead.unit_commitment.model import DayModel, OwnTerm
from market_sim.errors import InputError
from market_sim.inputs.plugins import load_plugin, problem_from
from market_sim.market.day_ahead import OwnConstraints


def add_own_constraints(model: DayModel, own: OwnConstraints) -> None:
    add, first_round = load_plugin(own.file, own.function), model.day.first_round
    view, columns = _view_of(model)
    try:
        add(view, first_round)
        rows = [
            (row.name, _linear(row.body, row.name), row.lb, row.ub)
            for row in view.component_data_objects(pyo.Constraint, active=True)
        ]
        cost = _linear(view.cost.expr, "cost")
    except Exception as error:
        context = f"the day from round {first_round}: {own.function} raised "
        raise InputError(problem_from(error, own.file, context)) from error

    program = model.program
    used = {id(variable) for _, form, _, _ in rows for variable in form.linear_vars}
    columns |= _flow_columns(model, view, used | set(map(id, cost.linear_vars)))

    def constrain(name: str, own: Ints, factors: Any, lower: float, upper: float) -> None:
        row = program.constrain([True], [(factors, own)], lower, upper)
        model.own_terms.append(OwnTerm(name, int(row[0]), own, np.array(factors, float)))

    for variable in view.component_data_objects(pyo.Var):
        bounds = _bounds(variable)
        if id(variable) in columns and np.isfinite(bounds).any():
            # As a row, the bound has a multiplier of its own for real time.
            constrain(f"bound of {variable.name}", np.array([columns[id(variable)]]), [1], *bounds)
        elif id(variable) not in columns and variable.parent_component() is not view.flow_mw:
            added = program.variables([True], *bounds, is_integer=variable.is_integer())
            columns[id(variable)] = int(added[0])

    def columns_of(form: Any) -> Ints:
        return np.array([columns[id(variable)] for variable in form.linear_vars], int)

    for name, form, *bounds_given in rows:
        lower, upper = np.subtract(_interval(*bounds_given), form.constant)
        constrain(name, columns_of(form), form.linear_coefs, lower, upper)
    program.add_cost(cost.linear_coefs, columns_of(cost))
    model.own_terms.append(OwnTerm("cost", ABSENT, columns_of(cost), np.array(cost.linear_coefs)))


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
    view.mine = pyo.ConstraintList()
    view.cost = pyo.Objective(expr=0.0)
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
        if id(flow) in used or np.isfinite(_bounds(flow)).any()
    }
    is_wanted = np.zeros((len(model.day.auctions), len(model.day.network.branches)), bool)
    for place in touched:
        is_wanted[place] = True
    columns = model.own_flow_mw = model.network.flow_variables(is_wanted)
    return {id(flow): int(columns[place]) for place, flow in touched.items()}


def _linear(expression: Any, name: str) -> Any:
    form = generate_standard_repn(expression, quadratic=False)
    if not form.is_linear():
        raise ValueError(f"{name} is not linear")
    return form


def _bounds(variable: Any) -> tuple[float, float]:
    return (variable.value, variable.value) if variable.fixed else _interval(*variable.bounds)


def _interval(lower: float | None, upper: float | None) -> tuple[float, float]:
    return -np.inf if lower is None else lower, np.inf if upper is None else upper
