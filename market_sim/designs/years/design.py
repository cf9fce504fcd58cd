"""Turning years on, and checking them against the rest of a scenario."""

from collections.abc import Callable, Iterator
from typing import Any

from market_sim.arrays import HOURS_PER_YEAR
from market_sim.designs.years.model import YearsModel
from market_sim.designs.years.planning import may_have_stores
from market_sim.designs.years.sample import rounds_per_day, with_whole_year
from market_sim.errors import InputError, Problem
from market_sim.inputs.limits import MAX_ROUNDS
from market_sim.scenario import Scenario
from market_sim.scenario.findings import Findings
from market_sim.scenario.setup import Setup, set_up

# Lets a leap year pass.
_HOURS_TOLERANCE = 24


def model(scenario: Scenario, market_of: Callable[[Setup], Any]) -> YearsModel | None:
    if scenario.years is None:
        return None
    found = Findings([], [])
    try:
        bare = set_up(with_whole_year(scenario), found)
        if problems := [*found.problems, *_problems(bare)]:
            raise InputError(*problems)
        played = YearsModel(scenario, bare, market_of)
        played.assumptions += _notes(scenario)
        return played
    except InputError as error:
        raise scenario.located(error) from error.__cause__


def _notes(scenario: Scenario) -> Iterator[str]:
    years = scenario.years
    last = years.first + years.count - 1
    paths = {f"fuel_prices.{fuel}": path for fuel, path in years.fuel_prices.items()}
    for key, by_year in {
        "changes": years.changes,
        "carbon_price": years.carbon_price,
        **paths,
    }.items():
        if isinstance(by_year, dict) and by_year and min(by_year) > last:
            yield (
                f"years.{key} begins in {min(by_year)}, but the years run from {years.first} to"
                f" {last}. Set years.first."
            )
    day_ahead = scenario.section("day_ahead")
    if may_have_stores(scenario) or (day_ahead and day_ahead.storage):
        yield (
            "A store's change of level counts as often as its rounds do. Welfare bears that, as"
            " stored_energy_value, but true_cost and emissions don't: see that it is small."
        )


def _problems(setup: Setup) -> Iterator[Problem]:
    scenario, years = setup.scenario, setup.scenario.years
    if scenario.metrics.burn_in_rounds:
        cause = "would cut into the present values. The table `years` has each year's metrics"
        yield Problem(cause, key="metrics.burn_in_rounds")
    if scenario.metrics.regret:
        yield Problem("is measured in one market, not over years", key="metrics.regret")
    if years.count * scenario.rounds > MAX_ROUNDS and not years.typical_days:
        yield Problem(f"that is more than {MAX_ROUNDS:,} rounds in all", key="years.count")
    if years.hours is not None:
        if len(years.hours) < scenario.rounds:
            cause = f"has {len(years.hours)} values for {scenario.rounds} rounds"
            yield Problem(cause, key="years.hours")
        elif abs(sum(years.hours) - HOURS_PER_YEAR) > _HOURS_TOLERANCE:
            cause = f"they add up to {sum(years.hours):,g}, but a year has {HOURS_PER_YEAR:,g}"
            yield Problem(cause, key="years.hours")
    if years.typical_days:
        yield from _day_problems(setup)


def _day_problems(setup: Setup) -> Iterator[Problem]:
    """Typical days take their series along, but nothing else that is tied to a date."""
    scenario, per_day = setup.scenario, rounds_per_day(setup.scenario)
    if abs(per_day * scenario.round_hours - 24) > 1e-6 or scenario.rounds % per_day:
        cause = f"needs whole days, not {scenario.rounds} × {scenario.round_minutes:g} minutes"
        yield Problem(cause, key="years.typical_days")
    if (day_ahead := scenario.section("day_ahead")) and 24 % day_ahead.hours:
        yield Problem("must divide a day, to go with years.typical_days", key="day_ahead.hours")
    for number, (event, _, start) in enumerate(setup.events):
        if start > 0 or (event.duration and event.probability is None):
            cause = "typical days have no place for an event at a set time"
            yield Problem(cause, key=f"events.{number}")
    for name, profile in setup.participants.brokerage.profiles.items():
        if per_day % len(profile):
            cause = f"with typical days, the profile of '{name}' must repeat every day"
            yield Problem(cause, key="contracts")
