"""The day as one linear program, in which units may be partly on.

Its multipliers cover start and no-load costs. They are the prices of a relaxed commitment, and
the extended prices of a whole one.
"""

import math
from typing import NamedTuple

import numpy as np

from market_sim.arrays import Bools, Floats, Ints
from market_sim.clearing.linear_program import ABSENT, values_of
from market_sim.clearing.solvers.valid_multipliers import bus_weights
from market_sim.designs.day_ahead.unit_commitment.basis import (
    AT_LOWER,
    BASIC,
    Basis,
    by_block,
    from_blocks,
)
from market_sim.designs.day_ahead.unit_commitment.model import DayModel
from market_sim.designs.day_ahead.unit_commitment.solver import (
    Solver,
    no_solution,
    refusals_as_input_errors,
)
from market_sim.long_solves import SolveWatch

_REACHED_MW, _SAME_PRICE = 1e-5, 1e-4
_NEAR_LIMIT_SHARE = 0.2
# Where a range of prices is valid, this much more load in each round picks the highest.
_NUDGE_MW = 2e-4
# As shares of that: how far rounds differ, so that ties between them end alike, how far ramps are
# eased, so that they get no price unless they must, and how much less reserve is needed.
_ROUND_SPREAD, _RAMP_NUDGE, _RESERVE_NUDGE = 0.02, 0.03, 0.01


class Relaxed(NamedTuple):
    x: Floats
    multipliers: Floats
    """By row: what raising its bound by one costs, per hour of a round."""
    price_is_unique: Bools
    """By round and bus."""
    basis: Basis


class Relaxation:
    def __init__(self, model: DayModel, watch: SolveWatch) -> None:
        """It starts from the day's basis, if that has one."""
        self._model, self._program = model, model.program
        program, basis = model.program, model.day.basis
        self._row_blocks = [model.network.limit_rows, *program.row_blocks]
        if basis and basis.watched_limits.shape == model.network.limit_rows.shape:
            model.network.add_limits(basis.watched_limits)
        with refusals_as_input_errors(model.day):
            self._solver = Solver(program, watch)
        if basis:
            self._solver.start_from(
                from_blocks(program.column_blocks, basis.of_columns, len(program.cost), AT_LOWER),
                from_blocks(self._row_blocks, basis.of_rows, len(program.row_lower), BASIC),
            )

    def solve(self) -> Floats:
        """Within the program's bounds as they now are, and under all branch limits."""
        model, program = self._model, self._program
        while found := self._solver.relaxed(program.lower, program.upper, math.inf):
            if model.network.add_broken_limits(found.x):
                continue
            # A limit that is just reached can have a multiplier, so it needs its row too.
            has_new_limits = model.network.add_limits_within(found.x, 0.0, _REACHED_MW)
            if not (has_new_limits or model.stores.keep_to_one_direction(found.x)):
                return found.x
        raise no_solution(model.day, self._solver.status)

    def priced(self, x: Floats) -> Relaxed:
        """`x` is the last solution."""
        model, program = self._model, self._program
        of_columns, of_rows = self._solver.basis()
        basis = Basis(
            by_block(program.column_blocks, of_columns),
            by_block(self._row_blocks, of_rows),
            model.network.is_near_limit(x, _NEAR_LIMIT_SHARE) & (self._row_blocks[0] != ABSENT),
        )
        own = self._solver.multipliers()
        highest, lowest = (self._nudged(sign) for sign in (1, -1))
        chosen = (own if highest is None else highest) / model.day.round_hours
        other = (own if lowest is None else lowest) / model.day.round_hours
        is_unique = np.abs(values_of(model.balances, chosen - other)) <= _SAME_PRICE
        return Relaxed(x, chosen, is_unique, basis)

    def _nudged(self, sign: int) -> Floats | None:
        """The multipliers with a little more load, or less. They also hold without that."""
        model, program = self._model, self._program
        has_load = (model.dropped_mw != ABSENT) & (model.fixed_mw > 0)
        by_round = 1 + _ROUND_SPREAD * (np.arange(len(has_load)) * (5**0.5 - 1) / 2 % 1)
        weights = has_load * bus_weights(np.arange(has_load.shape[1]))
        weights *= (by_round / np.maximum(weights.sum(axis=1), 1.0))[:, None]
        shift = np.zeros(len(program.row_lower))
        shift[model.balances[has_load]] = weights[has_load]
        rising, falling = map(np.array, model.units.ramp_rows.values())
        others: list[tuple[Ints, float]] = [
            (rising, _RAMP_NUDGE),
            (falling, -_RAMP_NUDGE),
            (model.reserves.rows, -_RESERVE_NUDGE),
        ]
        for rows, share in others if sign > 0 else ():
            shift[rows[rows != ABSENT]] = share
        # The further load can be shed too, so that no price passes the value of lost load.
        upper = program.upper.copy()
        upper[model.dropped_mw[has_load]] += 2 * _NUDGE_MW * weights[has_load]
        self._solver.shift_rows(sign * _NUDGE_MW * shift)
        found = self._solver.relaxed(program.lower, upper, math.inf)
        return self._solver.multipliers() if found else None
