"""A mixed-integer linear program, written a whole array of variables or rows at a time."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from market_sim.arrays import Bools, Floats, Ints

ABSENT = -1
"""In place of a column or a row that does not exist. Such a variable is zero."""

Term: TypeAlias = tuple[Any, Any]
"""Coefficients, and the columns that they multiply."""


def values_of(columns: Ints, x: Floats) -> Floats:
    return np.where(columns == ABSENT, 0.0, x[columns])


def shifted(array: Any, rounds: int, fill: Any = ABSENT) -> Any:
    """Row t of the result is row t − `rounds`."""
    result = np.full_like(array, fill)
    if 0 <= rounds < len(array):
        result[rounds:] = array[: len(array) - rounds]
    elif rounds < 0:
        result[:rounds] = array[-rounds:]
    return result


def _spread(values: ArrayLike, where: Bools) -> Floats:
    return np.broadcast_to(np.asarray(values, float), where.shape)[where]


def _numbered(where: Bools, first: int) -> Ints:
    numbers = np.full(where.shape, ABSENT)
    numbers[where] = np.arange(first, first + np.count_nonzero(where))
    return numbers


class LinearProgram:
    """Minimise cost · x. Arguments broadcast against each other, as in NumPy."""

    def __init__(self) -> None:
        self.lower, self.upper, self.cost = np.zeros((3, 0))
        self.is_integer: Bools = np.zeros(0, bool)
        self.row_lower, self.row_upper = np.zeros((2, 0))
        self._entries: list[tuple[Ints, Ints, Floats]] = []

    def variables(
        self,
        where: ArrayLike,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        cost: ArrayLike = 0.0,
        is_integer: bool = False,
    ) -> Ints:
        """One wherever `where` is true. Returns their columns, in its shape."""
        where = np.asarray(where, bool)
        columns = _numbered(where, len(self.cost))
        self.lower = np.concatenate([self.lower, _spread(lower, where)])
        self.upper = np.concatenate([self.upper, _spread(upper, where)])
        self.cost = np.concatenate([self.cost, _spread(cost, where)])
        self.is_integer = np.concatenate([self.is_integer, np.full(where.sum(), is_integer)])
        return columns

    def constrain(
        self,
        where: ArrayLike,
        terms: Iterable[Term],
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
    ) -> Ints:
        """A row `lower` ≤ Σ terms ≤ `upper` wherever `where` is true. Returns their numbers."""
        where = np.asarray(where, bool)
        rows = _numbered(where, len(self.row_lower))
        if where.any():
            self.row_lower = np.concatenate([self.row_lower, _spread(lower, where)])
            self.row_upper = np.concatenate([self.row_upper, _spread(upper, where)])
            self.add_to(rows, terms)
        return rows

    def add_to(self, rows: ArrayLike, terms: Iterable[Term]) -> None:
        """Where a row's number repeats, or broadcasts, it gets the sum."""
        for coefficients, columns in terms:
            row, column, value = np.broadcast_arrays(rows, columns, coefficients)
            exists = (row != ABSENT) & (column != ABSENT) & (value != 0)
            self._entries.append((row[exists], column[exists], value[exists].astype(float)))

    def add_cost(self, cost: ArrayLike, columns: Ints) -> None:
        exists = columns != ABSENT
        np.add.at(self.cost, columns[exists], _spread(cost, exists))

    def fix(self, columns: Ints, values: ArrayLike) -> None:
        exists = columns != ABSENT
        self.lower[columns[exists]] = self.upper[columns[exists]] = _spread(values, exists)

    def bounds_with_integers_at(self, x: Floats) -> tuple[Floats, Floats]:
        """The lower and upper bounds that leave only the continuous variables free."""
        is_fixed, decided = self.is_integer, x.round()
        return np.where(is_fixed, decided, self.lower), np.where(is_fixed, decided, self.upper)

    def matrix(self) -> Any:
        rows, columns, values = map(np.concatenate, zip(*self._entries, strict=True))
        self._entries = [(rows, columns, values)]
        return csr_array((values, (rows, columns)), shape=(len(self.row_lower), len(self.cost)))
