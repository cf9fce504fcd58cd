"""Notes on reactive levers and keys that can change nothing."""

from collections.abc import Iterator, Mapping

import numpy as np

from market_sim.agents.strategies.choice import StrategyChoice
from market_sim.clearing.readout.notes import listed
from market_sim.market.offers import truthful_offers
from market_sim.market.production_cost import OfferTable, follows_formula
from market_sim.network.curves import FREE
from market_sim.scenario.setup import Setup


def reactive_levers(strategy: StrategyChoice) -> list[str]:
    """The levers, and the keys that are not 0, by which a strategy changes reactive offers."""
    keys = strategy.model_extra or {}
    of_policy = keys["levers"] if isinstance(keys.get("levers"), Mapping) else ()
    named = [keys.get("lever"), *of_policy, keys.get("reactive_markup") and "reactive_markup"]
    return [str(lever) for lever in named if str(lever).startswith("reactive")]


def idle_lever_notes(setup: Setup) -> Iterator[str]:
    idle: dict[tuple[str, str], list[str]] = {}
    for name, strategy, units in _sellers(setup):
        for lever in reactive_levers(strategy):
            if cause := _why_idle(setup, lever == "reactive-withhold", units):
                idle.setdefault((lever, cause), []).append(name)
    for (lever, cause), names in idle.items():
        yield f"The lever {lever} changes no offer of {listed(names)}: {cause}"


def idle_key_notes(setup: Setup) -> Iterator[str]:
    scenario, generators = setup.scenario, setup.network.generators
    rules = scenario.market
    if not rules.is_ac:
        if any(capacitor.is_offered for capacitor in scenario.capacitors):
            yield f"The {rules.model} model has no reactive power, so no capacitor earns anything."
        if scenario.metrics.reactive_pivotal_rounds:
            yield f"metrics.reactive_pivotal_rounds has no effect under the {rules.model} model."
        if "branch_limit" in rules.model_fields_set and rules.branch_limit == "mva":
            yield f"market.branch_limit has no effect: the {rules.model} model limits MW."
        return
    has_range = generators.q_max_mvar > generators.q_min_mvar
    is_chosen = "reactive_cost" in rules.model_fields_set and rules.reactive_cost.model != "none"
    if is_chosen and not (_has_reactive_cost(setup) & has_range).any():
        yield (
            f"market.reactive_cost: {rules.reactive_cost.model} gives no generator a reactive"
            " cost, so MVAr are free."
        )


def _sellers(setup: Setup) -> Iterator[tuple[str, StrategyChoice, list[int]]]:
    """Each with its strategy and its generators."""
    participants = setup.participants
    for name, units in participants.ownership.gencos.items():
        own = participants.gencos.get(name)
        spec = own if own and "strategy" in own.model_fields_set else participants.defaults.genco
        added = [unit for unit, asset in participants.assets.items() if asset.owner == name]
        yield name, spec.strategy, [*units, *added]
    for unit, asset in participants.assets.items():
        if asset.behaviour and not asset.owner:
            yield asset.name, asset.behaviour.strategy, [unit]


def _why_idle(setup: Setup, withholds: bool, units: list[int]) -> str:
    scenario, generators = setup.scenario, setup.network.generators
    if not scenario.market.is_ac:
        return f"the {scenario.market.model} model has no reactive power."
    low, high = generators.q_min_mvar[units], generators.q_max_mvar[units]
    if withholds:
        return "" if (high > np.maximum(low, 0)).any() else "there are no MVAr to hold back."
    if not (_has_reactive_cost(setup)[units] & ((low != 0) | (high != 0))).any():
        return (
            "it multiplies a reactive cost of 0. Set market.reactive_cost, or `reactive_cost`"
            " under `generators`, or use the lever reactive-withhold."
        )
    if (zonal := scenario.section("zonal")) and zonal.redispatch == "cost":
        return "a zonal market has no MVAr, and its redispatch is at cost."
    return "policy.markup_cap is 0." if scenario.policy.markup_cap == 0 else ""


def _has_reactive_cost(setup: Setup) -> np.ndarray:
    """By generator: whether its true cost depends on its MVAr."""
    rules, generators = setup.scenario.market, setup.network.generators
    offers = truthful_offers(setup.network)
    has_real_cost = np.array([offer.cost._replace(constant=0.0) != FREE for offer in offers])
    has_cost = follows_formula(rules.reactive_cost, generators) & has_real_cost
    has_cost &= getattr(rules.reactive_cost, "profit_rate", 1) > 0
    if curves := OfferTable(offers, generators, rules).reactive:
        has_cost |= curves.coefficients[1:].any(axis=0)
        has_cost |= curves.kink_rise.any(axis=0)
    return np.asarray(has_cost)
