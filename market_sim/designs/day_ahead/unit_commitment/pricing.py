"""The pricing run: the day's dispatch with the commitment fixed, and its prices.

Curved costs are exact here, and go to Ipopt, as HiGHS's QP solver fails on some networks.
"""

from typing import NamedTuple

import casadi as ca
import numpy as np
from scipy.sparse import csc_matrix

from market_sim.arrays import Bools, Floats, Ints
from market_sim.clearing.formulation.balances import constant, picked
from market_sim.clearing.linear_program import ABSENT, LinearProgram, values_of
from market_sim.clearing.solvers.highs import LinearSolution, solve_linear
from market_sim.clearing.solvers.ipopt import solve_once
from market_sim.clearing.solvers.valid_multipliers import (
    PriceTarget,
    ValidMultipliers,
    bus_weights,
    exact_moves,
)
from market_sim.designs.day_ahead.unit_commitment import price_ties
from market_sim.designs.day_ahead.unit_commitment.model import DayModel
from market_sim.designs.day_ahead.unit_commitment.relaxation import Relaxed
from market_sim.errors import NoSolutionError
from market_sim.long_solves import SolveWatch
from market_sim.network.curves import Curve

_REACHED_MW = 1e-5
# A ramp can lower one round's price by as much as it raises another's. It then gets no price.
_RAMP_TIE_BREAK = 1e-2
# Once energy has its prices, reserve takes the lowest that fit them.
_RESERVE_TIE_BREAK = 1e-4
_RESERVE_WEIGHT = 0.1


class PricedDay(NamedTuple):
    x: Floats
    price: Floats
    """By round and bus."""
    is_unique: Bools
    reserve_price: Floats
    """By product and round."""
    multipliers: Floats
    """By row of the program: what raising its bound by one costs, per hour of a round."""
    stored_worth: Floats
    """The lowest and the highest valid worth of a MWh, for each of `Stores.carrying_rows`."""


class _Dispatch:
    """The program without its fixed columns, and without the rows that this leaves empty."""

    def __init__(self, program: LinearProgram, round_hours: float) -> None:
        self._is_free = is_free = program.lower < program.upper
        self._fixed = np.where(is_free, 0.0, program.lower)
        whole = program.matrix()
        taken, free = whole @ self._fixed, whole[:, is_free]
        has_limit = np.isfinite(program.row_lower) | np.isfinite(program.row_upper)
        self._is_kept = is_kept = has_limit & (np.diff(free.indptr) > 0)
        self.matrix = free[is_kept]
        self.rows = (program.row_lower - taken)[is_kept], (program.row_upper - taken)[is_kept]
        self.box = program.lower[is_free], program.upper[is_free]
        self._cost = program.cost[is_free] / round_hours

    def own_rows(self, rows: Ints) -> Ints:
        """Its numbers for some of the program's rows."""
        numbers = np.where(self._is_kept, np.cumsum(self._is_kept) - 1, ABSENT)
        return np.where(rows == ABSENT, ABSENT, numbers[rows])

    def with_fixed(self, free: Floats) -> Floats:
        x = self._fixed.copy()
        x[self._is_free] = free
        return x

    def solve(self, curved: list[tuple[int, Curve]], start: Floats) -> LinearSolution | None:
        if not (curved := [(column, curve) for column, curve in curved if self._is_free[column]]):
            return solve_linear(self._cost, self.matrix, self.rows, self.box)
        x, own_column = ca.MX.sym("x", len(self._cost)), np.cumsum(self._is_free) - 1
        mw = picked(x, [int(own_column[column]) for column, _ in curved])
        quadratic, cubic, flat_above = (
            constant(np.array([min(getattr(curve, name), 1e12) for _, curve in curved]))
            for name in ("quadratic", "cubic", "flat_above")
        )
        bent = ca.if_else(mw < flat_above, mw, flat_above)
        slope = bent * (2 * quadratic + 3 * cubic * bent)
        bends = bent**2 * (quadratic + cubic * bent) + slope * (mw - bent)
        problem = {
            "x": x,
            "f": ca.dot(constant(self._cost), x) + ca.sum1(bends),
            "g": ca.densify(ca.mtimes(ca.DM(csc_matrix(self.matrix)), x)),
        }
        found = solve_once(
            problem,
            x0=start[self._is_free],
            lbx=self.box[0],
            ubx=self.box[1],
            lbg=self.rows[0],
            ubg=self.rows[1],
        )
        return None if found is None else LinearSolution(*found)

    def solution_of(self, relaxed: Relaxed) -> LinearSolution:
        """The relaxation's optimum, which is also one of this program."""
        of_rows = -relaxed.multipliers[self._is_kept]
        of_columns = -self._cost - self.matrix.T @ of_rows
        return LinearSolution(relaxed.x[self._is_free], of_rows, of_columns)

    def valid_multipliers(self, found: LinearSolution) -> ValidMultipliers:
        values = np.concatenate([self.matrix @ found.x, found.x])
        at_lower = values - np.concatenate([self.rows[0], self.box[0]]) <= _REACHED_MW
        at_upper = np.concatenate([self.rows[1], self.box[1]]) - values <= _REACHED_MW
        # A balance is written as inflow = load, so turning every sign makes its multiplier a price.
        multipliers = -np.concatenate([found.g_multipliers, found.x_multipliers])
        moves = exact_moves(self.matrix, at_lower | at_upper)
        return ValidMultipliers(multipliers, at_upper, at_lower, moves)


