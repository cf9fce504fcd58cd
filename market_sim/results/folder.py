"""Writing a result folder so that a crash at any moment loses only the chunk in hand.

A chunk's files are written first. They count once the manifest, replaced in one step, names them.
"""

import json
import shutil
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from market_sim.errors import InputError, InputWarning, Problem
from market_sim.files import DRAFT_SUFFIX, whole_file, writing_to
from market_sim.results.batch import schema_of
from market_sim.results.damage import first_damage
from market_sim.results.manifest import (
    MANIFEST,
    Manifest,
    checkpoint_path,
    part_path,
    read_manifest,
    spec_in,
)
from market_sim.results.parts import read_part, write_part

REPORT = "report.html"
_LOCK = ".lock"
_REPLACEMENT = ".replacement"


def folder_name(name: str) -> str:
    """A user's name made safe as one step of a path."""
    return "".join(c if c.isalnum() or c in "-_" else "_" for c in name)[:60]


class ResultFolder:
    """The one writer of a folder. `open_folder` makes it."""

    def __init__(self, path: Path, manifest: Manifest) -> None:
        self.path, self.manifest = path, manifest

    def checkpoint(self) -> Path | None:
        return checkpoint_path(self.path, self.manifest)

    def commit(self, tables: Mapping[str, Any], done: int, checkpoint: bytes | None) -> None:
        """Store a chunk. Without a checkpoint, a resumed run plays the chunk again."""
        chunk = self.manifest["chunks"]
        parts = {name: chunks[:] for name, chunks in self.manifest["parts"].items()}
        manifest: Manifest = self.manifest | {"chunks": chunk + 1, "done": done, "parts": parts}
        try:
            for name in manifest["tables"]:
                table = tables.get(name)
                if table is None and not chunk:
                    spec = spec_in(manifest, name)
                    table = schema_of(spec, manifest["bus_ids_are_text"]).empty_table()
                if table is not None:
                    write_part(part_path(self.path, name, chunk), table)
                    parts.setdefault(name, []).append(chunk)
            if checkpoint is not None:
                manifest["checkpoint"] = {"chunks": chunk + 1, "done": done}
                path = checkpoint_path(self.path, manifest)
                assert path is not None
                with whole_file(path) as draft:
                    draft.write_bytes(checkpoint)
            elif done == manifest["total"]:
                manifest["checkpoint"] = None
            self._publish(manifest)
        except OSError as error:
            self._remove_strays()
            unit = "rounds" if manifest["kind"] == "run" else "runs"
            cause = (
                f"can't be written: {error.strerror or error}. The first {self.manifest['done']}"
                f" {unit} are stored; --resume goes on from there."
            )
            raise InputError(Problem(cause, self.path)) from None
        self._remove_old_checkpoints()

    def _publish(self, manifest: Manifest) -> None:
        # Indenting is ten times slower, and a large scenario would pay that at every chunk.
        indent = 1 if manifest["done"] >= manifest["total"] else None
        text = json.dumps(manifest, indent=indent, ensure_ascii=False)
        with whole_file(self.path / MANIFEST) as draft:
            draft.write_bytes(text.encode())
        self.manifest = manifest

    def _rewind(self, first_damaged: int | None = None) -> None:
        """Go back to the last checkpoint. A sweep needs none: its runs share no state."""
        mark = self.manifest["checkpoint"] or {"chunks": 0, "done": 0}
        if self.manifest["kind"] == "sweep":
            mark = {"chunks": self.manifest["chunks"]}
        if first_damaged is not None:
            sound = (c for c in self.manifest["parts"]["runs"] if c < first_damaged)
            runs = sum(len(read_part(part_path(self.path, "runs", c), ["run"])) for c in sound)
            mark = {"chunks": first_damaged, "done": runs}
        parts = {
            name: [chunk for chunk in chunks if chunk < mark["chunks"]]
            for name, chunks in self.manifest["parts"].items()
        }
        self._publish(self.manifest | mark | {"parts": parts})
        self._remove_strays()

    def _remove_strays(self) -> None:
        for name in self.manifest["tables"]:
            kept = {part_path(self.path, name, c) for c in self.manifest["parts"].get(name, ())}
            folder = self.path / f"{name}.parquet"
            for path in {*folder.glob("part-*.parquet"), *folder.glob(f".*{DRAFT_SUFFIX}")} - kept:
                path.unlink()
        self._remove_old_checkpoints()

    def _remove_old_checkpoints(self) -> None:
        for path in self.path.glob("checkpoint-*.npz"):
            if path != self.checkpoint():
                path.unlink()


