"""The scenario that finished results were played from, to play it again in another way.

A result folder may be someone else's, and its manifest can name any file. So no code that it
names is run unless the user asks for that, and then only if the file is as it was.
"""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from market_sim.errors import InputError, MarketSimError
from market_sim.experiments.sweeps.twin import made_truthful, sets_behaviour
from market_sim.inputs.object_store import KEPT_IN
from market_sim.results.stored import StoredTables
from market_sim.scenario import Scenario, load_scenario
from market_sim.simulation.provenance import provenance

# In any other section, a `file` is Python.
_SECTIONS_WITH_TABLES = ("demand", "availability", "fuel_prices", "contracts")


class NotPlayableError(MarketSimError):
    """Its text follows the word "because"."""


def stored_scenario(results: StoredTables, run_code: bool, as_twin: bool = False) -> Scenario:
    """With `as_twin`, it lacks the strategies, and so needs none of their code."""
    stored = results.manifest
    left_out = ("extends", "variants", *([] if results.is_sweep else ["sweep"]))
    given = {key: value for key, value in stored["given"].items() if key not in left_out}
    if as_twin:
        given = made_truthful(given)
    used = list(_inputs_of(given, as_twin))
    if any(value.startswith(f"{KEPT_IN}/") for _, value in used):
        raise NotPlayableError("it was played from Python objects; give its scenario instead")
    code = [value for key, value in used if _is_code(key, value)]
    if code and not run_code:
        raise NotPlayableError(
            f"it would run the code in {code[0]}. If you trust that, add --run-code"
        )
    try:
        scenario = load_scenario(given)
    except InputError as error:
        raise NotPlayableError(f"its scenario no longer loads: {error}") from None
    _check_files(scenario, stored["inputs"], code)
    return scenario


def _inputs_of(given: Mapping[str, Any], as_twin: bool) -> Iterator[tuple[str, str]]:
    """Every text that a run would use, by dotted key, with those that a sweep varies."""
    yield from _texts({key: value for key, value in given.items() if key != "sweep"}, "")
    for key, value in _texts((given.get("sweep") or {}).get("vary", {}), ""):
        if not (as_twin and sets_behaviour(key)):
            yield key, value


def _texts(value: Any, key: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _texts(item, f"{key}.{name}".lstrip("."))
    elif isinstance(value, list):
        for item in value:
            yield from _texts(item, key)
    elif isinstance(value, str):
        yield key, value


def _is_code(key: str, value: str) -> bool:
    """A pandapower network counts, since pandapower imports the modules that it names."""
    if key == "network":
        return Path(value).suffix.lower() == ".json"
    return key.endswith(".file") and key.split(".")[0] not in _SECTIONS_WITH_TABLES


def _check_files(scenario: Scenario, hashes: Mapping[str, str], code: list[str]) -> None:
    """By their bytes alone, before anything reads or imports them."""
    names = [name for name in hashes if name != scenario.network and not name.startswith(KEPT_IN)]
    files = tuple(Path(name) for name in names)
    try:
        now = provenance(scenario, [], files)["inputs"]
    except OSError as error:
        raise NotPlayableError(f"{error.filename} can't be read: {error.strerror}") from None
    # A sweep's inputs may name a file from the scenario's folder, which is no longer known.
    for name in (*now, *code):
        if name not in hashes:
            raise NotPlayableError(f"its manifest has no hash of {name}")
        if now[name] != hashes[name]:
            raise NotPlayableError(f"{name} has changed")
