"""PyPSA's tables from its object and its files. The files are read without PyPSA itself."""

import warnings
from collections import Counter
from collections.abc import Iterable
from importlib import metadata
from importlib.util import find_spec
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from market_sim.arrays import Floats
from market_sim.errors import InputError, Problem
from market_sim.inputs.cells import csv_rows
from market_sim.inputs.numbers import decimal_marks, parse_number
from market_sim.inputs.tables import key_of
from market_sim.network.readers.faults import listed, note
from market_sim.network.readers.pypsa.components import KINDS, Components

_TEXT_COLUMNS = ["bus", "bus0", "bus1", "bus2", "bus3", "bus4", "carrier", "type", "country"]
_OTHER_TABLES = ("network", "snapshots", "investment_periods", "sub_networks", "shapes")
_ONE_SNAPSHOT = pd.DataFrame(index=["now"])


def read_components(source: Any) -> Components:
    if not isinstance(source, Path):
        components = _from_object(source)
    else:
        components = _from_folder(source) if source.is_dir() else _from_netcdf(source)
    if "buses" not in components.static:
        raise InputError(Problem("is not a PyPSA network: it has no buses", components.file))
    is_stochastic = any(
        table.index.nlevels > 1 or "scenario" in (table.index.name, *table.columns)
        for table in components.static.values()
    )
    if is_stochastic:
        _refuse_scenarios(components.file)
    if components.snapshots.index.nlevels > 1 or "timestep" in components.snapshots:
        cause = "several investment periods are not supported; keep the snapshots of one"
        raise InputError(Problem(cause, components.file))
    if not len(components.snapshots):
        raise InputError(Problem("has no snapshots", components.file))
    for kind, table in components.static.items():
        if len(twice := table.index[table.index.duplicated()]):
            raise InputError(Problem("is there twice", components.file, key=f"{kind} '{twice[0]}'"))
        for attribute, series in components.series.get(kind, {}).items():
            if unknown := [name for name in series if name not in table.index]:
                note(components.file, f"{attribute} is given for unknown {kind}: {listed(unknown)}")
    return components


def _refuse_scenarios(file: str) -> None:
    raise InputError(Problem("stochastic networks are not supported; keep one scenario", file))


def standard_types(kind: str) -> pd.DataFrame:
    """PyPSA's own `line_types` or `transformer_types`, which its files leave out."""
    package = find_spec("pypsa")
    if package is None or package.origin is None:
        return pd.DataFrame()
    path = Path(package.origin).parent / "data" / "standard_types" / f"{kind}.csv"
    return _read_csv(path) if path.is_file() else pd.DataFrame()


def _from_object(network: Any) -> Components:
    static, series, piecewise = {}, {}, {}
    for kind in KINDS:
        if (component := network.components.get(kind)) is not None:
            static[kind] = component.static
            series[kind] = {key: table for key, table in component.dynamic.items() if table.size}
            piecewise[kind] = {
                key: _breakpoints(key, table.columns, table.to_numpy(float))
                for key, table in getattr(component, "piecewise", {}).items()
                if table.size
            }
    name = network.name or "PyPSA"
    return Components(
        "the PyPSA network",
        name,
        metadata.version("pypsa"),
        network.snapshot_weightings,
        static,
        series,
        piecewise,
    )


def _breakpoints(attribute: str, columns: Iterable[Any], values: Floats) -> dict[str, Floats]:
    """From two columns for each component, headed by its name and the axis. Gaps are padding."""
    axes: dict[str, dict[bool, Floats]] = {}
    for (name, axis), column in zip(columns, values.T, strict=True):
        axes.setdefault(str(name), {})[axis == attribute] = column
    curves = {name: np.column_stack([pair[False], pair[True]]) for name, pair in axes.items()}
    filled = {name: points[~np.isnan(points).any(axis=1)] for name, points in curves.items()}
    return {name: points for name, points in filled.items() if len(points)}


def _read_breakpoints(path: Path, attribute: str) -> dict[str, Floats]:
    try:
        names, axes, *body = (cells[1:] for _, cells in csv_rows(path))
        rows = [[cell or "nan" for cell in row] + ["nan"] * (len(names) - len(row)) for row in body]
        return _breakpoints(attribute, zip(names, axes, strict=True), np.array(rows, float))
    except (ValueError, KeyError):
        raise InputError(Problem("is not a table of breakpoints as PyPSA saves it", path)) from None


def _read_csv(path: Path, is_series: bool = False) -> pd.DataFrame:
    """As text, indexed by `name` or else the first column. A spreadsheet may have saved it."""
    (_, header), *body = csv_rows(path) or [(1, ["name"])]
    keys = header if is_series else [key_of(name) for name in header]
    for line, cells in body:
        if len(cells) > len(keys):
            cause = f"has {len(cells)} cells, but the header has {len(keys)}"
            raise InputError(Problem(cause, path, line))
    if twice := [key for key, count in Counter(keys).items() if count > 1]:
        raise InputError(Problem(f"the column '{twice[0]}' is there twice", path))
    rows = [
        [cell or None for cell in cells] + [None] * (len(keys) - len(cells)) for _, cells in body
    ]
    table = pd.DataFrame(rows, columns=keys, dtype=object)
    table = table.set_index("name" if "name" in keys and not is_series else keys[0])
    if any("," in cell for _, cells in body for cell in cells):
        marks = decimal_marks(cell for _, cells in body for cell in cells)
        for key in table.columns if is_series else table.columns.difference(_TEXT_COLUMNS):
            table[key] = table[key].map(lambda cell: _as_number(cell, marks), na_action="ignore")
    return table


