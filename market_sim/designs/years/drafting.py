"""Setting up one year: the scenario, with its growth and paths, as the planners shape it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from market_sim.arrays import State
from market_sim.designs.years.planning import Draft, Shape
from market_sim.designs.years.sample import Sample
from market_sim.designs.years.settings import Years
from market_sim.errors import InputError, Problem
from market_sim.market.year import Year
from market_sim.scenario import Scenario
from market_sim.scenario.findings import Findings
from market_sim.scenario.setup import Setup, set_up
from market_sim.scenario.timing import RoundSeries
from market_sim.seeds import stream


def year_setup(
    scenario: Scenario,
    year: Year,
    sample: Sample,
    shapes: Sequence[Shape],
    handed_over: Mapping[str, State],
    demand_factor: float = 1.0,
) -> Setup:
    """`handed_over` is what the components of the last real year left, by name."""
    draft = Draft(year, _scenario_of(scenario, year, demand_factor), sample.of_series)
    for shape in shapes:
        shape(draft)
    found = Findings([], [])
    own = draft.scenario.with_values(draft.values)
    setup = set_up(own, found, year, draft.components, draft.gencos)
    if found.problems:
        raise scenario.located(InputError(*found.problems))
    setup = sample.of_setup(setup)
    for edit in draft.edits:
        setup = edit(setup)
    for component in setup.components:
        component.year, component.inherited = year, handed_over.get(component.name)
    return _with_fuel_prices(setup, scenario.years, year)


def _scenario_of(scenario: Scenario, year: Year, demand_factor: float) -> Scenario:
    years: Years = scenario.years
    for number in sorted(years.changes):
        if number <= year.number:
            scenario = _changed(scenario, years.changes[number], f"years.changes.{number}")
    if year.is_trial:
        scenario = _changed(scenario, years.trials, "years.trials")
    growth = (1 + years.demand_growth) ** year.elapsed
    values: dict[str, Any] = {"demand.scale": scenario.demand.scale * growth * demand_factor}
    if years.carbon_price is not None:
        values["policy.carbon_price"] = years.on_path(years.carbon_price, year.elapsed)
    if year.is_trial:
        # Nobody foresees a real year's outages, and nobody reads a trial's counterfactuals.
        values |= {"seed": _seed(scenario, "trial year"), "metrics.welfare_loss": False}
    elif year.elapsed:
        values["seed"] = _seed(scenario, "year", year.elapsed)
    return scenario.with_values(values)


def _changed(scenario: Scenario, values: Mapping[str, Any], key: str) -> Scenario:
    try:
        return scenario.with_values(values)
    except InputError as error:
        problems = (Problem(f"{own.key}: {own.cause}", key=key) for own in error.problems)
        raise InputError(*problems) from None


def _seed(scenario: Scenario, name: str, *counters: int) -> int:
    return int(stream(scenario.seed, name, *counters).generate_state(1)[0])


def _with_fuel_prices(setup: Setup, years: Years, year: Year) -> Setup:
    factors, fuels = dict(setup.fuel_factors), setup.network.generators.fuel
    for fuel, path in years.fuel_prices.items():
        factor = years.on_path(path, year.elapsed)
        for unit in (unit for unit, own in enumerate(fuels) if own.lower() == fuel.lower()):
            series = factors.get(unit, RoundSeries(np.ones(1), 1))
            factors[unit] = series._replace(values=factor * series.values)
    return replace(setup, fuel_factors=factors)
