"""A round as a metaheuristic sees it: a fitness for each point of the unit cube."""

from typing import NamedTuple

import numpy as np

from market_sim.arrays import Floats
from market_sim.clearing.formulation.program import Instance
from market_sim.clearing.heuristics.controls import split_variables
from market_sim.clearing.heuristics.power_flow import MISMATCH_PU, BatchPowerFlow
from market_sim.clearing.heuristics.wheeling import WheelingCost
from market_sim.clearing.readout.limits import squared_rows
from market_sim.clearing.solvers.discrete import nearest_steps
from market_sim.market.production_cost import valve_point_cost

FEASIBLE_PU = 1e-4
# A violation costs this many times the dearest control, so no limit is worth breaking.
_PENALTY_FACTOR = 30.0
_UNSOLVED_VIOLATION_PU = 1e3
_MOST_REPAIRED_LIMITS = 24
_REPAIR_MARGIN_PU = 1e-5


class Candidates(NamedTuple):
    """A row for each."""

    genes: Floats
    """Each control from 0 at its lower limit to 1 at its upper."""
    x: Floats
    cost: Floats
    gaps: Floats
    """Room left at each side of each limit, per unit; negative where it is violated."""
    violation: Floats
    """The largest."""
    fitness: Floats
    """Cost plus penalty: lower is better."""

    def take(self, rows: object) -> "Candidates":
        return Candidates(*(column[rows] for column in self))  # type: ignore[call-overload]

    def joined(self, other: "Candidates") -> "Candidates":
        return Candidates(*map(np.concatenate, zip(self, other, strict=True)))

    def put(self, rows: object, other: "Candidates") -> None:
        for column, values in zip(self, other, strict=True):
            column[rows] = values  # type: ignore[call-overload]


