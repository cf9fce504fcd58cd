"""The day as one linear program, in which units may be partly on.

Its multipliers cover start and no-load costs. They are the prices of a relaxed commitment, and
the extended prices of a whole one.
"""

import math
from typing import NamedTuple

import numpy as np

from market_sim.arrays import Bools, Floats, Ints
from market_sim.clearing.linear_program import ABSENT
from market_sim.clearing.solvers.valid_multipliers import bus_weights
from market_sim.designs.day_ahead.unit_commitment.basis import (
    AT_LOWER,
    BASIC,
    Basis,
    by_block,
    from_blocks,
)
from market_sim.designs.day_ahead.unit_commitment.model import DayModel
from market_sim.designs.day_ahead.unit_commitment.price_ties import is_unique
from market_sim.designs.day_ahead.unit_commitment.solver import (
    Solver,
    no_solution,
    refusals_as_input_errors,
)
from market_sim.designs.day_ahead.unit_commitment.symmetry import MergedProgram
from market_sim.long_solves import SolveWatch

_REACHED_MW = 1e-5
# As a multiple of the value of lost load
_SLACK_PRICES = 100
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


def with_equal_units_merged(model: DayModel) -> MergedProgram:
    network, stores = model.network, model.stores
    kept_apart = (
        *(network.injection_mw, network.overload_columns(), *model.curtailed_mw),
        *(stores.charge_mw, stores.discharge_mw),
    )
    return MergedProgram(model.program, np.concatenate(kept_apart, axis=None))


class Relaxation:
    def __init__(self, model: DayModel, watch: SolveWatch) -> None:
        self._model, self._program = model, model.program
        program, network, basis = model.program, model.network, model.day.basis
        self._row_blocks = [network.limit_rows, *program.row_blocks]
        if basis and basis.watched_limits.shape == network.limit_rows.shape:
            network.add_limits(basis.watched_limits)
        self._slack = np.array([self._add_slack(sign) for sign in (1, -1)])
        self._merged = merged = with_equal_units_merged(model)
        with refusals_as_input_errors(model.day):
            self._solver = Solver(merged, watch)
        self._forecast_mw = np.stack([model.fixed_mw.sum(1), model.day.offered_mw[1].sum(1)])
        # Under another forecast, the last basis takes several times as long as none.
        if basis and np.array_equal(basis.forecast_mw, self._forecast_mw):
            of_columns = from_blocks(
                program.column_blocks, basis.of_columns, len(program.cost), AT_LOWER
            )
            of_rows = from_blocks(self._row_blocks, basis.of_rows, len(program.row_lower), BASIC)
            self._solver.start_from(of_columns[merged.columns], of_rows[merged.rows])

    def _add_slack(self, sign: int) -> Ints:
        """Only `_pulled` opens it, so that a price without a bound leaves a solution."""
        model, rules = self._model, self._model.day.rules
        price = _SLACK_PRICES * max(rules.value_of_lost_load, -rules.surplus_price)
        slack = self._program.variables(model.day.is_supplied, 0, 0, model.day.round_hours * price)
        self._program.add_to(model.balances, [(sign, slack)])
        return slack[model.day.is_supplied]

    def _solved(self, upper: Floats) -> Floats | None:
        merged = self._merged
        merged.take_new_rows()
        box = self._program.lower[merged.columns], upper[merged.columns]
        found = self._solver.relaxed(*box, math.inf)
        return found.x[merged.class_of_column] if found else None

    def solve(self) -> Floats:
        """Within the program's bounds as they now are, and under all branch limits."""
        model = self._model
        while (x := self._solved(self._program.upper)) is not None:
            if model.network.add_broken_limits(x):
                continue
            # A limit that is just reached can have a multiplier, so it needs its row too.
            has_new_limits = model.network.add_limits_within(x, 0.0, _REACHED_MW)
            if not (has_new_limits or model.stores.keep_to_one_direction(x)):
                return x
        raise no_solution(model.day, self._solver.status)

    def priced(self, x: Floats) -> Relaxed:
        """`x` is the last solution."""
        model, merged, is_supplied = self._model, self._merged, self._model.day.is_supplied
        of_columns, of_rows = self._solver.basis()
        basis = Basis(
            by_block(self._program.column_blocks, of_columns[merged.class_of_column]),
            by_block(self._row_blocks, of_rows[merged.class_of_row]),
            model.network.is_near_limit(x, _NEAR_LIMIT_SHARE) & (self._row_blocks[0] != ABSENT),
            self._forecast_mw,
        )
        own, highest = self._multipliers(), self._highest()
        chosen = own if highest is None else highest
        price_is_unique = np.ones(is_supplied.shape, bool)
        price_is_unique[is_supplied] = is_unique(chosen[model.balances[is_supplied]], self._pulled)
        return Relaxed(x, chosen, price_is_unique, basis)

    def _multipliers(self) -> Floats:
        per_round = self._merged.whole_multipliers(self._solver.multipliers())
        return per_round / self._model.day.round_hours

    def _nudged(self, shift: Floats, upper: Floats) -> Floats | None:
        """The multipliers with the rows' limits moved a little. They also hold without that."""
        self._solver.shift_rows(_NUDGE_MW * shift[self._merged.rows])
        return None if self._solved(upper) is None else self._multipliers()

    def _pulled(self, direction: Floats) -> Floats | None:
        program, balances = self._program, self._model.balances[self._model.day.is_supplied]
        shift, upper = np.zeros(len(program.row_lower)), program.upper.copy()
        shift[balances] = direction * (len(self._model.balances) / len(balances)) ** 0.5
        upper[self._slack] = 1.0
        found = self._nudged(shift, upper)
        return None if found is None else found[balances]

    def _highest(self) -> Floats | None:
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
        for rows, share in others:
            shift[rows[rows != ABSENT]] = share
        # The further load can be shed too, so that no price passes the value of lost load.
        upper = program.upper.copy()
        upper[model.dropped_mw[has_load]] += 2 * _NUDGE_MW * weights[has_load]
        return self._nudged(shift, upper)
