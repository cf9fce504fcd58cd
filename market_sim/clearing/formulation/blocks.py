"""A program's variables, or its constraints: named runs of one vector, with their bounds."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from market_sim.arrays import Bools, Floats
from market_sim.clearing.preparation.round_data import RoundData

Expression: TypeAlias = Any
Range: TypeAlias = tuple[Floats | float, Floats | float]
Bounds: TypeAlias = Range | Callable[[RoundData], Range]


class Limit(NamedTuple):
    """How to report a block's bounds when they bind."""

    lower_kind: str
    upper_kind: str
    elements: Sequence[str]
    unit: str
    units_per_pu: float
    is_squared: bool = False
    """The block holds the square of the limited quantity."""


class Blocks:
    """Named runs of one vector, with their bounds."""

    def __init__(self) -> None:
        self.slices: dict[str, slice] = {}
        self.limits: dict[str, Limit] = {}
        self.expressions: list[Expression] = []
        self._fixed: Floats = np.empty((2, 0))
        self._by_round: list[tuple[slice, Callable[[RoundData], Range]]] = []

    def __len__(self) -> int:
        return int(self._fixed.shape[1])

    def __getitem__(self, name: str) -> slice:
        """A block's place. One that the program lacks is empty."""
        return self.slices.get(name, slice(0, 0))

    def expression(self, name: str) -> Expression:
        return self.expressions[list(self.slices).index(name)]

    def add(self, name: str, expression: Expression, bounds: Bounds, limit: Limit | None) -> None:
        size = expression.numel()
        if not size:
            return
        place = self.slices[name] = slice(len(self), len(self) + size)
        self.expressions.append(expression)
        self._fixed = np.hstack([self._fixed, np.zeros((2, size))])
        if callable(bounds):
            self._by_round.append((place, bounds))
        else:
            self._fixed[0, place], self._fixed[1, place] = bounds
        if limit:
            self.limits[name] = limit

    def kinds(self) -> tuple[Bools, Bools, Bools]:
        """Which rows are always equalities, and which can have a lower or an upper bound."""
        varies = np.zeros(len(self), bool)
        for place, _ in self._by_round:
            varies[place] = True
        lower, upper = self._fixed.copy()
        for name, limit in self.limits.items():
            if limit.is_squared:
                lower[self.slices[name]] = -np.inf
        return (lower == 0) & (upper == 0) & ~varies, lower > -np.inf, upper < np.inf

    def bounds(self, data: RoundData) -> tuple[Floats, Floats]:
        lower, upper = self._fixed.copy()
        for place, bounds in self._by_round:
            lower[place], upper[place] = bounds(data)
        return lower, upper
