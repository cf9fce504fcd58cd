"""Cost curves: a polynomial, price-quantity blocks, or a curve held under a price cap."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

_SLOPE_NOISE = 1e-9
# Slopes computed from rounded break points can dip by this share without being meant to.
_ROUNDING_DIP = 1e-4


class Curve(NamedTuple):
    """Cost per hour of a quantity x in MW (or MVAr).

    cost = constant + linear x + quadratic x² + cubic x³ + Σ rise · max(0, x − at)

    Each kink is (at, rise): the price steps up by `rise` at quantity `at`. Past
    `flat_above` the polynomial goes on at the slope it has there.

    Examples:
        >>> curve = market_sim.Curve.from_blocks([(50, 20), (30, 35)])
        >>> curve.marginal(60), curve.cost(60)
        (35.0, 1350.0)
    """

    constant: float = 0.0
    linear: float = 0.0
    quadratic: float = 0.0
    cubic: float = 0.0
    kinks: tuple[tuple[float, float], ...] = ()
    flat_above: float = math.inf

    @classmethod
    def from_points(cls, points: Sequence[tuple[float, float]]) -> "Curve":
        """The line through (quantity, cost per hour) points, extended past both ends."""
        if len(points) < 2:
            raise ValueError("a piecewise-linear cost needs at least two points")
        if any(right[0] <= left[0] for left, right in pairwise(points)):
            raise ValueError("the quantities of a piecewise-linear cost must increase")
        slopes = [(c1 - c0) / (x1 - x0) for (x0, c0), (x1, c1) in pairwise(points)]
        kinks, price = [], slopes[0]
        for (at, _), slope in zip(points[1:], slopes[1:], strict=False):
            if not -_ROUNDING_DIP * abs(price) <= slope - price <= _SLOPE_NOISE * abs(price):
                kinks.append((float(at), float(slope - price)))
                price = slope
        constant = points[0][1] - slopes[0] * points[0][0]
        return cls(float(constant), float(slopes[0]), kinks=tuple(kinks))

    @classmethod
    def from_blocks(cls, blocks: Iterable[tuple[float, float]], constant: float = 0.0) -> "Curve":
        """Consecutive (MW, price per MWh) blocks, starting at zero output."""
        points = [(0.0, constant)]
        for mw, price in blocks:
            points.append((points[-1][0] + mw, points[-1][1] + mw * price))
        return cls.from_points(points)

    def points(self, low: float, high: float) -> list[tuple[float, float]]:
        """For a curve of blocks: the inverse of `from_points`, over a range of quantities."""
        corners = [at for at, _ in self.kinks]
        first = low if -math.inf < low < corners[0] else min(0.0, corners[0] - 1)
        last = high if corners[-1] < high < math.inf else corners[-1] + 1
        return [(float(x), float(self.cost(x))) for x in (first, *corners, last)]

    def cost(self, x: float) -> float:
        """The cost per hour of the quantity x."""
        bent = min(x, self.flat_above)
        total = self.constant + bent * (self.linear + bent * (self.quadratic + bent * self.cubic))
        if x > bent:
            total += self._polynomial_slope(bent) * (x - bent)
        for at, rise in self.kinks:
            if x > at:
                total += rise * (x - at)
        return total

    def marginal(self, x: float) -> float:
        """The price of the last unit below x."""
        slope = self._polynomial_slope(min(x, self.flat_above))
        for at, rise in self.kinks:
            if x > at:
                slope += rise
        return slope

    def scaled(self, factor: float) -> "Curve":
        """The same curve with every cost multiplied by `factor`."""
        kinks = self.kinks and tuple((at, rise * factor) for at, rise in self.kinks)
        return Curve(
            self.constant * factor,
            self.linear * factor,
            self.quadratic * factor,
            self.cubic * factor,
            kinks,
            self.flat_above,
        )

    def stretched(self, ratio: float) -> "Curve":
        """The same prices for `ratio` times the quantities."""
        if self is FREE:
            return self
        return Curve(
            self.constant * ratio,
            self.linear,
            self.quadratic / ratio,
            self.cubic / ratio**2,
            tuple((at * ratio, rise) for at, rise in self.kinks),
            self.flat_above * ratio,
        )

    def shifted(self, price: float) -> "Curve":
        """The same curve with `price` added to every unit."""
        return self._replace(linear=self.linear + price)

    def as_blocks(self, low: float, high: float, count: int) -> "Curve":
        """Equal blocks between two quantities, each priced at its mean marginal cost."""
        if high <= low:
            return self
        edges = (low + (high - low) * step / count for step in range(count + 1))
        return Curve.from_points([(x, self.cost(x)) for x in edges])

    def capped(self, price: float, low: float, high: float) -> "Curve":
        """This convex curve with its marginal price held at or below `price` on [low, high]."""
        if self.marginal(high) <= price:
            return self
        if self.marginal(low) >= price:
            # The cap must not raise the price of the cheaper MW below the minimum output.
            low = min(low, 0.0)
        if self.marginal(low) >= price:
            return Curve(self.constant, price)
        for _ in range(60):
            middle = (low + high) / 2
            low, high = (middle, high) if self.marginal(middle) < price else (low, middle)
        kinks = tuple(kink for kink in self.kinks if kink[0] < low)
        step_to_cap = price - self.marginal(low)
        if step_to_cap > _SLOPE_NOISE * max(1.0, abs(price)):
            kinks += ((low, step_to_cap),)
        is_bent = self.quadratic or self.cubic
        return self._replace(kinks=kinks, flat_above=low if is_bent else math.inf)

    def is_convex(self, low: float, high: float) -> bool:
        """Whether the marginal price never falls between two quantities."""
        if self.kinks and any(rise < 0 for _, rise in self.kinks):
            return False
        if not self.cubic:
            return self.quadratic >= 0
        return all(self.quadratic + 3 * self.cubic * x >= 0 for x in (low, high))

    def is_finite(self) -> bool:
        total = self.constant + self.linear + self.quadratic + self.cubic
        for at, rise in self.kinks:
            total += at + rise
        return math.isfinite(total) and not math.isnan(self.flat_above)

    def _polynomial_slope(self, x: float) -> float:
        if not (self.quadratic or self.cubic):
            return self.linear
        return self.linear + x * (2 * self.quadratic + 3 * self.cubic * x)


FREE = Curve()
