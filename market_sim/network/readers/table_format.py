"""The project's own format: a table for each kind of element, as CSV files or Excel sheets."""

from pathlib import Path

import numpy as np

from market_sim.errors import InputError, Problem
from market_sim.inputs.cells import Row, csv_rows, workbook_rows
from market_sim.inputs.tables import Table, key_of
from market_sim.network.columns import TABLES, read_elements
from market_sim.network.network import Network
from market_sim.network.readers.faults import FaultyNetwork, listed
from market_sim.network.readers.stray_tables import stray_table_problems

FORMAT_VERSION = 1
SETTINGS = ("format_version", "name", "base_mva")


def read_folder(folder: Path) -> Network:
    files = sorted(path for path in folder.iterdir() if path.suffix.lower() == ".csv")
    return _read({path.stem: (str(path), path) for path in files}, folder)


def read_workbook(path: Path) -> Network:
    sheets = workbook_rows(path).items()
    return _read({name: (f"{path}, sheet {name}", rows) for name, rows in sheets if rows}, path)


def _read(parts: dict[str, tuple[str, Path | list[Row]]], path: Path) -> Network:
    found: dict[str, tuple[str, list[Row]]] = {}
    for name, (file, rows) in parts.items():
        if key_of(name) in found:
            raise InputError(Problem(f"has two tables called {key_of(name)}", path))
        if key_of(name) in (*TABLES, "network"):
            found[key_of(name)] = file, csv_rows(rows) if isinstance(rows, Path) else rows
    strays = {name: part for name, part in parts.items() if key_of(name) not in found}
    unread = f". These are not read: {listed(strays)}" if strays else ""
    if misnamed := stray_table_problems(strays, found):
        raise InputError(*misnamed)
    if absent := [name for name in ("buses", "generators") if name not in found]:
        raise InputError(
            Problem(f"is not a network: it has no table called {absent[0]}{unread}", path)
        )
    name, base_mva = _settings(*found["network"]) if "network" in found else ("", 100.0)

    tables, sources, problems = read_elements(found)
    network = Network(name or path.stem, base_mva, **tables, sources=sources)
    if problems:
        raise FaultyNetwork.of(network, problems)
    if strays and not len(network.generators):
        raise InputError(Problem(f"has no generators{unread}", path))
    return network


def _settings(file: str, rows: list[Row]) -> tuple[str, float]:
    table = Table(file, rows, SETTINGS)
    table.expect(SETTINGS, (), {})
    if len(table) != 1:
        raise InputError(Problem(f"needs one row below its header, and has {len(table)}", file))
    if (version := table.numbers("format_version", FORMAT_VERSION)[0]) != FORMAT_VERSION:
        table.refuse(0, "format_version", f"version {version:g} needs a newer market-sim")
    if not 0 < (base_mva := float(table.numbers("base_mva", 100.0)[0])) < np.inf:
        table.refuse(0, "base_mva", "must be above 0")
    table.finish()
    return table.texts("name")[0], base_mva
