"""Generators in the day's program. Arrays run over rounds and units.

The rows are the tight ones of the unit-commitment literature: Rajan and Takriti's for minimum
times, Gentile, Morales-España and Ramos's for output near a start or a stop, Damcı-Kurt's for
ramps, and Morales-España, Latorre and Ramos's for warm starts. A row that can't bind is left out.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from market_sim.arrays import Bools, Floats, Ints
from market_sim.clearing.linear_program import ABSENT, LinearProgram, Term, shifted, values_of
from market_sim.designs.day_ahead.unit_commitment.costs import CurveCosts
from market_sim.designs.day_ahead.unit_commitment.day import Day
from market_sim.designs.day_ahead.unit_commitment.ramps import (
    LARGEST_MW,
    Ramps,
    range_in_reach,
    relaxed_moves_mw,
)
from market_sim.designs.day_ahead.unit_commitment.status import Switches
from market_sim.market.reserves import ramp_windows_minutes
from market_sim.network.curves import FREE
from market_sim.tolerances import SIMPLEX_ROUNDING_MW

_LEAST_SHARE_ON = 1e-9

ReservesDue: TypeAlias = Callable[[str, float], list[Ints]]
"""From a direction and a time in minutes: the columns of each product that is due within it."""


class Units:
    def __init__(self, program: LinearProgram, day: Day, costs: CurveCosts) -> None:
        self._program, self._day = program, day
        generators, count = day.network.generators, day.unit_count
        self._is_available = is_available = day.is_available
        self._every = every = np.ones(is_available.shape, bool)
        self._low, self._high = low, high = day.offered_mw
        self._ramps = ramps = Ramps.of(generators, day.round_hours, count)
        self._has_ramp = is_available & ramps.is_limited & (low >= 0)
        self._has_ramp[0] &= ~np.isnan(day.status.set_point_mw[:count])
        self._starts_to = np.clip(ramps.start_mw, low, high)
        self._before_mw = np.array(
            [shifted(mw, 1, 0.0) for mw in np.minimum([low, high], LARGEST_MW)]
        )
        """The offered range of the round before."""
        if partly := day.status.partly:
            self._before_mw[:, 0] = np.minimum(partly.range_mw[:, :count], LARGEST_MW)
        self._windows = {
            direction: ramp_windows_minutes(day.reserves, direction, 60 * day.round_hours)
            for direction in ("up", "down")
        }
        self._least_mw, self._most_mw = self._range_in_reach(60 * day.round_hours)
        self.floor_mw = self._range_in_reach(self._windows["down"][-1])[0]
        """With all its downward reserve called."""
        self.ceiling_mw = self._range_in_reach(self._windows["up"][-1])[1]

        self._has_duty = np.transpose([day.duty_to_run(unit) for unit in range(count)])
        self._is_held_on = self._has_duty.copy()
        if not day.is_relaxed:
            too_high_to_stop = (
                day.status.set_point_mw[:count] > self._stops_from[0] + SIMPLEX_ROUNDING_MW
            )
            self._is_held_on[0] |= self._has_ramp[0] & too_high_to_stop
        self.on = program.variables(
            every, self._is_held_on, is_available, is_integer=not day.is_relaxed
        )
        if day.settings.look_ahead_commitment == "fractional":
            program.is_integer[self.on[day.own_rounds :]] = False
        # These two are whole wherever `on` is.
        cold_start = (day.startup_cost * day.startup_factor)[:, :count]
        self.start = program.variables(every, upper=1, cost=cold_start)
        self.stop = program.variables(every, upper=1, cost=generators.shutdown_cost[:count])
        self.p_mw = program.variables(
            every,
            np.where(self._is_held_on, self._least_mw, np.minimum(self._least_mw, 0.0)),
            np.where(self._is_held_on, self._most_mw, np.maximum(self._most_mw, 0.0)),
        )
        self._add_switching()
        self.warm_starts = self._add_warm_starts(cold_start)
        """By kind, from the hottest on: the part of `start` that costs less."""
        self.surplus_mw = self._add_surplus()
        self.declined_mw = self._add_declining()
        self.ramp_rows: dict[str, list[Ints]] = {"up": [], "down": []}
        """By direction and ramp window: the rows that link each round to the one before."""
        curves = [
            offer.cost if is_offered else FREE
            for auction, row in zip(day.auctions, is_available.tolist(), strict=True)
            for offer, is_offered in zip(auction.offers, row, strict=False)
        ]
        costs.add(curves, self.p_mw.ravel(), self.on.ravel(), low.ravel(), high.ravel())

    @property
    def output(self) -> list[Term]:
        """What reaches the bus."""
        return [(1, self.p_mw), (-1, self.surplus_mw), (1, self.declined_mw)]

    def running_costs(self, p_mw: Floats, on: Floats) -> Floats:
        """$ as offered, on the exact curves."""
        day, costs = self._day, np.zeros(on.shape)
        is_running = (on > _LEAST_SHARE_ON) & self._is_available
        places = np.argwhere(is_running).tolist()
        whole_mw = (p_mw[is_running] / on[is_running]).tolist()
        costs[is_running] = [
            day.offer(unit, t).cost.cost(mw) for (t, unit), mw in zip(places, whole_mw, strict=True)
        ]
        return day.round_hours * on * costs

    def switching_costs(self, x: Floats) -> Floats:
        """$ as offered, for starts and stops."""
        columns = np.array([self.start, self.stop, *self.warm_starts])
        costs: Floats = values_of(columns, self._program.cost * x)
        return np.asarray(costs.sum(axis=0))

    def _in_rounds(self, minutes: float) -> float:
        return minutes / (60 * self._day.round_hours)

    def _range_in_reach(self, minutes: float) -> Floats:
        """The offered range. In a whole unit's first round, what that much ramping reaches."""
        status, count = self._day.status, self._day.unit_count
        reach_mw = self._day.offered_mw.copy()
        if not self._day.is_relaxed:
            reach_mw[:, 0] = range_in_reach(
                reach_mw[:, 0],
                status.is_on[:count],
                status.set_point_mw[:count],
                self._ramps,
                self._in_rounds(minutes),
            )
        return reach_mw

    def _add_switching(self) -> None:
        """Starts and stops follow from `on`, and keep the minimum times."""
        program, day, on, count = self._program, self._day, self.on, self._day.unit_count
        was_on = day.status.share_on[:count]
        t = np.arange(len(on))[:, None]
        before = was_on * (t == 0)
        change = [(1, on), (-1, shifted(on, 1)), (-1, self.start), (1, self.stop)]
        is_known = self._is_held_on | ~self._is_available
        is_settled = is_known & shifted(is_known, 1, True)
        program.constrain(~is_settled, change, before, before)
        step = np.diff(1.0 * self._is_held_on, axis=0, prepend=was_on[None])[is_settled]
        program.fix(self.start[is_settled], np.maximum(step, 0.0))
        program.fix(self.stop[is_settled], np.maximum(-step, 0.0))

        up, down = day.least_rounds
        is_free = self._is_available & ~self._has_duty
        # An outage ends the duty to stay on.
        since = np.maximum.accumulate(np.where(self._is_available, 0, t + 1))
        owed_on = np.minimum(self._past.within(up, t)[0], was_on) * (is_free & (since == 0))
        if day.is_relaxed:
            owed_on = np.maximum(owed_on, was_on * (self._is_ramping_down() & is_free))
        owed_off = np.minimum(self._past.within(down, t)[1], 1 - was_on) * is_free
        started: list[Term] = [(1, self.start), (-1, on)]
        stopped: list[Term] = [(1, self.stop), (1, on)]
        for ago in range(1, min(max(up.max(), down.max()), len(on))):
            started.append((is_free & (ago < up) & (t - ago >= since), shifted(self.start, ago)))
            stopped.append((is_free & (ago < down), shifted(self.stop, ago)))
        program.constrain(~is_settled, started, upper=-owed_on)
        program.constrain(~is_settled, stopped, upper=1 - owed_off)

    def _is_ramping_down(self) -> Bools:
        """Where the share that began the day on can't yet have come down far enough to stop."""
        status, count = self._day.status, self._day.unit_count
        was_on, last_mw = status.share_on[:count], status.set_point_mw[:count] - SIMPLEX_ROUNDING_MW
        lowest_mw = last_mw / np.where(was_on > 0, was_on, 1.0)
        is_held = np.zeros(self.on.shape, bool)
        for t, stops_from_mw in enumerate(self._stops_from):
            is_held[t] = self._has_ramp[t] & (lowest_mw > stops_from_mw)
            lowest_mw = is_held[t] * np.minimum(lowest_mw - self._ramps.down_mw, self._high[t])
        return is_held

    @property
    def _past(self) -> Switches:
        return Switches(*(own[:, : self._day.unit_count] for own in self._day.status.switches))

    def _add_warm_starts(self, cold_start: Floats) -> list[Ints]:
        """A start is of some kind as far as the unit stopped within that kind's hours."""
        program, day, kinds = self._program, self._day, []
        t = np.arange(len(self.on))[:, None]
        table = day.network.generators.warm_start_table[..., : day.unit_count]
        for from_hours, within_hours, share in table:
            first, end = np.array([from_hours, within_hours]) / day.round_hours
            stopped_before = self._past.stopped_between(first, end, t)
            first, end = np.ceil(np.maximum([first, end], 1) - 1e-9)
            is_possible = (stopped_before > 0) | ((first < end) & (first <= t))
            saving = (1 - share) * cold_start * (program.upper[self.start] > 0)
            warm = program.variables(is_possible & (saving > 0), upper=1, cost=-saving)
            stops: list[Term] = [
                (-1.0 * ((first <= ago) & (ago < end)), shifted(self.stop, ago))
                for ago in range(1, min(int(end.max(initial=0)), len(t)))
            ]
            program.constrain(warm != ABSENT, [(1, warm), *stops], upper=stopped_before)
            kinds.append(warm)
        terms: list[Term] = [(-1, self.start), *((1, warm) for warm in kinds)]
        program.constrain(self._any(kinds), terms, upper=0)
        return kinds

    def _add_surplus(self) -> Ints:
        """Output that is spilled. Only a unit with some reason to stay up would ever do that."""
        day, high = self._day, self._high
        ramp_mw = np.minimum(self._ramps.up_mw, self._ramps.down_mw)
        is_slow = (high > 0) & (ramp_mw < high.max(axis=0)) & (ramp_mw < LARGEST_MW)
        has_reason = (self._least_mw > 0) | is_slow | bool(day.settings.constraints)
        for product in day.reserves:
            has_reason |= product.is_eligible[: day.unit_count] & (product.direction == "down")
        first_price = [[o.cost.linear for o in a.offers[: day.unit_count]] for a in day.auctions]
        has_reason |= np.less(first_price, day.rules.surplus_price)
        can_spill = self._is_available & has_reason & (self._low >= 0) & (high > 0)
        is_fixed = self._is_held_on & (self._least_mw == self._most_mw)
        surplus = self._program.variables(
            can_spill,
            upper=np.where(is_fixed, self._most_mw, np.inf),
            cost=-day.round_hours * day.rules.surplus_price,
        )
        self._program.constrain(can_spill & ~is_fixed, [(1, surplus), (-1, self.p_mw)], upper=0)
        return surplus

    def _add_declining(self) -> Ints:
        """A dispatchable load gives way before firm load, whatever it bids."""
        is_load = self._is_available & (self._low < 0) & (self._high <= 0)
        price = self._day.round_hours * self._day.rules.highest_bid
        declined = self._program.variables(is_load, cost=price)
        self._program.constrain(is_load, [(1, declined), (1, self.p_mw)], upper=0)
        return declined

    def add_limits(self, due: ReservesDue) -> None:
        """Output stays within its range and its ramps even when all reserve is called."""
        can_switch = self._is_available & ~self._is_held_on
        has_floor = (can_switch & (self.floor_mw != 0)) | self._any(due("down", np.inf))
        floor = np.maximum(self.floor_mw, -LARGEST_MW)
        self._program.constrain(has_floor, [*self._called(due, "down"), (-floor, self.on)], lower=0)
        self._add_ceiling(self._called(due, "up"), can_switch | self._any(due("up", np.inf)))
        for minutes in self._windows["down"][:-1]:
            reach_mw = self._range_in_reach(minutes)[0]
            terms = [*self._called(due, "down", minutes), (-reach_mw, self.on)]
            self._program.constrain(reach_mw > self.floor_mw, terms, lower=0)
        for minutes in self._windows["up"][:-1]:
            reach_mw = self._range_in_reach(minutes)[1]
            terms = [*self._called(due, "up", minutes), (-reach_mw, self.on)]
            self._program.constrain(reach_mw < self.ceiling_mw, terms, upper=0)
        before = self._columns_before()
        self._add_rises(due, *before)
        self._add_falls(due, before[0])

    def _called(self, due: ReservesDue, direction: str, minutes: float = np.inf) -> list[Term]:
        """The output once all reserve in that direction, and due within that time, is called."""
        sign = 1 if direction == "up" else -1
        return [(1, self.p_mw), *((sign, columns) for columns in due(direction, minutes))]

    def _any(self, products: list[Ints]) -> Bools:
        exists: Bools = np.any([~self._every, *(columns != ABSENT for columns in products)], axis=0)
        return exists

    @property
    def _stops_from(self) -> Floats:
        """By the round of the stop: the most that it can have produced in the one before."""
        most_mw: Floats = np.maximum(self._ramps.stop_mw, np.maximum(self._low, self._before_mw[0]))
        return most_mw

    @property
    def stops_from_mw(self) -> Floats:
        """As in `Schedule`. An outage stops a unit from any output."""
        low_after = np.vstack([self._low[1:], self._low[-1:]])
        is_limited = shifted(self._is_available, -1, True) & (low_after >= 0)
        return np.where(is_limited, np.maximum(self._low, low_after), np.inf)

    def _add_ceiling(self, highest: list[Term], is_needed: Bools) -> None:
        """A unit starts to, and stops from, its start-up and shut-down ramps, or its minimum."""
        ceiling = np.minimum(self.ceiling_mw, LARGEST_MW)
        at_start = self._has_ramp * np.maximum(ceiling - self._starts_to, 0.0)
        at_stop = np.maximum(ceiling - shifted(self._stops_from, -1, np.inf), 0.0)
        at_stop *= shifted(self._has_ramp & ~self._is_held_on, -1, False)
        # A stop in the look-ahead is not binding. It holds the day's last round by its ramp alone.
        at_stop[self._day.own_rounds - 1] = 0.0
        next_stop, terms = shifted(self.stop, -1), [*highest, (-ceiling, self.on)]
        # One row can hold both only if the unit can't stop right after it starts.
        is_apart = (self._day.least_rounds[0] < 2) & (at_start > 0) & (at_stop > 0)
        self._program.constrain(
            is_needed | (at_start > 0) | (at_stop > 0),
            [*terms, (at_start, self.start), (at_stop * ~is_apart, next_stop)],
            upper=0,
        )
        self._program.constrain(is_apart, [*terms, (at_stop, next_stop)], upper=0)

    @property
    def _is_linked(self) -> Bools:
        """Where a row joins a round to the one before. A whole unit's first has bounds instead."""
        day = self._day
        was_available = shifted(self._is_available, 1, False)
        was_available[0] = day.status.is_on[: day.unit_count] & day.is_relaxed
        is_linked: Bools = self._has_ramp & was_available
        return is_linked

    def _columns_before(self) -> tuple[Ints, Ints]:
        """Those of the output and of `on` in the round before."""
        status, count, found = self._day.status, self._day.unit_count, []
        for columns, last in ((self.p_mw, status.set_point_mw), (self.on, status.share_on)):
            first = self._program.variables(self._is_linked[0], last[:count], last[:count])
            found.append(np.vstack([first, columns[:-1]]))
        return found[0], found[1]

    def _moves_mw(self, minutes: float) -> tuple[Floats, Floats]:
        """How far a unit that stays on can rise, and fall, in that time from a round's start."""
        ramps, rounds = self._ramps, self._in_rounds(minutes)
        if self._day.is_relaxed:
            return relaxed_moves_mw(ramps, rounds, self._day.offered_mw, self._before_mw)
        widest_mw = np.maximum(self._before_mw[1] - self._low, 0.0)
        return rounds * ramps.up_mw, np.minimum(rounds * ramps.down_mw, widest_mw)

    def _add_rises(self, due: ReservesDue, p_before: Ints, on_before: Ints) -> None:
        """A minimum that jumps beyond the ramp's reach takes the output with it, up to itself."""
        program, on, low = self._program, self.on, self._low
        high, low_before = np.minimum(self._high, LARGEST_MW), self._before_mw[0]
        lift = np.maximum(low - low_before - self._ramps.up_mw, 0.0)
        lift *= self._is_linked & (not self._day.is_relaxed)
        is_lifted = program.variables(lift > 0, upper=1, is_integer=True)
        program.constrain(lift > 0, [*self._called(due, "up"), (high - low, is_lifted)], upper=high)
        for minutes in self._windows["up"]:
            ramp = self._moves_mw(minutes)[0]
            rise = [
                *self._called(due, "up", minutes),
                (-1, p_before),
                (-ramp - low_before, on),
                (low_before, on_before),
                (ramp + low_before - self._starts_to, self.start),
                (-lift, is_lifted),
            ]
            can_bind = self._is_linked & (high - low_before > ramp)
            self.ramp_rows["up"].append(program.constrain(can_bind, rise, upper=0))

    def _add_falls(self, due: ReservesDue, p_before: Ints) -> None:
        """A capacity that drops beyond the ramp's reach takes the output down to itself."""
        program, on, low = self._program, self.on, self._low
        high, high_before = np.minimum(self._high, LARGEST_MW), self._before_mw[1]
        drop = np.maximum(high_before - self._ramps.down_mw - high, 0.0)
        drop *= self._is_linked & (not self._day.is_relaxed)
        is_dropped = program.variables(drop > 0, upper=1, is_integer=True)
        program.constrain(drop > 0, [(1, is_dropped), (-1, on)], upper=0)
        program.constrain(drop > 0, [*self._called(due, "down"), (-high, is_dropped)], lower=0)
        # Elsewhere the ceiling of the round before holds a stop.
        begins_a_day = np.isin(np.arange(len(on)), (0, self._day.own_rounds))[:, None]
        can_hold_a_stop = begins_a_day & (high_before > self._stops_from)
        for minutes in self._windows["down"]:
            ramp = self._moves_mw(minutes)[1]
            fall = [
                *self._called(due, "down", minutes),
                (-1, p_before),
                (ramp, on),
                (-ramp - low, self.start),
                (np.minimum(self._stops_from, high_before), self.stop),
                (drop, is_dropped),
            ]
            can_bind = self._is_linked & ((high_before - low > ramp) | can_hold_a_stop)
            self.ramp_rows["down"].append(program.constrain(can_bind, fall, lower=0))