def price_day(
    model: DayModel, x: Floats, watch: SolveWatch, relaxed: Relaxed | None = None
) -> PricedDay:
    """`x` is the commitment's solution, whose decisions are fixed in the program.

    Of the valid prices it takes the highest, or else those nearest the `relaxed` commitment's own.
    """
    day = model.day
    price, is_unique = np.full(day.is_supplied.shape, np.nan), np.ones(day.is_supplied.shape, bool)
    if not day.is_supplied.any():
        shapes = model.reserves.rows.shape, len(model.program.row_lower)
        no_worth = np.zeros((2, *model.stores.carrying_rows.shape))
        return PricedDay(x, price, is_unique, np.zeros(shapes[0]), np.zeros(shapes[1]), no_worth)
    if relaxed and not model.costs.curved:
        return _as_relaxed(model, relaxed)
    failure = NoSolutionError(f"the day from round {day.first_round} could not be priced")
    curved = model.costs.curved_for_shares(np.clip(x, model.program.lower, model.program.upper))
    model.costs.drop_tangents()
    # A limit that is just reached can have a multiplier, so it needs its row too.
    model.network.add_limits_within(x, 0.0, _REACHED_MW)
    while True:
        watch.check()
        dispatch = _Dispatch(model.program, day.round_hours)
        if (found := dispatch.solve(curved, x)) is None:
            raise failure
        x = dispatch.with_fixed(found.x)
        if not model.network.add_limits_within(x, 0.0, _REACHED_MW):
            break

    valid = dispatch.valid_multipliers(found)
    balances = dispatch.own_rows(model.balances[day.is_supplied])
    everywhere = np.ones(len(balances))
    target = PriceTarget(
        rows=balances,
        reference=day.rules.value_of_lost_load * everywhere,
        weights=bus_weights(np.nonzero(day.is_supplied)[1]),
        floor=day.rules.surplus_price * everywhere,
    )
    rising, falling = (dispatch.own_rows(np.array(rows)) for rows in model.units.ramp_rows.values())
    needs = dispatch.own_rows(model.reserves.rows)
    tie_breaks = np.zeros(len(valid.multipliers))
    tie_breaks[rising[rising != ABSENT]] = -_RAMP_TIE_BREAK
    tie_breaks[falling[falling != ABSENT]] = _RAMP_TIE_BREAK
    tie_breaks[needs[needs != ABSENT]] = _RESERVE_TIE_BREAK
    if relaxed:
        target = _near_relaxed(model, relaxed, target, needs)
        tie_breaks[needs[needs != ABSENT]] = 0.0
    watch.check()
    if (chosen := valid.nearest(target, tie_breaks)) is None:
        raise failure
    watch.check()
    if relaxed:
        is_unique = relaxed.price_is_unique
    else:
        is_unique[day.is_supplied] = _is_unique(valid, balances, chosen[balances])
        if (is_met := _is_met_at_shortage_price(model, x, values_of(needs, chosen))).any():
            # One more MW would run short, but nothing has: these take their lowest valid prices.
            tie_breaks[needs[is_met]] = target.weights.sum()
            if (chosen := valid.nearest(target, tie_breaks)) is None:
                raise failure
    price[day.is_supplied] = chosen[balances]
    reserve_price = values_of(needs, chosen)
    return PricedDay(
        x,
        price,
        is_unique,
        np.where(reserve_price > 1e-7, reserve_price, 0.0),
        values_of(dispatch.own_rows(np.arange(len(model.program.row_lower))), chosen),
        _stored_worth(model, dispatch, valid._replace(multipliers=chosen)),
    )


