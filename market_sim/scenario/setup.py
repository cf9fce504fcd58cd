"""A scenario joined with its files and checked against its network: all that a run needs."""

import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from market_sim.agents.brokerage import Brokerage
from market_sim.agents.ownership import assign_owners
from market_sim.agents.participant import Participant
from market_sim.agents.trading import Participants, strategy_problems
from market_sim.components.base import Component
from market_sim.components.stage import Stage
from market_sim.errors import InputWarning, Problem, nearest_hint
from market_sim.market.assets import with_assets
from market_sim.market.calendar import Calendar
from market_sim.market.reserves import ReserveNeed
from market_sim.market.year import Year
from market_sim.network.checks import network_problems, network_warnings
from market_sim.network.curves import Curve
from market_sim.network.lookup import find_branch, find_generator, find_numbered
from market_sim.network.network import Network
from market_sim.network.readers import load_network
from market_sim.network.readers.faults import FaultyNetwork
from market_sim.registry import from_designs
from market_sim.scenario import own_data
from market_sim.scenario.checks import rule_notes, rule_problems
from market_sim.scenario.components import assets_of, components_of
from market_sim.scenario.equipment import Equipment, equipped
from market_sim.scenario.findings import Findings
from market_sim.scenario.gates import forecast_notes, timing_problems, trading_stages
from market_sim.scenario.loads import Loads, loads_of, with_loads_from_series
from market_sim.scenario.schema import Scenario
from market_sim.scenario.sources import sources_of
from market_sim.scenario.supply import Shares, availability_of, fuel_factors_of
from market_sim.scenario.timing import RoundSeries, Timeline
from market_sim.scenario.world import Event
from market_sim.settlement.ledger import RESERVED_NAMES


class PlacedEvent(NamedTuple):
    event: Event
    targets: list[tuple[str, int]]
    """(table, position) of each element that it affects."""
    start: int
    """In rounds. A date before the run gives one below 0."""


@dataclass(frozen=True, eq=False)
class Setup:
    scenario: Scenario
    network: Network
    """With the scenario's equipment, and a generator row for each added asset."""
    participants: Participants
    components: list[Component]
    """Not started: each market takes its own copies."""
    loads: Loads
    availability: Shares
    fuel_factors: dict[int, RoundSeries]
    """On true costs, by generator position."""
    reserves: list[ReserveNeed]
    events: list[PlacedEvent]
    calendar: Calendar | None
    start_hour: float
    notes: list[str]
    """What was assumed, for the user to see."""
    year: Year | None = None
    """Set in each year of a run of years."""
    true_costs: Mapping[int, Curve] = field(default_factory=dict)
    """By generator, in place of the network's: a sweep's draws, on a market that it keeps."""

    @property
    def stages(self) -> list[Stage]:
        """Those that take offers, the first first."""
        return trading_stages(self.components)

    @property
    def rounds_per_gate(self) -> int:
        """How many rounds are offered for at once."""
        return self.stages[0].timing.rounds_per_gate(self.scenario.round_hours)


def set_up(
    scenario: Scenario,
    found: Findings,
    year: Year | None = None,
    added: Sequence[Component] = (),
    new_gencos: Sequence[str] = (),
) -> Setup:
    """Faults go into `found`, so that all are reported at once. An unreadable network raises.

    A `year` may have `added` components, and `new_gencos` that own only added assets.
    """
    changes = scenario.model_dump_json(include=set(Equipment.model_fields), exclude_unset=True)
    stamp = own_data.stamp_of(scenario.network)
    published = _read_network(scenario.network, stamp)[0]
    network, problems, notes = _checked_network(scenario.network, stamp, changes)
    found.problems.extend(problems)
    found.notes.extend(notes)
    for extended in from_designs("design", "extended_network"):
        network = extended(scenario, network, found)

    sources = sources_of(scenario, found)
    timeline = Timeline(scenario, sources.in_order(), found)
    network = with_loads_from_series(network, sources)
    ownership = assign_owners(network, scenario.gencos, scenario.discos, found.problems)
    loads = loads_of(scenario, network, published, ownership.discos, sources, timeline, found)
    availability = availability_of(network, published, sources, timeline, found)
    fuel_factors = fuel_factors_of(network, sources, scenario.fuel_prices.base, timeline, found)
    # Beside series in MW, the network's loads are only shares.
    is_in_mw = any(source.profile.is_mw for source in sources.demand)
    most_mw = np.maximum(loads.mw, loads.peak_mw()) if is_in_mw else loads.mw
    brokerage = Brokerage()
    for of_design in from_designs("design", "brokerage"):
        brokerage = of_design(scenario, network, ownership.parties(), most_mw, found)
    for name in new_gencos:
        ownership.gencos.setdefault(name, ())
    parts = [*added, *components_of(scenario, found.problems)]
    with_added, assets = with_assets(network, assets_of(parts, found.problems), found.problems)
    participants = Participants(
        ownership,
        scenario.defaults,
        scenario.gencos,
        scenario.discos,
        brokerage,
        assets,
        [part for part in parts if isinstance(part, Participant)],
    )
    found.problems.extend(strategy_problems(participants))
    found.problems.extend(rule_problems(scenario, network))
    found.notes.extend(rule_notes(scenario, network))
    events = [_place(event, n, network, timeline, found) for n, event in enumerate(scenario.events)]

    network = with_added
    found.problems.extend([*_unknown_owners(participants), *_name_clashes(participants)])
    components = [part for part in parts if isinstance(part, Component)]
    found.problems.extend(timing_problems(scenario, components))
    found.notes.extend(forecast_notes(scenario, components))
    is_real = np.ones(len(network.generators), bool)
    is_real[[unit for unit, asset in assets.items() if asset.kind == "virtual"]] = False
    reserves = [
        need
        for of_design in from_designs("design", "reserve_needs")
        for need in of_design(scenario, network, timeline, found)
    ]
    setup = Setup(
        scenario=scenario,
        network=network,
        participants=participants,
        components=components,
        loads=loads,
        availability=availability,
        fuel_factors=fuel_factors,
        reserves=[need._replace(is_eligible=need.is_eligible & is_real) for need in reserves],
        events=events,
        calendar=timeline.calendar,
        start_hour=timeline.start_hour,
        notes=[],
        year=year,
    )
    for check in from_designs("design", "check"):
        check(setup, found)
    return replace(setup, notes=list(dict.fromkeys(found.notes)))


