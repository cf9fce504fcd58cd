"""The availability and the fuel prices of plants that are not built yet."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from market_sim.designs.investment.fleet import Plant
from market_sim.errors import Problem, nearest_hint
from market_sim.network.lookup import find_bus, find_generator
from market_sim.scenario.findings import Findings
from market_sim.scenario.setup import Setup
from market_sim.scenario.sources import given_sources, sources_of
from market_sim.scenario.timing import RoundSeries, Timeline


class PlantSeries(NamedTuple):
    """Over the scenario's rounds. Each is None if the plant has none."""

    actual: RoundSeries | None
    forecast: RoundSeries | None
    fuel_factor: RoundSeries | None


def series_of(setup: Setup, plants: Mapping[str, Plant], found: Findings) -> dict[str, PlantSeries]:
    by_bus = {
        name: _own_shares(setup, name, found)
        for name, spec in setup.scenario.technologies.items()
        if spec.availability is not None
    }
    series = {}
    for plant in plants.values():
        actual = forecast = None
        key = f"technologies.{plant.technology}"
        if own := by_bus.get(plant.technology):
            actual = forecast = own.get(find_bus(setup.network, plant.bus), own.get(None))
            if actual is None:
                cause = f"it has no series for bus {plant.bus}"
                found.problems.append(Problem(cause, key=f"{key}.availability"))
        elif plant.spec.available_like:
            try:
                units = _models_for(setup, plant)
                actual, forecast = (_mean(setup, units, shares) for shares in setup.availability)
            except LookupError as unknown:
                found.problems.append(Problem(unknown.args[0], key=f"{key}.available_like"))
        series[plant.name] = PlantSeries(actual, forecast, _fuel_factor(setup, plant))
    return series


def _own_shares(setup: Setup, technology: str, found: Findings) -> dict[int | None, RoundSeries]:
    """By bus position, or under None for every bus."""
    scenario, key = setup.scenario, f"technologies.{technology}.availability"
    timeline = Timeline(scenario, sources_of(scenario, Findings([], [])).in_order(), found)
    given = list(given_sources(key, scenario.technologies[technology].availability, None, found))
    shares: dict[int | None, RoundSeries] = {}
    for source in given:
        profile = source.profile
        if profile.timing.clock and not setup.calendar:
            found.problems.append(source.problem("it has dates; give the scenario a `start`"))
            continue
        if (series := timeline.on_rounds(source)) is None:
            continue
        if profile.is_mw or not 0 <= series.values.min() <= series.values.max() <= 1:
            found.problems.append(source.problem("it must hold shares of capacity, from 0 to 1"))
            continue
        for label, values in zip(profile.labels, series.values.T, strict=True):
            bus = setup.network.find_bus(label.name)
            if bus is None and len(given) + len(profile.labels) > 2:
                cause = (
                    f"has several series, and '{label.name}' names no bus; choose with `columns`"
                )
                found.problems.append(source.problem(cause))
            shares[bus] = series._replace(values=values)
    return shares


def _models_for(setup: Setup, plant: Plant) -> list[int]:
    """The generators whose availability the plant shares."""
    network, label = setup.network, str(plant.spec.available_like)
    generators, with_series = network.generators, setup.availability.actual
    units = [unit for unit in with_series if generators.fuel[unit].lower() == label.lower()]
    if label in generators.name or label.isdigit():
        units = [unit for unit in [find_generator(network, label)] if unit in with_series]
    if not units:
        known = [*generators.name[list(with_series)], *generators.fuel[list(with_series)]]
        hint = nearest_hint(label, filter(None, known))
        raise LookupError(f"no generator or fuel '{label}' has a series of availability.{hint}")
    bus, zones = find_bus(network, plant.bus), network.buses.zone
    at_bus = [unit for unit in units if generators.bus[unit] == bus]
    return at_bus or [unit for unit in units if zones[generators.bus[unit]] == zones[bus]] or units


def _mean(setup: Setup, units: Sequence[int], by_unit: Mapping[int, RoundSeries]) -> RoundSeries:
    """Weighted by capacity."""
    each = [by_unit[unit] for unit in units]
    if len(each) == 1:
        return each[0]
    longest = max(each, key=lambda series: len(series.values))
    rounds = range(max(len(longest.values), setup.scenario.rounds))
    values = [series.values[[series.row(round) for round in rounds]] for series in each]
    weights = setup.network.generators.p_max_mw[list(units)]
    is_weighable = np.isfinite(weights).all() and weights.sum() > 0
    mean = np.average(values, axis=0, weights=weights if is_weighable else None)
    return RoundSeries(mean, longest.period)


def _fuel_factor(setup: Setup, plant: Plant) -> RoundSeries | None:
    """That of its fuel's generators, if they all have one."""
    units = np.flatnonzero(setup.network.generators.fuel == plant.spec.fuel).tolist()
    if plant.spec.store or not units or not all(unit in setup.fuel_factors for unit in units):
        return None
    return _mean(setup, units, setup.fuel_factors)
