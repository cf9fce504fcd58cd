"""Many cost curves as arrays, to evaluate them together."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from market_sim.arrays import Bools, Floats
from market_sim.network.curves import Curve
from market_sim.stacks import stacked
from market_sim.tolerances import NEGLIGIBLE_MW


class CurveTable:
    """The last axis of each array is by curve. A stack of tables has one by round before it."""

    def __init__(self, curves: Sequence[Curve]) -> None:
        columns = list(zip(*curves, strict=True)) or [()] * 6
        self.coefficients: Floats = np.array(columns[:4], float)
        """Four rows, from the constant to the cubic term."""
        self.flat_above: Floats = np.array(columns[5], float)
        self._has_cubic = any(columns[3])
        self.has_flat: bool = min(columns[5], default=np.inf) < np.inf
        ranks = max(map(len, columns[4]), default=0)
        padding = ((np.inf, 0.0),) * ranks
        kinks = np.array([(*own, *padding)[:ranks] for own in columns[4] if ranks], float)
        self.kink_at, self.kink_rise = kinks.reshape(len(curves), ranks, 2).T
        """By rank and curve. A curve with fewer kinks has the rest at infinity."""

    @classmethod
    def stacked(cls, tables: Sequence["CurveTable"]) -> "CurveTable":
        """One table for many rounds. All must have the same number of ranks."""
        first = tables[0]
        if all(table is first for table in tables):
            return first
        stack = first._with(
            coefficients=np.array([table.coefficients for table in tables]).swapaxes(0, 1),
            flat_above=stacked([table.flat_above for table in tables]),
        )
        if len(first.kink_at):
            stack.kink_at = np.array([table.kink_at for table in tables]).swapaxes(0, 1)
            stack.kink_rise = np.array([table.kink_rise for table in tables]).swapaxes(0, 1)
        stack._has_cubic = any(table._has_cubic for table in tables)
        stack.has_flat = any(table.has_flat for table in tables)
        return stack

    def _with(self, **arrays: Floats) -> "CurveTable":
        table = object.__new__(CurveTable)
        table.coefficients, table.flat_above = self.coefficients, self.flat_above
        table.kink_at, table.kink_rise = self.kink_at, self.kink_rise
        table._has_cubic, table.has_flat = self._has_cubic, self.has_flat
        vars(table).update(arrays)
        return table

    def curve(self, row: int) -> Curve:
        kinks = zip(self.kink_at[:, row].tolist(), self.kink_rise[:, row].tolist(), strict=True)
        constant, linear, quadratic, cubic = self.coefficients[:, row].tolist()
        own = tuple(kink for kink in kinks if kink[0] < np.inf)
        return Curve(constant, linear, quadratic, cubic, own, self.flat_above.item(row))

    @property
    def kink_slots(self) -> list[tuple[int, int]]:
        """For each kink: its curve's position, and its rank in that curve."""
        if not len(self.kink_at):
            return []
        rows, ranks = np.nonzero(np.inf > self.kink_at.T)
        return list(zip(rows.tolist(), ranks.tolist(), strict=True))

    @cached_property
    def is_free(self) -> bool:
        """Whether nothing costs anything."""
        return not (self.coefficients.any() or self.kink_rise.any())

    def scaled(self, factor: Floats) -> "CurveTable":
        """Each curve's costs times its own factor."""
        rise = self.kink_rise * factor if len(self.kink_at) else self.kink_rise
        return self._with(coefficients=self.coefficients * factor, kink_rise=rise)

    def shifted(self, price: Floats) -> "CurveTable":
        """Each curve with its own price added to every unit."""
        coefficients = self.coefficients.copy()
        coefficients[1] += price
        return self._with(coefficients=coefficients)

    def only(self, is_kept: Bools) -> "CurveTable":
        """The other curves become free."""
        table = self.scaled(is_kept.astype(float))
        table.kink_at = np.where(is_kept, self.kink_at, np.inf)
        table.flat_above = np.where(is_kept, self.flat_above, np.inf)
        table.has_flat = self.has_flat and bool((table.flat_above < np.inf).any())
        return table

    def cost(self, x: Floats) -> Floats:
        constant, linear, quadratic, cubic = self.coefficients
        bent = np.minimum(x, self.flat_above) if self.has_flat else x
        curvature = quadratic + bent * cubic if self._has_cubic else quadratic
        total: Floats = constant + bent * (linear + bent * curvature)
        if self.has_flat:
            total += (linear + bent * (2 * quadratic + 3 * cubic * bent)) * (x - bent)
        for rank in range(len(self.kink_at)):
            total += self.kink_rise[rank] * np.maximum(x - self.kink_at[rank], 0.0)
        return total

    def marginal(self, x: Floats) -> Floats:
        """Each curve's price of the last unit below x. A solver's rounding starts no new block."""
        coefficients = self.coefficients
        bent = np.minimum(x, self.flat_above) if self.has_flat else x
        slope: Floats = coefficients[1] + 2 * coefficients[2] * bent
        if self._has_cubic:
            slope += 3 * coefficients[3] * bent**2
        for rank in range(len(self.kink_at)):
            slope += self.kink_rise[rank] * (x > self.kink_at[rank] + NEGLIGIBLE_MW)
        return slope

    def mean_price(self, p_max_mw: Floats) -> Floats:
        """Per MWh, from no output up to `p_max_mw`, or to 1 MW where that is no finite output."""
        mw = np.where((p_max_mw > 0) & (p_max_mw < np.inf), p_max_mw, 1.0)
        return (self.cost(mw) - self.cost(0 * mw)) / mw