def published_network(source: str) -> Network:
    """As its files have it, without the scenario's changes."""
    return _read_network(source, own_data.stamp_of(source))[0]


@lru_cache(maxsize=4)
def _read_network(source: str, stamp: object) -> tuple[Network, Sequence[Problem], list[str]]:
    if read := own_data.read_pypsa(source):
        return read.system.network, (), read.notes
    faults: Sequence[Problem]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        try:
            network, faults = load_network(source), ()
        except FaultyNetwork as error:
            network, faults = error.remainder, error.problems
    notes = [str(w.message) for w in caught if issubclass(w.category, InputWarning)]
    return network, faults, notes


@lru_cache(maxsize=4)
def _checked_network(
    source: str, stamp: object, changes: str
) -> tuple[Network, list[Problem], list[str]]:
    """Kept, because a sweep asks for the same network thousands of times."""
    network, faults, notes = _read_network(source, stamp)
    problems = list(faults)
    network = equipped(network, Equipment.model_validate_json(changes), problems)
    file = source if changes == "{}" else f"{source} with the scenario's changes"
    if faults:
        return network, problems, []
    problems += network_problems(network, file)
    return network, problems, notes + [str(doubt) for doubt in network_warnings(network, file)]


def _place(
    event: Event, number: int, network: Network, timeline: Timeline, found: Findings
) -> PlacedEvent:
    targets: list[tuple[str, int]] = []
    for table in ("branches", "generators", "dc_lines"):
        chosen, count = getattr(event, table), len(getattr(network, table))
        if chosen == "all":
            targets += [(table, position) for position in range(count)]
            continue
        for index, label in enumerate(chosen):
            key = f"events.{number}.{table}.{index}"
            try:
                if table == "dc_lines":
                    position = find_numbered(label, count, "DC line")
                else:
                    position = (find_branch if table == "branches" else find_generator)(
                        network, label
                    )
            except LookupError as unknown:
                found.problems.append(Problem(unknown.args[0], key=key))
                continue
            targets.append((table, position))
            is_derated_branch = event.kind == "derating" and table == "branches"
            if is_derated_branch and network.branches.rating_mva[position] == float("inf"):
                found.problems.append(Problem(f"branch {label} has no rating to derate", key=key))
    start = _first_round(event, f"events.{number}.start", timeline, found)
    return PlacedEvent(event, list(dict.fromkeys(targets)), start)


def _first_round(event: Event, key: str, timeline: Timeline, found: Findings) -> int:
    if not isinstance(event.start, datetime):
        return event.start
    try:
        start = timeline.round_at(event.start)
    except ValueError as error:
        found.problems.append(Problem(str(error), key=key))
        return 0
    is_over = event.probability is None and event.duration and start + event.duration <= 0
    if is_over or start >= timeline.rounds:
        found.notes.append(f"{key}: the event of {event.start} lies outside the run.")
    return start


def _unknown_owners(participants: Participants) -> list[Problem]:
    owners = [*participants.ownership.gencos, *(own.name for own in participants.plugged_in)]
    return [
        Problem(
            f"there is no GENCO '{asset.owner}'.{nearest_hint(asset.owner, owners)}",
            key=f"{asset.key}.owner",
        )
        for asset in participants.assets.values()
        if asset.owner and asset.owner not in owners
    ]


def _name_clashes(participants: Participants) -> list[Problem]:
    """Agents and contracts share the ledger's accounts."""
    ownership = participants.ownership
    keys = [
        *((name, f"gencos.{name}") for name in ownership.gencos),
        *((name, f"discos.{name}") for name in (*ownership.discos, *ownership.dispatchable_loads)),
        *((name, f"brokers.{name}") for name in participants.brokerage.broker_names),
        *((own.name, own.key) for own in participants.plugged_in),
        *(
            (a.name, a.key)
            for a in participants.assets.values()
            if a.kind == "store" or not a.owner
        ),
        *(
            (own.name, f"contracts.{number}")
            for number, own in enumerate(participants.brokerage.standing)
        ),
    ]
    seen, problems = Counter(RESERVED_NAMES), []
    for name, key in keys:
        if seen[name]:
            why = "is reserved" if name in RESERVED_NAMES else "is used twice"
            problems.append(Problem(f"the name '{name}' {why}", key=key))
        seen[name] += 1
    return problems
