"""Turning investment on, and checking its sections against the rest of a scenario."""

from collections.abc import Iterator

from market_sim.designs.investment.candidates import existing_units, plants_of
from market_sim.designs.investment.competitive import Competitive, Myopic, RiskAverse
from market_sim.designs.investment.fleet import Fleet
from market_sim.designs.investment.incumbent import Incumbent
from market_sim.designs.investment.planner import FREE_ENTRY, Investors
from market_sim.designs.investment.series import series_of
from market_sim.designs.investment.strategy import InvestorStrategy
from market_sim.errors import InputError, Problem
from market_sim.parameters import built
from market_sim.scenario import Scenario
from market_sim.scenario.findings import Findings
from market_sim.scenario.setup import Setup

BUILT_IN = {
    "competitive": Competitive,
    "myopic": Myopic,
    "risk-averse": RiskAverse,
    "incumbent": Incumbent,
}
_SECTIONS = ("technologies", "investors", "existing")


def planners(setup: Setup) -> Iterator[Investors]:
    if any(getattr(setup.scenario, section) for section in _SECTIONS):
        yield _investors(setup, Findings([], []))


def check(setup: Setup, found: Findings) -> None:
    scenario = setup.scenario
    given = [section for section in _SECTIONS if getattr(scenario, section)]
    if not given:
        return
    if scenario.years is None:
        cause = "has no effect without years; add `years: {count: 20}`"
        found.problems.append(Problem(cause, key=given[0]))
    if setup.year is None:
        _investors(setup, found)
        found.notes.extend(_notes(scenario))


def _investors(setup: Setup, found: Findings) -> Investors:
    fleet = Fleet(plants_of(setup, found.problems), existing_units(setup, found.problems))
    strategies: dict[str, InvestorStrategy] = {}
    for name, spec in setup.scenario.investors.items():
        key = f"investors.{name}.strategy"
        try:
            kind = spec.strategy.find((InvestorStrategy,), BUILT_IN, "strategy", key)
            strategies[name] = built(kind, spec.strategy.model_extra or {}, key)
        except InputError as error:
            found.problems.extend(error.problems)
    strategies[FREE_ENTRY] = Competitive()
    return Investors(setup, fleet, series_of(setup, fleet.plants, found), strategies)


def _notes(scenario: Scenario) -> Iterator[str]:
    chosen = [spec.technologies for spec in scenario.investors.values()]
    for name, spec in scenario.technologies.items():
        if scenario.years and spec.lead_years >= scenario.years.count:
            yield f"technologies.{name} is never built: the run ends within its lead time."
        if chosen and not any(own is None or name in own for own in chosen):
            yield f"technologies.{name} is never built: no investor lists it."
    if scenario.technologies and any(event.generators == "all" for event in scenario.events):
        yield "Events strike only the network's own generators, and no new plant."
