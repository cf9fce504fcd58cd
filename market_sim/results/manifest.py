"""`manifest.json`: what a result folder holds, and how much of it is finished."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeAlias

from market_sim.errors import InputError, Problem
from market_sim.market.records import Column, TableSpec

# A manifest describes its own tables, so every earlier version opens as it is.
FORMAT_VERSION = 3
MANIFEST = "manifest.json"
Manifest: TypeAlias = dict[str, Any]

_REQUIRED = ("kind", "scenario", "tables", "parts", "chunks", "done", "total", "bus_ids_are_text")


def new_manifest(
    kind: str, specs: Iterable[TableSpec], bus_ids_are_text: bool, total: int, facts: Manifest
) -> Manifest:
    """`total` counts a run's rounds or a sweep's runs, and `done` those that are stored."""
    tables = {
        spec.name: {"meaning": spec.meaning, "columns": [c._asdict() for c in spec.columns]}
        for spec in specs
    }
    progress = {"done": 0, "total": total, "chunks": 0, "checkpoint": None}
    layout = {"bus_ids_are_text": bus_ids_are_text, "tables": tables}
    return {"format_version": FORMAT_VERSION, "kind": kind, **progress, **facts, **layout}


def spec_in(manifest: Manifest, name: str) -> TableSpec:
    entry = manifest["tables"][name]
    return TableSpec(name, entry["meaning"], tuple(Column(**c) for c in entry["columns"]))


def part_path(folder: Path, table: str, chunk: int) -> Path:
    return folder / f"{table}.parquet" / f"part-{chunk:06d}.parquet"


def checkpoint_path(folder: Path, manifest: Manifest) -> Path | None:
    mark = manifest["checkpoint"]
    return folder / f"checkpoint-{mark['chunks']:06d}.npz" if mark else None


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    if not path.is_file():
        cause = f"is not a result folder: it has no {MANIFEST}"
        raise InputError(Problem(cause if folder.is_dir() else "there is no such folder", folder))
    try:
        manifest = json.loads(path.read_bytes())
    except ValueError as error:
        raise InputError(Problem(f"is damaged: {error}", path)) from None
    version = manifest.get("format_version") if isinstance(manifest, dict) else None
    if isinstance(version, int) and version > FORMAT_VERSION:
        cause = f"has format {version}; this release reads up to {FORMAT_VERSION}. Upgrade it."
        raise InputError(Problem(cause, path))
    if version not in range(1, FORMAT_VERSION + 1) or any(key not in manifest for key in _REQUIRED):
        raise InputError(Problem("was not written by market-sim", path))
    # Table names become paths.
    if odd := [name for name in manifest["tables"] if not name.isidentifier()]:
        raise InputError(Problem(f"is damaged: '{odd[0]}' is no table's name", path))
    return dict(manifest)
