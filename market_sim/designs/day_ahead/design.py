"""Turning the day-ahead market on, and checking its settings against the rest of a scenario."""

from collections.abc import Iterator, Mapping

import numpy as np

from market_sim.designs.day_ahead.network_defaults import with_network_defaults
from market_sim.designs.day_ahead.reserve_needs import reserve_needs
from market_sim.designs.day_ahead.settings import DayAheadSettings
from market_sim.designs.day_ahead.stage import DayAheadStage
from market_sim.errors import InputError, Problem
from market_sim.inputs.plugins import load_plugin
from market_sim.network.lookup import find_generator
from market_sim.scenario import Scenario, own_data
from market_sim.scenario.findings import Findings
from market_sim.scenario.setup import Setup

__all__ = ["check", "components", "reserve_needs", "with_network_defaults"]


def components(scenario: Scenario) -> Iterator[DayAheadStage]:
    if scenario.day_ahead:
        yield DayAheadStage(settings=scenario.day_ahead)


def check(setup: Setup, found: Findings) -> None:
    settings = setup.scenario.day_ahead
    found.notes.extend(_idle_levers(setup))
    if settings is None:
        found.notes.extend(_without_effect(setup))
        return
    found.problems.extend(_problems(settings, setup))
    is_nodal = not setup.scenario.section("zonal") and settings.commitment == "integer"
    if is_nodal and settings.keeps_first_commitment(len(setup.network.buses)):
        found.notes.append(
            "On a network this large each day keeps the first commitment that it finds. The table"
            " `day_ahead_solves` gives its gap, and day_ahead.mip_gap asks for a closer one."
        )
    if settings.commitment == "relaxed" and settings.solver != "highs":
        found.notes.append("day_ahead.solver has no effect: HiGHS solves a relaxed commitment.")
    if settings.time_limit_seconds:
        found.notes.append(
            "A commitment that reaches day_ahead.time_limit_seconds depends on the machine's speed,"
            " which makes the run unrepeatable. The table `day_ahead_solves` gives each day's gap."
        )


def _problems(settings: DayAheadSettings, setup: Setup) -> Iterator[Problem]:
    scenario = setup.scenario
    per_day = settings.rounds_per_day(scenario.round_hours)
    if abs(per_day * scenario.round_hours - settings.hours) > 1e-6:
        cause = f"is not a whole number of {scenario.round_minutes:g}-minute rounds"
        yield Problem(cause, key="day_ahead.hours")
    if step_minutes := settings.step_minutes:
        rounds, steps = step_minutes / scenario.round_minutes, 60 * settings.hours / step_minutes
        if abs(rounds - round(rounds)) > 1e-6 or rounds < 0.5:
            cause = f"is not a whole number of {scenario.round_minutes:g}-minute rounds"
            yield Problem(cause, key="day_ahead.step_minutes")
        elif abs(steps - round(steps)) > 1e-6:
            cause = f"does not fit a whole number of times into a day of {settings.hours:g} hours"
            yield Problem(cause, key="day_ahead.step_minutes")
    for key in ("must_run", "initially_off"):
        for number, label in enumerate(getattr(settings, key)):
            try:
                if find_generator(setup.network, label) in setup.participants.assets:
                    raise LookupError(f"generator {label} is not one of the network's")
            except LookupError as unknown:
                yield Problem(unknown.args[0], key=f"day_ahead.{key}.{number}")
    if settings.commitment == "relaxed":
        has_formula = scenario.market.is_ac and scenario.market.reactive_cost.has_formula
        if has_formula or setup.network.generators.has_valve_points:
            cost = "this market.reactive_cost" if has_formula else "a valve-point cost"
            cause = f"{cost} is not defined for a unit that is partly on; use `integer`"
            yield Problem(cause, key="day_ahead.commitment")
    if settings.storage and not any(own.name == "stores" for own in setup.components):
        yield Problem("this installation has no storage design", key="day_ahead.storage")
    if settings.solver != "highs":
        from market_sim.designs.day_ahead.unit_commitment.outside_solver import find_solver

        try:
            find_solver(settings.solver)
        except InputError as error:
            yield from error.problems
    if own := settings.constraints:
        try:
            load_plugin(own.file, own.function)
        except InputError as error:
            yield from error.problems


def _without_effect(setup: Setup) -> Iterator[str]:
    scenario, generators = setup.scenario, setup.network.generators
    pypsa = own_data.read_pypsa(scenario.network)
    if pypsa and pypsa.system.stores:
        yield "The network's stores have no effect without a day-ahead market."
    timed = generators.startup_cost, generators.min_up_hours, generators.min_down_hours
    is_coupled = np.any(timed) or np.isfinite(generators.ramps_mw_per_hour).any()
    if is_coupled and scenario.rounds > 1:
        yield "Start-up costs, minimum times and ramps have no effect without a day-ahead market."


def _idle_levers(setup: Setup) -> Iterator[str]:
    participants, generators, levers = setup.participants, setup.network.generators, set[str]()
    for spec in (participants.defaults.genco, *participants.gencos.values()):
        keys = spec.strategy.model_extra or {}
        of_policy = keys["levers"] if isinstance(keys.get("levers"), Mapping) else ()
        levers.update(map(str, (keys.get("lever"), *of_policy)))
    has_no_load_cost = any(curve and curve.cost(0.0) for curve in generators.cost)
    for lever, has_subject, cause in (
        ("start-markup", generators.startup_cost.any(), "no unit has a start-up cost"),
        ("no-load-markup", has_no_load_cost, "no unit has a no-load cost"),
        ("reserve-price", bool(setup.reserves), "the market buys no reserve"),
    ):
        if lever in levers and not setup.scenario.day_ahead:
            yield f"The lever {lever} changes no dispatch or price without a day-ahead market."
        elif lever in levers and not has_subject:
            yield f"The lever {lever} has no effect: {cause}."
