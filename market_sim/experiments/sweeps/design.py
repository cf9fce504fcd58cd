"""Which inputs and which seed each run of a sweep has."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from market_sim.errors import InputError, Problem
from market_sim.experiments.sweeps.draws import unit_draws
from market_sim.experiments.sweeps.twin import truthful_twin
from market_sim.inputs.limits import MAX_SWEEP_RUNS
from market_sim.scenario import Scenario
from market_sim.scenario.findings import Findings
from market_sim.scenario.setup import set_up
from market_sim.scenario.sweep import Distribution, SweepSettings
from market_sim.seeds import stream

_DEFAULT_SAMPLES = 100
_MOST_REPLAYED_RUNS = 12
_MOST_REPLAYED_DRAWS = 3
_FIXED_KEYS = ("sweep", "variants", "name", "format_version", "extends")
_AGENT_SECTIONS = ("gencos", "discos")


class Run(NamedTuple):
    number: int
    seed: int
    sample: int
    replicate: int
    values: dict[str, Any]
    """By dotted key."""


class Design:
    """Runs count through the grid first, then the replicates, then the samples."""

    def __init__(self, scenario: Scenario) -> None:
        try:
            self._lay_out(scenario)
        except InputError as error:
            raise scenario.located(error) from None

    def _lay_out(self, scenario: Scenario) -> None:
        if scenario.sweep is None:
            cause = "this section is missing; it says what to vary, as in {replicates: 20}"
            raise InputError(Problem(cause, key="sweep"))
        self.settings, self._seed = scenario.sweep, scenario.seed
        if self.settings.truthful:
            scenario = truthful_twin(scenario)
        self.base, families = _with_agents_named(scenario, self.settings)
        """The scenario in which every agent that is varied has a section of its own."""
        variations = {key: self.settings.vary[family] for key, family in families.items()}
        self.grid = {k: v for k, v in variations.items() if isinstance(v, tuple)}
        self._random = {k: v.frozen() for k, v in variations.items() if isinstance(v, Distribution)}
        self.random_keys = list(self._random)
        samples = self.settings.samples or (_DEFAULT_SAMPLES if self._random else 1)
        self._points = math.prod(map(len, self.grid.values()))
        self._samples = samples
        self.replicates = 1 if self.settings.replicates == "auto" else self.settings.replicates
        # With several samples those are the independent draws, and more seeds would not help.
        self.can_grow = (
            self.settings.replicates == "auto" and samples == 1 and "seed" not in self.grid
        )
        """Whether `replicates` may be raised. That leaves the earlier runs as they are."""
        if self.total > MAX_SWEEP_RUNS:
            cause = f"has {self.total:,} runs; the limit is {MAX_SWEEP_RUNS:,}"
            raise InputError(Problem(cause, key="sweep"))
        if "seed" in self._random or ("seed" in self.grid and self.total > self._points):
            cause = "seeds can be listed only in a plain grid; use `replicates` for more"
            raise InputError(Problem(cause, key="sweep.vary.seed"))
        self._draws = unit_draws(
            self.settings, [families[k] for k in self._random], samples, self._seed
        )
        for column, distribution in zip(self._draws.T, self._random.values(), strict=True):
            column[:] = distribution.ppf(column)

    @property
    def total(self) -> int:
        return self._samples * self.replicates * self._points

    def grow_to(self, runs: int) -> None:
        """To the most replicates that make no more runs than that, nor than the limit."""
        if self.can_grow:
            self.replicates = max(self.replicates, min(runs, MAX_SWEEP_RUNS) // self._points)

    def runs_for(self, replicates: int) -> int:
        return replicates * self._points

    def replayed_runs(self) -> frozenset[int]:
        """Those that measure the commitment's noise: the first draws, or points across the grid."""
        if self._points > _MOST_REPLAYED_RUNS:
            return frozenset(
                np.linspace(0, self._points - 1, _MOST_REPLAYED_RUNS, dtype=int).tolist()
            )
        draws = min(_MOST_REPLAYED_DRAWS, _MOST_REPLAYED_RUNS // self._points)
        return frozenset(range(draws * self._points))

    def random_means(self) -> dict[str, float]:
        means = {key: float(distribution.mean()) for key, distribution in self._random.items()}
        return {key: mean for key, mean in means.items() if math.isfinite(mean)}

    def run(self, number: int) -> Run:
        rest, point = divmod(number, self._points)
        sample, replicate = divmod(rest, self.replicates)
        places = np.unravel_index(point, [len(v) for v in self.grid.values()]) if self.grid else ()
        values = {key: self.grid[key][place] for key, place in zip(self.grid, places, strict=True)}
        values |= zip(self._random, self._draws[sample].tolist(), strict=True)
        # The grid's points share a seed, so that only their inputs make them differ.
        seed = int(stream(self._seed, "sweep run", rest).generate_state(1, np.uint64)[0] >> 16)
        return Run(number, values.pop("seed", seed), sample, replicate, values)

    def probes(self) -> Iterator[dict[str, Any]]:
        """The random inputs at their medians, with each value of the grid in turn."""
        first = {key: float(distribution.median()) for key, distribution in self._random.items()}
        first |= {key: values[0] for key, values in self.grid.items()}
        yield first
        for key, values in self.grid.items():
            yield from (first | {key: value} for value in values[1:])


def _with_agents_named(
    scenario: Scenario, settings: SweepSettings
) -> tuple[Scenario, dict[str, str]]:
    """The base scenario, and for each input the key of `vary` that stands for it."""
    if fixed := [key for key in settings.vary if key.split(".")[0] in _FIXED_KEYS]:
        raise InputError(*(Problem("can't be varied", key=f"sweep.vary.{key}") for key in fixed))
    base = scenario.model_copy(update={"sweep": None, "variants": {}})
    if not any(key.split(".")[0] in _AGENT_SECTIONS for key in settings.vary):
        return base, {key: key for key in settings.vary}
    setup, given = set_up(scenario, Findings([], [])), scenario.given()
    owners, bus_ids = setup.participants.ownership, setup.network.buses.id
    assets = {
        "gencos": {n: {"generators": [g + 1 for g in own]} for n, own in owners.gencos.items()},
        "discos": {n: {"buses": [bus_ids[b] for b in own]} for n, own in owners.discos.items()},
    }
    families: dict[str, str] = {}
    # An agent's own key wins over one with *.
    for family in sorted(settings.vary, key=lambda key: ".*." not in key):
        section, _, rest = family.partition(".")
        if section in assets and rest.startswith("*."):
            families |= {f"{section}.{name}{rest[1:]}": family for name in assets[section]}
        else:
            families[family] = family
    order = list(settings.vary)
    families = dict(sorted(families.items(), key=lambda entry: order.index(entry[1])))
    sections = {section: given.get(section, {}) for section in assets}
    for key in families:
        section, name, part, *_ = *key.split("."), "", ""
        if name not in assets.get(section, ()):
            continue
        own = sections[section].setdefault(name, assets[section][name])
        defaults = given.get("defaults", {}).get(section[:-1], {})
        if part in defaults:
            own.setdefault(part, defaults[part])
        is_truthful = own.get("strategy", {}).get("kind", "truthful") == "truthful"
        if is_truthful and key.endswith((".strategy.markup", ".strategy.reactive_markup")):
            own["strategy"] = {"kind": "markup", "markup": 0.0}
    return base.with_values({key: value for key, value in sections.items() if value}), families
