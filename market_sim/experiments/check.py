"""Finding all of a scenario's problems at once."""

from collections.abc import Mapping
from typing import Any

from market_sim.errors import InputError, Problem
from market_sim.scenario import ScenarioSource, load_scenario
from market_sim.scenario.loading import SchemaError
from market_sim.simulation.model import MarketModel


def check(source: ScenarioSource, overrides: Mapping[str, Any] | None = None) -> MarketModel:
    """The scenario's model if it and its variants are sound, and otherwise an InputError."""
    problems: list[Problem] = []
    try:
        scenario = load_scenario(source, overrides)
    except SchemaError as error:
        if error.remainder is None:
            raise
        problems += error.problems
        scenario = error.remainder
    for changes in (*scenario.variants.values(), {}):
        try:
            model = MarketModel(scenario.with_values(changes))
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*dict.fromkeys(problems))
    return model
