"""Turning the Python objects in a scenario's data into plain values and files."""

from collections.abc import Mapping
from functools import partial
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from market_sim.errors import InputError, Problem
from market_sim.inputs.cells import cell_text
from market_sim.inputs.code_objects import as_python_file
from market_sim.inputs.object_store import stored
from market_sim.inputs.spreadsheets import write_csv
from market_sim.network.readers import load_network, write_network
from market_sim.network.readers.pypsa import is_pypsa
from market_sim.parameters import WithParameters, parameters_of

_SECTIONS_WITH_SERIES = ("demand", "availability", "fuel_prices")
_PLAIN = frozenset((type(None), bool, int, float, str))


def as_plain_data(value: Any, steps: tuple[str | int, ...] = ()) -> Any:
    """`steps` lead from the scenario's top to the value."""
    if type(value) in _PLAIN:
        return value
    if isinstance(value, np.generic):
        return value.astype("M8[s]").item() if isinstance(value, np.datetime64) else value.item()
    if isinstance(value, PathLike):
        return value if isinstance(value, Path) else fspath(value)
    # Keys under `sweep.vary` and `variants` are dotted.
    names = [name for step in steps if isinstance(step, str) for name in step.split(".")]
    section, key = ["", "", *names][-2:]
    is_series = key in ("profile", "forecast") and section in _SECTIONS_WITH_SERIES
    is_network = key == "network" and section not in ("gencos", "discos", "brokers", "variants")
    if (
        is_network
        and names[0] in ("network", "sweep", "variants")
        and not isinstance(value, list | tuple)
    ):
        return str(_network_folder(value))
    if isinstance(value, Mapping):
        return _mapping(value, steps, key, is_series)
    if isinstance(value, pd.DataFrame) or (isinstance(value, pd.Series) and key == "file"):
        path = str(_table_file(value))
        return {"file": path} if is_series else path
    if isinstance(value, pd.Series) and is_series and (_has_times(value) or value.name):
        return {"file": str(_table_file(value))}
    if isinstance(value, pd.Series) and _has_times(value):
        cause = "this key takes a value for each round, without dates; give it `.to_numpy()`"
        raise InputError(Problem(cause, key=".".join(map(str, steps))))
    if isinstance(value, np.ndarray | pd.Series | pd.Index):
        is_times = value.dtype.kind == "M"
        return as_plain_data(list(value) if is_times else value.tolist(), steps)
    if isinstance(value, list | tuple | range):
        return [as_plain_data(item, (*steps, number)) for number, item in enumerate(value)]
    if isinstance(value, WithParameters):
        return as_plain_data({"kind": type(value), **parameters_of(value)}, steps)
    if callable(value) and key == "constraints":
        file = as_python_file(value)
        return {"file": str(file), "function": file.stem}
    if isinstance(value, type) and key in ("strategy", "kind", "rules", "method", "compare"):
        return str(as_python_file(value))
    return value


def _mapping(
    value: Mapping[Any, Any], steps: tuple[str | int, ...], key: str, is_series: bool
) -> Any:
    if key == "constraints":
        for function in filter(callable, (value.get("function"), value.get("file"))):
            return as_plain_data(function, steps)
    if is_series and "file" not in value and any(map(_has_times, value.values())):
        # Each keeps its own dates.
        tables = (pd.DataFrame({name: pd.Series(item)}) for name, item in value.items())
        return [{"file": str(_table_file(table)), "unit": "factor"} for table in tables]
    return {
        name.item() if isinstance(name, np.generic) else name: as_plain_data(
            item, (*steps, str(name))
        )
        for name, item in value.items()
    }


def _has_times(value: Any) -> bool:
    return isinstance(value, pd.Series) and isinstance(
        value.index, pd.DatetimeIndex | pd.PeriodIndex
    )


def _network_folder(source: Any) -> Path:
    if is_pypsa(source):
        name = str(source.name or "PyPSA").replace(".", "_")
        return stored(name, partial(_export_pypsa, source))
    try:
        network = load_network(source)
    except InputError as error:
        placed = (p if p.file or p.key else Problem(p.cause, key="network") for p in error.problems)
        raise InputError(*placed) from None
    return stored(network.name.replace(".", "_"), lambda path: write_network(network, path))


def _export_pypsa(network: Any, folder: Path) -> None:
    """In its own format, which keeps the series and stores."""
    folder.mkdir()
    network.export_to_csv_folder(folder)


def _table_file(given: "pd.DataFrame | pd.Series[Any]") -> Path:
    table = given
    if isinstance(table, pd.Series):
        table = table.to_frame("value" if table.name is None else table.name)
    index = table.index
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex) and not index.name:
        index = index.rename("time")
    # An index of row numbers says nothing.
    if any(index.names) or not pd.api.types.is_integer_dtype(index.dtype):
        names = [name or "name" for name in index.names]
        table = table.set_axis(index.set_names(names)).reset_index(allow_duplicates=True)
    header = [_header(name, dtype) for name, dtype in table.dtypes.items()]
    # A row that is all empty would be passed over, and later values would move up.
    missing = "NaN" if table.isna().all(axis=1).any() else None
    rows = table.astype(object).where(table.notna(), missing).to_numpy().tolist()
    return stored(f"{type(given).__name__}.csv", lambda path: write_csv(path, [header, *rows]))


def _header(name: Any, dtype: Any) -> str:
    has_named_zone = isinstance(dtype, pd.DatetimeTZDtype) and "/" in str(dtype.tz)
    return cell_text(name) + (f" ({dtype.tz})" if has_named_zone else "")
