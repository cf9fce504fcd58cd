"""Every series that a scenario gives, read from its file or taken from the scenario itself."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from market_sim.errors import InputError, Problem
from market_sim.scenario import own_data, rts_gmlc
from market_sim.scenario.findings import Findings
from market_sim.scenario.profiles import Profile, SeriesFile, read_profile
from market_sim.scenario.profiles.columns import Role
from market_sim.scenario.profiles.profile import Label, Timing
from market_sim.scenario.schema import Scenario


class Source(NamedTuple):
    key: str
    """Where the scenario gives it."""
    profile: Profile
    settings: SeriesFile | None = None
    """None for a list in the scenario."""
    is_bare_path: bool = False
    is_networks_own: bool = False

    @property
    def by(self) -> str | None:
        return self.settings.by if self.settings else None

    @property
    def title(self) -> str:
        return Path(self.profile.file).name if self.settings else self.key

    def problem(self, cause: str) -> Problem:
        return self.profile.problem(cause) if self.settings else Problem(cause, key=self.key)


class Sources(NamedTuple):
    """In each list, the network's own series come first."""

    demand: list[Source]
    availability: list[Source]
    demand_forecast: list[Source]
    availability_forecast: list[Source]
    fuel_prices: list[Source]
    reserves: list[Source]
    """The network's own, which set the calendar if nothing else is dated."""

    def in_order(self) -> list[Source]:
        """The scenario's series before the network's: the first dated one sets the calendar."""
        every = [source for sources in self for source in sources]
        return sorted(every, key=lambda source: source.is_networks_own)


def sources_of(scenario: Scenario, found: Findings) -> Sources:
    demand, availability = scenario.demand, scenario.availability

    def given(key: str, value: Any, day_first: bool | None = None) -> list[Source]:
        return list(given_sources(key, value, day_first, found))

    def own(kind: rts_gmlc.Kind, role: Role) -> list[Source]:
        if kind == "load" and demand.profile is not None:
            return []
        try:
            owned = own_data.series(scenario.network, scenario.network_series, kind, role)
            return [Source("network", *entry, is_networks_own=True) for entry in owned]
        except InputError as error:
            found.problems.extend(error.problems)
            return []

    sources = Sources(
        demand=own("load", "actual") + given("demand.profile", demand.profile, demand.day_first),
        availability=own("capacity", "actual")
        + given("availability.profile", availability.profile, availability.day_first),
        demand_forecast=own("load", "forecast")
        + given("demand.forecast", demand.forecast, demand.day_first),
        availability_forecast=own("capacity", "forecast")
        + given("availability.forecast", availability.forecast, availability.day_first),
        fuel_prices=given("fuel_prices.profile", scenario.fuel_prices.profile),
        reserves=_own_reserves(scenario),
    )
    for source in sources.in_order():
        found.notes.extend(note for note in source.profile.notes if note not in found.notes)
    return sources


def _own_reserves(scenario: Scenario) -> list[Source]:
    day_ahead = scenario.section("day_ahead")
    if day_ahead is None or day_ahead.reserves is not None or scenario.network_series == "none":
        return []
    try:
        needs = [product.need for product in rts_gmlc.reserve_products(scenario.network)]
        files = [need for need in needs if isinstance(need, SeriesFile)]
        return [Source("network", read_profile(file), file, is_networks_own=True) for file in files]
    except InputError:
        # It is reported where the reserves are set up.
        return []


def given_sources(
    key: str, value: Any, day_first: bool | None, found: Findings
) -> Iterator[Source]:
    if value is None:
        return
    if isinstance(value, Mapping):
        yield from (Source(key, listed(name, values)) for name, values in value.items())
    elif isinstance(value, tuple) and not isinstance(value[0], SeriesFile):
        yield Source(key, listed("", value))
    else:
        is_bare_path = isinstance(value, Path)
        if is_bare_path:
            value = SeriesFile(file=value, unit="factor")
        for settings in value if isinstance(value, tuple) else [value]:
            if settings.day_first is None:
                settings = settings.model_copy(update={"day_first": day_first})
            try:
                profile = read_profile(settings, "forecast" if "forecast" in key else "actual")
            except InputError as error:
                found.problems.extend(p for p in error.problems if p not in found.problems)
                continue
            if key.startswith("fuel"):
                profile = replace(profile, is_mw=False)
            yield Source(key, profile, settings, is_bare_path)


def listed(name: str, values: Sequence[float]) -> Profile:
    """A value for each round."""
    return Profile(
        file="",
        header_line=0,
        labels=[Label(name)],
        values=np.array(values, float)[:, None],
        edges=np.arange(len(values) + 1.0),
        timing=Timing(counts_rounds=True),
        lines=np.zeros(len(values), np.intp),
    )
