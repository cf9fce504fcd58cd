"""Generators and stores in the day's Pyomo model. Generators count from 1, as in a scenario."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from market_sim.clearing.day_ahead.day import Day
from market_sim.network.curves import Curve


def curve_cost(model: Any, curve: Curve, mw: Any, on: Any, low: float, high: float) -> Any:
    """Cost per hour of the variable `mw`: exact for blocks, and by tangents where it is curved."""
    cost = curve.constant * on + curve.linear * mw
    for at, rise in curve.kinks:
        excess = model.excess_mw.add()
        model.blocks.add(excess >= mw - at * on)
        cost += rise * excess
    if curve.quadratic or curve.cubic:
        bent, bend = curve._replace(constant=0.0, linear=0.0, kinks=()), model.bend_cost.add()
        for at in np.unique(np.linspace(low, high, model.tangent_count)).tolist():
            slope = bent.marginal(at)
            model.tangents.add(bend >= slope * mw + (bent.cost(at) - slope * at) * on)
        model.curved.append((mw, bent))
        cost += bend
    return cost


def add_generators(model: Any, day: Day) -> Any:
    """Returns their cost over the day."""
    generators, index = day.network.generators, (model.generators, model.rounds)
    model.on = pyo.Var(*index, domain=pyo.Binary)
    # These two are whole wherever `on` is.
    model.start, model.stop = (pyo.Var(*index, bounds=(0, 1)) for _ in range(2))
    model.p_mw = pyo.Var(*index)
    model.surplus_mw = pyo.Var(*index, bounds=(0, 0))
    model.output_limits, model.switching = pyo.ConstraintList(), pyo.ConstraintList()
    model.ramps = pyo.ConstraintList()
    cost = 0.0
    for g in model.generators:
        unit, is_always_on = g - 1, day.is_always_on(g - 1)
        for t in model.rounds:
            offer, on, p_mw = day.offer(unit, t), model.on[g, t], model.p_mw[g, t]
            start, stop = model.start[g, t], model.stop[g, t]
            before = model.on[g, t - 1] if t else int(day.standing.is_on[unit])
            model.switching.add(on - before == start - stop)
            model.switching.add(start <= on)
            model.switching.add(stop <= 1 - on)
            cost += generators.startup_cost[unit] * start + generators.shutdown_cost[unit] * stop
            if not day.is_available(unit, t):
                on.fix(0)
                p_mw.fix(0)
                continue
            if is_always_on:
                on.fix(1)
            low, high = offer.p_min_mw, offer.p_max_mw
            model.output_limits.add(p_mw >= low * on)
            if high < math.inf:
                model.output_limits.add(p_mw <= high * on)
            if low > 0 or (high > 0 and generators.ramp_mw_per_hour[unit] < math.inf):
                model.surplus_mw[g, t].setub(None)
                model.output_limits.add(model.surplus_mw[g, t] <= p_mw - min(low, 0) * on)
            cost += day.round_hours * curve_cost(model, offer.cost, p_mw, on, low, min(high, 1e5))
            _add_ramps(model, day, g, t)
            if not is_always_on:
                _add_least_times(model, day, g, t)
    return cost


def _add_ramps(model: Any, day: Day, g: int, t: int) -> None:
    """A unit starts to, and stops from, its minimum output or one round's ramp if that is more."""
    unit, standing = g - 1, day.standing
    ramp = day.network.generators.ramp_mw_per_hour[unit] * day.round_hours
    now = day.offer(unit, t)
    if ramp == math.inf or now.p_min_mw < 0 or (not t and math.isnan(standing.p_mw[unit])):
        return
    if t:
        before, was_on, earlier = model.p_mw[g, t - 1], model.on[g, t - 1], day.offer(unit, t - 1)
        lowest, highest = earlier.p_min_mw, earlier.p_max_mw
    else:
        before, was_on = float(standing.p_mw[unit]), int(standing.is_on[unit])
        lowest = highest = before
    # A limit that jumps takes the output with it.
    up = ramp + max(now.p_min_mw - lowest, 0.0)
    down = ramp + (max(highest - now.p_max_mw, 0.0) if highest < math.inf else 0.0)
    edge, change = max(now.p_min_mw, ramp), model.p_mw[g, t] - before
    model.ramps.add(change <= up * was_on + edge * model.start[g, t])
    model.ramps.add(-change <= down * model.on[g, t] + edge * model.stop[g, t])


def _add_least_times(model: Any, day: Day, g: int, t: int) -> None:
    unit, generators, standing = g - 1, day.network.generators, day.standing
    up, down = (
        day.rounds_of(h[unit]) for h in (generators.min_up_hours, generators.min_down_hours)
    )
    # An outage ends the duty to stay on.
    since = next((s + 1 for s in range(t, -1, -1) if not day.is_available(unit, s)), 0)
    owed = standing.rounds_so[unit] + t < (up if standing.is_on[unit] else down)
    started = sum(model.start[g, s] for s in range(max(t - up + 1, since), t + 1))
    stopped = sum(model.stop[g, s] for s in range(max(t - down + 1, 0), t + 1))
    model.switching.add(
        started + int(owed and standing.is_on[unit] and not since) <= model.on[g, t]
    )
    model.switching.add(stopped + int(owed and not standing.is_on[unit]) <= 1 - model.on[g, t])


def add_storage(model: Any, day: Day) -> None:
    index = model.stores, model.rounds
    model.charge_mw, model.discharge_mw, model.level_mwh = (pyo.Var(*index) for _ in range(3))
    model.storing = pyo.ConstraintList()
    for row, (name, store) in enumerate(day.settings.storage.items()):
        level = at_start = float(day.standing.level_mwh[row])
        bus = day.network.generators.bus[day.unit_count + row]
        for t in model.rounds:
            charge, discharge = model.charge_mw[name, t], model.discharge_mw[name, t]
            charge.bounds = discharge.bounds = 0, store.power_mw * float(day.is_supplied[t, bus])
            gain = store.charge_efficiency * charge - discharge / store.discharge_efficiency
            model.storing.add(model.level_mwh[name, t] == level + day.round_hours * gain)
            level = model.level_mwh[name, t]
            model.level_mwh[name, t].bounds = 0, store.energy_mwh
        least = min(store.initial_share * store.energy_mwh, at_start)
        model.level_mwh[name, model.rounds.last()].setlb(least)


def forbid_charging_while_discharging(model: Any, day: Day) -> None:
    """Needed only where prices are negative, so that wasting energy pays."""
    model.is_charging = pyo.Var(model.stores, model.rounds, domain=pyo.Binary)
    for (name, t), is_charging in model.is_charging.items():
        power_mw = day.settings.storage[name].power_mw
        model.storing.add(model.charge_mw[name, t] <= power_mw * is_charging)
        model.storing.add(model.discharge_mw[name, t] <= power_mw * (1 - is_charging))