class Landscape:
    def __init__(self, instance: Instance, wheeling_weight: float = 0.0) -> None:
        self.instance = instance
        self.wheeling = WheelingCost(instance, wheeling_weight)
        self.split = split = split_variables(instance)
        self.size = len(split.controls)
        self.is_stepped = split.steps > 0
        self.flow = BatchPowerFlow(instance, split)
        self.evaluations = 0
        """Power flows solved so far."""
        self.best: Candidates | None = None
        """The fittest feasible candidate so far."""
        self._width = split.upper - split.lower

        program, row_count = instance.program, len(instance.g_lower)
        lower, upper = instance.lower, instance.upper
        is_limit = np.concatenate(
            [~program.constraints.kinds()[0], np.zeros(len(instance.x_lower), bool)]
        )
        is_limit[row_count + split.states] = True
        is_limit[split.kinks] = False
        below, above = (np.flatnonzero(is_limit & np.isfinite(side)) for side in (lower, upper))
        self._rows = np.concatenate([below, above])
        self._sign = np.repeat([1.0, -1.0], [len(below), len(above)])
        self._is_squared = squared_rows(program)[self._rows]
        self._bounds = self._unsquared(np.concatenate([lower[below], upper[above]]))

        gradient = self.flow.equations.linearised(self.flow.origin, instance.parameters)[0]
        self._excess_prices = gradient[split.excesses]
        steepest = np.abs(np.nan_to_num(gradient)).max() + self.wheeling.rate_per_pu.sum()
        self.price_level = max(float(steepest), 1.0)
        """The steepest slope of the cost, per unit."""
        self._has_ripple = instance.data.topology.network.generators.valve_amplitude.any()

    def evaluate(self, genes: Floats, repairs: int = 1) -> Candidates:
        """Those that violate limits are moved back towards them, and keep the move if it helps."""
        found = self._assess(np.clip(genes, 0.0, 1.0))
        for _ in range(repairs if not self.is_stepped.all() else 0):
            is_off = (found.violation > _REPAIR_MARGIN_PU) & (
                found.violation < _UNSOLVED_VIOLATION_PU
            )
            if not len(rows := np.flatnonzero(is_off)):
                break
            repaired = self._assess(self._repaired(found.take(rows)))
            helps = repaired.fitness < found.fitness[rows]
            found.put(rows[helps], repaired.take(helps))
        return found

    def centre_on(self, found: Candidates) -> None:
        """Linearise the power flow at the fittest of these."""
        row = found.fitness.argmin()
        if (
            found.violation[row] < _UNSOLVED_VIOLATION_PU
            and (found.x[row] != self.flow.origin).any()
        ):
            self.flow.linearise_at(found.x[row].copy())

    def gap_slopes(self, gaps: Floats, sides: object = slice(None)) -> Floats:
        """How the gaps at these `sides` answer each gene, near the centre."""
        rows, sign, bounds, is_squared = (
            values[sides]  # type: ignore[call-overload]
            for values in (self._rows, self._sign, self._bounds, self._is_squared)
        )
        chain = np.where(is_squared, 0.5 / np.maximum(bounds - gaps, 1e-3), 1.0)
        slopes: Floats = (sign * chain)[..., None] * self.flow.slopes.rows[rows] * self._width
        return slopes

    def cost_slopes(self, x: Floats) -> Floats:
        """How the cost answers each gene at the centre `x`, with blocks, ripple and wheeling."""
        slopes, split = self.flow.slopes, self.split
        total = (
            slopes.cost + (self._excess_prices * (x[split.excesses] > 0)) @ slopes.rows[split.kinks]
        )
        if self._has_ripple:
            place, nudge = self.instance.program.variables["p"], 1e-7
            p = x[place]
            ripple = (self.ripple(p + nudge) - self.ripple(p - nudge)) / (2 * nudge)
            total = total + ripple @ slopes.rows[len(self.instance.g_lower) :][place]
        if len(charged := self.wheeling.rows):
            g = self.flow.constraints(x[None])[0]
            total = total + self.wheeling.slopes(g) @ slopes.rows[charged]
        by_gene: Floats = total * self._width
        return by_gene

    def ripple(self, p_pu: Floats) -> Floats:
        data = self.instance.data
        cost = valve_point_cost(data.topology.network.generators, data.topology.base_mva * p_pu)
        return cost * data.offers.online

    def cost_of(self, x: Floats) -> Floats:
        """For each row. The reactive cost formulas have no value outside the limits."""
        inside = np.clip(x, self.instance.x_lower, self.instance.x_upper)
        cost = self.flow.costs(inside)
        if self._has_ripple:
            cost += self.ripple(inside[:, self.instance.program.variables["p"]]).sum(axis=1)
        return cost

    def _unsquared(self, values: Floats) -> Floats:
        values[..., self._is_squared] = np.sqrt(np.abs(values[..., self._is_squared]))
        return values

    def _assess(self, genes: Floats) -> Candidates:
        split, stepped = self.split, self.is_stepped
        settings = split.lower + genes * self._width
        if stepped.any():
            limits = split.lower[stepped], split.upper[stepped], split.steps[stepped]
            settings[:, stepped] = nearest_steps(settings[:, stepped], *limits)
        x, mismatch = self.flow.solve(settings)
        is_solved = mismatch <= MISMATCH_PU
        x[~is_solved] = self.flow.origin
        g = self.flow.constraints(x)
        x[:, split.excesses] = np.maximum(g[:, split.kinks] - self.instance.g_upper[split.kinks], 0)
        gaps = self._sign * (self._unsquared(np.hstack([g, x])[:, self._rows]) - self._bounds)
        over = np.maximum(-gaps, 0.0)
        unsolved = np.where(is_solved, 0.0, _UNSOLVED_VIOLATION_PU + np.minimum(mismatch, 1e6))
        cost = self.cost_of(x) + self.wheeling.cost(g)
        fitness = cost + _PENALTY_FACTOR * self.price_level * (over.sum(axis=1) + unsolved)
        found = Candidates(genes, x, cost, gaps, over.max(axis=1, initial=0.0) + unsolved, fitness)
        self.evaluations += len(genes)
        row = np.where(found.violation <= FEASIBLE_PU, fitness, np.inf).argmin()
        is_better = self.best is None or fitness[row] < self.best.fitness[0]
        if found.violation[row] <= FEASIBLE_PU and is_better:
            self.best = found.take([row])
        return found

    def _repaired(self, found: Candidates) -> Floats:
        """The least change of genes that closes the worst violations, to first order."""
        violated = int((found.gaps < 0).sum(axis=1).max())
        sides = np.argsort(found.gaps, axis=1)[:, : min(violated, _MOST_REPAIRED_LIMITS)]
        gaps = np.take_along_axis(found.gaps, sides, axis=1)
        slopes = self.gap_slopes(gaps, sides) * (gaps < 0)[..., None]
        wanted = np.where(gaps < 0, _REPAIR_MARGIN_PU - gaps, 0.0)[..., None]
        genes, movable = found.genes, np.broadcast_to(~self.is_stepped, found.genes.shape)
        # The second pass makes up for the genes that the first pushed against their limits.
        for _ in range(2):
            usable = slopes * movable[:, None, :]
            normal = usable @ usable.swapaxes(1, 2)
            diagonal = np.einsum("nkk->nk", normal)
            diagonal += 1e-4 * diagonal + 1e-12
            move = (usable.swapaxes(1, 2) @ np.linalg.solve(normal, wanted))[..., 0]
            moved = np.clip(genes + move, 0.0, 1.0)
            movable = movable & (moved == genes + move)
            wanted = wanted - slopes @ (moved - genes)[..., None]
            genes = moved
        return genes
