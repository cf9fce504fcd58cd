"""Giving a floor's traders the strategies of a changed scenario."""

from functools import partial
from typing import Any

from market_sim.agents.strategies.base import DiscoStrategy, GencoStrategy
from market_sim.agents.trading import TradingFloor
from market_sim.scenario import Scenario
from market_sim.scenario.setup import Setup


def assign_strategies(floor: TradingFloor, scenario: Scenario, before: Setup) -> None:
    """They take effect when the floor starts again. Only parameters may differ from `before`."""
    sides: list[tuple[str, Any, Any]] = [
        ("genco", GencoStrategy, floor.gencos),
        ("disco", DiscoStrategy, floor.discos),
    ]
    for role, base, traders in sides:
        named, default = getattr(scenario, f"{role}s"), getattr(scenario.defaults, role).strategy
        old_default = getattr(before.scenario.defaults, role).strategy
        by_default = partial(default.build, base, f"defaults.{role}.strategy")
        if default is not old_default:
            # Its faults count even if no trader uses it.
            by_default()
        owners = getattr(before.participants.ownership, f"{role}s")
        for trader in traders:
            spec = named.get(trader.name)
            if spec is not None and "strategy" in spec.model_fields_set:
                key = f"{role}s.{trader.name}.strategy"
                trader.new_strategy = partial(spec.strategy.build, base, key)
            elif trader.name in owners:
                trader.new_strategy = by_default
