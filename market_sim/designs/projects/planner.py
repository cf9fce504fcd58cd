"""The Transco's yearly review: it orders the best unit of any project, until none pays.

A unit pays if its benefit in its first year of service exceeds its annual cost. That benefit is
the difference between two trial years, with and without it.
"""

from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from market_sim.designs.years.planning import Draft, Planner, Review, Year
from market_sim.market.projects import ProjectSpec
from market_sim.market.records import RoundRecord
from market_sim.network.lookup import find_bus
from market_sim.results.surpluses import Surpluses, shares_by_benefit
from market_sim.scenario.setup import Setup

# Of welfare or rent: a smaller net gain is the solver's rounding.
_ROUNDING_SHARE = 1e-11


class Order(NamedTuple):
    """One unit of a project."""

    project: str
    first_year: int
    """Of service, in years since the run's first."""
    paid_by: dict[str, float]
    """Empty unless it is shared by benefit."""


class Decision(NamedTuple):
    """A row of `project_decisions`."""

    project: str
    unit: int
    in_service_year: int
    benefit: float
    annual_cost: float
    is_ordered: bool
    reason: str


class _Trial(NamedTuple):
    objective: float
    """Before the cost of investment."""
    surpluses: dict[str, float]
    has_failed: bool


class ProjectPlanner(Planner):
    # After investors, or it would build lasting lines against a shortage that they are ending.
    order = 30
    STATE = ("_orders", "_decisions")

    def __init__(self, setup: Setup) -> None:
        self._setup, self._transco = setup, setup.scenario.transco
        self._projects: dict[str, ProjectSpec] = self._transco.projects
        self._orders: list[Order] = []
        self._decisions: list[Decision] = []

    def decide(self, review: Review) -> None:
        self._decisions = []
        without: dict[int, _Trial] = {}
        while candidates := self._candidates(review):
            for year in {order.first_year for order in candidates} - without.keys():
                without[year] = self._trial(review, self._orders, year)
            trials = [self._trial(review, [*self._orders, o], o.first_year) for o in candidates]
            decisions = [
                self._judged(review, order, without[order.first_year], trial)
                for order, trial in zip(candidates, trials, strict=True)
            ]
            paying = [number for number, own in enumerate(decisions) if own.is_ordered]
            if not paying:
                self._decisions += decisions
                return
            best = max(paying, key=lambda n: decisions[n].benefit - decisions[n].annual_cost)
            order, trial = candidates[best], trials[best]
            without = {order.first_year: without[order.first_year]}
            if order.paid_by:
                order = order._replace(paid_by=_shares(without.pop(order.first_year), trial))
            else:
                without[order.first_year] = trial
            self._orders.append(order)
            self._decisions.append(decisions[best])

    def _candidates(self, review: Review) -> list[Order]:
        """Each project's next unit. While its beneficiaries are unknown, the Transco pays."""
        is_by_benefit = self._transco.project_funding == "benefit"
        return [
            Order(name, year, {"transco": 1.0} if is_by_benefit and not spec.paid_by else {})
            for name, spec in self._projects.items()
            if self._count(name) < spec.most
            and (year := review.year.elapsed + spec.lead_years) < review.settings.count
        ]

    def _count(self, name: str, year: float = float("inf")) -> int:
        ordered = (o for o in self._orders if o.project == name and o.first_year <= year)
        return self._projects[name].built + sum(1 for _ in ordered)

    def _trial(self, review: Review, orders: Sequence[Order], year: int) -> _Trial:
        scenario = self._setup.scenario
        lost_load_value = scenario.market.value_of_lost_load
        surpluses = Surpluses(
            scenario.discos, scenario.defaults.disco, lost_load_value, scenario.round_hours
        )
        played = review.trial(partial(self._shape_with, orders), elapsed=year, watch=surpluses.add)
        metrics, invested = played.metrics, played.metrics["network_investment"]
        # Emissions count at the carbon price, as they do in the dispatch.
        objective = metrics["welfare"] - metrics["carbon_revenue"] + invested
        if self._transco.builds_by == "rent":
            objective = metrics["network_revenue"]
        surpluses.by_agent["transco"] += invested
        return _Trial(objective, surpluses.by_agent, played.failed_rounds > 0)

    def _judged(self, review: Review, order: Order, without: _Trial, with_it: _Trial) -> Decision:
        cost = self._projects[order.project].annual_cost
        benefit = with_it.objective - without.objective
        pays = benefit > cost + _ROUNDING_SHARE * abs(without.objective)
        reason = f"it adds {'more' if pays else 'no more'} {self._transco.builds_by} than it costs"
        if without.has_failed or with_it.has_failed:
            benefit, pays, reason = float("nan"), False, "a round of a trial year did not clear"
        unit, year = self._count(order.project) + 1, review.settings.first + order.first_year
        return Decision(order.project, unit, year, benefit, cost, pays, reason)

    def shape(self, draft: Draft) -> None:
        self._shape_with(self._orders, draft)

    def _shape_with(self, orders: Sequence[Order], draft: Draft) -> None:
        projects = draft.scenario.transco.model_dump(exclude_unset=True)["projects"]
        for name, spec in self._projects.items():
            own = [o for o in orders if o.project == name and o.first_year <= draft.year.elapsed]
            projects[name]["built"] = spec.built + len(own)
            shares: Counter[str] = Counter()
            for order in own:
                shares.update(order.paid_by)
            if shares:
                total = sum(shares.values())
                projects[name]["paid_by"] = {agent: s / total for agent, s in shares.items()}
        draft.values["transco.projects"] = projects

    def rows(self, year: Year) -> RoundRecord:
        record: RoundRecord = {}
        if self._decisions:
            columns = map(list, zip(*self._decisions, strict=True))
            record["project_decisions"] = dict(zip(Decision._fields, columns, strict=True))
        counts = {name: n for name in self._projects if (n := self._count(name, year.elapsed))}
        if counts:
            specs = [(self._projects[name], count) for name, count in counts.items()]
            record["capacity"] = {
                "agent": ["transco"] * len(counts),
                "technology": list(counts),
                "bus": [self._bus_of(spec) for spec, _ in specs],
                "mw": [count * (spec.rating_mva or spec.q_max_mvar or 0) for spec, count in specs],
            }
        return record

    def _bus_of(self, spec: ProjectSpec) -> object:
        """A line stands at its first bus, and a UPFC at its branch's."""
        network = self._setup.network
        if spec.branch is not None:
            branch = self._transco.branch_position(network, spec.branch)
            return network.buses.id[network.branches.from_bus[branch]]
        label = spec.bus if spec.from_bus is None else spec.from_bus
        assert label is not None
        return network.buses.id[find_bus(network, label)]


def _shares(without: _Trial, with_it: _Trial) -> dict[str, float]:
    before = without.surpluses
    return shares_by_benefit({a: s - before.get(a, 0.0) for a, s in with_it.surpluses.items()})