class _Replacement(ResultFolder):
    """Plays a folder again in a subfolder, and takes its place once complete."""

    def __init__(self, replaced: ResultFolder, manifest: Manifest) -> None:
        path = replaced.path / _REPLACEMENT
        begun = read_manifest(path) if (path / MANIFEST).exists() else None
        if begun is None or not _is_laid_out_alike(begun, manifest) or first_damage(path, begun):
            shutil.rmtree(path, ignore_errors=True)
            path.mkdir()
            begun = manifest | {"parts": {}}
        super().__init__(path, begun)
        self._replaced = replaced
        if begun["done"] < begun["total"]:
            self._rewind()
        else:
            self._take_over()

    def commit(self, tables: Mapping[str, Any], done: int, checkpoint: bytes | None) -> None:
        super().commit(tables, done, checkpoint)
        if done == self.manifest["total"]:
            with writing_to(self._replaced.path):
                self._take_over()

    def _take_over(self) -> None:
        """The new chunks are numbered after the old, which so stay until the manifest changes."""
        draft, first = self.path, self._replaced.manifest["chunks"]
        self.path = self._replaced.path
        parts: dict[str, list[int]] = {}
        for name, chunks in self.manifest["parts"].items():
            for chunk in chunks:
                target = part_path(self.path, name, first + chunk)
                target.parent.mkdir(exist_ok=True)
                with whole_file(target) as copy:
                    shutil.copyfile(part_path(draft, name, chunk), copy)
                parts.setdefault(name, []).append(first + chunk)
        self._publish(self.manifest | {"parts": parts, "chunks": first + self.manifest["chunks"]})
        self._remove_strays()
        shutil.rmtree(draft)


def _is_laid_out_alike(stored: Manifest, current: Manifest) -> bool:
    def columns(manifest: Manifest) -> dict[str, list[str]]:
        tables = manifest["tables"].items()
        return {name: [column["name"] for column in table["columns"]] for name, table in tables}

    is_same_format = stored["format_version"] == current["format_version"]
    return is_same_format and columns(stored) == columns(current)


def _resumed(folder: ResultFolder, manifest: Manifest) -> ResultFolder:
    stored, damage = folder.manifest, first_damage(folder.path, folder.manifest)
    unit = "round" if stored["kind"] == "run" else "run"
    if damage is None and stored["done"] == stored["total"]:
        folder._remove_strays()
        return folder
    if _is_laid_out_alike(stored, manifest) and (damage is None or stored["kind"] == "sweep"):
        folder._rewind(damage.chunk if damage else None)
        if damage:
            _warn(f"{damage.description}. Playing again from run {folder.manifest['done']}.")
        return folder
    # Only the last checkpoint is kept, so a run can't go back to any other round but 0.
    cause = f"{folder.path} was begun by an earlier release, whose numbers differ from this one's"
    _warn(
        f"{damage.description if damage else cause}. Playing again from {unit} 0; the"
        f" {stored['done']} stored {unit}s stay until that is complete."
    )
    return _Replacement(folder, manifest)


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=1)


@contextmanager
def open_folder(
    path: Path,
    manifest: Manifest,
    *,
    resume: bool,
    overwrite: bool,
    changes_since: Callable[[Manifest], list[str]],
) -> Iterator[ResultFolder]:
    """Lock the folder. `changes_since` says how the inputs differ from a stored manifest's."""
    if resume and overwrite:
        raise InputError("choose --resume or --overwrite, not both")
    if path.exists() and not path.is_dir():
        raise InputError(Problem("is a file; results need a folder", path))
    has_files = path.is_dir() and any(
        f.name != _LOCK and not f.name.endswith(DRAFT_SUFFIX) for f in path.iterdir()
    )
    if has_files and not (path / MANIFEST).exists():
        raise InputError(Problem("holds other files; choose a new or empty folder", path))
    path.mkdir(parents=True, exist_ok=True)
    lock = FileLock(path / _LOCK)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(Problem("another run is writing to this folder", path)) from None
    try:
        stored = read_manifest(path) if (path / MANIFEST).exists() else None
        if stored and resume:
            if changes := changes_since(stored):
                cause = f"can't be resumed, because {'; '.join(changes)}"
                raise InputError(Problem(cause, path))
            with writing_to(path):
                folder = _resumed(ResultFolder(path, stored), manifest)
        elif stored and not overwrite:
            cause = "already holds results. Choose another folder, --resume or --overwrite."
            raise InputError(Problem(cause, path))
        else:
            folder = ResultFolder(path, manifest | {"parts": {}})
            with writing_to(path):
                folder._rewind()
            (path / REPORT).unlink(missing_ok=True)
            shutil.rmtree(path / _REPLACEMENT, ignore_errors=True)
            for name in stored["tables"] if stored else ():
                shutil.rmtree(path / f"{name}.parquet", ignore_errors=True)
        yield folder
    finally:
        lock.release()
