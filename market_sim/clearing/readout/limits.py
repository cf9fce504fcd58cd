"""Which limits bind in a solution, and their shadow prices."""

import numpy as np

from market_sim.arrays import Bools, Floats
from market_sim.clearing.formulation.own_limits import limits_in_use
from market_sim.clearing.formulation.program import Instance, Program, Solution
from market_sim.clearing.preparation.round_data import OWN_LIMIT
from market_sim.market.outcome import BindingLimits

# An interior-point solver leaves a trace of a multiplier on every limit.
_TRACE_SHARE = 1e-6
_TRACE_FLOOR = 1e-4


class _LimitIndex:
    """Every reported limit of a program, over the constraints followed by the variables."""

    def __init__(self, program: Program) -> None:
        size = len(program.constraints) + len(program.variables)
        self.lower_kind, self.upper_kind, self.element, self.unit = np.empty((4, size), object)
        self.pu_per_unit = np.zeros(size)
        self.is_squared = np.zeros(size, bool)
        for offset, blocks in (
            (0, program.constraints),
            (len(program.constraints), program.variables),
        ):
            for name, limit in blocks.limits.items():
                rows = slice(offset + blocks[name].start, offset + blocks[name].stop)
                self.lower_kind[rows], self.upper_kind[rows] = limit.lower_kind, limit.upper_kind
                self.element[rows], self.unit[rows] = limit.elements, limit.unit
                self.pu_per_unit[rows] = 1 / limit.units_per_pu
                self.is_squared[rows] = limit.is_squared
        self.is_reported = self.pu_per_unit > 0
        self.is_own = self.upper_kind == "own_max"
        self.has_squares = bool(self.is_squared.any())


def squared_rows(program: Program) -> Bools:
    """Over the constraints followed by the variables: which hold a limited quantity's square."""
    return program.derived(_LimitIndex).is_squared


def shadow_prices(instance: Instance, solution: Solution) -> tuple[Floats, BindingLimits]:
    """The saving per unit of each constraint's limit (0 unless it binds), and all that bind."""
    program = instance.program
    index, multipliers = program.derived(_LimitIndex), solution.multipliers
    lower, upper = instance.lower, instance.upper
    sizes = np.abs(multipliers)
    at_buses = sizes[program.constraints["balance_p"]]
    binds = sizes > max(_TRACE_SHARE * at_buses[at_buses.argmax()], _TRACE_FLOOR)
    rows = (binds & index.is_reported).nonzero()[0]
    # A generator that is switched off is held at zero, which is no limit of its own.
    is_limit = np.logical_or(lower[rows], upper[rows])
    rows = rows[is_limit | index.is_own[rows] if program.own_limit_rows else is_limit]
    savings = sizes[rows]
    if index.has_squares and np.count_nonzero(is_squared := index.is_squared[rows]):
        # For a limit on s², one more unit of s moves the bound by 2 s.
        savings[is_squared] *= 2 * np.sqrt(np.abs(upper[rows[is_squared]]))
    savings *= index.pu_per_unit[rows]
    prices = np.zeros(len(multipliers))
    prices[rows] = savings
    kind = np.where(multipliers[rows] > 0, index.upper_kind[rows], index.lower_kind[rows])
    # A side without a kind, such as a reserve award of zero, is no limit to report.
    if not (is_named := kind != "").all():
        kind, rows, savings = kind[is_named], rows[is_named], savings[is_named]
    binding = BindingLimits(kind, index.element[rows], savings, index.unit[rows])
    if program.own_limit_rows:
        own, first = limits_in_use(program, instance.data), program.constraints[OWN_LIMIT].start
        for place in np.flatnonzero(index.is_own[rows]).tolist():
            limit = own[rows[place] - first]
            binding.element[place] = limit.name
            binding.unit[place] = "MVAr" if limit.names_only("q_mvar") else "MW"
    return prices[: len(program.constraints)], binding
