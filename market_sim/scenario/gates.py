"""Checks on the timing of a scenario's stages."""

from collections.abc import Iterator, Sequence
from numbers import Real

from market_sim.components.base import Component
from market_sim.components.stage import Stage, Timing
from market_sim.errors import Problem
from market_sim.scenario.schema import Scenario


def trading_stages(components: Sequence[Component]) -> list[Stage]:
    """Those that take offers and have a valid timing, the first first."""
    stages = [own for own in components if isinstance(own, Stage) and own.takes_offers]
    return sorted(filter(_has_timing, stages), key=lambda stage: stage.order)


def _has_timing(stage: Stage) -> bool:
    timing = stage.timing
    return (
        isinstance(timing, Timing)
        and timing.ahead_minutes is not None
        and all(m is None or (isinstance(m, Real) and 0 <= float(m) < 1e9) for m in timing)
    )


def period_problems(key: str, period_rounds: int, rounds_per_gate: int) -> Iterator[Problem]:
    """What is agreed for a period can't change between two gates."""
    if period_rounds % rounds_per_gate:
        cause = f"with a day-ahead market it must be whole days of {rounds_per_gate} rounds"
        yield Problem(cause, key=f"{key}.period_rounds")


def timing_problems(scenario: Scenario, components: Sequence[Component]) -> Iterator[Problem]:
    hours, first = scenario.round_hours, trading_stages(components)[0]
    for stage in components:
        if isinstance(stage, Stage) and stage.is_plugin and (fault := _fault(stage, first, hours)):
            yield Problem(f"{stage.name}: {fault}", key=stage.key)


def _fault(stage: Stage, first: Stage, hours: float) -> str | None:
    if not _has_timing(stage):
        return "its `timing` must be a market_sim.Timing of minutes, 0 or more"
    timing = stage.timing
    per_gate, per_step = timing.rounds_per_gate(hours), timing.rounds_per_step(hours)
    for minutes, count in ((timing.every_minutes, per_gate), (timing.step_minutes, per_step)):
        if minutes and abs(minutes - 60 * hours * count) > 1e-6:
            return f"{minutes:g} minutes are not a whole number of {60 * hours:g}-minute rounds"
    if per_gate % per_step:
        return "the time between its gates must be a whole number of steps"
    if per_gate > 1 and not timing.ahead_minutes:
        return "a gate that covers several rounds needs ahead_minutes above 0"
    if first.timing.rounds_per_gate(hours) % per_gate:
        return f"its gates must divide the time between those of {first.name}"
    return None


def forecast_notes(scenario: Scenario, components: Sequence[Component]) -> Iterator[str]:
    if trading_stages(components)[0].timing.ahead_minutes:
        return
    if scenario.demand.forecast_error or scenario.availability.forecast_error:
        yield "Forecast errors have no effect without a day-ahead market."
    if scenario.demand.forecast or scenario.availability.forecast:
        yield "Forecast series have no effect without a day-ahead market."
