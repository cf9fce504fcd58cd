"""Matching series to generators: how much of each is there, and what its fuel costs."""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from market_sim.arrays import Floats
from market_sim.errors import Problem
from market_sim.network.elements import Generators
from market_sim.network.network import Network
from market_sim.scenario.findings import Findings
from market_sim.scenario.matching import Target, Targets, total_among
from market_sim.scenario.sources import Source, Sources
from market_sim.scenario.timing import RoundSeries, Timeline

# A factor on cost above this is more likely a price.
_LARGEST_PLAUSIBLE_FACTOR = 10.0


class Shares(NamedTuple):
    """Of capacity, by generator position."""

    actual: dict[int, RoundSeries]
    forecast: dict[int, RoundSeries]


class _Matched(NamedTuple):
    name: str
    generators: list[int]
    series: RoundSeries


def availability_of(
    network: Network, published: Network, sources: Sources, timeline: Timeline, found: Findings
) -> Shares:
    """The network's own series refer to its capacities as `published`, so changing those tells."""

    def shares(group: list[Source], is_own: bool) -> dict[int, RoundSeries]:
        base = published if is_own else network
        by_generator: dict[int, RoundSeries] = {}
        for source in (source for source in group if source.is_networks_own == is_own):
            for matched in _matched(source, base, timeline, found):
                if by_generator.keys() & matched.generators:
                    found.problems.append(
                        source.problem(f"series '{matched.name}': it is given twice")
                    )
                values = _as_shares(source, matched, base, found)
                series = matched.series._replace(values=values)
                by_generator |= dict.fromkeys(matched.generators, series)
        return by_generator

    given = shares(sources.availability, is_own=False)
    actual = shares(sources.availability, is_own=True) | given
    forecast = actual | shares(sources.availability_forecast, is_own=True) | given
    return Shares(actual, forecast | shares(sources.availability_forecast, is_own=False))


def _as_shares(source: Source, matched: _Matched, network: Network, found: Findings) -> Floats:
    values = matched.series.values
    if not source.profile.is_mw:
        if not 0 <= values.min() <= values.max() <= 1:
            cause = (
                f"series '{matched.name}': shares of capacity lie from 0 to 1, but it reaches"
                f" {values[np.abs(values - 0.5).argmax()]:g}"
            )
            advice = ". For MW, write {file: …, unit: mw}." if values.max() > 2 else ""
            found.problems.append(source.problem(cause + advice))
        return values
    live = [position for position in matched.generators if network.generator_is_live[position]]
    capacity_mw = float(network.generators.p_max_mw[live or matched.generators].sum())
    if not 0 < capacity_mw < np.inf:
        if values.any():
            cause = (
                f"series '{matched.name}': in MW, it needs a generator with a `p_max_mw` above 0"
            )
            found.problems.append(source.problem(cause))
        return np.zeros(len(values))
    is_outside = values.min() < 0 or values.max() > capacity_mw * (1 + 1e-9)
    if is_outside and not source.is_networks_own:
        found.notes.append(
            f"{source.title}: '{matched.name}' runs from {values.min():g} to {values.max():g} MW,"
            f" and is cut to its generators' range of 0 to {capacity_mw:g} MW."
        )
    return np.clip(values / capacity_mw, 0.0, 1.0)


def fuel_factors_of(
    network: Network,
    sources: Sources,
    base_prices: Mapping[str, float],
    timeline: Timeline,
    found: Findings,
) -> dict[int, RoundSeries]:
    """Factors on each generator's cost, by its position."""
    if not (base_prices or sources.fuel_prices):
        return {}
    targets = _targets(network.generators, None)
    base = np.full(len(network.generators), np.nan)
    for name, price in base_prices.items():
        try:
            if (target := targets.find(name)) is None:
                raise LookupError(f"there is no fuel or generator '{name}'.{targets.hint(name)}")
            base[list(target.positions)] = price
        except LookupError as unknown:
            found.problems.append(Problem(unknown.args[0], key=f"fuel_prices.base.{name}"))
    factors: dict[int, RoundSeries] = {}
    for source in sources.fuel_prices:
        for name, generators, series in _matched(source, network, timeline, found):
            cause = "it is given twice" if factors.keys() & generators else ""
            if series.values.min() <= 0:
                cause = f"it must stay above 0, but reaches {series.values.min():g}"
            if base_prices and np.isnan(base[generators]).any():
                cause = "`fuel_prices.base` has no price for it"
            if cause:
                found.problems.append(source.problem(f"series '{name}': {cause}"))
            if not base_prices and (
                source.settings or series.values.max() > _LARGEST_PLAUSIBLE_FACTOR
            ):
                found.notes.append(
                    f"{source.title}: '{name}' multiplies costs by up to {series.values.max():g}."
                    " If it holds prices, set `fuel_prices.base`."
                )
            for position in generators:
                price = base[position] if base_prices else 1.0
                factors[position] = series._replace(values=series.values / price)
    return factors


@lru_cache(maxsize=4)
def _targets(generators: Generators, by: str | None) -> Targets:
    numbered = [(position + 1, [position]) for position in range(len(generators))]
    named = [(name, [k]) for k, name in enumerate(generators.name) if name and not name.isdigit()]
    fuels = [fuel for fuel in dict.fromkeys(generators.fuel) if fuel]
    kinds: dict[str, list[tuple[object, list[int]]]] = {
        "generator": [*numbered, *named],
        "fuel": [(fuel, np.flatnonzero(generators.fuel == fuel).tolist()) for fuel in fuels],
    }
    return Targets({by: kinds[by]} if by else kinds)


def _matched(
    source: Source, network: Network, timeline: Timeline, found: Findings
) -> Iterator[_Matched]:
    """Series in MW for the same generators are added up."""
    if source.by not in (None, "generator", "fuel"):
        found.problems.append(Problem("it is by generator or by fuel", key=f"{source.key}.by"))
        return
    profile, targets = source.profile, _targets(network.generators, source.by)
    total = total_among(profile)
    groups: list[tuple[list[int], list[int]]] = []
    for number, label in enumerate(profile.labels):
        try:
            named = targets.of(label)
            if not named and number != total:
                raise LookupError(_unknown(label.name, source, targets))
        except LookupError as unknown:
            found.problems.append(source.problem(f"series '{label.name}': {unknown.args[0]}"))
            continue
        if not named:
            found.notes.append(f"{source.title}: '{label.name}' is a total, and is passed over.")
            continue
        generators = _positions(named)
        same = next((series for own, series in groups if own == generators), None)
        if same is not None and profile.is_mw:
            same.append(number)
        else:
            groups.append((generators, [number]))
    used = [number for _, series in groups for number in series]
    if not used or not (
        by_round := timeline.on_rounds(source._replace(profile=profile.only(used)))
    ):
        return
    for generators, series in groups:
        name = profile.names[series[0]]
        if not network.generator_is_live[generators].any() and not source.is_networks_own:
            found.notes.append(
                f"{source.title}: the generator of '{name}' is out of service, so the series has"
                " no effect. Set its `in_service` under `generators`."
            )
        values = by_round.values[:, [used.index(number) for number in series]].sum(axis=1)
        yield _Matched(name, generators, by_round._replace(values=values))


def _positions(targets: list[Target]) -> list[int]:
    return sorted({position for target in targets for position in target.positions})


def _unknown(name: str, source: Source, targets: Targets) -> str:
    advice = (
        " `columns` chooses series, and can map each to a generator." if source.settings else ""
    )
    kind = source.by or "generator or fuel"
    return f"there is no {kind} '{name}'.{targets.hint(name) or advice}"
