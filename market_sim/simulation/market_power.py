"""A round's measures of market power. docs/model.md defines them."""

import numpy as np

from market_sim.arrays import Floats
from market_sim.market.outcome import Outcome
from market_sim.results.metrics import lerner_index
from market_sim.settlement.trades import SettlementTerms
from market_sim.simulation.books import ratio
from market_sim.simulation.order_book import OrderBook

_IDLE_MW = 1e-4


def market_power(
    outcome: Outcome,
    orders: OrderBook,
    marginal_cost: Floats,
    available_mw: Floats,
    terms: SettlementTerms,
) -> dict[str, float]:
    """Stores and dispatchable loads are left out."""
    submission, seen = orders.as_submitted(orders.conditions.round)
    again = orders.reoffered_units
    owners = np.maximum(terms.owners.of_generator, 0)
    units = (terms.is_plant & (outcome.p_mw > _IDLE_MW)).nonzero()[0]
    output_mw = outcome.p_mw[units]
    by_owner = np.bincount(owners[units], output_mw, 1)
    total_mw = sum(by_owner.tolist())
    at_price = float(output_mw @ outcome.price_p[seen.network.generators.bus[units]])
    at_cost = float(output_mw @ marginal_cost[units])
    capacity_mw = np.bincount(owners, np.where(terms.is_plant, available_mw, 0.0), 1)
    capacity_mw[capacity_mw.argmax()] = 0.0
    demand_mw = float(outcome.load_mw.sum() + outcome.shed_mw.sum())

    # Against the cost that the GENCO knew when it offered, before any cap or rounding to blocks
    marked_up = 0.0
    for unit, mw in zip(units.tolist(), output_mw.tolist(), strict=True):
        asked, true = submission.asked[unit].cost, seen.truthful[unit].cost
        if unit in again:
            asked, true = again[unit].cost, orders.conditions.truthful[unit].cost
        if asked is not true:
            marked_up += mw * (asked.marginal(mw) - true.marginal(mw))
    return {
        "output_at_price": at_price,
        "output_at_cost": at_cost,
        "lerner": lerner_index(at_price, at_cost, total_mw),
        "offer_markup": marked_up and ratio(marked_up, at_cost),
        "hhi": ratio(1e4 * (by_owner @ by_owner), total_mw**2),
        "residual_supply_index": ratio(sum(capacity_mw.tolist()), demand_mw),
    }
