"""Array functions that serve one round and a stack of rounds alike.

In a stack, each array that differs between the rounds has a leading axis by round. A round's
numbers are the same, to the last digit, alone and in any stack. So formulas add up only along the
last axis, with the functions here, and pick elements with `take`, which keeps that axis contiguous.
"""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from market_sim.arrays import Bools, Floats, Ints

PerRound: TypeAlias = Any
"""A number, or in a stack an array with one for each round."""

LISTED = "is listed"
"""Among a table's columns for a stack: which of its rows each round has."""


def stacked(arrays: Sequence[Any]) -> Any:
    """One array for the rounds. Where all have the very same, it needs no leading axis."""
    first = arrays[0]
    return first if all(array is first for array in arrays) else np.array(arrays)


def total(values: Any) -> PerRound:
    return np.add.reduce(values, -1)


def dot(first: Any, second: Any) -> PerRound:
    return np.vecdot(first, second)


def for_each(number: PerRound) -> Any:
    """A round's number, in the shape that goes with each element of that round's arrays."""
    return number[..., None] if type(number) is np.ndarray else number


def sums_by(group: Ints, values: Floats, count: int) -> Floats:
    """The total of the values in each of `count` groups."""
    if values.ndim == 1:
        return np.bincount(group, values, count).astype(np.float64, copy=False)
    places = group + count * np.arange(len(values))[:, None]
    sums = np.bincount(places.ravel(), values.ravel(), count * len(values))
    return sums.astype(np.float64, copy=False).reshape(len(values), count)


def ratio(top: PerRound, bottom: PerRound, is_defined: PerRound = None) -> PerRound:
    """Missing where there is nothing to divide by: by default, where `bottom` is not above 0."""
    is_defined = bottom > 0 if is_defined is None else is_defined
    if type(is_defined) is not np.ndarray:
        return top / (bottom if is_defined else np.nan)
    return top / np.where(is_defined, bottom, np.nan)


def in_any_round(holds: Bools) -> Ints:
    """The elements for which something holds."""
    return np.nonzero(holds if holds.ndim == 1 else holds.any(axis=0))[0]


def listed_rows(is_listed: Bools, columns: Mapping[str, Any]) -> dict[str, Any]:
    """A table with only some of the rows that its columns have."""
    kept = in_any_round(is_listed)
    rows = {name: values.take(kept, -1) for name, values in columns.items()}
    return rows if is_listed.ndim == 1 else rows | {LISTED: is_listed.take(kept, -1)}
