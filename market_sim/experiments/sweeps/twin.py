"""A scenario's truthful twin: the same market and random numbers, without market power."""

from collections.abc import Mapping
from typing import Any

from market_sim.agents.specs import BEHAVIOUR_KEYS
from market_sim.scenario import Scenario

_SECTIONS = ("defaults", "gencos", "discos", "stores", "brokers", "investors")
"""Those that hold agents by name."""
_WITH_STRATEGIES = (*_SECTIONS, "capacitors", "transco")


def truthful_twin(scenario: Scenario) -> Scenario:
    """Every agent plays its default strategy. Only `load-shifting` stays, as it bids truly."""
    given = made_truthful(scenario.given())
    changed = *_WITH_STRATEGIES, "rules"
    return scenario.with_values({key: given[key] for key in changed if key in given})


def made_truthful(given: Mapping[str, Any]) -> dict[str, Any]:
    """The same for a scenario's plain data, which needs none of its files."""
    twin = dict(given)
    for section in _SECTIONS:
        if section in given:
            twin[section] = {
                name: _truthful_disco(agent)
                if section == "discos" or (section, name) == ("defaults", "disco")
                else _without_behaviour(agent)
                for name, agent in given[section].items()
            }
    if "transco" in given:
        twin["transco"] = _without_behaviour(given["transco"])
    if "rules" in given:
        twin["rules"] = [{**rule, "truthful": True} for rule in given["rules"]]
    if "capacitors" in given:
        # Without any strategy a capacitor would be the Transco's.
        twin["capacitors"] = [
            {**own, "strategy": {"kind": "truthful"}} if own.get("strategy") else own
            for own in given["capacitors"]
        ]
    return twin


def sets_behaviour(key: str) -> bool:
    """Whether the twin makes this dotted key needless."""
    section, *steps = key.split(".")
    return section in _WITH_STRATEGIES and any(step in BEHAVIOUR_KEYS for step in steps)


def _without_behaviour(agent: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in agent.items() if key not in BEHAVIOUR_KEYS}


def _truthful_disco(disco: dict[str, Any]) -> dict[str, Any]:
    """It is told so by name, since the default may still shift load."""
    if "strategy" not in disco or _shifts_load(disco["strategy"]):
        return disco
    return _without_behaviour(disco) | {"strategy": {"kind": "truthful"}}


def _shifts_load(strategy: Any) -> bool:
    if isinstance(strategy, Mapping):
        return strategy.get("kind") == "load-shifting" and not strategy.get("file")
    return bool(strategy == "load-shifting")
