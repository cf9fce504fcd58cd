"""Parsed series, kept between runs in the user's cache folder.

An entry is named for all that decides it: the file's content, how it is to be read, and the code
that reads it. It holds only arrays and JSON, under the zip format's checksums, so opening one runs
no code. Whatever is wrong with an entry or its folder, the file is simply parsed again.
"""

import hashlib
import json
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from market_sim.files import whole_file
from market_sim.inputs.clocks import Change, Clock
from market_sim.scenario.profiles.columns import Role
from market_sim.scenario.profiles.profile import Label, Profile, Timing
from market_sim.scenario.profiles.settings import SeriesFile

# A smaller file is parsed about as fast as its entry is read.
_LEAST_FILE_BYTES = 20_000
_MOST_KEPT_BYTES = 1_000_000_000
_ARRAYS = ("values", "edges", "lines")
# Stands for the file's path, so that a copy elsewhere finds the same entry.
_PATH = "\0"


def kept_or_parsed(source: SeriesFile, role: Role, parse: Callable[[], Profile]) -> Profile:
    """The series from the cache, or else from `parse`, whose answer is then kept."""
    if (entry := _entry_for(source, role)) is None:
        return parse()
    # A damaged archive raises errors of many kinds.
    with suppress(Exception):
        return _loaded(entry, source.file)
    profile = parse()
    with suppress(OSError):
        # The file may have been written to meanwhile.
        if _entry_for(source, role) == entry:
            _store(entry, profile, source.file)
            _drop_least_used(entry.parent)
    return profile


def _folder() -> Path | None:
    if (chosen := os.environ.get("MARKET_SIM_CACHE")) is not None:
        return Path(chosen, "series") if chosen else None
    of_user = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(of_user or Path.home() / ".cache", "market-sim", "series")


@cache
def _reader_digest() -> str:
    package = Path(__file__).parents[2]
    digest = hashlib.sha256(f"{np.__version__} {pd.__version__} {pa.__version__}".encode())
    for folder in (package / "inputs", Path(__file__).parent):
        for path in sorted(folder.glob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def _entry_for(source: SeriesFile, role: Role) -> Path | None:
    try:
        if (folder := _folder()) is None or source.file.stat().st_size < _LEAST_FILE_BYTES:
            return None
        with source.file.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256")
    except (OSError, ValueError, RuntimeError):
        return None
    terms = [_reader_digest(), source.file.name, role, source.model_dump_json(exclude={"file"})]
    digest.update(json.dumps(terms).encode())
    return folder / f"{digest.hexdigest()}.npz"


def _store(entry: Path, profile: Profile, path: Path) -> None:
    facts = {name: value for name, value in vars(profile).items() if name not in _ARRAYS}
    facts["entry"] = entry.name
    facts["file"] = str(profile.file).replace(str(path), _PATH)
    facts["notes"] = [note.replace(str(path), _PATH) for note in profile.notes]
    text = json.dumps(facts, default=lambda number: number.item())
    entry.parent.mkdir(parents=True, exist_ok=True)
    with whole_file(entry) as draft, draft.open("wb") as file:
        arrays = {name: getattr(profile, name) for name in _ARRAYS}
        np.savez(file, facts=np.frombuffer(text.encode(), np.uint8), **arrays)


def _loaded(entry: Path, path: Path) -> Profile:
    with entry.open("rb") as file, np.load(file, allow_pickle=False) as archive:
        facts = json.loads(archive["facts"].tobytes()) | {name: archive[name] for name in _ARRAYS}
    if facts.pop("entry") != entry.name:
        raise ValueError("it is another file's entry")
    facts["values"].flags.writeable = False
    clock, counts_rounds = facts["timing"]
    if clock is not None:
        zone, first_offset, changes = clock
        clock = Clock(zone, first_offset, tuple(Change(*change) for change in changes))
    facts["timing"] = Timing(clock, counts_rounds)
    facts["labels"] = [Label(name, *map(tuple, others)) for name, *others in facts["labels"]]
    facts["file"] = path if facts["file"] == _PATH else facts["file"].replace(_PATH, str(path))
    facts["notes"] = tuple(note.replace(_PATH, str(path)) for note in facts["notes"])
    facts["file_units"] = tuple(facts["file_units"])
    with suppress(OSError):
        entry.touch()
    return Profile(**facts)


def _drop_least_used(folder: Path) -> None:
    entries = [(path.stat(), path) for path in folder.glob("*.npz")]
    kept_bytes = 0
    for facts, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
        kept_bytes += facts.st_size
        if kept_bytes > _MOST_KEPT_BYTES:
            path.unlink(missing_ok=True)
