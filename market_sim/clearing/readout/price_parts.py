"""Each real price split into energy, loss and congestion.

At an optimum the Lagrangian is flat in every bus angle θ:

    (∂P/∂θ)ᵀ λp + (∂Q/∂θ)ᵀ λq + (∂h/∂θ)ᵀ μ = 0

with P and Q the bus balances and h the branch limits. That is linear in λp, so the
congestion part is the λp that answers the μ term alone and vanishes at the reference. The
energy part is the price at the reference, and the rest is the cost of marginal losses.

Of that, real losses alone explain the energy part times the bus's loss factor, which is the λp
that meets the condition without the other two terms. What is left answers the λq term: reactive
prices, which voltage and reactive limits set.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from market_sim.arrays import Bools, Floats, Ints
from market_sim.clearing.formulation.branches import BRANCH_LIMITS
from market_sim.clearing.formulation.program import Equations, Program
from market_sim.clearing.preparation.round_data import PRICED_FLOW
from market_sim.clearing.preparation.topology import EnergisedTopology
from market_sim.clearing.readout.solved import Solved
from market_sim.market.rules import MarketRules
from market_sim.stacks import for_each, sums_by, total


class PriceParts(NamedTuple):
    energy: Floats
    loss: Floats
    loss_voltage: Floats
    congestion: Floats


class _AngleConditions:
    """The conditions above, with each island's redundant one replaced by "0 at its slack"."""

    def __init__(self, program: Program, topology: EnergisedTopology, equations: Equations) -> None:
        self._equations, self._size = equations, len(topology.buses)
        self._is_slack = np.zeros(self._size)
        self._is_slack[topology.reference_rows] = 1.0
        angles, balances = program.variables["va"], program.constraints["balance_p"]
        rows, columns = equations.jacobian_rows, equations.jacobian_columns - angles.start
        self._entries = np.flatnonzero(np.isin(columns, np.flatnonzero(self._is_slack == 0)))
        self._constraints, self._conditions = rows[self._entries], columns[self._entries]
        self._in_matrix = np.flatnonzero(
            (balances.start <= self._constraints) & (self._constraints < balances.stop)
        )
        self._places = (
            np.append(self._conditions[self._in_matrix], topology.reference_rows),
            np.append(self._constraints[self._in_matrix] - balances.start, topology.reference_rows),
        )
        self._unpivoted = None
        if equations is not program:
            from market_sim.clearing.compiled.factors import UnpivotedSolver

            self._unpivoted = UnpivotedSolver(*self._places, self._size)

    def solve(self, solved: Solved, multipliers: Floats) -> Floats:
        """The answer to the multipliers, and the loss factors: the answer to 1 at the slack."""
        jacobian = self._equations.jacobian_entries
        slopes = solved.each(lambda instance, at: jacobian(at.x, instance.parameters))
        slopes = slopes.take(self._entries, -1)
        pushes = slopes * multipliers.take(self._constraints, -1)
        entries = np.ones((*solved.shape, len(self._places[0])))
        entries[..., : len(self._in_matrix)] = slopes.take(self._in_matrix, -1)
        sides = np.empty((*solved.shape, 2, self._size))
        sides[..., 0, :] = -sums_by(self._conditions, pushes, self._size)
        sides[..., 1, :] = self._is_slack
        if not solved.shape:
            return self._answers(entries, sides)
        return np.stack(list(map(self._answers, entries, sides)), axis=1)

    def _answers(self, entries: Floats, sides: Floats) -> Floats:
        if self._unpivoted and (answers := self._unpivoted.solve(entries, sides)) is not None:
            return answers
        matrix = csc_array((entries, self._places), shape=(self._size, self._size))
        return np.ascontiguousarray(splu(matrix).solve(sides.T).T, np.float64)


class _CompiledAngleConditions(_AngleConditions):
    """Kept apart, since a tape orders the Jacobian's entries in its own way."""


def _reference_weights(topology: EnergisedTopology, load_mw: Floats, rules: MarketRules) -> Floats:
    """Weights by bus row that add up to 1 in each island.

    An island without the named reference bus takes its load-weighted mean, and one without
    load its slack bus.
    """
    weights = np.maximum(load_mw, 0.0)
    weights[..., topology.reference_rows] += 1e-12
    if rules.price_reference is not None:
        row = topology.bus_row[topology.network.bus_position(rules.price_reference)]
        if row >= 0:
            weights[..., topology.island == topology.island[row]] = 0.0
            weights[..., row] = 1.0
    shares: Floats = weights / _island_sums(topology, weights)
    return shares


def _island_sums(topology: EnergisedTopology, values: Floats) -> Any:
    """By bus row, or one number for all where there is one island."""
    if (count := len(topology.reference_rows)) == 1:
        return for_each(total(values))
    return sums_by(topology.island, values, count).take(topology.island, -1)


def _branch_rows(program: Program) -> tuple[Ints, Bools]:
    """The constraints that limit or price a branch's flow, and which of those only price it."""
    every = np.arange(len(program.constraints))
    rows = np.concatenate([every[program.constraints[name]] for name in BRANCH_LIMITS])
    return rows, np.isin(rows, every[program.constraints[PRICED_FLOW]])


def split_prices(
    solved: Solved, limit_prices: Floats, load_mw: Floats, rules: MarketRules
) -> PriceParts:
    """By bus row. `limit_prices` is by constraint, and above 0 where a limit binds."""
    program, topology = solved.program, solved.topology
    price = solved.multipliers[..., program.constraints["balance_p"]] / topology.base_mva
    rows, is_priced = program.derived(_branch_rows)
    counts = np.logical_or(limit_prices.take(rows, -1), is_priced)
    binding, nothing = solved.multipliers.take(rows, -1) * counts, np.zeros(price.shape)
    is_ever_congested = np.count_nonzero(binding)
    if rules.model == "dc" and not is_ever_congested:
        return PriceParts(price, nothing, nothing, nothing)
    weights = _reference_weights(topology, load_mw.take(topology.bus_positions, -1), rules)

    def at_reference(values: Floats) -> Any:
        return _island_sums(topology, weights * values)

    energy = nothing + at_reference(price)
    if rules.model == "dc":
        energy = np.where(binding.any(axis=-1, keepdims=True), energy, price)
        return PriceParts(energy, nothing, nothing, price - energy)
    if not (is_ever_congested or rules.is_ac):
        return PriceParts(energy, price - energy, nothing, nothing)
    kind = _CompiledAngleConditions if solved.solution.compiled else _AngleConditions
    conditions = program.derived(kind, topology, solved.instance.equations(solved.solution))
    pushes = np.zeros(limit_prices.shape)
    pushes[..., rows] = binding / topology.base_mva
    answer, loss_factors = conditions.solve(solved, pushes)
    loss_factors = loss_factors / at_reference(loss_factors)
    # Adding 0 turns an uncongested round's −0 into 0.
    congestion = answer - loss_factors * at_reference(answer) + 0.0
    loss = price - energy - congestion
    loss_voltage = loss - energy * (loss_factors - 1) if rules.is_ac else nothing
    return PriceParts(energy, loss, loss_voltage, congestion)
