"""The components of the reactive market, and its checks."""

from collections.abc import Iterator

from market_sim.agents.specs import GencoDefaults
from market_sim.components.base import Component
from market_sim.designs.reactive.caps import ReactiveCaps
from market_sim.designs.reactive.figures import ReactiveFigures
from market_sim.designs.reactive.notes import idle_key_notes, idle_lever_notes
from market_sim.market.assets import Asset
from market_sim.market.production_cost import CAPACITOR
from market_sim.network.curves import Curve
from market_sim.scenario import Scenario
from market_sim.scenario.equipment import CapacitorSpec
from market_sim.scenario.findings import Findings
from market_sim.scenario.setup import Setup

_PIVOTAL_ROUNDS = 24


class OfferedCapacitors(Component):
    """Each is a generator without real output, so strategies, caps and regret all cover it."""

    specs: dict[int, CapacitorSpec]
    """By position in the scenario's list."""

    name = "offered_capacitors"
    links_rounds = False

    def assets(self) -> Iterator[Asset]:
        for number, spec in self.specs.items():
            columns = {
                "q_min_mvar": spec.q_min_mvar,
                "q_max_mvar": spec.q_max_mvar,
                "reactive_cost": Curve(linear=spec.price),
                "fuel": CAPACITOR,
            }
            name, key = spec.name or f"capacitor-{number + 1}", f"capacitors.{number}"
            behaviour = spec.strategy and GencoDefaults(strategy=spec.strategy)
            yield Asset(name, "plant", spec.bus, 0.0, 0.0, columns, spec.owner, behaviour, key=key)


def components(scenario: Scenario) -> Iterator[Component]:
    if specs := {n: spec for n, spec in enumerate(scenario.capacitors) if spec.is_offered}:
        yield OfferedCapacitors(specs=specs)
    if not scenario.market.is_ac:
        return
    if scenario.policy.markup_cap is not None or scenario.policy.offer_cap is not None:
        yield ReactiveCaps()
    rounds = scenario.metrics.reactive_pivotal_rounds
    if rounds is None:
        sellers = scenario.defaults.genco, *scenario.gencos.values()
        is_studied = specs or any(map(_studies_reactive_offers, sellers))
        rounds = _PIVOTAL_ROUNDS if is_studied else 0
    yield ReactiveFigures(pivotal_rounds=rounds)


def _studies_reactive_offers(seller: GencoDefaults) -> bool:
    """A `reactive_markup` of 0 counts, as it is the base case of a comparison."""
    keys = seller.strategy.model_extra or {}
    return "reactive_markup" in keys or str(keys.get("lever")).startswith("reactive")


def check(setup: Setup, found: Findings) -> None:
    found.notes.extend([*idle_lever_notes(setup), *idle_key_notes(setup)])
