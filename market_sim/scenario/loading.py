"""From a path, a bundled name or plain data to a validated scenario."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

from market_sim.errors import InputError, Problem, nearest_hint
from market_sim.inputs.yaml_file import read_yaml
from market_sim.scenario.bundled import bundled_scenarios
from market_sim.scenario.editing import merged
from market_sim.scenario.origin import Origin
from market_sim.scenario.schema import Scenario

ScenarioSource: TypeAlias = str | PathLike[str] | Mapping[str, Any] | Scenario

_REFERRED_TO = {
    "network",
    "buses",
    "branches",
    "generators",
    "gencos",
    "discos",
    "brokers",
    "round_minutes",
}


class SchemaError(InputError):
    """A scenario has invalid keys. `remainder` is the rest, if that is worth checking further."""

    remainder: Scenario | None = None


def load_scenario(source: ScenarioSource, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read a scenario and check its keys, without playing it.

    Args:
        source: A YAML file, a bundled name, a dict of the same keys, or a `Scenario`.
        overrides: New values by dotted key. Paths among them start at the working folder.

    Examples:
        >>> market_sim.load_scenario("demo", {"market.model": "dc"}).market.model
        'dc'
    """
    if isinstance(source, Scenario):
        scenario = source
    elif isinstance(source, Mapping):
        scenario = _from_mapping(dict(source), Origin(), ())[0]
    else:
        scenario = _from_file(_find(source, Path()), ())[0]
    return scenario.with_values(overrides or {}, Path.cwd())


def _find(source: str | PathLike[str], folder: Path) -> Path:
    path, bundled = folder / source, bundled_scenarios()
    if path.is_file():
        return path
    if str(source) in bundled:
        return bundled[str(source)]
    beside = [str(other) for other in path.parent.glob("*.y*ml") if other.is_file()]
    hint = nearest_hint(source, [*bundled, *beside])
    if path.is_dir():
        raise InputError(Problem(f"is a folder, not a scenario file{hint and '.'}{hint}", path))
    hint = hint or " `market-sim list` shows the bundled ones."
    raise InputError(Problem(f"there is no such scenario file or bundled scenario.{hint}", path))


def _from_file(path: Path, extenders: tuple[Path, ...]) -> tuple[Scenario, Origin]:
    if path.resolve() in extenders:
        raise InputError(Problem("extends itself, directly or through another file", path))
    document = read_yaml(path)
    if not isinstance(document.data, dict):
        raise InputError(Problem("a scenario is keys and values, such as `network: ieee30`", path))
    data = {"name": path.stem} | document.data
    origin = Origin(((path, document),), folder=path.absolute().parent)
    return _from_mapping(data, origin, (*extenders, path.resolve()))


def _from_mapping(
    data: dict[str, Any], origin: Origin, extenders: tuple[Path, ...]
) -> tuple[Scenario, Origin]:
    if (extends := data.pop("extends", None)) is not None:
        try:
            path = _find(str(extends), origin.files[0][0].parent if origin.files else Path())
        except InputError as error:
            raise origin.located(InputError(Problem(str(error), key="extends"))) from None
        base, base_origin = _from_file(path, extenders)
        if not origin.files:
            origin = origin.overridden_at(_dotted_keys(data))
        origin = replace(origin, files=origin.files + base_origin.files)
        data = merged(base.given(), data)
    try:
        return Scenario.from_data(data, origin), origin
    except InputError as error:
        invalid = SchemaError(*error.problems)
    if len(extenders) <= 1:
        invalid.remainder = _remainder(data, origin, invalid)
    raise invalid


def _dotted_keys(data: dict[Any, Any]) -> Iterator[str]:
    for key, value in data.items():
        inner = list(_dotted_keys(value)) if type(value) is dict else []
        yield from (f"{key}.{rest}" for rest in inner) if inner else [str(key)]


def _remainder(data: dict[str, Any], origin: Origin, error: InputError) -> Scenario | None:
    """The scenario without its invalid sections, unless others would then seem wrong too."""
    invalid = {str(problem.key).split(".")[0] for problem in error.problems}
    if invalid & _REFERRED_TO:
        return None
    try:
        return Scenario.from_data({k: v for k, v in data.items() if k not in invalid}, origin)
    except InputError:
        return None
