"""The cost of what a scenario adds to its network, and the checks of the Transco's projects."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from market_sim.arrays import HOURS_PER_YEAR
from market_sim.components.base import Component
from market_sim.components.views import RoundView
from market_sim.designs.projects.equipment import with_projects
from market_sim.designs.projects.planner import ProjectPlanner
from market_sim.errors import InputError, Problem, nearest_hint
from market_sim.market.projects import ProjectKeys
from market_sim.network.elements import Branches
from market_sim.network.network import Network
from market_sim.scenario import Scenario
from market_sim.scenario.findings import Findings
from market_sim.scenario.setup import Setup, published_network
from market_sim.settlement.ledger import TRANSCO
from market_sim.settlement.payments import Cost, Payment


class InvestmentCosts(Component):
    """Books the yearly cost of added lines and devices, used or not.

    The branches of the network's own files are sunk. The clearing counts the cost of `upfcs`.
    """

    source: str
    transco: ProjectKeys
    capacitors: tuple[Any, ...]

    name = "network_investment"
    links_rounds = False

    def start(self) -> None:
        market, published = self.market, published_network(self.source)
        of_branches = _annual_cost(market.network.branches) - _annual_cost(published.branches)
        projects = self.transco.projects.values()
        self._annual_cost = of_branches + sum(own.built * own.annual_cost for own in projects)
        self._charges = [
            (agent, share * own.built * own.annual_cost)
            for own in projects
            for agent, share in own.paid_by.items()
            if own.built and agent != "transco" and agent in market.terms.accounts
        ]
        upfcs = market.network.upfcs
        added = (upfcs.cost_per_hour * upfcs.in_service)[len(published.upfcs) :]
        self._of_upfcs = HOURS_PER_YEAR * float(added.sum()) * market.rules.is_ac
        self._first_capacitor = len(published.capacitors)
        self._unit_of = {asset.key: unit for unit, asset in market.assets.items()}

    def payments(self, view: RoundView) -> Iterator[Payment]:
        for agent, annual in self._charges:
            yield Payment("project_charge", agent, "transco", annual * view.hours / HOURS_PER_YEAR)

    def costs(self, view: RoundView) -> Iterator[Cost]:
        years, outcome = view.hours / HOURS_PER_YEAR, view.outcome
        annual_total = self._annual_cost + self._of_upfcs
        yield Cost(TRANSCO, years * self._annual_cost)
        dispatched_mvar = iter(outcome.capacitor_mvar[self._first_capacitor :].tolist())
        for number, spec in enumerate(self.capacitors):
            if spec.is_offered:
                unit = self._unit_of[f"capacitors.{number}"]
                owner, mvar = self.market.terms.owners.of_generator[unit], outcome.q_mvar[unit]
            else:
                owner, mvar = TRANSCO, next(dispatched_mvar, 0.0)
            if spec.investment_per_mvar:
                depreciation = spec.investment_per_mvar * spec.q_max_mvar / spec.life_years
                annual_total += depreciation
                # The price on its output has counted a part of that already.
                counted = view.hours * spec.price * np.nan_to_num(mvar)
                yield Cost(int(owner), years * depreciation - counted)
        self.measure("network_investment", years * annual_total)


def _annual_cost(branches: Branches) -> float:
    return float(np.nansum(branches.annual_cost[branches.in_service]))


def extended_network(scenario: Scenario, network: Network, found: Findings) -> Network:
    """Raises, with the faults found so far, if a project stands nowhere."""
    if not scenario.transco.projects:
        return network
    try:
        return with_projects(network, scenario.transco)
    except InputError as error:
        raise InputError(*found.problems, *error.problems) from None


def components(scenario: Scenario) -> Iterator[InvestmentCosts]:
    branches: Any = scenario.branches.values()
    if (
        any(own.built for own in scenario.transco.projects.values())
        or any(own.annual_cost is not None or own.in_service is not None for own in branches)
        or any(own.investment_per_mvar for own in scenario.capacitors)
        or scenario.upfcs
    ):
        yield InvestmentCosts(
            source=scenario.network, transco=scenario.transco, capacitors=scenario.capacitors
        )


def planners(setup: Setup) -> Iterator[ProjectPlanner]:
    if setup.scenario.transco.projects:
        yield ProjectPlanner(setup)


def check(setup: Setup, found: Findings) -> None:
    scenario, transco = setup.scenario, setup.scenario.transco
    found.notes.extend(_free_branches(setup))
    agents = [*setup.participants.account_holders(), "transco"]
    for name, spec in transco.projects.items():
        key = f"transco.projects.{name}"
        if spec.kind != "line" and not scenario.market.is_ac:
            found.problems.append(Problem(f"a {spec.kind} needs market.model: ac", key=key))
        if spec.built and transco.project_funding == "benefit" and not spec.paid_by:
            cause = "to share a built project by benefit, give the shares in paid_by"
            found.problems.append(Problem(cause, key=key))
        # Within a year, the Transco's own shares may name investors.
        for agent in (agent for agent in spec.paid_by if agent not in agents and not setup.year):
            cause = f"there is no agent '{agent}'.{nearest_hint(agent, agents)}"
            found.problems.append(Problem(cause, key=f"{key}.paid_by.{agent}"))
    if not scenario.years and any(own.built < own.most for own in transco.projects.values()):
        found.notes.append(
            "Without `years` the Transco builds no project. `market-sim appraise` values them."
        )


def _free_branches(setup: Setup) -> Iterator[str]:
    if not setup.scenario.branches:
        return
    branches, before = setup.network.branches, published_network(setup.scenario.network).branches
    is_added = branches.in_service & ~np.pad(before.in_service, (0, len(branches) - len(before)))
    for position in np.flatnonzero(is_added & np.isnan(branches.annual_cost)).tolist():
        yield f"The added branch {position + 1} has no annual_cost, so welfare counts it as free."