def _is_met_at_shortage_price(model: DayModel, x: Floats, reserve_price: Floats) -> Bools:
    """By product and round."""
    shortfall = model.reserves.shortfall_mw
    step_price = np.where(shortfall == ABSENT, np.inf, model.program.cost[shortfall])
    first_price = step_price.min(axis=0, initial=np.inf) / model.day.round_hours
    is_met: Bools = values_of(shortfall, x).sum(axis=0) <= _REACHED_MW
    is_met &= (reserve_price > 0) & (reserve_price >= first_price - price_ties.SAME_PRICE)
    return is_met


def _as_relaxed(model: DayModel, relaxed: Relaxed) -> PricedDay:
    """With no curved cost, the relaxation's own dispatch and multipliers are exact."""
    day, multipliers = model.day, relaxed.multipliers
    stored_worth = np.zeros((2, *model.stores.carrying_rows.shape))
    if len(model.stores.bus):
        dispatch = _Dispatch(model.program, day.round_hours)
        valid = dispatch.valid_multipliers(dispatch.solution_of(relaxed))
        stored_worth = _stored_worth(model, dispatch, valid)
    reserve_price = values_of(model.reserves.rows, multipliers)
    return PricedDay(
        relaxed.x,
        np.where(day.is_supplied, multipliers[model.balances], np.nan),
        relaxed.price_is_unique,
        np.where(reserve_price > 1e-7, reserve_price, 0.0),
        multipliers,
        stored_worth,
    )


def _near_relaxed(
    model: DayModel, relaxed: Relaxed, energy: PriceTarget, needs: Ints
) -> PriceTarget:
    is_needed = needs != ABSENT
    rows = np.concatenate([model.balances[model.day.is_supplied], model.reserves.rows[is_needed]])
    return PriceTarget(
        np.concatenate([energy.rows, needs[is_needed]]),
        relaxed.multipliers[rows],
        np.concatenate([energy.weights, np.full(is_needed.sum(), _RESERVE_WEIGHT)]),
        np.concatenate([energy.floor, np.zeros(is_needed.sum())]),
    )


def _stored_worth(model: DayModel, dispatch: _Dispatch, valid: ValidMultipliers) -> Floats:
    """With all other multipliers fixed: the lowest and the highest that a store's rows can have.

    They differ where one MWh more would be worth less than one MWh fewer would cost. Where one of
    them has no bound, the other stands for both.
    """
    hours, rows = model.day.round_hours, dispatch.own_rows(model.stores.carrying_rows)
    found = np.array([valid.multipliers] * 2)
    if len(carrying := rows[rows != ABSENT]):
        is_free = np.zeros(len(valid.multipliers), bool)
        own_rows = dispatch.own_rows(model.stores.rows)
        is_free[own_rows[own_rows != ABSENT]] = True
        moves = exact_moves(dispatch.matrix, is_free & (valid.at_lower | valid.at_upper))
        far, one = 1e3 * model.day.rules.value_of_lost_load / hours, np.ones(len(carrying))
        for side, sign in enumerate((1, -1)):
            target = PriceTarget(carrying, sign * far * one, one, -np.inf * one)
            if (moved := valid._replace(moves=moves).nearest(target)) is not None:
                found[side] = moved
        is_bounded = np.abs(found) < far / 10
        found = np.where(is_bounded, found, np.where(is_bounded[::-1], found[::-1], 0.0))
    return np.array([-hours * values_of(rows, multipliers) for multipliers in found])


def _is_unique(valid: ValidMultipliers, rows: Ints, chosen: Floats) -> Bools:
    def pulled(direction: Floats) -> Floats | None:
        own = direction != 0
        reference, weights = (chosen + np.sign(direction))[own], np.abs(direction[own])
        found = valid.nearest(PriceTarget(rows[own], reference, weights, -np.inf * weights))
        return None if found is None else found[rows]

    return price_ties.is_unique(chosen, pulled)