def _as_number(cell: str, marks: set[str]) -> float | str:
    try:
        return parse_number(cell, marks)
    except ValueError:
        return cell


def _from_folder(folder: Path) -> Components:
    files = {path.stem: path for path in folder.glob("*.csv")}
    snapshots = _read_csv(files["snapshots"]) if "snapshots" in files else _ONE_SNAPSHOT
    # Series are indexed by the snapshots' positions, and in older files by their labels.
    positions = snapshots.index
    if "snapshot" in snapshots:
        snapshots = snapshots.set_index("snapshot")
    if snapshots.index.name == "period":
        snapshots = snapshots.reset_index()
    series: dict[str, dict[str, pd.DataFrame]] = {}
    piecewise: dict[str, dict[str, dict[str, Floats]]] = {}
    unread = []
    for stem, path in sorted(files.items()):
        kind, _, attribute = stem.partition("-")
        if kind not in (*KINDS, *_OTHER_TABLES):
            unread.append(path.name)
        elif attribute.endswith("-pw"):
            attribute = attribute.removesuffix("-pw")
            piecewise.setdefault(kind, {})[attribute] = _read_breakpoints(path, attribute)
        elif attribute:
            table = _read_csv(path, is_series=True)
            if len(table) != len(snapshots):
                cause = f"has {len(table)} rows, but there are {len(snapshots)} snapshots"
                raise InputError(Problem(cause, path))
            is_labelled = table.index.is_unique and positions.isin(table.index).all()
            series.setdefault(kind, {})[attribute] = table.loc[positions] if is_labelled else table
    settings = _read_csv(files["network"]) if "network" in files else pd.DataFrame()
    version = str(next(iter(settings.get("pypsa_version", [])), ""))
    static = {kind: _read_csv(files[kind]) for kind in KINDS if kind in files}
    snapshots = snapshots.set_axis(_as_times(snapshots.index))
    return Components(
        str(folder), folder.name, version, snapshots, static, series, piecewise, unread
    )


def _as_times(labels: "pd.Index[Any]") -> "pd.Index[Any]":
    if not labels.astype(str).str.match(r"\d{4}-\d\d-\d\d").all():
        return labels
    try:
        return pd.to_datetime(labels, format="ISO8601")
    except ValueError:
        return labels


def _from_netcdf(path: Path) -> Components:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "numpy.ndarray size changed")
            import netCDF4
    except ImportError:
        cause = "needs netCDF4; install market-sim with its `pypsa` extra"
        raise InputError(Problem(cause, path)) from None
    try:
        with netCDF4.Dataset(path) as dataset:
            dataset.set_auto_mask(False)
            return _from_dataset(dataset, path)
    except (OSError, KeyError, ValueError, RuntimeError) as error:
        cause = f"is not a network saved by PyPSA's export_to_netcdf: {error}"
        raise InputError(Problem(cause, path)) from None


def _from_dataset(dataset: Any, path: Path) -> Components:
    variables = dataset.variables
    if "scenario" in dataset.dimensions:
        _refuse_scenarios(str(path))

    def columns(prefix: str, dimension: str) -> dict[str, Any]:
        return {
            name.removeprefix(prefix): variable[:]
            for name, variable in variables.items()
            if name.startswith(prefix) and name != dimension and variable.dimensions == (dimension,)
        }

    def breakpoints(name: str, attribute: str) -> dict[str, Floats]:
        names, axes = variables[f"{name}_i"][:], variables[f"{name}_attr_i"][:]
        values = variables[name][:].reshape(-1, len(names) * len(axes))
        return _breakpoints(attribute, product(names, axes), values)

    static, series, piecewise = {}, {}, {}
    for kind in KINDS:
        if (index := f"{kind}_i") not in variables:
            continue
        static[kind] = pd.DataFrame(columns(f"{kind}_", index), variables[index][:])
        series[kind] = {
            name.removeprefix(f"{kind}_t_"): pd.DataFrame(
                variable[:], columns=variables[f"{name}_i"][:]
            )
            for name, variable in variables.items()
            if name.startswith(f"{kind}_t_") and variable.dimensions == ("snapshots", f"{name}_i")
        }
        piecewise[kind] = {
            name.removeprefix(f"{kind}_pw_"): breakpoints(name, name.removeprefix(f"{kind}_pw_"))
            for name, variable in variables.items()
            if name.startswith(f"{kind}_pw_") and variable.ndim == 3
        }
    labels = variables.get("snapshots_snapshot", variables.get("snapshots"))
    snapshots = _ONE_SNAPSHOT
    if labels is not None:
        snapshots = pd.DataFrame(columns("snapshots_", "snapshots"), _decoded_times(labels))
    version = str(getattr(dataset, "network_pypsa_version", ""))
    return Components(str(path), path.stem, version, snapshots, static, series, piecewise)


def _decoded_times(variable: Any) -> Any:
    """netCDF counts time in units such as `hours since 2020-01-01`."""
    units: Any = getattr(variable, "units", "")
    unit, since, origin = units.partition(" since ")
    if not since:
        return pd.Index(variable[:])
    return pd.to_timedelta(variable[:], unit=unit) + pd.Timestamp(origin)
