"""Cost curves whose coefficients and break points are the program's parameters."""

from collections.abc import Callable, Sequence

import casadi as ca
import numpy as np

from market_sim.arrays import Bools, Floats
from market_sim.clearing.formulation.balances import Balances, picked, summed
from market_sim.clearing.formulation.program import Expression, Range
from market_sim.clearing.preparation.round_data import RoundData
from market_sim.market.curve_table import CurveTable

# Stands in for "never" where infinity would turn into NaN.
_FAR_MW = 1e12
# Half-width of the rounding at a break point inside a reactive cost formula.
_ROUNDING_MW = 0.01
_MOST_KINKS = 2**20


def _polynomial(
    x_mw: Expression,
    fixed: Expression,
    linear: Expression,
    quadratic: Expression,
    cubic: Expression,
    flat_above: Expression | None = None,
) -> Expression:
    """One curve without its kinks. Past `flat_above` it goes on straight."""
    if flat_above is None:
        return fixed + x_mw * (linear + x_mw * (quadratic + x_mw * cubic))
    bent = ca.if_else(x_mw < flat_above, x_mw, flat_above)
    slope = linear + bent * (2 * quadratic + 3 * cubic * bent)
    return fixed + bent * (linear + bent * (quadratic + bent * cubic)) + slope * (x_mw - bent)


class SymbolicCurves:
    """A family of curves, with room for the kinks that `slots` lists as (curve, rank)."""

    def __init__(
        self,
        balances: Balances,
        family: str,
        count: int,
        slots: Sequence[tuple[int, ...]],
        table_of: Callable[[RoundData], CurveTable],
    ) -> None:
        self._balances, self._family = balances, family
        self._slots = [(row, rank) for row, rank in slots]
        self._owners = [row for row, _ in self._slots]
        self._rows, self._ranks = np.array(self._slots, np.intp).reshape(-1, 2).T
        self._table_of = table_of
        self._last_kinks: tuple[CurveTable, Floats] | None = None
        parameter = balances.program.parameter
        terms = parameter(f"{family}_terms", 4 * count, lambda d: table_of(d).coefficients.ravel())
        self._terms = [terms[k * count : (k + 1) * count] for k in range(4)]
        if ("flat", family) in balances.shape:
            flat_above = parameter(
                f"{family}_flat", count, lambda d: np.minimum(table_of(d).flat_above, _FAR_MW)
            )
            self._terms.append(flat_above)
        kinks = parameter(f"{family}_kinks", 2 * len(slots), lambda d: self._kinks(d).T.ravel())
        self._at = picked(kinks, range(len(slots)))
        self._rise = picked(kinks, range(len(slots), 2 * len(slots)))

    def cost(self, quantity_pu: Expression) -> Expression:
        """The total of the curves, exact for blocks.

        Each kink gets a variable h ≥ max(0, x − at). Its price is positive, so at the
        optimum h equals that maximum.
        """
        base, program = self._balances.base_mva, self._balances.program
        (costs,) = program.each(
            lambda *given: [_polynomial(*given)], base * quantity_pu, *self._terms
        )
        total = ca.sum1(costs)
        if not self._slots:
            return total

        def is_used(data: RoundData) -> Bools:
            return self._kinks(data)[:, 1] > 0

        def excess_bounds(data: RoundData) -> Range:
            return 0.0, np.where(is_used(data), np.inf, 0.0)

        def kink_bounds(data: RoundData) -> Range:
            return -np.inf, np.where(is_used(data), self._kinks(data)[:, 0] / base, np.inf)

        excess = program.variable(f"{self._family}_excess", len(self._slots), excess_bounds)
        reach = picked(quantity_pu, self._owners) - excess
        program.constrain(f"{self._family}_kink", reach, kink_bounds)
        labels = np.array([row * _MOST_KINKS + rank for row, rank in self._slots])
        program.labels[f"{self._family}_excess"] = program.labels[f"{self._family}_kink"] = labels
        return total + base * ca.dot(self._rise, excess)

    def coefficients(self) -> list[Expression]:
        """What `smooth` needs, each by curve: the polynomial's, then each kink's place and rise."""
        count, columns = self._terms[0].numel(), list(self._terms)
        for rank in sorted({rank for _, rank in self._slots}):
            rows = [row if own == rank else -1 for row, own in self._slots]
            columns += [summed(self._at, rows, count), summed(self._rise, rows, count)]
        return columns

    def smooth(self, x_mw: Expression, coefficients: Sequence[Expression]) -> Expression:
        """One curve at any expression, with its corners slightly rounded."""
        terms, kinks = coefficients[: len(self._terms)], coefficients[len(self._terms) :]
        value = _polynomial(x_mw, *terms)
        for at, rise in zip(kinks[::2], kinks[1::2], strict=True):
            past = x_mw - at
            value += rise * (past + ca.sqrt(past**2 + _ROUNDING_MW**2)) / 2
        return value

    def _kinks(self, data: RoundData) -> Floats:
        """By slot: where its kink is and how much it rises. Zeros if the round has none."""
        table = self._table_of(data)
        if self._last_kinks is None or self._last_kinks[0] is not table:
            kinks, slots = np.zeros((len(self._slots), 2)), self._ranks < len(table.kink_at)
            places = self._ranks[slots], self._rows[slots]
            kinks[slots, 0], kinks[slots, 1] = table.kink_at[places], table.kink_rise[places]
            kinks[kinks[:, 0] == np.inf, 0] = 0.0
            self._last_kinks = table, kinks
        return self._last_kinks[1]
