"""Finding all of a scenario's problems at once."""

from collections.abc import Mapping
from typing import Any

from market_sim.errors import InputError, Problem
from market_sim.experiments.sweeps.design import Design
from market_sim.experiments.sweeps.driver import probe
from market_sim.network.checks import unsupplied_islands
from market_sim.scenario import Scenario, ScenarioSource, load_scenario
from market_sim.scenario.findings import Findings
from market_sim.scenario.loading import SchemaError
from market_sim.scenario.setup import set_up
from market_sim.simulation.models import Model, model_for


def check(source: ScenarioSource, overrides: Mapping[str, Any] | None = None) -> Model:
    """The scenario's model if it and its variants are sound, and otherwise an InputError."""
    problems: list[Problem] = []
    models = []
    try:
        scenario = load_scenario(source, overrides)
    except SchemaError as error:
        if error.remainder is None:
            raise
        problems += error.problems
        scenario = error.remainder
    for variant in (None, *scenario.variants):
        try:
            models.append(model_for(scenario.variant(variant) if variant else scenario))
        except InputError as error:
            problems += error.problems
    problems += _cut_off_load(scenario)
    if scenario.sweep and not problems:
        problems += probe(Design(scenario))[-1]
    if problems:
        raise InputError(*dict.fromkeys(problems))
    return models[0]


def _cut_off_load(scenario: Scenario) -> list[Problem]:
    """A run only sheds it, but it is hardly ever meant, unless plants can be built."""
    if scenario.section("technologies"):
        return []
    try:
        network = set_up(scenario, Findings([], [])).network
    except InputError:
        return []
    return unsupplied_islands(network, scenario.network)
