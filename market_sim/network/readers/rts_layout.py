"""The files and columns of the RTS-GMLC layout, and its pointers to series.

Each file and column is listed here as read or as without effect. Any other is named in a note.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from market_sim.inputs.cells import csv_rows
from market_sim.inputs.tables import Table, key_of
from market_sim.network.readers.faults import listed


class Columns(NamedTuple):
    required: tuple[str, ...]
    read: str
    """A regular expression for the keys of the optional columns."""
    without_effect: str
    """Likewise: labels, and data for other kinds of study, such as reliability or dynamics."""


FILES: dict[str, Columns | None] = {
    "bus": Columns(
        ("Bus ID", "MW Load"),
        "bus_name|basekv|bus_type|mvar_load|v_mag|v_angle|mw_shunt_g|mvar_shunt_b|area|lat|lng",
        "sub_area|zone",
    ),
    "branch": Columns(
        ("From Bus", "To Bus", "X"),
        "r|b|(cont|lte|ste)_rating|tr_ratio|length",
        "uid|(perm|tran)_outrate|duration",
    ),
    "gen": Columns(
        ("GEN UID", "Bus ID", "PMax MW"),
        "unit_type|category|fuel|(mw|mvar)_inj|v_setpoint_p_u|pmin_mw|q(min|max)_mvar|vom"
        "|min_(up|down)_time_hr|ramp_rate_mw_min|start_time_(hot|warm|cold)_hr"
        "|start_heat_(hot|warm|cold)_mm?btu|non_fuel_(start|shutdown)_cost|fuel_price_mmbtu"
        r"|output_pct_\d+|hr_avg_0|hr_incr_\d+|emissions_co2_lbs_mmbtu|pump_load_mw"
        "|storage_roundtrip_efficiency",
        r"gen_id|unit_group|for|mtt[fr]_hr|scheduled_maint_weeks|fuel_sulfur_content|emissions_\w+"
        "|damping_ratio|inertia_mj_mw|base_mva|(transformer|unit)_x_p_u",
    ),
    # The reader's note says that a DC line has no losses, which covers its converters' data.
    "dc_branch": Columns(("From Bus", "To Bus", "MW Load"), "", ".*"),
    "storage": Columns(
        ("GEN UID", "Max Volume GWh"),
        "storage|initial_volume_gwh|position",
        "start_energy|inflow_limit_gwh|rating_mva",
    ),
    "reserves": Columns(
        ("Reserve Product",),
        "requirement_mw|timeframe_sec|direction|eligible_(regions|device_subcategories)",
        "eligible_device_categories",
    ),
    "timeseries_pointers": Columns(
        ("Simulation", "Object", "Parameter", "Data File"), "category", "scaling_factor"
    ),
    "simulation_objects": Columns(("Simulation_Parameters",), "day_ahead", "description|real_time"),
    # It has a column for each unit.
    "initial_status": None,
}
SIMULATIONS = ("DAY_AHEAD", "REAL_TIME")
_CATEGORIES_BY_PARAMETER = {
    "mw_load": ("area", "region"),
    **dict.fromkeys(("pmax_mw", "pmin_mw", "natural_inflow"), ("generator",)),
    "requirement": ("reserve",),
}


class Pointer(NamedTuple):
    """A row of timeseries_pointers.csv."""

    simulation: str
    category: str
    name: str
    parameter: str
    file: Path

    @property
    def is_read(self) -> bool:
        categories = _CATEGORIES_BY_PARAMETER.get(self.parameter)
        is_known = categories is not None and self.category in ("", *categories)
        return is_known and self.simulation in SIMULATIONS


def source_table(folder: Path, name: str) -> Table | None:
    """A table such as `gen` or `storage`; None if the folder lacks it."""
    return read_source_table(folder, name) if (folder / f"{name}.csv").is_file() else None


def read_source_table(folder: Path, name: str) -> Table:
    """`NA` reads as empty."""
    path, columns = folder / f"{name}.csv", FILES[name]
    rows = [(line, ["" if c == "NA" else c for c in cells]) for line, cells in csv_rows(path)]
    return Table.with_required(path, rows, columns.required if columns else ())


def pointers(folder: Path) -> list[Pointer]:
    """Those that are read."""
    return [pointer for pointer in _all_pointers(folder) if pointer.is_read]


def _all_pointers(folder: Path) -> list[Pointer]:
    table = source_table(folder, "timeseries_pointers")
    if table is None:
        return []
    files = {name: _in_any_case(folder, name) for name in set(table.labels("data_file"))}
    keys = "simulation", "category", "object", "parameter", "data_file"
    return [
        Pointer(simulation.upper(), key_of(category), name, key_of(parameter), files[file])
        for simulation, category, name, parameter, file in zip(
            *map(table.labels, keys), strict=True
        )
    ]


def _in_any_case(folder: Path, relative: str) -> Path:
    """The published pointers name HYDRO for the folder Hydro, which only Windows forgives."""
    path = folder
    for step in relative.replace("\\", "/").split("/"):
        if step == "..":
            path = path.resolve().parent
        elif (path / step).exists() or not path.is_dir():
            path /= step
        else:
            alike = (own for own in path.iterdir() if own.name.casefold() == step.casefold())
            path = next(alike, path / step)
    return path


def what_is_not_read(folder: Path) -> Iterator[str]:
    """The files, filled columns and pointers that the layout does not have."""
    every = _all_pointers(folder)
    series = {pointer.file.resolve() for pointer in every}
    tables = sorted(path for path in folder.iterdir() if path.suffix.lower() == ".csv")
    if files := [p.name for p in tables if p.stem not in FILES and p.resolve() not in series]:
        yield f"these files are not read: {listed(files)}"
    for name, columns in FILES.items():
        if columns and (table := source_table(folder, name)):
            known = "|".join([*map(key_of, columns.required), *columns[1:]])
            filled = (
                title for title, cells in zip(table.names, table.columns, strict=True) if any(cells)
            )
            if unread := [title for title in filled if not re.fullmatch(known, key_of(title))]:
                yield f"these columns of {name}.csv are not read: {listed(unread)}"
    if unread := [f"{p.parameter} of {p.category} {p.name}" for p in every if not p.is_read]:
        yield f"these series are not read: {listed(dict.fromkeys(unread))}"
    reserves = [pointer for pointer in every if pointer.parameter == "requirement"]
    day_ahead = {pointer.name for pointer in reserves if pointer.simulation == "DAY_AHEAD"}
    if late := sorted({pointer.name for pointer in reserves} - day_ahead):
        yield f"these reserves' series are only for real time, and are not read: {listed(late)}"
