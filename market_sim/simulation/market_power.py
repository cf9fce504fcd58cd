"""A round's measures of market power. docs/model.md defines them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from market_sim.arrays import Floats
from market_sim.market.curve_table import CurveTable
from market_sim.market.outcome import Outcome
from market_sim.results.metrics import lerner_index
from market_sim.settlement.stage_result import StageResult
from market_sim.settlement.trades import SettlementTerms
from market_sim.simulation.order_book import OrderBook
from market_sim.stacks import PerRound, chosen, dot, ratio, sums_by, total
from market_sim.tolerances import NEGLIGIBLE_MW


class Conduct(NamedTuple):
    """By generator: its last offer before any cap or blocks, and the true cost as then known."""

    asked: CurveTable
    known_cost: CurveTable

    @classmethod
    def of(cls, orders: OrderBook) -> "Conduct":
        submission, seen = orders.as_submitted(orders.conditions.round)
        asked, known = submission.asked, seen.truthful
        if again := orders.reoffered_units:
            asked = asked.with_offers(again)
            known = known.with_offers({unit: orders.conditions.truthful[unit] for unit in again})
        return cls(asked.arrays.cost, known.arrays.cost)

    @classmethod
    def stacked(cls, rounds: Sequence["Conduct"]) -> "Conduct":
        return cls(*map(CurveTable.stacked, zip(*rounds, strict=True)))


def market_power(
    final: StageResult,
    conduct: Conduct,
    marginal_cost: Floats,
    available_mw: Floats,
    terms: SettlementTerms,
) -> dict[str, PerRound]:
    """Stores and dispatchable loads are left out."""
    outcome, at_bus = final.outcome, final.auction.network.generators.bus
    owners, count = np.maximum(terms.owners.of_generator, 0), terms.owner_count
    is_selling = terms.is_plant & (outcome.p_mw > NEGLIGIBLE_MW)
    output_mw = outcome.p_mw * is_selling

    def output_at(price: Floats) -> PerRound:
        return dot(output_mw, np.where(is_selling, price, 0.0))

    by_owner, total_mw = sums_by(owners, output_mw, count), total(output_mw)
    at_price, at_cost = output_at(outcome.price_p.take(at_bus, -1)), output_at(marginal_cost)
    capacity_mw = sums_by(owners, np.where(terms.is_plant, available_mw, 0.0), count)
    without_largest_mw = total(np.sort(capacity_mw)[..., :-1])
    marked_up = outcome.commitment_markup or 0.0
    if conduct.asked is not conduct.known_cost:
        marked_up += _asked_above_cost(conduct, outcome, output_mw)
    return {
        "output_at_price": at_price,
        "output_at_cost": at_cost,
        "lerner": lerner_index(at_price, at_cost, total_mw),
        "offer_markup": chosen(marked_up == 0, 0.0, ratio(marked_up, at_cost)),
        "hhi": ratio(1e4 * dot(by_owner, by_owner), total_mw * total_mw),
        "residual_supply_index": ratio(
            without_largest_mw, total(outcome.load_mw + outcome.shed_mw)
        ),
    }


def _asked_above_cost(conduct: Conduct, outcome: Outcome, output_mw: Floats) -> PerRound:
    """Per hour: on the output at the margin, and under a commitment also for no load."""
    whole_mw = outcome.as_whole_units(output_mw)
    price, cost = conduct.asked.marginal(whole_mw), conduct.known_cost.marginal(whole_mw)
    on_output = dot(output_mw, price - cost)
    if outcome.commitment_markup is None:
        return on_output
    asked, true = (curves.cost(0 * whole_mw) for curves in conduct)
    # A markup on the whole curve, which raises no load too, has just been counted.
    in_step = true * np.divide(
        price, cost, out=np.ones(len(cost)), where=(price > cost) & (cost > 0)
    )
    for_no_load = np.maximum(asked - np.maximum(in_step, true), 0.0)
    return on_output + dot(outcome.on * (output_mw > 0), for_no_load)
