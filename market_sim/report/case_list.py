"""`cases.json`: where a comparison's cases are stored, so that its folder can be opened again."""

import json
import os
from pathlib import Path

from market_sim.errors import InputError, Problem
from market_sim.files import whole_file, writing_to
from market_sim.report.subjects import Comparison, load
from market_sim.results.manifest import MANIFEST

_CASES = "cases.json"


def _seen_from(folder: Path, case: Path) -> str:
    try:
        return Path(os.path.relpath(case.resolve(), folder.resolve())).as_posix()
    except ValueError:  # On Windows, another drive.
        return str(case.resolve())


def write_case_list(comparison: Comparison, folder: Path) -> None:
    cases = {
        name: case.folder and _seen_from(folder, case.folder)
        for name, case in comparison.cases.items()
    }
    replays = {
        name: {"missing": own}
        if isinstance(own, str)
        else {"folder": own.folder and _seen_from(folder, own.folder)}
        for name, own in comparison.replays.items()
    }
    listing = {"confidence": comparison.confidence, "cases": cases, "replays": replays}
    text = json.dumps(listing, indent=2)
    with writing_to(folder), whole_file(folder / _CASES) as draft:
        draft.write_text(text, "utf-8")


def holds_comparison(folder: Path) -> bool:
    marks = (_CASES, "differences.csv")
    return not (folder / MANIFEST).exists() and any((folder / name).is_file() for name in marks)


def load_comparison(folder: Path) -> Comparison:
    path = folder / _CASES
    if not path.is_file():
        cause = (
            "is a comparison that does not list its cases, as those of release 0.1.0 don't."
            " Give the cases' folders to `market-sim compare` again."
        )
        raise InputError(Problem(cause, folder))
    try:
        stored = json.loads(path.read_bytes())
        places = {name: place and folder / place for name, place in stored["cases"].items()}
        confidence = float(stored["confidence"])
        # Release 0.2.0 had no replays.
        replays = {
            name: str(own["missing"]) if "missing" in own else folder / own["folder"]
            for name, own in stored.get("replays", {}).items()
        }
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(Problem("is damaged. Run `market-sim compare` again.", path)) from None
    if unstored := [name for name, place in places.items() if not place]:
        cause = f"the case '{unstored[0]}' was never stored. Give it an `out` folder when it runs."
        raise InputError(Problem(cause, path))
    return Comparison(
        {name: load(place) for name, place in places.items()},
        confidence,
        {name: own if isinstance(own, str) else load(own) for name, own in replays.items()},
    )
