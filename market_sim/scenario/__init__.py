"""What a user asks for: the scenario's schema, loading and checks."""

from market_sim.scenario.loading import ScenarioSource, load_scenario
from market_sim.scenario.schema import Scenario

__all__ = ["Scenario", "ScenarioSource", "load_scenario"]
