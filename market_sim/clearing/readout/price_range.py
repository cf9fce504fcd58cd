"""One rule for rounds in which a range of prices is valid, whatever the solver ended on."""

from dataclasses import replace

import numpy as np

from market_sim.arrays import Bools, Floats
from market_sim.clearing.formulation.program import Instance, Solution
from market_sim.clearing.solvers.valid_multipliers import (
    PriceTarget,
    ValidMultipliers,
    bus_weights,
    null_space_moves,
)

# An interior-point solver stops short of a limit, by less the more that limit is worth.
_REACHED_PU = 1e-6
_CLEARLY_BINDING_SHARE = 1e-3
# On a limit that it passes by closely, it leaves a multiplier of up to this share.
_TRACE_OF_STEEPEST_COST = 1e-5
# Real prices are settled first.
_REACTIVE_WEIGHT = _RESERVE_WEIGHT = 1e-3
_LEAST_MOVE = 1e-5


def with_chosen_prices(
    instance: Instance,
    solution: Solution,
    reference: Floats,
    floor: float,
    reached_pu: float = _REACHED_PU,
) -> tuple[Solution, list[str]]:
    """The solution with its prices chosen, and the buses at which there was a range of them.

    Real prices are the valid ones nearest `reference`, which is by bus. Reactive prices are
    nearest 0, and reserve prices nearest the schedule's. A limit within `reached_pu` is reached.
    """
    program, topology = instance.program, instance.data.topology
    if solution.has_unique_multipliers:
        return solution, []
    gradient, g, jacobian = instance.equations(solution).linearised(solution.x, instance.parameters)
    prices = solution.multipliers / topology.base_mva
    every_row = np.arange(len(g))
    real, reactive, reserve = (
        every_row[program.constraints[name]]
        for name in ("balance_p", "balance_q", "reserve_balance")
    )
    steepest = np.abs(gradient[instance.x_lower < instance.x_upper]).max(initial=0.0)
    clear_price = max(
        _CLEARLY_BINDING_SHARE * max(np.abs(prices[real]).max(), 1.0),
        _TRACE_OF_STEEPEST_COST * steepest / topology.base_mva,
    )
    at_lower, at_upper = _reached(
        instance, np.concatenate([g, solution.x]), prices, clear_price, reached_pu
    )
    moves = null_space_moves(jacobian, at_lower | at_upper)
    if moves is None:
        return solution, []
    is_moved = abs(moves).sum(axis=1) > _LEAST_MOVE
    by_bus = is_moved[np.concatenate([real, reactive])].reshape(-1, len(real)).any(axis=0)
    has_range = [topology.bus_labels[row] for row in np.flatnonzero(by_bus)]
    if not (has_range or is_moved[reserve].any()):
        return solution, []

    reference, weights = reference[topology.bus_positions], bus_weights(topology.bus_positions)
    count = len(reactive)
    reserves = instance.data.auction.reserves
    for_reserve = reserves.scheduled.price if reserves else np.zeros(0)
    reserve_weights = _RESERVE_WEIGHT * bus_weights(np.arange(len(reserve)))
    target = PriceTarget(
        rows=np.concatenate([real, reactive, reserve]),
        reference=np.concatenate([reference, np.zeros(count), for_reserve]),
        weights=np.concatenate([weights, _REACTIVE_WEIGHT * weights[:count], reserve_weights]),
        floor=np.concatenate(
            [np.minimum(reference, floor), np.full(count, -np.inf), np.zeros(len(reserve))]
        ),
    )
    chosen = ValidMultipliers(prices, at_lower, at_upper, moves).nearest(target)
    if chosen is None:
        message = "a range of prices is valid, and HiGHS could not choose from it"
        return replace(solution, status="failed", message=message), has_range
    at_rows, at_bounds = np.split(topology.base_mva * chosen, [len(g)])
    return replace(solution, g_multipliers=at_rows, x_multipliers=at_bounds), has_range


def _reached(
    instance: Instance, values: Floats, multipliers: Floats, clear_price: float, reached_pu: float
) -> tuple[Bools, Bools]:
    """Which constraints and variables stand at their lower bound, and which at their upper."""
    sizes = np.concatenate([np.ones(len(instance.g_lower)), instance.pu_per_unit])
    clearly = sizes * clear_price
    is_fixed = instance.lower == instance.upper

    def is_reached(room: Floats, push: Floats) -> Bools:
        reached: Bools = is_fixed | (
            sizes * room <= np.where(push > clearly, 100 * _REACHED_PU, reached_pu)
        )
        return reached

    at_lower = is_reached(values - instance.lower, -multipliers)
    return at_lower, is_reached(instance.upper - values, multipliers)
