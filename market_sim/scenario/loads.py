"""Matching series to the loads that they drive."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from market_sim.arrays import Floats, Ints
from market_sim.errors import InputError, Problem
from market_sim.network.network import Network
from market_sim.scenario.findings import Findings
from market_sim.scenario.matching import Target, Targets, total_among
from market_sim.scenario.schema import Scenario
from market_sim.scenario.sources import Source, Sources
from market_sim.scenario.timing import RoundSeries, Timeline

# A load factor above this is more likely a value in MW or per cent.
_LARGEST_PLAUSIBLE_FACTOR = 10.0

Discos: TypeAlias = Mapping[str, tuple[int, ...]]


class Layer(NamedTuple):
    factors: RoundSeries
    """By round and column."""
    column: Ints
    """Of each bus, or −1."""


class Loads(NamedTuple):
    """Each bus's load at a factor of 1, and the factors that it follows. Later layers win."""

    mw: Floats
    mvar: Floats
    actual: tuple[Layer, ...]
    forecast: tuple[Layer, ...]

    def factors_in(self, round: int, is_forecast: bool = False) -> Floats:
        factors = np.ones(len(self.mw))
        for series, column in self.forecast if is_forecast else self.actual:
            factors = np.where(column >= 0, series.values[series.row(round)][column], factors)
        return factors

    def peak_mw(self) -> Floats:
        factors = np.ones(len(self.mw))
        for series, column in self.actual:
            factors = np.where(column >= 0, series.values.max(axis=0)[column], factors)
        return self.mw * factors


def with_loads_from_series(network: Network, sources: Sources) -> Network:
    """A bus that has no load but a series in MW gets that series' peak, and so a DISCO."""
    load_mw = network.buses.load_mw.copy()
    for source in sources.demand:
        if not source.profile.is_mw or source.is_networks_own or source.by not in (None, "bus"):
            continue
        targets = _targets(network, {}, source.by)
        for label, values in zip(source.profile.labels, source.profile.values.T, strict=True):
            try:
                buses = [own.positions[0] for own in targets.of(label) if own.kind == "bus"]
            except LookupError:
                continue
            if buses and not load_mw[buses].any():
                load_mw[buses] = abs(np.nan_to_num(values)).max() / len(buses)
    if (load_mw == network.buses.load_mw).all():
        return network
    return replace(network, buses=network.buses.with_columns(load_mw=load_mw))


def base_loads(scenario: Scenario, network: Network, discos: Discos) -> tuple[Floats, Floats]:
    """Each bus's MW and MVAr where its series gives a factor of 1."""
    demand, buses = scenario.demand, network.buses
    mw, mvar = (load * buses.in_service * demand.scale for load in (buses.load_mw, buses.load_mvar))
    if demand.power_factor is not None:
        mvar = mw * math.tan(math.acos(demand.power_factor))
    for name, disco in scenario.discos.items():
        if disco.power_factor is not None:
            owned = list(discos[name])
            mvar[owned] = mw[owned] * math.tan(math.acos(disco.power_factor))
    return mw, mvar


def loads_of(
    scenario: Scenario,
    network: Network,
    published: Network,
    discos: Discos,
    sources: Sources,
    timeline: Timeline,
    found: Findings,
) -> Loads:
    """The network's own series refer to its loads as `published`, so changing those tells."""
    mw, mvar = base_loads(scenario, network, discos)
    by_disco = []
    for name, disco in scenario.discos.items():
        if disco.profile is not None:
            column = np.full(len(mw), -1)
            column[list(discos[name])] = 0
            factors = RoundSeries(np.array(disco.profile)[:, None], len(disco.profile))
            by_disco.append(Layer(factors, column))
            _note_large_factors(factors, found)

    def layers(group: list[Source]) -> Iterator[Layer]:
        is_taken = np.zeros(len(mw), bool)
        for source in group:
            try:
                base = published if source.is_networks_own else network
                layer = _layer(source, base, discos, timeline, found)
            except InputError as error:
                found.problems.extend(p for p in error.problems if p not in found.problems)
                continue
            if layer and not source.is_networks_own:
                if is_taken[layer.column >= 0].any():
                    found.problems.append(
                        source.problem("it covers a bus that another file covers")
                    )
                is_taken |= layer.column >= 0
            if layer:
                yield layer

    actual = (*layers(sources.demand), *by_disco)
    own = [source for source in sources.demand_forecast if source.is_networks_own]
    given = list(layers([source for source in sources.demand_forecast if source not in own]))
    if sources.demand and (count := _uncovered(actual, network)):
        title = sources.demand[0].title
        found.notes.append(f"{title} has no series for {count} of the loads; they stay constant.")
    if given and (count := _uncovered(tuple(given), network)) and not own:
        found.notes.append(
            f"The forecast has no series for {count} of the loads; it is exact there."
        )
    return Loads(mw, mvar, actual, (*actual, *layers(own), *by_disco, *given))


def _uncovered(layers: tuple[Layer, ...], network: Network) -> int:
    is_covered = np.any([layer.column >= 0 for layer in layers], axis=0)
    return int((~is_covered & (network.buses.load_mw != 0)).sum())


def _note_large_factors(factors: RoundSeries, found: Findings) -> None:
    if (largest := factors.values.max()) > _LARGEST_PLAUSIBLE_FACTOR:
        found.notes.append(
            f"The demand profile reaches {largest:g}. Its values multiply each load; they are not"
            " MW. For MW, write {file: …, unit: mw}."
        )


