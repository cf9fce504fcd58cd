"""Writing a network in the project's own format."""

import math
from dataclasses import fields
from os import PathLike
from pathlib import Path
from typing import Any

from market_sim.errors import InputError, Problem
from market_sim.inputs.spreadsheets import write_csv, write_workbook
from market_sim.network.curves import Curve
from market_sim.network.network import Network
from market_sim.network.readers.table_format import CURVE_TERMS, FORMAT_VERSION, SETTINGS, TABLES


def write_network(network: Network, path: str | PathLike[str]) -> None:
    """To a new folder of CSV files, or a new .xlsx file. Columns at their defaults are left out."""
    target = Path(path)
    if target.is_file() or (target.exists() and any(target.iterdir())):
        raise InputError(Problem("already exists; nothing was written", target))
    tables: dict[str, list[Any]] = {
        "network": [SETTINGS, (FORMAT_VERSION, network.name, network.base_mva)]
    }
    for name in TABLES:
        if len(getattr(network, name)) or name == "generators":
            columns = _columns(network, name)
            tables[name] = [list(columns), *zip(*columns.values(), strict=True)]
    if target.suffix.lower() == ".xlsx":
        target.parent.mkdir(parents=True, exist_ok=True)
        write_workbook(target, tables)
        return
    target.mkdir(parents=True, exist_ok=True)
    for name, rows in tables.items():
        write_csv(target / f"{name}.csv", rows)


def _columns(network: Network, name: str) -> dict[str, list[Any]]:
    table, noun = getattr(network, name), TABLES[name][1]
    columns: dict[str, list[Any]] = {noun: list(range(1, len(table) + 1))}
    for spec in sorted(fields(table), key=lambda spec: spec.name == "in_service"):
        values, kind, default = (
            getattr(table, spec.name),
            *map(spec.metadata.get, ("kind", "default")),
        )
        if kind == "id":
            columns[noun] = values.tolist()
        elif kind in ("bus", "branch"):
            columns[spec.name] = (
                network.buses.id[values] if kind == "bus" else values + 1
            ).tolist()
        elif kind == "curve":
            cells = [_curve_cells(curve) for curve in values]
            for term in (*CURVE_TERMS, "points"):
                if any(term in cell for cell in cells):
                    columns[f"{spec.name}_{term}"] = [cell.get(term) for cell in cells]
        elif not (len(values) and all(repr(v) == repr(default) for v in values.tolist())):
            columns[spec.name] = [
                None
                if isinstance(v, float) and not math.isfinite(v) and repr(v) == repr(default)
                else v
                for v in values.tolist()
            ]
    return columns


def _curve_cells(curve: Curve | None) -> dict[str, Any]:
    if curve is None:
        return {}
    if not curve.kinks:
        terms = zip(CURVE_TERMS, curve, strict=False)
        return {term: value for term, value in terms if value or term == "linear"}
    if curve.quadratic or curve.cubic:
        raise InputError("a cost with both blocks and a quadratic term has no place in the tables")
    corners = [at for at, _ in curve.kinks]
    points = [min(0.0, corners[0] - 1), *corners, corners[-1] + 1]
    return {"points": " ".join(f"{x!r}:{curve.cost(x)!r}" for x in points)}
