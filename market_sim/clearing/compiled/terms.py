"""Sparse matrices whose entries are sums of a tape's slots, and the tape that computes them."""

from typing import Any, NamedTuple

import numpy as np

from market_sim.arrays import Floats, Ints
from market_sim.clearing.compiled.kernels import tape
from market_sim.clearing.compiled.kernels.compiler import Indices, indices

ONE = 0
"""The slot that always holds 1."""


class Terms(NamedTuple):
    """Each term adds coefficient × slot to one entry. A vector has only column 0."""

    rows: Ints
    columns: Ints
    coefficients: Floats
    slots: Ints

    @classmethod
    def of(cls, rows: Any, columns: Any, slots: Any, coefficients: Any = 1.0) -> "Terms":
        """Single numbers stand for all the terms."""
        rows, columns, slots, coefficients = np.broadcast_arrays(rows, columns, slots, coefficients)
        return cls(
            rows.astype(np.intp).ravel(),
            columns.astype(np.intp).ravel(),
            coefficients.astype(float).ravel(),
            slots.astype(np.intp).ravel(),
        )

    @classmethod
    def total(cls, *parts: "Terms") -> "Terms":
        return cls(*map(np.concatenate, zip(cls.of([], 0, 0), *parts, strict=True)))

    def where(self, kept: Any) -> "Terms":
        return Terms(*(values[kept] for values in self))

    def transposed(self) -> "Terms":
        return self._replace(rows=self.columns, columns=self.rows)

    def some_rows(self, first: int, count: int) -> "Terms":
        """These rows alone, counted from 0."""
        kept = self.where((first <= self.rows) & (self.rows < first + count))
        return kept.moved_down(-first)

    def moved_down(self, count: int) -> "Terms":
        return self._replace(rows=self.rows + count)

    def merged(self) -> "Terms":
        """With one term for each entry and slot."""
        order = np.lexsort((self.slots, self.columns, self.rows))
        terms = self.where(order)
        keys = np.stack([terms.rows, terms.columns, terms.slots])
        is_first = np.diff(keys, prepend=-1).any(axis=0)
        sums = np.bincount(np.cumsum(is_first) - 1, terms.coefficients).astype(float)
        return terms.where(is_first)._replace(coefficients=sums)


def ranges(firsts: Ints, counts: Ints) -> Ints:
    """The ranges from each of `firsts`, one after another."""
    return np.arange(counts.sum()) + np.repeat(firsts - np.cumsum(counts) + counts, counts)


def matches(left: Ints, right: Ints) -> tuple[Ints, Ints]:
    """All pairs of positions at which two arrays hold the same number."""
    order = np.argsort(right, kind="stable")
    starts, ends = (np.searchsorted(right[order], left, side) for side in ("left", "right"))
    counts = ends - starts
    return np.repeat(np.arange(len(left)), counts), order[ranges(starts, counts)]


class TapeWriter:
    """Hands out slots, and writes the instructions that fill them."""

    def __init__(self) -> None:
        self._size = ONE + 1
        self._constants: dict[tuple[float, int], int] = {}
        self._instructions: list[tuple[int, int, int, int, int]] = []
        self._terms: list[Terms] = []
        self._term_count = 0

    def reserve(self, count: int) -> int:
        """The first of `count` new slots."""
        self._size += count
        return self._size - count

    def constant(self, value: float, count: int) -> int:
        if (value, count) not in self._constants:
            self._constants[value, count] = self.reserve(count)
        return self._constants[value, count]

    def apply(self, operation: int, result: int, first: int, second: int, count: int) -> None:
        self._instructions.append((operation, result, first, second, count))

    def store(self, vector: Terms, count: int, first_slot: int | None = None) -> int:
        """Compute a vector into a run of slots, and return the first."""
        first_slot = self.reserve(count) if first_slot is None else first_slot
        empty_rows = np.flatnonzero(np.bincount(vector.rows, minlength=count) == 0)
        terms = Terms.total(vector, Terms.of(empty_rows, 0, ONE, 0.0))
        # In order of their sources, terms seldom wait for the one before to reach the same sum.
        terms = terms.where(np.argsort(terms.slots, kind="stable"))
        firsts = np.unique(terms.rows, return_index=True)[1]
        order = np.append(firsts, np.delete(np.arange(len(terms.rows)), firsts))
        self._terms.append(terms.where(order).moved_down(first_slot))
        first_term, self._term_count = self._term_count, self._term_count + len(order)
        if count:
            self.apply(tape.SUM_TERMS, first_slot, first_term, self._term_count, count)
        return first_slot

    def product(self, left: Terms, right: Terms) -> Terms:
        """The matrix product. Only where two slots meet is anything left to do at run time."""
        in_left, in_right = matches(left.columns, right.rows)
        left, right = left.where(in_left), right.where(in_right)
        lesser, slots = np.minimum(left.slots, right.slots), np.maximum(left.slots, right.slots)
        if (is_pair := lesser != ONE).any():
            size = self._size
            pairs, which = np.unique(lesser[is_pair] * size + slots[is_pair], return_inverse=True)
            count = len(pairs)
            factors = np.concatenate(np.divmod(pairs, size))
            gathered = self.store(Terms.of(np.arange(2 * count), 0, factors), 2 * count)
            results = self.reserve(count)
            self.apply(tape.MULTIPLY, results, gathered, gathered + count, count)
            slots[is_pair] = results + which
        coefficients = left.coefficients * right.coefficients
        return Terms(left.rows, right.columns, coefficients, slots).merged()

    def take_instructions(self) -> Indices:
        """Those written since the last call."""
        written, self._instructions = self._instructions, []
        return indices(written).ravel()

    def finish(self) -> tape.Tape:
        slots = np.zeros(self._size)
        slots[ONE] = 1.0
        for (value, count), first in self._constants.items():
            slots[first : first + count] = value
        terms = Terms.total(*self._terms)
        return tape.Tape(slots, indices(terms.rows), indices(terms.slots), terms.coefficients)
