"""Among equally cheap dispatches on the DC network, the one nearest an earlier stage's.

Between equal offers an interior-point solver shares the output out. That would be a deviation
from the schedule, with no cause. Every limit that has a price stays reached, and every curved
cost stays where it is, so the cost and the multipliers remain those of the optimum.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import block_array, coo_array, eye_array

from market_sim.arrays import Bools, Floats, Ints
from market_sim.clearing.formulation.program import Instance, Solution
from market_sim.clearing.solvers.highs import Interval, solve_linear
from market_sim.market.earlier_stage import EarlierStage

_ON_SCHEDULE_PU = 1e-7
# As shares of the highest price: the trace that the solver leaves on a limit, a multiplier that
# clearly binds, and how far the solver's prices can be from the exact ones. That covers the
# step by which a store's bid stays under the value of lost load.
_TRACE_SHARE, _CLEAR_SHARE, _PRICE_ACCURACY = 1e-6, 1e-3, 2e-4
_REACHED_PU, _NEAR_MISS_PU = 3e-6, 3e-4
# Energy keeps to its schedule before reserve and spill do.
_MINOR_WEIGHT = 1e-2
_ALIKE_DIGITS = 6


class _Scheduled(NamedTuple):
    """Each output, reserve, shed load and bid that the schedule has a value for, per unit."""

    matrix: Any
    """Gives them from the variables."""
    values: Floats
    columns: Ints
    """The variable that each mainly is."""
    weights: Floats

    def distance_pu(self, x: Floats) -> float:
        return float(np.abs(self.values - self.matrix @ x).max())


def nearest_to_schedule(
    instance: Instance, solution: Solution, earlier: EarlierStage
) -> tuple[Solution, float]:
    """The nearest solution, and its distance from the schedule per unit.

    On the schedule, prices within the solver's accuracy of the schedule's become those.
    """
    scheduled, x = _scheduled(instance, earlier), solution.x
    if (distance_pu := scheduled.distance_pu(x)) > _ON_SCHEDULE_PU:
        x = _nearest(instance, solution, scheduled)
        distance_pu = scheduled.distance_pu(x)
    multipliers, rows = solution.g_multipliers.copy(), instance.program.constraints
    if distance_pu <= _REACHED_PU and has_scheduled_prices(instance, solution, earlier):
        multipliers[rows["balance_p"]] = _prices(instance, earlier)
        if reserves := instance.data.auction.reserves:
            needs, level = rows["reserve_balance"], _level(instance, solution)
            scheduled_prices = instance.data.topology.base_mva * reserves.scheduled.price
            found = multipliers[needs]
            is_near = np.abs(scheduled_prices - found) <= _PRICE_ACCURACY * np.maximum(level, found)
            multipliers[needs] = np.where(is_near, scheduled_prices, found)
    return replace(solution, x=x, g_multipliers=multipliers), distance_pu


def has_scheduled_prices(
    instance: Instance, solution: Solution, earlier: EarlierStage, within_per_mwh: float = 0.0
) -> bool:
    """Whether its prices are the schedule's, within that much or the solver's accuracy."""
    found = solution.g_multipliers[instance.program.constraints["balance_p"]]
    accuracy = _PRICE_ACCURACY * _level(instance, solution)
    allowed = max(accuracy, within_per_mwh * instance.data.topology.base_mva)
    return bool(np.abs(_prices(instance, earlier) - found).max() <= allowed)


def _prices(instance: Instance, earlier: EarlierStage) -> Floats:
    """The schedule's, as multipliers."""
    topology = instance.data.topology
    return topology.base_mva * earlier.price[topology.bus_positions]


def _level(instance: Instance, solution: Solution) -> float:
    """The highest price's multiplier, and at least that of 1 $/MWh."""
    found = solution.g_multipliers[instance.program.constraints["balance_p"]]
    return max(float(np.abs(found).max()), instance.data.topology.base_mva)


def _nearest(instance: Instance, solution: Solution, scheduled: _Scheduled) -> Floats:
    x = solution.x
    _, g, jacobian = instance.equations(solution).linearised(x, instance.parameters)
    gaps = scheduled.values - scheduled.matrix @ x
    lowest, highest = _free_changes(instance, solution, g)
    # Beside a limit that is reached but worth nothing, the solver misses a curved optimum a little.
    is_missed = _is_curved(instance, solution)[scheduled.columns] & (np.abs(gaps) < _NEAR_MISS_PU)
    missed = scheduled.columns[is_missed]
    towards = np.clip(
        x[missed] + gaps[is_missed], instance.x_lower[missed], instance.x_upper[missed]
    )
    lowest[len(g) + missed] = np.minimum(towards - x[missed], 0.0)
    highest[len(g) + missed] = np.maximum(towards - x[missed], 0.0)

    # change − above + below = gap, for each scheduled quantity
    count, one = 2 * len(gaps), eye_array(len(gaps))
    alike = _alike(instance, x, gaps, (lowest[len(g) :], highest[len(g) :]))
    blocks: Any = [[jacobian, None, None], [scheduled.matrix, -one, one], [alike, None, None]]
    equal = np.append(gaps, np.zeros(alike.shape[0]))
    found = solve_linear(
        np.concatenate([np.zeros(len(x)), scheduled.weights, scheduled.weights]),
        block_array(blocks),
        rows=(np.append(lowest[: len(g)], equal), np.append(highest[: len(g)], equal)),
        box=(
            np.append(lowest[len(g) :], np.zeros(count)),
            np.append(highest[len(g) :], np.full(count, np.inf)),
        ),
    )
    if found is None:
        return x
    moved: Floats = np.clip(x + found.x[: len(x)], instance.x_lower, instance.x_upper)
    return moved


