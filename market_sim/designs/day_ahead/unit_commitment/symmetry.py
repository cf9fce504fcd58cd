"""A linear program in which interchangeable columns are merged, such as those of equal units.

It has the same optimum, in which equal units take equal parts. The classes come from colour
refinement, as in Grohe, Kersting, Mladenov and Selman, "Dimension reduction via colour refinement".
"""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from market_sim.arrays import Floats, Ints
from market_sim.clearing.linear_program import ABSENT, LinearProgram


def _mixed(bits: Any) -> Any:
    """SplitMix64's hash, by element."""
    bits = bits + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return bits ^ (bits >> np.uint64(31))


def _colours(*properties: Floats) -> Any:
    """Equal where all properties are."""
    colours = np.zeros(len(properties[0]), np.uint64)
    for values in properties:
        colours = _mixed(colours + (values + 0.0).view(np.uint64))
    return colours


def _classes(colours: Any) -> tuple[Ints, Ints]:
    """Each class's first member, in their order, and each member's class."""
    _, first, of_member = np.unique(colours, return_index=True, return_inverse=True)
    return np.sort(first), np.argsort(np.argsort(first))[of_member]


class MergedProgram(LinearProgram):
    """It has a column for each class of `whole`'s columns, and a row for each class of its rows."""

    def __init__(self, whole: LinearProgram, kept_apart: Ints) -> None:
        """Only the columns `kept_apart` may later get bounds of their own, or be in new rows."""
        super().__init__()
        self._whole, matrix, tags = whole, whole.matrix(), np.zeros(len(whole.cost))
        kept_apart = kept_apart[kept_apart != ABSENT]
        tags[kept_apart] = 1 + kept_apart
        links = matrix.copy()
        links.data = _colours(matrix.data) | np.uint64(1)
        of_columns = _colours(whole.cost, whole.lower, whole.upper, tags)
        of_rows, count = _colours(whole.row_lower, whole.row_upper), 0
        while count < (count := int(np.count_nonzero(np.diff(np.sort(of_columns)))) + 1):
            of_rows = _mixed(of_rows + links @ of_columns)
            of_columns = _mixed(of_columns + links.T @ of_rows)
        self.columns, self.class_of_column = _classes(of_columns)
        """Those of `whole` that stand for their class."""
        every = np.arange(len(tags))
        self._members = csr_array((np.ones(len(tags)), (every, self.class_of_column)))
        box = whole.lower[self.columns], whole.upper[self.columns]
        self.variables(self.columns >= 0, *box, np.bincount(self.class_of_column, whole.cost))
        self.rows, self.class_of_row = _classes(of_rows)
        self._add_rows(matrix, self.rows)

    def _add_rows(self, matrix: Any, rows: Ints) -> None:
        own = self.constrain(
            rows >= 0, [], self._whole.row_lower[rows], self._whole.row_upper[rows]
        )
        entries = (matrix[rows] @ self._members).tocoo()
        self.add_to(own[entries.row], [(entries.data, entries.col)])

    def take_new_rows(self) -> None:
        if len(new := np.arange(len(self.class_of_row), len(self._whole.row_lower))):
            self.class_of_row = np.append(self.class_of_row, len(self.rows) + new - new[0])
            self.rows = np.append(self.rows, new)
            self._add_rows(self._whole.matrix(), new)

    def evened(self, x: Floats) -> Floats:
        """A solution of `whole` that is as good as `x`, with one value for each class."""
        kind = self.class_of_column
        first = x[self.columns][kind]
        even: Floats = first + (np.bincount(kind, x - first) / np.bincount(kind))[kind]
        return even

    def whole_multipliers(self, multipliers: Floats) -> Floats:
        """The rows of a class share theirs equally."""
        shared: Floats = (multipliers / np.bincount(self.class_of_row))[self.class_of_row]
        return shared
