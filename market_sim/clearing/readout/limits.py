"""Which limits bind in a solution, and their shadow prices."""

import numpy as np

from market_sim.arrays import Bools, Floats
from market_sim.clearing.formulation.own_limits import limits_in_use
from market_sim.clearing.formulation.program import Program
from market_sim.clearing.preparation.round_data import OWN_LIMIT
from market_sim.clearing.readout.solved import Solved
from market_sim.market.outcome import BindingLimits
from market_sim.stacks import in_any_round

# An interior-point solver leaves a trace of a multiplier on every limit.
_TRACE_SHARE = 1e-6
_TRACE_FLOOR = 1e-4


class _LimitIndex:
    """Every reported limit of a program, over the constraints followed by the variables."""

    def __init__(self, program: Program) -> None:
        size = len(program.constraints) + len(program.variables)
        self.element, self.unit = np.empty((2, size), object)
        self.kind = np.full((size, 2), "", object)
        """At its lower bound, and at its upper."""
        self.pu_per_unit = np.zeros(size)
        self.is_squared = np.zeros(size, bool)
        for offset, blocks in (
            (0, program.constraints),
            (len(program.constraints), program.variables),
        ):
            for name, limit in blocks.limits.items():
                rows = slice(offset + blocks[name].start, offset + blocks[name].stop)
                self.kind[rows] = limit.lower_kind, limit.upper_kind
                self.element[rows], self.unit[rows] = limit.elements, limit.unit
                self.pu_per_unit[rows] = 1 / limit.units_per_pu
                self.is_squared[rows] = limit.is_squared
        self.is_reported = self.pu_per_unit > 0
        self.is_own = self.kind[:, 1] == "own_max"
        # A side without a kind, such as a reserve award of zero, is no limit to report.
        self.is_named = self.kind.ravel() != ""
        self.has_squares = bool(self.is_squared.any())


def squared_rows(program: Program) -> Bools:
    """Over the constraints followed by the variables: which hold a limited quantity's square."""
    return program.derived(_LimitIndex).is_squared


def shadow_prices(solved: Solved) -> tuple[Floats, BindingLimits]:
    """The saving per unit of each constraint's limit (0 unless it binds), and all that bind."""
    program, multipliers = solved.program, solved.multipliers
    index, sizes = program.derived(_LimitIndex), np.abs(multipliers)
    highest_price = sizes[..., program.constraints["balance_p"]].max(axis=-1, keepdims=True)
    binds = (sizes > np.maximum(_TRACE_SHARE * highest_price, _TRACE_FLOOR)) & index.is_reported
    lower = solved.each(lambda instance, _: instance.lower)
    upper = solved.each(lambda instance, _: instance.upper)
    # A generator that is switched off is held at zero, which is no limit of its own.
    is_limit = np.logical_or(lower, upper)
    binds &= is_limit | index.is_own if program.own_limit_rows else is_limit
    prices = sizes * index.pu_per_unit * binds
    if index.has_squares:
        # For a limit on s², one more unit of s moves the bound by 2 s.
        prices *= np.sqrt(
            np.abs(upper) * 4, out=np.ones(prices.shape), where=binds & index.is_squared
        )

    at_upper = multipliers > 0
    by_bound = np.empty((*prices.shape, 2))
    by_bound[..., 0], by_bound[..., 1] = prices * ~at_upper, prices * at_upper
    by_bound = by_bound.reshape(*solved.shape, -1)
    listed = in_any_round((by_bound > 0) & index.is_named)
    rows = listed // 2
    binding = BindingLimits(
        index.kind.take(listed), index.element[rows], by_bound.take(listed, -1), index.unit[rows]
    )
    if program.own_limit_rows:
        own = limits_in_use(program, solved.instance.data)
        for place in np.flatnonzero(index.is_own[rows]).tolist():
            limit = own[rows[place] - program.constraints[OWN_LIMIT].start]
            binding.element[place] = limit.name
            binding.unit[place] = "MVAr" if limit.names_only("q_mvar") else "MW"
    return prices[..., : len(program.constraints)], binding
