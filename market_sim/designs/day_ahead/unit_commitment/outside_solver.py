"""Branch and bound by a solver that Pyomo knows. The linear programs stay with HiGHS."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept

from market_sim.arrays import Floats
from market_sim.clearing.linear_program import LinearProgram
from market_sim.clearing.pyomo_models.from_linear import linear_model
from market_sim.clearing.solvers.highs import Interval
from market_sim.designs.day_ahead.unit_commitment.solver import Solved, Solver
from market_sim.errors import InputError, NoSolutionError, Problem, nearest_hint
from market_sim.long_solves import SolveWatch

_KEY = "day_ahead.solver"
# By a part of the solver's name: its options for the relative gap, the absolute gap and the time.
_OPTIONS = {
    "gurobi": ("MIPGap", "MIPGapAbs", "TimeLimit"),
    "cplex": ("mip_tolerances_mipgap", "mip_tolerances_absmipgap", "timelimit"),
    "highs": ("mip_rel_gap", "mip_abs_gap", "time_limit"),
    "cbc": ("ratioGap", "allowableGap", "seconds"),
    "glpk": ("mipgap", None, "tmlim"),
}
# Pyomo's plain interface hands these integer variables as continuous ones, without a word.
_CONTINUOUS_ONLY = ("ipopt", "conopt", "path", "snopt", "minos", "clp")
_WHOLE = 1e-4


def find_solver(name: str) -> Any:
    """Raises an error unless Pyomo knows it and can run it here."""
    if name not in pyo.SolverFactory:
        cause = f"Pyomo knows no solver '{name}'.{nearest_hint(name, pyo.SolverFactory)}"
        raise InputError(Problem(cause, key=_KEY))
    if any(
        word in _CONTINUOUS_ONLY for word in name.lower().replace("cyipopt", "ipopt").split("_")
    ):
        raise InputError(Problem(f"{name} can't hold variables to whole numbers", key=_KEY))
    with LoggingIntercept(module="pyomo"):
        try:
            solver = pyo.SolverFactory(name)
            is_available = solver.available(exception_flag=False)
        except Exception:
            is_available = False
    if not is_available:
        cause = f"Pyomo can't run {name}: it is not installed, not on the PATH, or has no licence"
        raise InputError(Problem(cause, key=_KEY))
    return solver


class OutsideSolver(Solver):
    def __init__(self, program: LinearProgram, watch: SolveWatch, name: str) -> None:
        super().__init__(program, watch)
        self._name = name

    def whole(
        self,
        box: Interval,
        gap: float,
        gap_base: float,
        seconds: float,
        start: Floats | None,
        **limits: float,
    ) -> Solved | None:
        """HiGHS's own `limits` do not apply."""
        model, variables = linear_model(self._program, box, self._cost, None, {}, {})
        self._watch.detail = f"with {self._name}"
        results = self._solve(model, max(gap * gap_base, 1e-6), seconds - self._watch.seconds)
        self.status = f"{self._name}: {results.solver.termination_condition}"
        is_late = self._watch.seconds >= seconds
        if all(variable.value is None for variable in variables):
            # Out of time without a commitment: HiGHS stops at the first that it finds.
            return super().whole(box, gap, gap_base, seconds, start) if is_late else None
        # A solver gives no value to a variable that is in no constraint and has no cost.
        x = np.clip([variable.value or 0.0 for variable in variables], *box)
        if np.abs(x - x.round())[self._program.is_integer].max(initial=0.0) > _WHOLE:
            if pyo.check_optimal_termination(results):
                raise InputError(Problem(f"{self._name} left units partly on", key=_KEY))
            return super().whole(box, gap, gap_base, seconds, start)
        # Some solvers write only a few digits, so the dispatch is solved again.
        found = self.relaxed(*self._program.bounds_with_integers_at(x), math.inf)
        bound = results.problem.lower_bound
        is_known = isinstance(bound, int | float) and not math.isnan(bound)
        return found and found._replace(bound=min(bound, found.cost) if is_known else -math.inf)

    def _solve(self, model: Any, gap_money: float, seconds: float) -> Any:
        """Leaves the solution in `model`, if there is one."""
        solver = find_solver(self._name)
        keys = next((keys for word, keys in _OPTIONS.items() if word in self._name), (None,) * 3)
        # A relative gap is a share of the objective, which holds the bids' value.
        values = 0.0, gap_money, max(math.ceil(seconds), 1) if seconds < math.inf else None
        options = {k: v for k, v in zip(keys, values, strict=True) if k and v is not None}
        try:
            with LoggingIntercept(module="pyomo"):
                if self._name.endswith("_persistent"):
                    solver.set_instance(model)
                results = solver.solve(model, load_solutions=False, options=options)
                is_hopeless = str(results.solver.termination_condition).startswith(("inf", "unb"))
                if len(results.solution) and not is_hopeless:
                    model.solutions.load_from(results)
        except Exception as error:
            cause = f"{self._name} failed on the day-ahead market: {type(error).__name__}: {error}"
            raise NoSolutionError(cause) from error
        return results
