"""Checksums of the compiled files. Numba keeps none, and runs damaged machine code as it is."""

import hashlib
import json
from contextlib import suppress
from pathlib import Path
from typing import Literal

from market_sim.files import whole_file

_RECORD = "digests.json"
_COMPILED_FILES = "*/*.nb[ci]"


def condition_of(folder: Path) -> Literal["sound", "unfinished", "damaged"]:
    """Whether the folder's files are those that `record_digests` last saw."""
    try:
        recorded = json.loads((folder / _RECORD).read_bytes())
        is_sound = isinstance(recorded, dict) and recorded.items() <= _digests(folder).items()
    except FileNotFoundError:
        return "unfinished"
    except (OSError, ValueError):
        return "damaged"
    return "sound" if is_sound else "damaged"


def record_digests(folder: Path) -> None:
    """Writes only after a change, as when Numba has compiled again for a reason of its own."""
    record = folder / _RECORD
    with suppress(OSError):
        text = json.dumps(_digests(folder)).encode()
        if not record.exists() or record.read_bytes() != text:
            with whole_file(record) as draft:
                draft.write_bytes(text)


def discard_compiled_files(folder: Path) -> bool:
    """Whether all could be removed."""
    try:
        for file in (folder / _RECORD, *folder.glob(_COMPILED_FILES)):
            file.unlink(missing_ok=True)
    except OSError:
        return False
    return True


def _digests(folder: Path) -> dict[str, str]:
    return {
        file.relative_to(folder).as_posix(): hashlib.sha256(file.read_bytes()).hexdigest()
        for file in sorted(folder.glob(_COMPILED_FILES))
    }
