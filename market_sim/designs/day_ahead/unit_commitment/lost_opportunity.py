"""What each unit could gain by scheduling itself at the day-ahead prices."""

import math

import numpy as np

from market_sim.arrays import Floats
from market_sim.clearing.linear_program import ABSENT, LinearProgram, values_of
from market_sim.designs.day_ahead.unit_commitment.costs import CurveCosts
from market_sim.designs.day_ahead.unit_commitment.model import DayModel
from market_sim.designs.day_ahead.unit_commitment.pricing import PricedDay
from market_sim.designs.day_ahead.unit_commitment.ramps import LARGEST_MW
from market_sim.designs.day_ahead.unit_commitment.reserves import Reserves
from market_sim.designs.day_ahead.unit_commitment.solver import Solver
from market_sim.designs.day_ahead.unit_commitment.units import Units
from market_sim.long_solves import SolveWatch

_WHOLE = 1e-6
_LEAST_GAIN = 0.01
_MOST_NODES = 1000


class _SelfScheduling:
    """Each unit within its own limits, selling what it likes. No row joins two units."""

    def __init__(self, model: DayModel, price: Floats, reserve_price: Floats) -> None:
        day, hours = model.day, model.day.round_hours
        self.program = program = LinearProgram()
        self.units = units = Units(program, day, CurveCosts(program, hours, day.settings.tangents))
        self.reserves = Reserves(program, day, units, wanted=reserve_price > 0)
        units.add_limits(self.reserves.of_direction)
        program.row_lower[self.reserves.rows[self.reserves.rows != ABSENT]] = -np.inf
        program.fix(units.surplus_mw, 0.0)
        program.fix(units.declined_mw, 0.0)
        program.is_integer[units.on[day.own_rounds :]] = False
        program.upper[units.p_mw] = np.minimum(program.upper[units.p_mw], LARGEST_MW)
        at_bus = day.network.generators.bus[: day.unit_count]
        self._for_energy = hours * np.nan_to_num(price[:, at_bus])
        self._for_reserve = hours * reserve_price[..., None]
        program.add_cost(-self._for_energy, units.p_mw)
        program.add_cost(-self._for_reserve, self.reserves.held_mw)

    def profits(self, units: Units, reserves: Reserves, x: Floats) -> Floats:
        """By unit, on its exact offers, for a solution of this program or of the market's."""
        held_mw = values_of(reserves.held_mw, x)
        for_reserve = ((self._for_reserve - reserves.asked) * held_mw).sum(axis=0)
        costs = units.running_costs(x[units.p_mw], x[units.on]) + units.switching_costs(x)
        profits: Floats = (self._for_energy * x[units.p_mw] + for_reserve - costs).sum(axis=0)
        return profits


def lost_opportunity_costs(
    model: DayModel, x: Floats, prices: PricedDay, watch: SolveWatch
) -> Floats:
    """By unit: its best profit less that of the schedule `x`.

    Both go on into the look-ahead as suits the unit, so only the day's own decisions count.
    """
    alone = _SelfScheduling(model, prices.price, prices.reserve_price)
    program, units, own = alone.program, alone.units, slice(model.day.own_rounds)
    solver = Solver(program, watch)
    lower, upper = program.lower.copy(), program.upper.copy()
    best = solver.relaxed(lower, upper, math.inf)
    if best and (is_open := program.is_integer & (abs(best.x - best.x.round()) > _WHOLE)).any():
        settled = units.on[:, ~is_open[units.on].any(axis=0)]
        lower[settled] = upper[settled] = best.x[settled]
        best = solver.whole((lower, upper), 0.0, 1.0, math.inf, None, mip_max_nodes=_MOST_NODES)
    scheduled = alone.profits(model.units, model.reserves, x)
    if model.day.own_rounds < len(units.on):
        lower, upper = program.lower.copy(), program.upper.copy()
        for columns, theirs in (
            (units.on[own], model.units.on[own]),
            (units.p_mw[own], model.units.p_mw[own]),
            (alone.reserves.held_mw[:, own], model.reserves.held_mw[:, own]),
        ):
            exists = columns != ABSENT
            lower[columns[exists]] = upper[columns[exists]] = values_of(theirs, x)[exists]
        if onward := Solver(program, watch).relaxed(lower, upper, math.inf):
            scheduled = np.maximum(scheduled, alone.profits(units, alone.reserves, onward.x))
    if best is None:
        return np.full(len(scheduled), np.nan)
    gains = alone.profits(units, alone.reserves, best.x) - scheduled
    return np.where(gains > _LEAST_GAIN, gains, 0.0)