def _alike(instance: Instance, x: Floats, gaps: Floats, changes: Interval) -> Any:
    """Rows that move equal units by the same: those at one bus, with one output, gap and room."""
    outputs = np.arange(len(x))[instance.program.variables["p"]]
    lowest, highest = (own[outputs] for own in changes)
    buses = instance.data.topology.network.generators.bus
    traits = np.round([buses, x[outputs], gaps[: len(outputs)], lowest, highest], _ALIKE_DIGITS)
    _, first, kind = np.unique(traits + 0.0, axis=1, return_index=True, return_inverse=True)
    leaders = outputs[first[kind.ravel()]]
    follows, one = (leaders != outputs) & (lowest < highest), eye_array(len(x), format="csr")
    return one[outputs[follows]] - one[leaders[follows]]


def _free_changes(instance: Instance, solution: Solution, g: Floats) -> Interval:
    """By constraint and variable: how far it can fall and rise at no cost."""
    sizes = np.concatenate([np.ones(len(g)), instance.pu_per_unit])
    values = np.concatenate([g, solution.x])
    worth = np.abs(solution.multipliers) / (_level(instance, solution) * sizes)
    room_pu = sizes * np.minimum(values - instance.lower, instance.upper - values)
    is_held = (worth > _CLEAR_SHARE) & (room_pu < _NEAR_MISS_PU)
    is_held |= (worth > _TRACE_SHARE) & (room_pu < _REACHED_PU)
    is_held[len(g) :] |= _is_curved(instance, solution)
    lowest = np.where(is_held, 0.0, np.minimum(instance.lower - values, 0.0))
    highest = np.where(is_held, 0.0, np.maximum(instance.upper - values, 0.0))

    # A capped offer is flat only above the point where its curve meets the cap.
    outputs = len(g) + np.arange(len(solution.x))[instance.program.variables["p"]]
    flat_above = instance.data.offers.real.flat_above / instance.data.topology.base_mva
    room = np.where(flat_above < np.inf, np.minimum(flat_above - values[outputs], 0.0), -np.inf)
    lowest[outputs] = np.maximum(lowest[outputs], room)
    return lowest, highest


def _is_curved(instance: Instance, solution: Solution) -> Bools:
    linearised = instance.equations(solution).linearised
    below, above = (
        linearised(solution.x + nudge, instance.parameters)[0] for nudge in (-1e-4, 1e-4)
    )
    is_curved: Bools = below != above
    return is_curved


def _scheduled(instance: Instance, earlier: EarlierStage) -> _Scheduled:
    data, variables = instance.data, instance.program.variables
    every, fixed_mw = np.arange(len(variables)), data.auction.fixed_mw
    values: list[Floats] = []
    rows, columns, entries, mains, weights = [], [], [], [], []

    def add(mw: Floats, main: Ints, weight: Any = 1.0, cut: str = "", sign: Any = 1.0) -> None:
        """The variables `main`, less what the block `cut` takes from them."""
        if not len(main):
            return
        first_row = sum(map(len, values))
        for block, factor in ((main, 1.0), (every[variables[cut]], -sign)):
            if len(block):
                rows.append(first_row + np.arange(len(mw)))
                columns.append(block)
                entries.append(factor * instance.pu_per_unit[block])
        values.append(mw / data.topology.base_mva)
        mains.append(main)
        weights.append(weight * np.ones(len(mw)))

    outputs, bidding_buses = every[variables["p"]], instance.program.bidding_buses
    # A unit that later rounds count on is the last to leave the schedule.
    later = data.opportunity_costs
    is_counted_on = np.any([later.marginal(earlier.p_mw + mw) for mw in (-1.0, 1.0)], axis=0)
    add(earlier.p_mw, outputs, 1.0 + is_counted_on, cut="surplus", sign=np.sign(data.cuttable_mw))
    dropped_mw = (fixed_mw - earlier.fixed_mw) * np.sign(fixed_mw)
    add(dropped_mw[data.topology.bus_positions], every[variables["dropped"]])
    add(earlier.responsive_mw[bidding_buses], every[variables["responsive"]], cut="declined")
    spills = data.spills_freely
    add((earlier.p_mw + earlier.spilled_mw)[spills], outputs[spills], _MINOR_WEIGHT)
    if reserves := data.auction.reserves:
        reserve_mw = reserves.scheduled.mw[instance.program.reserve_places]
        add(reserve_mw, every[variables["reserve"]], _MINOR_WEIGHT)
    places = np.concatenate(rows), np.concatenate(columns)
    shape = sum(map(len, values)), len(every)
    matrix = coo_array((np.concatenate(entries), places), shape=shape).tocsr()
    return _Scheduled(
        matrix, np.concatenate(values), np.concatenate(mains), np.concatenate(weights)
    )
