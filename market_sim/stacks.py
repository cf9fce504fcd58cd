"""Array functions that serve one round and a stack of rounds alike.

In a stack, each array that differs between the rounds has a leading axis by round. A round's
numbers are the same, to the last digit, alone and in any stack. So formulas add up only along the
last axis, with the functions here, and pick elements with `take`, which keeps that axis contiguous.
"""

from collections.abc import Sequence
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


def count_of(values: Any) -> PerRound:
    """How many are not 0."""
    return int(np.count_nonzero(values)) if values.ndim == 1 else np.count_nonzero(values, axis=-1)


def dot(first: Any, second: Any) -> PerRound:
    return np.vecdot(first, second)


def for_each(number: PerRound) -> Any:
    """A round's number, in the shape that goes with each element of that round's arrays."""
    return number[..., None] if type(number) is np.ndarray else number


def split(values: Floats) -> Sequence[PerRound]:
    """The elements of a round's array, each a number or in a stack an array by round."""
    return values.tolist() if values.ndim == 1 else list(values.T)


def joined(numbers: Sequence[PerRound], shape: tuple[int, ...]) -> Floats:
    """The inverse of `split`. `shape` is empty for one round, and has a stack's length."""
    values = np.empty((*shape, len(numbers)))
    for place, number in enumerate(numbers):
        values[..., place] = number
    return values


def at_each(values: Floats, index: Ints) -> Floats:
    """The values at an index that may itself differ by round."""
    if index.ndim == 1:
        return values.take(index, -1)
    return np.take_along_axis(np.atleast_2d(values), index, -1)


def sums_by(group: Ints, values: Floats, count: int) -> Floats:
    """The total of the values in each of `count` groups."""
    if values.ndim == 1:
        return np.bincount(group, values, count).astype(np.float64, copy=False)
    places = group + count * np.arange(len(values))[:, None]
    sums = np.bincount(places.ravel(), values.ravel(), count * len(values))
    return sums.astype(np.float64, copy=False).reshape(len(values), count)


def chosen(holds: PerRound, if_so: PerRound, otherwise: PerRound) -> PerRound:
    """In each round, one of two numbers."""
    if type(holds) is np.ndarray:
        return np.where(holds, if_so, otherwise)
    return if_so if holds else otherwise


def ratio(top: PerRound, bottom: PerRound) -> PerRound:
    """Missing where there is nothing to divide by."""
    return top / chosen(bottom > 0, bottom, np.nan)


def in_any_round(holds: Bools) -> Ints:
    """The elements for which something holds."""
    return np.nonzero(holds if holds.ndim == 1 else holds.any(axis=0))[0]


def only_where(is_listed: Bools) -> dict[str, Any]:
    """To add to a stack's table whose rows are those of `in_any_round`."""
    return {} if is_listed.ndim == 1 else {LISTED: is_listed}
