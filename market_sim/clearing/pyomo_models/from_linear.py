"""A mixed-integer linear program as a Pyomo model."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from market_sim.arrays import Floats
from market_sim.clearing.linear_program import LinearProgram

Names: TypeAlias = Mapping[str, Mapping[Any, int]]
"""By a component's name, and then by its index: the program's column, or its row."""


def finite(bound: float) -> float | None:
    """A bound as Pyomo takes it."""
    return float(bound) if np.isfinite(bound) else None


def linear_model(
    program: LinearProgram,
    box: tuple[Floats, Floats],
    cost: Floats,
    x: Floats | None,
    column_names: Names,
    row_names: Names,
) -> tuple[Any, list[Any]]:
    """The model at the point `x`, and its variables by column.

    Columns without a name are `auxiliary`, and rows `other_constraints`, under their numbers.
    """
    model = pyo.ConcreteModel()
    variables: list[Any] = [None] * len(cost)
    for name, columns in _completed(column_names, "auxiliary", len(cost)).items():
        model.add_component(name, component := pyo.Var(list(columns)))
        for index, column in columns.items():
            variable = variables[column] = component[index]
            variable.bounds = finite(box[0][column]), finite(box[1][column])
            if program.is_integer[column]:
                variable.domain = pyo.Integers
            if x is not None:
                variable.set_value(float(x[column]), skip_validation=True)

    def total(columns: Any, coefficients: Floats) -> Any:
        pairs = zip(coefficients.tolist(), columns.tolist(), strict=True)
        return LinearExpression([MonomialTermExpression((c, variables[k])) for c, k in pairs])

    matrix = program.matrix()
    matrix.eliminate_zeros()
    for name, rows in _completed(row_names, "other_constraints", matrix.shape[0]).items():
        model.add_component(name, component := pyo.Constraint(list(rows)))
        for index, row in rows.items():
            own = slice(*matrix.indptr[row : row + 2])
            lower, upper = finite(program.row_lower[row]), finite(program.row_upper[row])
            if own.start < own.stop and (lower, upper) != (None, None):
                body = total(matrix.indices[own], matrix.data[own])
                component[index] = body == lower if lower == upper else (lower, body, upper)
    model.cost = pyo.Objective(expr=total(np.flatnonzero(cost), cost[cost != 0]))
    return model, variables


def _completed(names: Names, rest: str, count: int) -> Names:
    """Each number below `count` once, under the first name that has it."""
    left, completed = dict.fromkeys(range(count), True), {}
    for name, numbers in names.items():
        if own := {index: n for index, n in numbers.items() if left.pop(n, False)}:
            completed[name] = own
    return completed | {rest: {number: number for number in left}}
