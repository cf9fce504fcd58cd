"""PyPSA's component tables, whichever way they were stored."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NoReturn

import numpy as np
import pandas as pd

from market_sim.arrays import Bools, Floats, Objects
from market_sim.errors import InputError, Problem
from market_sim.network.readers.faults import listed, note

KINDS = (
    *("buses", "carriers", "generators", "loads", "lines", "transformers", "links"),
    *("storage_units", "stores", "shunt_impedances", "global_constraints", "processes"),
    *("line_types", "transformer_types"),
)
_FLAGS = {"true": True, "1": True, "1.0": True, "false": False, "0": False, "0.0": False}


@dataclass(frozen=True, eq=False)
class Component:
    """One table. PyPSA's files leave out what has its default, so each getter takes that."""

    file: str
    kind: str
    static: pd.DataFrame
    series: Mapping[str, pd.DataFrame]
    """By attribute: a row for each snapshot, and a column for each component that varies."""
    snapshot_count: int
    piecewise: Mapping[str, Mapping[str, Floats]]
    """By attribute and component: a row for each breakpoint, of its share of the size and value."""

    def __len__(self) -> int:
        return len(self.static)

    @property
    def names(self) -> Objects:
        return np.array([str(name) for name in self.static.index], object)

    @property
    def is_active(self) -> Bools:
        return self.flags("active", True)

    def texts(self, attribute: str, default: str = "") -> Objects:
        cells = self.static.get(attribute, [""] * len(self))
        return np.array([default if pd.isna(c) or c == "" else str(c) for c in cells], object)

    def flags(self, attribute: str, default: bool = False) -> Bools:
        cells = self.texts(attribute, str(default))
        for row, cell in enumerate(cells):
            if cell.casefold() not in _FLAGS:
                self.refuse(row, f"{attribute} is '{cell}', which is neither true nor false")
        return np.array([_FLAGS[cell.casefold()] for cell in cells], bool)

    def numbers(self, attribute: str, default: float) -> Floats:
        """At the first snapshot."""
        first: Floats = self._values(attribute, default, 1)[0]
        return first

    def by_snapshot(self, attribute: str, default: float) -> Floats:
        """A row for each snapshot."""
        return self._values(attribute, default, self.snapshot_count)

    def is_piecewise(self, attribute: str) -> Bools:
        return np.array([name in self.piecewise.get(attribute, ()) for name in self.names], bool)

    def has_series(self, attribute: str) -> Bools:
        """Whether each component's attribute changes between snapshots."""
        if attribute not in self.series:
            return np.zeros(len(self), bool)
        return np.asarray(pd.DataFrame(self.by_snapshot(attribute, np.inf)).nunique() > 1)

    def capacity(self, attribute: str) -> Floats:
        """Such as `p_nom`. What PyPSA may extend has its optimised size, once it has one."""
        given = self.numbers(attribute, 0.0)
        optimised = self.numbers(f"{attribute}_opt", 0.0)
        is_solved = optimised.any()
        least = np.maximum(given, self.numbers(f"{attribute}_min", 0.0))
        fixed = self.numbers(f"{attribute}_set", np.nan)
        chosen = optimised if is_solved else np.where(np.isnan(fixed), least, fixed)
        return np.where(self.flags(f"{attribute}_extendable"), chosen, given)

    def refuse(self, row: int, cause: str) -> NoReturn:
        raise InputError(Problem(cause, self.file, key=f"{self.kind} '{self.names[row]}'"))

    def note(self, is_affected: Bools, assumption: str) -> None:
        if len(names := self.names[is_affected & self.is_active]):
            note(f"{self.file}, {self.kind} {listed(names)}", assumption)

    def _values(self, attribute: str, default: float, count: int) -> Floats:
        values = np.full((count, len(self)), np.nan)
        if attribute in self.static:
            values[:] = self._floats(self.static[attribute].to_numpy()[None, :], attribute)
        if (series := self.series.get(attribute)) is not None:
            given = series.iloc[:count].reindex(columns=self.names).to_numpy()
            varies = np.isin(self.names, series.columns)
            values[:, varies] = self._floats(given, attribute)[:, varies]
            # Only a set point may be absent at some snapshots.
            if not np.isnan(default) and len(gaps := np.argwhere(np.isnan(values) & varies)):
                snapshot, row = gaps[0]
                self.refuse(row, f"{attribute} has no value at snapshot {snapshot + 1}")
        return np.where(np.isnan(values), default, values)

    def _floats(self, cells: Objects, attribute: str) -> Floats:
        try:
            return cells.astype(float)
        except (TypeError, ValueError):
            numbers: Floats = (
                pd.DataFrame(cells).apply(pd.to_numeric, errors="coerce").to_numpy(float)
            )
        for snapshot, row in np.argwhere(np.isnan(numbers) & ~pd.isna(cells))[:1]:
            self.refuse(row, f"{attribute} is '{cells[snapshot, row]}', which is not a number")
        return numbers


@dataclass(frozen=True, eq=False)
class Components:
    file: str
    name: str
    version: str
    """Of the PyPSA that stored it; empty if unknown."""
    snapshots: pd.DataFrame
    """The weightings, indexed by the snapshots."""
    static: Mapping[str, pd.DataFrame]
    series: Mapping[str, Mapping[str, pd.DataFrame]] = field(default_factory=dict)
    piecewise: Mapping[str, Mapping[str, Mapping[str, Floats]]] = field(default_factory=dict)
    unread_files: Sequence[str] = ()

    def __getitem__(self, kind: str) -> Component:
        static = self.static.get(kind, pd.DataFrame())
        series, piecewise = self.series.get(kind, {}), self.piecewise.get(kind, {})
        return Component(self.file, kind, static, series, len(self.snapshots), piecewise)

    def weights(self, name: str) -> Floats:
        """By snapshot. Older files have one weighting for all purposes."""
        given = [
            key for key in (name, "stores", "weightings", "objective") if key in self.snapshots
        ]
        weights = self.snapshots[given[0]] if given else pd.Series(1.0, self.snapshots.index)
        return pd.to_numeric(weights, errors="coerce").to_numpy(float)

    @property
    def hours(self) -> Floats:
        """How long each snapshot lasts."""
        values = self.weights("stores")
        if not ((values > 0) & (values < np.inf)).all():
            raise InputError(Problem("every snapshot's weighting must be above 0", self.file))
        return values
