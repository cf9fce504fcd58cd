"""Checks on how a scenario's sections fit each other and its network."""

from collections.abc import Iterator

import numpy as np

from market_sim.errors import Problem
from market_sim.market.offers import truthful_offers
from market_sim.market.production_cost import OfferTable, follows_formula
from market_sim.network.network import Network
from market_sim.scenario.run_limits import run_limit_problems
from market_sim.scenario.schema import Scenario
from market_sim.scenario.security import security_notes

ONE_ZONE = "All buses are in one zone, so zonal prices are uniform. Set `zone` under `buses`."


def rule_problems(scenario: Scenario, network: Network) -> Iterator[Problem]:
    rules = scenario.market
    if scenario.metrics.burn_in_rounds >= scenario.rounds:
        cause = f"leaves none of the {scenario.rounds} rounds to measure"
        yield Problem(cause, key="metrics.burn_in_rounds")
    if rules.price_reference is not None and network.find_bus(rules.price_reference) is None:
        yield Problem(f"there is no bus {rules.price_reference}", key="market.price_reference")
    yield from rules.contingencies.problems(network, "market.contingencies")
    yield from run_limit_problems(rules, network)
    policy = scenario.policy
    can_emit = network.generators.emissions_t_per_mwh.any() or scenario.section("years")
    if policy.carbon_price and not can_emit:
        cause = "no generator emits; set emissions_t_per_mwh under `generators`"
        yield Problem(cause, key="policy.carbon_price")
    yield from _support_problems(scenario, network)


def _support_problems(scenario: Scenario, network: Network) -> Iterator[Problem]:
    generators, model = network.generators, scenario.market.reactive_cost
    reach, applies = model.q_limit_mvar(model.size(generators)), follows_formula(model, generators)
    seen = set()
    for number, support in enumerate(scenario.reactive_support):
        row, key = support.generator - 1, f"reactive_support.{number}"
        if row >= len(generators) or generators.is_load[row]:
            yield Problem(f"there is no generator {support.generator}", key=f"{key}.generator")
            continue
        low, high = generators.q_min_mvar[row], generators.q_max_mvar[row]
        if applies[row]:
            low, high = max(low, -reach[row]), min(high, reach[row])
        if row in seen:
            yield Problem(f"generator {support.generator} already has a contract", key=key)
        elif not (support.mvar and low <= support.mvar <= high):
            cause = f"must not be 0, and must lie within the generator's {low:g} to {high:g} MVAr"
            yield Problem(cause, key=f"{key}.mvar")
        seen.add(row)


def rule_notes(scenario: Scenario, network: Network) -> Iterator[str]:
    """What the chosen rules leave out."""
    rules, generators = scenario.market, network.generators
    has_steps = network.capacitors.step_mvar.any() or network.branches.tap_step.any()
    if not rules.is_ac:
        ignored = {
            "capacitors": len(network.capacitors),
            "UPFCs": network.upfcs.in_service.any(),
            "tap controls": network.branches.has_tap_control.any(),
            "reactive costs": rules.reactive_cost.model not in ("none", "offer"),
            "reactive support contracts": scenario.reactive_support,
            "the capability circle": rules.capability_circle,
        }
        if names := [name for name, is_there in ignored.items() if is_there]:
            yield f"The {rules.model} model leaves out {', '.join(names)}."
    elif rules.solver == "ipopt" and has_steps:
        yield (
            "Ipopt treats stepped taps and capacitors as continuous, rounds them and solves again."
        )
    if rules.solver == "ipopt" and generators.valve_amplitude.any():
        yield "Ipopt dispatches and prices without the valve-point ripple; the cost includes it."
    if rules.is_ac and rules.reactive_cost.model != "offer" and any(generators.reactive_cost):
        yield f"The {rules.reactive_cost.model} model replaces the network's reactive cost curves."
    offers = OfferTable(truthful_offers(network), generators, rules)
    prices = offers.top_prices + scenario.policy.carbon_price * generators.emissions_t_per_mwh
    if len(dear := np.flatnonzero((prices > rules.value_of_lost_load) & (offers.p_max_mw > 0))):
        more = f" and {len(dear) - 1} more" if len(dear) > 1 else ""
        yield (
            f"The cost of generator {dear[0] + 1}{more} goes above market.value_of_lost_load"
            f" ({prices[dear[0]]:,.6g} against {rules.value_of_lost_load:,g} $/MWh), so load is"
            " shed before it is taken. In another currency, raise that value."
        )
    yield from security_notes(rules, network)
    if rules.pricing == "jacobian":
        yield "Jacobian prices ignore binding limits: under congestion they are not marginal costs."
    if scenario.policy.settlement == "zonal" and len(set(network.buses.zone)) == 1:
        yield ONE_ZONE
