"""A project's net benefit for each party: the scenario is played with it and without it."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from market_sim.arrays import HOURS_PER_YEAR
from market_sim.errors import InputError, NoSolutionError, Problem, nearest_hint
from market_sim.results.surpluses import Surpluses, shares_by_benefit
from market_sim.results.weights import round_weights
from market_sim.scenario import Scenario, ScenarioSource, load_scenario
from market_sim.simulation.models import model_for

if TYPE_CHECKING:
    import pandas as pd

_GROUPS = {"disco": "consumers", "genco": "producers", "storage": "producers", "transco": "transco"}
_FIGURES = ("welfare", "carbon_revenue", "government_spending", "network_investment")


class Appraisal(NamedTuple):
    """Changes in $ a year, with a column for each project or variant.

    Attributes:
        parties: For `consumers`, `producers`, `transco`, `government` and `others`, after what
            each pays for the project. Then their sum `welfare`, the gain from fewer `emissions` at
            the carbon price, and `net_benefit`, the sum of those two. That is `gross_benefit` less
            `investment`.
        agents: For each agent. A DISCO's includes its customers'.
        notes: What was assumed.

    Examples:
        >>> parties = market_sim.appraise("interconnector").parties
        >>> round(float(parties["circuit"]["net_benefit"]) / 1e6, 1)
        19.7
    """

    parties: "pd.DataFrame"
    agents: "pd.DataFrame"
    notes: list[str]


class _Year(NamedTuple):
    """A run's amounts for a year, by agent and by column of `rounds`."""

    surpluses: dict[str, float]
    roles: dict[str, str]
    figures: dict[str, float]
    notes: list[str]


def appraise(
    scenario: ScenarioSource,
    names: Sequence[str] | None = None,
    units: int = 1,
    progress: Callable[[int, int], None] | None = None,
) -> Appraisal:
    """Value each of the Transco's projects, or each variant, against the scenario as it stands.

    The rounds stand for a year. Over `years`, the amounts are the annuities of present values, and
    the Transco builds nothing else.

    Args:
        scenario: A YAML file, a bundled name, a dict of the same keys, or a `Scenario`.
        names: Of projects or variants. By default all projects, or without any all variants.
        units: How many more units of a project are built.
        progress: Called with the runs done and their total.

    Raises:
        InputError: There is nothing to appraise, or the scenario has faults.
        NoSolutionError: A round did not clear.

    Examples:
        >>> parties = market_sim.appraise("interconnector", ["circuit"], units=8).parties
        >>> round(float(parties["circuit"]["net_benefit"]) / 1e6, 1)
        84.1
    """
    import pandas as pd

    loaded = load_scenario(scenario)
    cases = {name: _case(loaded, name, units) for name in names or _default_names(loaded)}
    without = _played(_with_units(loaded), "as it stands")
    parties, agents, notes = {}, {}, []
    for done, (name, case) in enumerate(cases.items(), 2):
        with_it = _played(case, f"with {name}")
        everyone = {**without.surpluses, **with_it.surpluses}
        gains = {a: with_it.surpluses.get(a, 0.0) - without.surpluses.get(a, 0.0) for a in everyone}
        if _is_by_benefit(loaded, name):
            cost = units * loaded.transco.projects[name].annual_cost
            gains["transco"] += cost
            for agent, share in shares_by_benefit(gains).items():
                gains[agent] -= share * cost
        gains.pop("iso", None)
        change = {key: with_it.figures[key] - without.figures[key] for key in _FIGURES}
        parties[name] = _by_party(gains, without.roles | with_it.roles, change)
        agents[name] = gains
        notes += with_it.notes
        if progress:
            progress(done, len(cases) + 1)
    return Appraisal(
        pd.DataFrame(parties).rename_axis("party"),
        pd.DataFrame(agents).fillna(0.0).rename_axis("agent"),
        [note for note in dict.fromkeys(notes) if "market-sim appraise" not in note],
    )


def _default_names(scenario: Scenario) -> list[str]:
    projects = scenario.transco.projects.items()
    if names := [name for name, spec in projects if spec.built < spec.most] or [*scenario.variants]:
        return names
    cause = "there is nothing to appraise: give a project that is not yet built, or a variant"
    raise scenario.located(InputError(Problem(cause, key="transco.projects")))


def _case(scenario: Scenario, name: str, units: int) -> Scenario:
    projects = scenario.transco.projects
    if name in projects:
        room = projects[name].most - projects[name].built
        if 0 < units <= room:
            return _with_units(scenario, name, units)
        cause = f"{units} more units were asked for, but `most` leaves room for {room}"
        cause = cause if units > 0 else f"appraise at least 1 more unit, not {units}"
        raise scenario.located(InputError(Problem(cause, key=f"transco.projects.{name}")))
    if name in scenario.variants:
        return _with_units(scenario.variant(name))
    hint = nearest_hint(name, [*projects, *scenario.variants])
    raise InputError(f"there is no project or variant '{name}'.{hint}")


def _is_by_benefit(scenario: Scenario, name: str) -> bool:
    project = scenario.transco.projects.get(name)
    return bool(project and not project.paid_by and scenario.transco.project_funding == "benefit")


def _with_units(scenario: Scenario, name: str = "", units: int = 0) -> Scenario:
    """With so many more units of one project, and none left for the Transco to decide on."""
    projects: dict[str, Any] = {}
    for own, spec in scenario.transco.projects.items():
        built = spec.built + units * (own == name)
        projects[own] = spec.model_dump(exclude_unset=True) | {"built": built, "most": built}
    if _is_by_benefit(scenario, name):
        projects[name]["paid_by"] = {"transco": 1.0}
    return scenario.with_values({"transco.projects": projects, "metrics.welfare_loss": False})


def _played(scenario: Scenario, label: str) -> _Year:
    model, hours = model_for(scenario), scenario.round_hours
    lost_load_value = scenario.market.value_of_lost_load
    surpluses = Surpluses(scenario.discos, scenario.defaults.disco, lost_load_value, hours)
    figures, years = dict.fromkeys(_FIGURES, 0.0), 0.0
    for round in range(model.rounds):
        model.step()
        row = model.record["rounds"]
        if row["status"] == "failed":
            raise NoSolutionError(f"round {round} of the scenario {label} failed: {row['note']}")
        if round >= scenario.metrics.burn_in_rounds:
            weight = float(round_weights(row).money)
            surpluses.add(model.record, weight)
            figures = {key: total + weight * row[key] for key, total in figures.items()}
            years += weight * hours / HOURS_PER_YEAR
    return _Year(
        {agent: amount / years for agent, amount in surpluses.by_agent.items()},
        surpluses.roles,
        {key: amount / years for key, amount in figures.items()},
        model.assumptions,
    )


def _by_party(
    gains: dict[str, float], roles: dict[str, str], change: dict[str, float]
) -> dict[str, float]:
    rows = dict.fromkeys(("consumers", "producers", "transco", "government", "others"), 0.0)
    for agent, gain in gains.items():
        rows[_GROUPS.get(roles[agent], "others")] += gain
    rows["government"] = change["carbon_revenue"] - change["government_spending"]
    net_benefit, investment = (
        change["welfare"] - change["carbon_revenue"],
        change["network_investment"],
    )
    return rows | {
        "welfare": change["welfare"],
        "emissions": -change["carbon_revenue"],
        "net_benefit": net_benefit,
        "gross_benefit": net_benefit + investment,
        "investment": investment,
    }
