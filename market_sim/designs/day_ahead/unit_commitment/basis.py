"""Carrying a simplex basis from one day's program to the next, whose rows differ a little."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from market_sim.arrays import Bools, Ints
from market_sim.clearing.linear_program import ABSENT, LinearProgram

AT_LOWER, BASIC, AT_UPPER = range(3)
_UNKNOWN = -1


class TracedProgram(LinearProgram):
    """It remembers the array of columns or rows that each call gave."""

    def __init__(self) -> None:
        super().__init__()
        self.column_blocks: list[Ints] = []
        self.row_blocks: list[Ints] = []

    def variables(self, *arguments: Any, **named: Any) -> Ints:
        self.column_blocks.append(super().variables(*arguments, **named))
        return self.column_blocks[-1]

    def constrain(self, *arguments: Any, **named: Any) -> Ints:
        self.row_blocks.append(super().constrain(*arguments, **named))
        return self.row_blocks[-1]


class Basis(NamedTuple):
    """Each column's and row's status, by block. A wrong guess costs only time."""

    of_columns: dict[str, Any]
    of_rows: dict[str, Any]
    watched_limits: Bools
    """By round and branch: those that were near enough to need a row."""
    forecast_mw: Any = None
    """By round: the load, and the capacity on offer."""


def _keyed(blocks: list[Ints]) -> dict[str, Ints]:
    """A block is known by its shape, and by how many of that shape came before it."""
    counts, keyed = Counter[tuple[int, ...]](), {}
    for block in blocks:
        counts[block.shape] += 1
        keyed[f"{block.shape} {counts[block.shape]}"] = block
    return keyed


def by_block(blocks: list[Ints], status: Ints) -> dict[str, Any]:
    return {
        key: np.where(block == ABSENT, _UNKNOWN, status[block]).astype(np.int8)
        for key, block in _keyed(blocks).items()
        if (block != ABSENT).any()
    }


def from_blocks(blocks: list[Ints], stored: dict[str, Any], count: int, default: int) -> Ints:
    status = np.full(count, default)
    for key, block in _keyed(blocks).items():
        if key in stored:
            is_known = (block != ABSENT) & (stored[key] != _UNKNOWN)
            status[block[is_known]] = stored[key][is_known]
    return status
