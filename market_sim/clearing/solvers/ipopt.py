"""Ipopt through cyipopt."""

from typing import Any

import casadi as ca
import cyipopt
import numpy as np

from market_sim.arrays import Floats
from market_sim.clearing.evaluator import Evaluator
from market_sim.clearing.program import Instance, Program, Solution


class _Callbacks:
    def __init__(self, program: Program) -> None:
        x, p, f, g = program.x, program.p, program.f, program.g
        weight, multipliers = ca.MX.sym("weight"), ca.MX.sym("multipliers", g.numel())
        jacobian = ca.jacobian(g, x)
        hessian = ca.tril(ca.hessian(weight * f + ca.dot(multipliers, g), x)[0])
        self._f, self._gradient, self._g, self._jacobian = (
            Evaluator(ca.Function("part", [x, p], [part]))
            for part in (f, ca.densify(ca.gradient(f, x)), g, jacobian)
        )
        self._hessian = Evaluator(ca.Function("hessian", [x, p, weight, multipliers], [hessian]))
        self._jacobian_places = tuple(map(np.array, jacobian.sparsity().get_triplet()))
        self._hessian_places = tuple(map(np.array, hessian.sparsity().get_triplet()))
        self.parameters: Floats = np.empty(0)

    def objective(self, x: Floats) -> float:
        return float(self._f(x, self.parameters)[0][0])

    def gradient(self, x: Floats) -> Floats:
        return self._gradient(x, self.parameters)[0]

    def constraints(self, x: Floats) -> Floats:
        return self._g(x, self.parameters)[0]

    def jacobian(self, x: Floats) -> Floats:
        return self._jacobian(x, self.parameters)[0]

    def jacobianstructure(self) -> Any:
        return self._jacobian_places

    def hessian(self, x: Floats, multipliers: Floats, weight: float) -> Floats:
        return self._hessian(x, self.parameters, weight, multipliers)[0]

    def hessianstructure(self) -> Any:
        return self._hessian_places


def solve_with_ipopt(instance: Instance, start: Floats, binding: str | None) -> Solution:
    program = instance.program
    if "cyipopt" not in program.compiled:
        program.compiled["cyipopt"] = _Callbacks(program)
    callbacks = program.compiled["cyipopt"]
    callbacks.parameters = instance.parameters
    problem = cyipopt.Problem(
        len(start),
        len(instance.g_lower),
        callbacks,
        instance.x_lower,
        instance.x_upper,
        instance.g_lower,
        instance.g_upper,
    )
    for name, value in {"print_level": 0, "sb": "yes", "max_iter": 500}.items():
        problem.add_option(name, value)
    x, info = problem.solve(start)
    return Solution(
        "optimal" if info["status"] == 0 else "infeasible" if info["status"] == 2 else "failed",
        "ipopt",
        np.clip(x, instance.x_lower, instance.x_upper),
        info["mult_g"],
        info["mult_x_U"] - info["mult_x_L"],
        info["status_msg"].decode(),
    )
