"""A setup with a few of its scenario's numbers changed, without checking all of it again."""

import re
from dataclasses import replace

from market_sim.network.curves import Curve
from market_sim.network.lookup import find_generator
from market_sim.scenario.equipment import EVERY, CostSpec
from market_sim.scenario.loads import base_loads
from market_sim.scenario.schema import Scenario
from market_sim.scenario.setup import Setup

REDRAWN_KEYS = re.compile(
    r"demand\.(scale|power_factor|noise|noise_correlation)"
    r"|policy\.carbon_price"
    r"|generators\.[^.]+\.cost\.(constant|linear|quadratic|cubic)"
)
"""The keys whose checks beyond their own ranges are all made here."""


def redrawn(setup: Setup, scenario: Scenario) -> Setup | None:
    """For a market without contracts or added assets. None if the whole check would fail.

    The scenario's sections that have no new numbers must be the very ones of the setup's.
    """
    before, loads, costs = setup.scenario, setup.loads, setup.true_costs
    if scenario.demand is not before.demand:
        mw, mvar = base_loads(scenario, setup.network, setup.participants.ownership.discos)
        loads = loads._replace(mw=mw, mvar=mvar)
    if scenario.policy.carbon_price and not setup.network.generators.emissions_t_per_mwh.any():
        return None
    if scenario.generators is not before.generators:
        if (new_costs := _costs(setup, scenario)) is None:
            return None
        costs = new_costs
    return replace(setup, scenario=scenario, loads=loads, true_costs=costs)


def _costs(setup: Setup, scenario: Scenario) -> dict[int, Curve] | None:
    """By generator, for all that the scenario gives one. None if one has a fault."""
    generators = setup.network.generators
    costs: dict[int, Curve] = {}
    for label in sorted(scenario.generators, key=lambda label: label != EVERY):
        if isinstance(spec := vars(scenario.generators[label])["cost"], CostSpec):
            if spec.blocks and (spec.linear or spec.quadratic or spec.cubic):
                return None
            is_all = label == EVERY
            units = range(len(generators)) if is_all else [find_generator(setup.network, label)]
            costs |= dict.fromkeys(units, spec.curve())
    low, high = generators.p_min_mw, generators.p_max_mw
    is_sound = all(own.is_finite() and own.is_convex(low[g], high[g]) for g, own in costs.items())
    return costs if is_sound else None
