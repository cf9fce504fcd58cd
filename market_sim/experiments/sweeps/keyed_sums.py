"""Totals of a table's rows by run and label, such as each agent's charges under each rule."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from market_sim.arrays import Bools, Floats, Ints
from market_sim.market.records import Rows
from market_sim.stacks import LISTED

_NEVER = np.iinfo(np.intp).max


class KeyedSums:
    """Rows are added one after another, so a total doesn't depend on how rounds were stacked."""

    def __init__(self, run_count: int, labels: Sequence[str], value_count: int) -> None:
        """`labels` are the columns that make a row's key."""
        self._labels = labels
        self._places: dict[tuple[Any, ...], int] = {}
        self._sums = np.zeros((value_count, run_count, 0))
        self._first_seen = np.zeros((run_count, 0), np.intp)
        self._rows_seen = 0

    def add(
        self, runs: Ints, rows: Rows, values: Sequence[Any], counts: Bools | bool = True
    ) -> None:
        """`runs` has each round's run. `values` and `counts` are by round and row, or broadcast."""
        labels = np.broadcast_arrays(*(np.array(rows[n], object, ndmin=1) for n in self._labels))
        keys, places = zip(*(column.tolist() for column in labels), strict=True), self._places
        place = np.array([places.setdefault(key, len(places)) for key in keys], np.intp)
        if added := len(places) - self._first_seen.shape[1]:
            self._sums = np.pad(self._sums, ((0, 0), (0, 0), (0, added)))
            self._first_seen = np.pad(
                self._first_seen, ((0, 0), (0, added)), constant_values=_NEVER
            )
        is_added = np.ones((len(runs), len(place)), bool) & counts & rows.get(LISTED, True)
        cells = (len(places) * runs[:, None] + place)[is_added]
        for sums, own in zip(self._sums, values, strict=True):
            np.add.at(sums.reshape(-1), cells, np.broadcast_to(own, is_added.shape)[is_added])
        order = np.arange(self._rows_seen, self._rows_seen + len(cells))
        np.minimum.at(self._first_seen.reshape(-1), cells, order)
        self._rows_seen += len(cells)

    def totals(self, runs: Ints) -> tuple[Ints, dict[str, Any], Floats]:
        """For these runs: each row's run, its labels and its sums, in order of first appearance."""
        first_seen = self._first_seen[runs]
        run, place = np.nonzero(first_seen < _NEVER)
        order = np.lexsort((first_seen[run, place], run))
        run, place = runs[run[order]], place[order]
        keys = np.empty((len(self._places), len(self._labels)), object)
        keys[:] = list(self._places) or keys
        return run, dict(zip(self._labels, keys[place].T, strict=True)), self._sums[:, run, place]
