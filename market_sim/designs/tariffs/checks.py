"""Checks on how the `transco` section fits the rest of a scenario."""

from collections.abc import Iterator

import numpy as np

from market_sim.designs.tariffs.charger import Charger
from market_sim.designs.tariffs.posted_settings import Posted
from market_sim.designs.tariffs.settings import Tariff
from market_sim.errors import InputError, Problem
from market_sim.scenario import Scenario
from market_sim.scenario.findings import Findings
from market_sim.scenario.setup import Setup
from market_sim.settlement.ledger import Accounts


def check(setup: Setup, found: Findings) -> None:
    scenario, tariff = setup.scenario, setup.scenario.transco
    if tariff.needs_ac and not scenario.market.is_ac:
        found.problems.append(Problem("mva-mile needs market.model: ac", key="transco"))
    if tariff.posted:
        found.problems.extend(_period_problems(tariff.posted, setup))
    try:
        tariff.strategy.build()
        charger = Charger(tariff, setup.network, Accounts(), scenario.round_hours)
    except InputError as error:
        found.problems.extend(error.problems)
        return
    network = setup.network
    has_cost_per_mw = (charger.annual_cost_by_branch > 0) & np.isfinite(network.branches.rating_mva)
    if scenario.market.search.wheeling_weight and not has_cost_per_mw.any():
        cause = f"needs branches with an annual cost and a rating, and {network.name} has none"
        found.problems.append(Problem(cause, key="market.search.wheeling_weight"))
    found.problems.extend(charger.contract_path_problems(setup.participants.brokerage.standing))
    found.notes.extend([*charger.assumptions, *_loss_notes(scenario)])
    if charger.requirement and tariff.posted:
        found.notes.extend(
            _posted_notes(tariff, tariff.posted, scenario) if setup.year is None else ()
        )
    elif charger.requirement:
        found.notes.append(
            "The transmission charges are shared out after each round, so truthful offers and bids"
            " ignore them. Set transco.posted: {} for rates that the market answers."
        )
        if tariff.strategy.kind != "regulated":
            found.notes.append("transco.strategy has no effect without transco.posted.")


def _period_problems(posted: Posted, setup: Setup) -> Iterator[Problem]:
    """Rates can't change between a gate and the rounds that it takes offers for."""
    rounds, hours = setup.scenario.rounds, setup.scenario.round_hours
    period, key = posted.period_rounds(rounds, hours), "transco.posted.period_hours"
    given = posted.period_hours
    if given is not None and period < rounds and abs(period * hours - given) > 1e-6 * given:
        yield Problem(f"must be a whole number of rounds of {60 * hours:g} minutes", key=key)
    elif period < rounds and period % setup.rounds_per_gate:
        gate_hours = setup.rounds_per_gate * hours
        yield Problem(f"must be a multiple of the {gate_hours:g} hours offered at once", key=key)
    if posted.basis == "peak" and posted.peaks > min(period, rounds):
        cause = f"a period has only {min(period, rounds)} rounds"
        yield Problem(cause, key="transco.posted.peaks")


def _posted_notes(tariff: Tariff, posted: Posted, scenario: Scenario) -> Iterator[str]:
    if tariff.peak_period_hours or any(rule.stamp_basis != "energy" for rule in tariff.rules):
        yield (
            "transco: stamp_basis and peak_period_hours have no effect on posted rates. Use"
            " transco.posted.basis."
        )
    for key in ("sample_rounds",) if posted.basis == "peak" else ("peaks", "peak_spacing_hours"):
        if getattr(posted, key) != Posted.model_fields[key].default:
            yield f"transco.posted.{key} has no effect with basis: {posted.basis}."
    is_alone = posted.period_rounds(scenario.rounds, scenario.round_hours) >= scenario.rounds
    if is_alone and not scenario.section("years"):
        yield (
            "The run is one tariff period. Its rates come from a truthful run without them, and"
            " nothing is trued up. Set transco.posted.period_hours to let them settle."
        )
    if posted.bases != ("energy", "energy") and tariff.method.kind == "contract-path":
        yield "Only rates on energy follow a contract's path, so these are a postage stamp."
    day_ahead = scenario.section("day_ahead")
    if day_ahead and day_ahead.storage and "energy" in posted.bases:
        yield (
            "The stores under day_ahead.storage make no offers, so they are scheduled without"
            " regard to the rates that they pay. Those under `stores` allow for them."
        )


def _loss_notes(scenario: Scenario) -> Iterator[str]:
    if not (losses := scenario.transco.losses):
        return
    has_stages = scenario.section("day_ahead") or scenario.section("zonal")
    if scenario.policy.settlement == "nodal" and not has_stages:
        yield "Nodal prices already charge for losses, so transco.losses moves no money."
    elif losses.generator_share:
        yield "Generators pay for their part of the losses, which their offers ignore."
