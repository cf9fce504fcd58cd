"""Units' starts, first state and limits over time, from a folder in the RTS-GMLC layout."""

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from market_sim.arrays import Floats
from market_sim.errors import InputError, Problem
from market_sim.inputs.cells import csv_rows
from market_sim.inputs.tables import Table, as_label, key_of
from market_sim.network.readers.faults import listed, note
from market_sim.network.readers.rts_layout import Pointer, pointers
from market_sim.network.warm_starts import warm_start_text

if TYPE_CHECKING:
    import pandas as pd

_STARTS = ("hot", "warm", "cold")
_TIME_KEYS = ("year", "month", "day", "period")
_SAME_SHARE = 1e-6


def start_costs(gen: Table) -> tuple[Floats, list[str]]:
    """Each unit's coldest start that is given, and its `warm_start_shares`.

    As in Prescient, a start is of the coldest kind whose `Start Time` the unit has been off for.
    """
    # The files' header says MBTU, and their description MMBTU. Both mean a million BTU.
    keys = [f"start_heat_{kind}_mmbtu" for kind in _STARTS]
    keys = [key if key in gen else key.replace("mmbtu", "mbtu") for key in keys]
    heat = np.column_stack([gen.numbers(key, np.nan) for key in keys])
    hours = np.column_stack([gen.numbers(f"start_time_{kind}_hr", np.nan) for kind in _STARTS])
    least_hours = gen.numbers("min_down_time_hr", 0.0)
    hours = np.maximum(hours, least_hours[:, None])
    cold_cost = gen.numbers("non_fuel_start_cost", 0.0)
    costs = gen.numbers("fuel_price_mmbtu", 0.0)[:, None] * heat + cold_cost[:, None]
    shares, doubtful = [""] * len(gen), []
    for row, name in enumerate(gen.labels("gen_uid")):
        if not len(given := np.flatnonzero(~np.isnan(heat[row]))):
            continue
        cold_cost[row] = costs[row, given[-1]]
        # Of two kinds with the same time, the colder one holds.
        given = given[np.append(np.diff(hours[row, given]) != 0, True)]
        since = [least_hours[row], *hours[row, given[1:]]]
        if np.ptp(costs[row, given]) == 0:
            continue
        try:
            if not (np.diff(since) >= 0).all():
                raise ValueError("the start times are missing, or out of order")
            shares[row] = warm_start_text(list(zip(since, costs[row, given], strict=True)))
        except ValueError:
            doubtful.append(name)
    if doubtful:
        note(
            f"{gen.file}, {listed(doubtful)}",
            "every start costs as much as the coldest, since their times or costs don't rise",
        )
    return cold_cost, shares


def initial_state(folder: Path, names: list[str], p_min_mw: Floats) -> tuple[Floats, Floats]:
    """Signed hours and MW from initial_status.csv, or NaN. Its row of MVAr binds nothing."""
    state = np.full((2, len(names)), np.nan)
    path = folder / "initial_status.csv"
    (_, header), *body = (csv_rows(path) if path.is_file() else []) or [(1, [])]
    rows = {name: row for row, name in enumerate(names)}
    units = [as_label(name) for name in header]
    for values, (line, cells) in zip(state, body, strict=False):
        for name, cell in zip(units, cells, strict=False):
            try:
                if cell and name in rows:
                    values[rows[name]] = float(cell)
            except ValueError:
                raise InputError(Problem(f"'{cell}' is not a number", path, line, name)) from None
    if unknown := [name for name in units if name and name not in rows]:
        note(str(path), f"these units are not in gen.csv: {listed(unknown)}")
    hours, p_mw = state
    p_mw = np.where((hours > 0) & np.isnan(p_mw), p_min_mw, p_mw)
    return hours, np.where(hours < 0, 0.0, p_mw)


class LimitSeries:
    """What the series of units' lowest and highest output mean for the table of generators."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._pointers = {(p.parameter, p.name, p.simulation): p for p in pointers(folder)}
        self._table = cache(_series_table)

    def _of(self, parameter: str, name: str) -> list[Pointer]:
        return [p for key, p in self._pointers.items() if key[:2] == (parameter, name)]

    def _values(self, pointer: Pointer) -> Floats:
        """Empty if the file can't be read so. A scenario that plays it then says why."""
        table = self._table(pointer.file)
        by_day = [title for title in table.columns if key_of(title) not in _TIME_KEYS]
        if "period" in map(key_of, table.columns):
            titles = [pointer.name] if pointer.name in table else []
        else:
            titles = by_day if all(map(str.isdigit, by_day)) else []
        return table[titles].to_numpy(float).ravel()

    def capacities_mw(self, gen: Table) -> Floats:
        """`PMax MW`, or the highest value of its series if that is more or the cell is blank."""
        p_max_mw, raised = gen.numbers("pmax_mw", np.nan), []
        for row, name in enumerate(gen.labels("gen_uid")):
            series = [self._values(pointer) for pointer in self._of("pmax_mw", name)]
            most_mw = np.fmax.reduce(np.concatenate([[p_max_mw[row]], *series]))
            if most_mw > p_max_mw[row]:
                raised.append(name)
            if np.isnan(most_mw) and not gen.texts("pmax_mw")[row]:
                gen.refuse(row, "pmax_mw", "a number is missing, and no series gives one")
            p_max_mw[row] = most_mw
        if raised:
            note(f"{gen.file}, {listed(raised)}", "PMax MW is raised to the series' highest value")
        return p_max_mw

    def must_take_shares(self, names: list[str]) -> Floats:
        """The series of `PMin MW`, as a share of that of `PMax MW`."""
        shares, inexact = np.zeros(len(names)), []
        for row, name in enumerate(names):
            if not (lowest := self._of("pmin_mw", name)):
                continue
            ratios = np.concatenate([self._ratios(pointer) for pointer in lowest])
            if len(ratios):
                shares[row] = np.nan_to_num(ratios).clip(0, 1).min()
                inexact += [] if np.ptp(ratios) <= _SAME_SHARE else [name]
        if inexact:
            note(
                f"{self._folder}, {listed(inexact)}",
                "the series of PMin MW counts only as its least share of a series of PMax MW",
            )
        return shares

    def _ratios(self, lowest: Pointer) -> Floats:
        highest = self._pointers.get(("pmax_mw", lowest.name, lowest.simulation))
        if highest is None:
            return np.array([np.nan])
        if highest.file == lowest.file:
            return np.ones(1)
        least_mw, most_mw = self._values(lowest), self._values(highest)
        if not len(least_mw) or len(least_mw) != len(most_mw):
            return np.array([np.nan])
        return least_mw[most_mw > 0] / most_mw[most_mw > 0]


def _series_table(path: Path) -> "pd.DataFrame":
    # pandas is slow to import.
    import pandas as pd

    try:
        table = pd.read_csv(path, encoding="utf-8-sig", encoding_errors="replace", low_memory=False)
    except (OSError, ValueError):
        return pd.DataFrame()
    return pd.DataFrame({key.strip(): pd.to_numeric(table[key], "coerce") for key in table.columns})
