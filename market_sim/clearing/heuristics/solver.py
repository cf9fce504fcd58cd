"""One round's search: its start, its budgets, its history and its prices."""

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np

from market_sim.arrays import Floats
from market_sim.clearing.formulation.program import Instance, Solution
from market_sim.clearing.heuristics import ants, genetic, swarm
from market_sim.clearing.heuristics.controls import NoPowerFlow
from market_sim.clearing.heuristics.landscape import FEASIBLE_PU, Candidates, Landscape
from market_sim.clearing.heuristics.prices import fitted_multipliers
from market_sim.clearing.heuristics.tables import CONVERGENCE
from market_sim.clearing.solvers import ContinuousSolver
from market_sim.clearing.solvers.discrete import pinned_to_steps
from market_sim.market.rules import MarketRules
from market_sim.state import Stateful

ALGORITHMS = {
    "ga-fuzzy": genetic.with_fuzzy_control,
    "ga": genetic.plain,
    "pso": swarm.fly,
    "aco": ants.forage,
}
_FIRST_REPAIRS = 4


class HeuristicSolver(Stateful):
    STATE = ("_rng", "_last_genes")

    def __init__(self, rules: MarketRules, seed: np.random.SeedSequence) -> None:
        self._rules, self._search = rules, rules.search.for_solver(rules.solver)
        self._rng = np.random.default_rng(seed)
        self._last_genes: Floats | None = None

    def solve(self, instance: Instance) -> Solution:
        name = self._rules.solver
        no_multipliers = np.zeros(len(instance.g_lower)), np.zeros(len(instance.x_lower))
        failure = Solution("failed", name, instance.flat_start(), *no_multipliers)
        try:
            landscape = Landscape(instance, self._search.wheeling_weight)
        except NoPowerFlow as cause:
            return replace(failure, message=f"{name} can't search: {cause}")
        with np.errstate(over="ignore", invalid="ignore"):
            population, history, stopped_by = self._run(landscape)
        best = landscape.best
        summary: dict[str, Any] = {
            "iterations": len(history["iteration"]),
            "evaluations": landscape.evaluations,
            "stopped_by": stopped_by,
            "objective": best.cost[0] if best else math.nan,
            "wheeling_cost": _wheeling_cost(landscape, best) if best else math.nan,
            "violation_pu": (best or population).violation.min(),
            "polished": False,
            "stationarity_residual": math.nan,
        }
        details = {"searches": summary, "convergence": history}
        if best is None:
            message = f"{name} found no feasible point in {landscape.evaluations:,} power flows"
            return replace(failure, message=f"{message}; Ipopt can say why", details=details)
        self._last_genes = best.genes[0]
        if self._rules.polish and (polished := self._polished(landscape, best)):
            summary |= {"polished": True, "stationarity_residual": 0.0}
            return replace(polished, status="feasible", solved_by=f"{name}+ipopt", details=details)
        at_rows, at_bounds, summary["stationarity_residual"] = fitted_multipliers(
            landscape, best.x[0]
        )
        return Solution("feasible", name, best.x[0], at_rows, at_bounds, details=details)

    def _start(self, landscape: Landscape) -> Candidates:
        """Random points, spread from the middle of the cube to its faces, and the last answer."""
        count = self._search.population
        spread = np.linspace(0.0, 1.0, count)[:, None] ** 0.5
        genes = 0.5 + spread * self._rng.uniform(-0.5, 0.5, (count, landscape.size))
        if self._last_genes is not None and len(self._last_genes) == landscape.size:
            genes[-1] = self._last_genes
        landscape.centre_on(landscape.evaluate(genes, repairs=0))
        start = landscape.evaluate(genes, _FIRST_REPAIRS)
        landscape.centre_on(start)
        return start

    def _run(self, landscape: Landscape) -> tuple[Candidates, dict[str, list[float]], str]:
        search, started = self._search, time.monotonic()
        population = self._start(landscape)
        history: dict[str, list[float]] = {column.name: [] for column in CONVERGENCE.columns}
        if not landscape.size:
            return population, history, "stall"
        steps = ALGORITHMS[self._rules.solver](landscape, population, search, self._rng)
        record, improved_at = math.inf, 0
        for iteration in range(1, search.iterations + 1):
            population, own = next(steps)
            best = landscape.best
            row = own | {
                "iteration": iteration,
                "evaluations": landscape.evaluations,
                "best_objective": best.cost[0] if best else math.nan,
                "median_fitness": float(np.median(population.fitness)),
                "feasible_share": float((population.violation <= FEASIBLE_PU).mean()),
            }
            for name, column in history.items():
                column.append(row.get(name, math.nan))
            if best is None or best.fitness[0] < record - 1e-6 * landscape.price_level:
                record, improved_at = best.fitness[0] if best else math.inf, iteration
            if iteration - improved_at >= (search.stall_iterations or math.inf):
                return population, history, "stall"
            if time.monotonic() - started >= (search.seconds or math.inf):
                return population, history, "seconds"
        return population, history, "iterations"

    def _polished(self, landscape: Landscape, best: Candidates) -> Solution | None:
        """Ipopt from the search's point, with stepped controls held, if that is no worse."""
        pinned = pinned_to_steps(landscape.instance, best.x[0])
        solution = ContinuousSolver(self._rules).solve_cold(pinned, best.x[0])
        is_better = solution.is_solved and landscape.cost_of(solution.x[None])[0] <= best.fitness[0]
        return solution if is_better else None


def _wheeling_cost(landscape: Landscape, best: Candidates) -> float:
    return float(landscape.wheeling.cost(landscape.flow.constraints(best.x))[0])
