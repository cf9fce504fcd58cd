"""The reserves that a scenario, or its network's own files, ask of the day-ahead market."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from market_sim.arrays import Bools
from market_sim.designs.day_ahead.settings import DayAheadSettings, ReserveSpec
from market_sim.errors import InputError, Problem, nearest_hint
from market_sim.market.reserves import ReserveNeed
from market_sim.network.lookup import find_generator
from market_sim.network.network import Network
from market_sim.scenario import rts_gmlc
from market_sim.scenario.findings import Findings
from market_sim.scenario.profiles import SeriesFile, read_profile
from market_sim.scenario.schema import Scenario
from market_sim.scenario.sources import Source
from market_sim.scenario.timing import RoundSeries, Timeline

_SPINNING = "spinning"


def reserve_needs(
    scenario: Scenario, network: Network, timeline: Timeline, found: Findings
) -> list[ReserveNeed]:
    if (settings := scenario.day_ahead) is None:
        return []
    specs = dict(settings.reserves or {})
    needs: list[ReserveNeed] = []
    if settings.reserve_mw or settings.reserve_share:
        if _SPINNING in specs:
            cause = "reserve_mw and reserve_share already make a reserve of this name"
            found.problems.append(Problem(cause, key=f"day_ahead.reserves.{_SPINNING}"))
        specs[_SPINNING] = ReserveSpec(
            mw=settings.reserve_mw,
            share=settings.reserve_share,
            response_minutes=scenario.round_minutes,
        )
    if settings.reserves is None and scenario.network_series != "none":
        try:
            needs += _networks_own(scenario, network, timeline)
        except InputError as error:
            found.problems.extend(error.problems)
    needs += [_as_specified(name, spec, network, found) for name, spec in specs.items()]
    names = [need.name for need in needs]
    for name in settings.shortage_curves:
        if name not in names:
            cause = f"there is no reserve '{name}'.{nearest_hint(name, names)}"
            found.problems.append(Problem(cause, key=f"day_ahead.shortage_curves.{name}"))
    return [need._replace(shortage_steps=_steps(need.name, settings, found)) for need in needs]


def _steps(
    name: str, settings: DayAheadSettings, found: Findings
) -> tuple[tuple[float, float], ...]:
    """A reserve's shortage curve, whose last step has no end."""
    steps = [(step.mw or math.inf, step.price) for step in settings.shortage_curves.get(name, ())]
    for number, ((mw, price), (_, next_price)) in enumerate(pairwise(steps)):
        key = f"day_ahead.shortage_curves.{name}"
        if mw == math.inf:
            found.problems.append(
                Problem("only the last step may lack `mw`", key=f"{key}.{number}")
            )
        if next_price < price:
            cause = f"prices must not fall as more is lacking, but {next_price:g} follows {price:g}"
            found.problems.append(Problem(cause, key=f"{key}.{number + 1}.price"))
    if not steps or steps[-1][0] < math.inf:
        steps.append((math.inf, max([settings.reserve_shortage_price, *(p for _, p in steps)])))
    return tuple(steps)


def _in_zones(network: Network, zones: tuple[str, ...]) -> Bools:
    """By bus. No zones stand for all."""
    return np.isin(network.buses.zone, zones) | (not zones)


def _as_specified(name: str, spec: ReserveSpec, network: Network, found: Findings) -> ReserveNeed:
    key, zones = f"day_ahead.reserves.{name}", tuple(map(str, spec.zones))
    known = sorted(set(network.buses.zone))
    for number, zone in enumerate(zones):
        if zone not in known:
            cause = f"no bus is in zone '{zone}'.{nearest_hint(zone, known)}"
            found.problems.append(Problem(cause, key=f"{key}.zones.{number}"))
    is_named = np.full(len(network.generators), not spec.generators)
    for number, label in enumerate(spec.generators):
        try:
            is_named[find_generator(network, label)] = True
        except LookupError as unknown:
            found.problems.append(Problem(unknown.args[0], key=f"{key}.generators.{number}"))
    is_inside, mw = _in_zones(network, zones), np.atleast_1d(spec.mw or 0.0)
    is_eligible = is_named & is_inside[network.generators.bus]
    if not (mw.any() or spec.share):
        found.notes.append(f"{key}: with neither mw nor share, none of it is needed.")
    elif not is_eligible.any():
        found.notes.append(f"{key}: no generator can give it, so all of it will be short.")
    return ReserveNeed(
        name=name,
        direction=spec.direction,
        response_minutes=spec.response_minutes,
        zones=zones,
        is_eligible=is_eligible,
        mw=RoundSeries(mw, len(mw)),
        load_shares=np.where(is_inside, spec.share, 0.0),
    )


def _networks_own(
    scenario: Scenario, network: Network, timeline: Timeline
) -> Iterator[ReserveNeed]:
    generators = network.generators
    for product in rts_gmlc.reserve_products(scenario.network):
        if (mw := _by_round(product.need, timeline)) is None:
            continue
        zones = () if set(product.zones) >= set(network.buses.zone) else product.zones
        is_named = np.isin(generators.name, product.generators)
        yield ReserveNeed(
            name=product.name,
            direction=product.direction,
            response_minutes=product.response_minutes,
            zones=zones,
            is_eligible=is_named & _in_zones(network, zones)[generators.bus],
            mw=mw,
            load_shares=np.zeros(len(network.buses)),
        )


def _by_round(need: SeriesFile | float, timeline: Timeline) -> RoundSeries | None:
    if not isinstance(need, SeriesFile):
        return RoundSeries(np.array([need]), 1)
    source = Source("network", read_profile(need), need, is_networks_own=True)
    if len(source.profile.labels) > 1:
        raise InputError(source.problem("a reserve's file must hold one series"))
    series = timeline.on_rounds(source)
    return series and series._replace(values=series.values[:, 0])
