"""A round's program as a Pyomo model, by replaying CasADi's steps on Pyomo's variables."""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import casadi as ca
import numpy as np
import pyomo.environ as pyo

from market_sim.arrays import Floats
from market_sim.clearing.formulation.blocks import Blocks
from market_sim.clearing.formulation.own_limits import limits_in_use
from market_sim.clearing.formulation.program import Instance
from market_sim.clearing.preparation.round_data import OWN_LIMIT
from market_sim.clearing.pyomo_models.from_linear import finite

_OPERATIONS: dict[int, Callable[..., Any]] = {
    ca.OP_ADD: operator.add,
    ca.OP_SUB: operator.sub,
    ca.OP_MUL: operator.mul,
    ca.OP_DIV: operator.truediv,
    ca.OP_NEG: operator.neg,
    ca.OP_POW: operator.pow,
    ca.OP_CONSTPOW: operator.pow,
    ca.OP_SQ: lambda a: a**2,
    ca.OP_TWICE: lambda a: 2 * a,
    ca.OP_INV: lambda a: 1 / a,
    ca.OP_SQRT: pyo.sqrt,
    ca.OP_SIN: pyo.sin,
    ca.OP_COS: pyo.cos,
    ca.OP_FABS: abs,
    ca.OP_FMIN: lambda a, b: pyo.Expr_if(a <= b, a, b),
    ca.OP_FMAX: lambda a, b: pyo.Expr_if(a >= b, a, b),
    ca.OP_LT: lambda a, b: pyo.Expr_if(b <= a, 0, 1),
    ca.OP_NOT: lambda a: 1 - a,
    ca.OP_IF_ELSE_ZERO: operator.mul,
}
# The blocks that get the names and units of the result tables. The others stay per unit.
_IN_POWER_UNITS = {
    "p": "p_mw",
    "q": "q_mvar",
    "capacitor": "capacitor_mvar",
    "dc_line": "dc_line_mw",
    "balance_p": "balance_p",
    "balance_q": "balance_q",
    OWN_LIMIT: "mine",
}
_RENAMED = _IN_POWER_UNITS | {"vm": "vm_pu", "va": "va_rad"}
_BY_BUS = ("va", "vm", "balance_p", "balance_q")
_BY_BRANCH = ("flow_from", "flow_to", "angle", "tap")
_FLOWS = ("p_from_mw", "p_to_mw", "q_from_mvar", "q_to_mvar")


def round_model(instance: Instance, x: Floats) -> Any:
    """The model at the point `x`."""
    program, topology = instance.program, instance.data.topology
    model = pyo.ConcreteModel(name=topology.network.name)
    variables, x_units = [], _units_per_pu(program.variables, topology.base_mva)
    lower, upper, values = x_units * np.array([instance.x_lower, instance.x_upper, x])
    for block, place in program.variables.slices.items():
        indices = _indices(instance, block, place)
        model.add_component(_RENAMED.get(block, block), component := pyo.Var(indices))
        for index, k in zip(indices, range(place.start, place.stop), strict=True):
            component[index].bounds = finite(lower[k]), finite(upper[k])
            component[index].set_value(float(values[k]), skip_validation=True)
            variables.append(component[index])

    # With the round's numbers put in, CasADi drops every term that is multiplied by 0.
    flows = [name for name in _FLOWS if name in program.reports]
    g_units, symbols = _units_per_pu(program.constraints, topology.base_mva), ca.SX.sym("x", len(x))
    outputs = [program.f, program.g * g_units, *map(program.reported, flows)]
    general = ca.Function("general", [program.x, program.p], outputs).expand()
    of_round = [ca.densify(own) for own in general(symbols / x_units, ca.SX(instance.parameters))]
    (cost,), rows, *by_branch = _replayed(ca.Function("round", [symbols], of_round), variables)

    model.cost = pyo.Objective(expr=cost)
    lower, upper = g_units * np.array([instance.g_lower, instance.g_upper])
    for block, place in program.constraints.slices.items():
        indices = _indices(instance, block, place)
        model.add_component(_RENAMED.get(block, block), component := pyo.Constraint(indices))
        for index, k in zip(indices, range(place.start, place.stop), strict=True):
            low, high = finite(lower[k]), finite(upper[k])
            if (low, high) != (None, None) and not pyo.is_constant(rows[k]):
                component[index] = rows[k] == low if low == high else (low, rows[k], high)
    branches = (topology.branch_positions + 1).tolist()
    for name, own in zip(flows, by_branch, strict=True):
        expressions = dict(zip(branches, own, strict=True))
        model.add_component(name, pyo.Expression(branches, initialize=expressions))
    return model


def _units_per_pu(blocks: Blocks, base_mva: float) -> Floats:
    units = np.ones(len(blocks))
    for block in _IN_POWER_UNITS:
        units[blocks[block]] = base_mva
    return units


def _indices(instance: Instance, block: str, place: slice) -> list[Any]:
    program, topology = instance.program, instance.data.topology
    if block in _BY_BUS:
        return list(topology.buses.id.tolist())
    if block in _BY_BRANCH:
        return list((program.labels[block] + 1).tolist())
    if block == OWN_LIMIT:
        return [limit.name for limit in limits_in_use(program, instance.data)]
    limit = program.constraints.limits.get(block)
    if limit and len(set(limit.elements)) == len(limit.elements):
        return list(limit.elements)
    return list(range(1, place.stop - place.start + 1))


def _replayed(function: Any, variables: Sequence[Any]) -> list[list[Any]]:
    """By output and entry: the Pyomo expression that a scalar function of one vector computes."""
    outputs: list[list[Any]] = [[0.0] * function.nnz_out(k) for k in range(function.n_out())]
    work: dict[int, Any] = {}
    for step in range(function.n_instructions()):
        operation = function.instruction_id(step)
        sources, targets = function.instruction_input(step), function.instruction_output(step)
        if operation == ca.OP_OUTPUT:
            outputs[targets[0]][targets[1]] = work[sources[0]]
        elif operation == ca.OP_INPUT:
            work[targets[0]] = variables[sources[1]]
        elif operation == ca.OP_CONST:
            work[targets[0]] = function.instruction_constant(step)
        else:
            work[targets[0]] = _OPERATIONS[operation](*(work[source] for source in sources))
    return outputs
