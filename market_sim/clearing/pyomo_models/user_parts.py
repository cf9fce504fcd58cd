"""Running a user's function on a Pyomo model, and reading the linear parts that it adds.

Whatever else would bear on the optimum is refused by name, since it would not be copied.
"""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from market_sim.errors import InputError, Problem, exit_as_error
from market_sim.inputs.plugins import load_plugin, problem_from

# HiGHS refuses a coefficient from the larger on, and takes one up to the smaller as 0.
_LARGEST, _SMALLEST = 1e15, 1e-9
_UNDERSTOOD = (
    *(pyo.Var, pyo.Constraint, pyo.Objective, pyo.Expression, pyo.Param, pyo.Block),
    *(pyo.Set, pyo.SetOf, pyo.RangeSet, pyo.BuildAction, pyo.BuildCheck, pyo.BooleanVar),
)
_HINTS = {
    "SOSConstraint": '; for a Piecewise, pass pw_repn="CC"',
    "Disjunction": '; apply TransformationFactory("gdp.bigm") first',
}


class LinearPart(NamedTuple):
    """`lower` ≤ Σ coefficient × variable ≤ `upper`. A cost has no bounds."""

    name: str
    variables: tuple[Any, ...]
    coefficients: tuple[float, ...]
    lower: float = -math.inf
    upper: float = math.inf


class UserParts(NamedTuple):
    constraints: list[LinearPart]
    """With one for each bound on a variable that the model came with."""
    cost: LinearPart
    variables: list[Any]
    """Those that the user added."""


class _RefusalError(Exception):
    """Its text says what the user's model holds that can't be used."""


def user_parts(model: Any, file: Path, function: str, round: int, when: str) -> UserParts:
    """`model` has sets and variables. `when` names its rounds in an error."""
    add = load_plugin(file, function)
    given = list(model.component_objects(pyo.Var))
    model.mine = pyo.ConstraintList()
    model.cost = pyo.Objective(expr=0.0)
    with exit_as_error(when):
        try:
            returned = add(model, round)
            if isinstance(returned, pyo.Block) and returned is not model:
                raise _RefusalError("it returned another model; change the one that it is given")
            return _read(model, given)
        except _RefusalError as refusal:
            raise InputError(Problem(f"{when}: {refusal}", file)) from None
        except Exception as error:
            raise InputError(problem_from(error, file, f"{when}: {function} raised ")) from error


def bounds_of(variable: Any) -> tuple[float, float]:
    if variable.fixed and variable.value is None:
        raise _RefusalError(f"{variable.name} is fixed without a value")
    bounds = (variable.value,) * 2 if variable.fixed else variable.bounds
    return _interval(variable.name, *bounds)


def _read(model: Any, given: list[Any]) -> UserParts:
    for component in given:
        if component.parent_block() is not model:
            raise _RefusalError(f"{component.local_name} was replaced or deleted")
    _check_components(model)
    own, given_ids = [], set(map(id, given))
    constraints = list(_constraints(model))
    for variable in model.component_data_objects(pyo.Var):
        bounds, is_own = bounds_of(variable), id(variable.parent_component()) not in given_ids
        if not (variable.is_continuous() or (is_own and variable.is_integer())):
            raise _RefusalError(
                f"the domain {variable.domain} of {variable.name} can't be used; the market's"
                " variables keep theirs, and your own are real, integer or binary"
            )
        if is_own:
            own.append(variable)
        elif any(map(math.isfinite, bounds)):
            constraints.append(LinearPart(f"bound of {variable.name}", (variable,), (1,), *bounds))
    cost = _linear(model, "cost", model.cost.expr if model.cost.active else 0.0)[0]
    return UserParts(constraints, cost, own)


def _check_components(model: Any) -> None:
    unknown = [
        component
        for component in model.component_objects(active=True)
        if component.ctype not in _UNDERSTOOD
        and not (component.is_indexed() and not any(own.active for own in component.values()))
    ]
    if unknown:
        first = min(unknown, key=lambda component: component.ctype.__name__ not in _HINTS)
        kind = first.ctype.__name__
        raise _RefusalError(
            f"the {kind} {first.name} can't be used: only variables and linear constraints are"
            f" copied{_HINTS.get(kind, '')}"
        )
    for objective in model.component_data_objects(pyo.Objective, active=True):
        if objective is not model.component("cost"):
            raise _RefusalError(
                f"the second Objective {objective.name} can't be used; add to model.cost.expr"
            )
        if not objective.is_minimizing():
            raise _RefusalError("the Objective cost can't be maximised")


def _constraints(model: Any) -> Iterator[LinearPart]:
    for row in model.component_data_objects(pyo.Constraint, active=True):
        part, constant = _linear(model, row.name, row.body)
        lower, upper = (bound - constant for bound in _interval(row.name, row.lb, row.ub))
        if part.variables and max(map(abs, part.coefficients)) <= _SMALLEST:
            raise _RefusalError(f"no coefficient of {row.name} is above {_SMALLEST:g}; rescale it")
        if part.variables:
            yield part._replace(lower=lower, upper=upper)
        elif not lower - _SMALLEST <= 0 <= upper + _SMALLEST:
            raise _RefusalError(f"{row.name} has no free variable, and does not hold")


def _linear(model: Any, name: str, expression: Any) -> tuple[LinearPart, float]:
    """With its constant."""
    form = generate_standard_repn(expression, quadratic=False)
    if not form.is_linear():
        raise _RefusalError(f"{name} is not linear")
    for variable, coefficient in zip(form.linear_vars, form.linear_coefs, strict=True):
        if variable.model() is not model:
            raise _RefusalError(f"{name} uses {variable.name}, which is not in the model")
        if not abs(coefficient) < _LARGEST:
            raise _RefusalError(
                f"{name} gives {variable.name} a coefficient of {coefficient:g}: it must be a"
                f" number below {_LARGEST:g} in size"
            )
    if not math.isfinite(form.constant):
        raise _RefusalError(f"{name} has a constant of {form.constant}")
    coefficients = tuple(map(float, form.linear_coefs))
    return LinearPart(name, tuple(form.linear_vars), coefficients), float(form.constant)


def _interval(name: str, lower: float | None, upper: float | None) -> tuple[float, float]:
    lower, upper = -math.inf if lower is None else lower, math.inf if upper is None else upper
    if not lower <= upper:
        raise _RefusalError(f"{name} has the limits {lower:g} and {upper:g}, which nothing meets")
    return float(lower), float(upper)
