"""Building a sweep's market once in each worker, and starting it again for each run.

A run on a kept market gives exactly what it would on a new one. Where that is in doubt, or its
inputs have a fault, it gets a new one.
"""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache
from typing import Annotated, Any, TypeAlias

from pydantic import BaseModel, ConfigDict, TypeAdapter, ValidationError

from market_sim.errors import InputError
from market_sim.scenario import Scenario
from market_sim.scenario.redrawn import REDRAWN_KEYS
from market_sim.simulation.model import MarketModel
from market_sim.simulation.models import Model, model_for

_OF_A_STRATEGY = re.compile(
    r"((gencos|discos)\.[^.]+|defaults\.(genco|disco))\.strategy\.(?!(kind|file)$)[^.]+"
)
_OF_THE_CONDITIONS = re.compile(r"(demand|availability|fuel_prices)\..+")
_MOST_KEPT = 32
_MOST_BUSES_KEPT = 4000

Values: TypeAlias = Mapping[str, Any]


class KeptMarkets:
    """One for each combination of the inputs that shape the market itself."""

    def __init__(self) -> None:
        self._models: dict[str, MarketModel] = {}

    def model(self, values: Values, seed: int, scenario_of: Callable[[], Scenario]) -> Model:
        """A model before its first round. `scenario_of` gives the run's whole scenario."""
        key = shape_of(values)
        if kept := self._models.pop(key, None):
            with suppress(InputError):
                if _started_again(kept, values, seed, scenario_of):
                    return kept
        return model_for(scenario_of())

    def keep(self, values: Values, model: Model) -> None:
        """For a model that has played to its end."""
        if isinstance(model, MarketModel):
            self._models[shape_of(values)] = model
            most = min(max(_MOST_BUSES_KEPT // len(model.network.buses), 1), _MOST_KEPT)
            while len(self._models) > most:
                del self._models[next(iter(self._models))]


def _can_change(key: str, value: Any) -> bool:
    is_number = type(value) in (int, float)
    return is_number and _kind_of(key) is not None


@cache
def _kind_of(key: str) -> re.Pattern[str] | None:
    kinds = _OF_A_STRATEGY, REDRAWN_KEYS, _OF_THE_CONDITIONS
    return next((pattern for pattern in kinds if pattern.fullmatch(key)), None)


def shape_of(values: Values) -> str:
    """Equal for runs that differ only in what a kept market can be started again with."""
    return repr([key if _can_change(key, own) else (key, own) for key, own in values.items()])


def _started_again(
    model: MarketModel, values: Values, seed: int, scenario_of: Callable[[], Scenario]
) -> bool:
    changes = {key: value for key, value in values.items() if _can_change(key, value)}
    kinds = set(map(_kind_of, changes))
    if _OF_THE_CONDITIONS in kinds or (REDRAWN_KEYS in kinds and not model.takes_redrawn_keys):
        return model.start_again(scenario_of(), has_new_conditions=True)
    # A strategy checks its own parameters when it is made, so the scenario need not be read again.
    paths = {tuple(key.split(".")): value for key, value in changes.items()}
    try:
        scenario = _replaced(model.definition, paths | {("seed",): seed})
    except (LookupError, TypeError, ValidationError):
        return False
    return model.start_again(scenario)


def _replaced(section: Any, changes: Mapping[tuple[str, ...], Any]) -> Any:
    """A copy with new numbers at these paths, each within its key's range.

    A path that it lacks raises a LookupError or a TypeError.
    """
    by_step: dict[str, dict[tuple[str, ...], Any]] = {}
    for path, value in changes.items():
        by_step.setdefault(path[0], {})[path[1:]] = value
    if not isinstance(section, BaseModel):
        return section | {step: _replaced(section[step], own) for step, own in by_step.items()}
    new = {}
    for step, own in by_step.items():
        if () not in own:
            new[step] = _replaced(vars(section)[step], own)
        elif step in vars(section):
            new[step] = _number_check(type(section), step).validate_python(own[()])
        else:
            new[step] = own[()]
    return section.model_copy(update=new)


@cache
def _number_check(section: type[BaseModel], key: str) -> TypeAdapter[Any]:
    spec = section.model_fields[key]
    kind: Any = Annotated[spec.annotation, spec]
    return TypeAdapter(kind, config=ConfigDict(allow_inf_nan=False))