def _targets(network: Network, discos: Discos, by: str | None) -> Targets:
    buses = network.buses
    zones = dict.fromkeys(buses.zone)
    kinds: dict[str, list[tuple[object, list[int]]]] = {
        "disco": [(name, list(owned)) for name, owned in discos.items()],
        "bus": [(bus, [position]) for position, bus in enumerate(buses.id)],
        "zone": [(zone, np.flatnonzero(buses.zone == zone).tolist()) for zone in zones],
    }
    if by == "bus":
        named = [(name, [position]) for position, name in enumerate(buses.name)]
        kinds["bus"] += [
            (name, own) for name, own in named if name and network.find_bus(name) is None
        ]
    return Targets({by: kinds[by]} if by else kinds)


def _layer(
    source: Source, network: Network, discos: Discos, timeline: Timeline, found: Findings
) -> Layer | None:
    if source.by in ("generator", "fuel"):
        cause = "demand is by system, zone, bus or disco"
        raise InputError(Problem(cause, key=f"{source.key}.by"))
    groups = _groups(source, network, discos, found)
    used = sorted({k for series in groups.values() for k in series})
    source = source._replace(profile=source.profile.only(used))
    profile = source.profile
    if (profile.values < 0).any() and not source.is_networks_own:
        step, series = np.argwhere(profile.values < 0)[0]
        value = profile.values[step, series]
        if not profile.is_mw:
            raise InputError(
                profile.problem_at(step, series, f"{value:g} is not a factor of 0 or more")
            )
        found.notes.append(
            str(profile.problem_at(step, series, f"a load of {value:g} MW feeds in."))
        )
    if (by_round := timeline.on_rounds(source)) is None:
        return None

    base_mw = network.buses.load_mw * network.buses.in_service
    column = np.full(len(base_mw), -1)
    factors: list[Floats] = []
    for target, members in groups.items():
        buses, name = list(target.positions), profile.names[used.index(members[0])]
        if (column[buses] >= 0).any() or (len(members) > 1 and not profile.is_mw):
            name = profile.names[used.index(members[-1])]
            cause = f"the series '{name}' covers a bus that another series covers too"
            raise InputError(source.problem(cause))
        values = by_round.values[:, [used.index(member) for member in members]].sum(axis=1)
        if not network.buses.in_service[buses].any():
            found.notes.append(f"{source.title}: '{name}' is for a bus that is out of service.")
        elif profile.is_mw and values.any():
            total_mw = base_mw[buses].sum()
            if not total_mw or (total_mw < 0 and len(buses) > 1):
                cause = f"{target.kind} {target.name} has no load over which to share '{name}'"
                raise InputError(source.problem(cause))
            values = values / total_mw
        column[buses] = len(factors)
        factors.append(values)
    layer = Layer(by_round._replace(values=np.column_stack(factors)), column)
    if not profile.is_mw:
        _note_large_factors(layer.factors, found)
    return layer


def _groups(
    source: Source, network: Network, discos: Discos, found: Findings
) -> dict[Target, list[int]]:
    """For each set of buses, the series whose sum it follows."""
    profile = source.profile
    system = Target("the", "network", tuple(range(len(network.buses))))
    if source.by == "system":
        return {system: _for_system(source, found)}
    targets = _targets(network, discos, source.by)
    total = total_among(profile)
    groups: dict[Target, list[int]] = {}
    problems = []
    for number, label in enumerate(profile.labels):
        try:
            named = targets.of(label)
        except LookupError as unknown:
            problems.append(source.problem(f"series '{label.name}': {unknown.args[0]}"))
            continue
        if named and profile.is_mw and len(named) > 1:
            buses = tuple(position for target in named for position in target.positions)
            named = [named[0]._replace(positions=buses)]
        for target in named:
            groups.setdefault(target, []).append(number)
        if named or number == total:
            continue
        if len(profile.labels) == 1 and not source.by and _is_for_all(label.name, targets):
            groups[system] = [0]
        else:
            kinds = source.by or "bus or DISCO, and no zone"
            hint = targets.hint(label.name) or (targets.listing() if source.by == "zone" else "")
            advice = hint or " `columns` chooses series, and `by: system` gives one to every load."
            problems.append(source.problem(f"the series '{label.name}' names no {kinds}.{advice}"))
    is_unmatched = not groups and not source.by and not any(own.targets for own in profile.labels)
    if is_unmatched and profile.is_mw and total is not None:
        return {system: _for_system(source, found)}
    if problems:
        raise InputError(*problems)
    if total is not None and not any(total in series for series in groups.values()):
        found.notes.append(
            f"{source.title}: '{profile.names[total]}' is a total, and is passed over."
        )
    return groups


def _is_for_all(name: str, targets: Targets) -> bool:
    """A lone series is for every load, unless its name seems meant for some of them."""
    is_numbered = re.fullmatch(r"(bus|disco)?[ _-]*[0-9]+", name.strip().lower())
    return not is_numbered and not targets.hint(name, cutoff=0.85)


def _for_system(source: Source, found: Findings) -> list[int]:
    profile = source.profile
    every = list(range(len(profile.labels)))
    is_chosen = source.settings is not None and source.settings.columns is not None
    if len(every) == 1 or (is_chosen and profile.is_mw):
        return every
    if (total := total_among(profile)) is not None:
        found.notes.append(f"{source.title}: the system's load is '{profile.names[total]}'.")
        return [total]
    names = ", ".join(profile.names[:30])
    # Rows name parts of one quantity, but columns may hold anything.
    if not profile.is_mw or not profile.is_long:
        raise InputError(source.problem(f"has several series; choose with `columns` from {names}"))
    found.notes.append(f"{source.title}: the system's load is the sum of {names}.")
    return every
