"""What the ISO pays for moving units and bids away from the market's result. All is per hour.

Whoever is moved up is paid, and whoever is moved down pays back. A bid counts as a seller of the
MW that it gives up. Firm load and contracts that change do so at the market's price.
"""

from collections.abc import Sequence

import numpy as np

from market_sim.arrays import Floats
from market_sim.market.curve_table import CurveTable
from market_sim.market.offers import Offer
from market_sim.market.production_cost import valve_point_cost
from market_sim.network.curves import FREE
from market_sim.settlement.losses import net_withdrawal_mw
from market_sim.settlement.prices import capped, worth
from market_sim.settlement.stage_result import Redispatch
from market_sim.settlement.trades import SettlementTerms, Trade


def redispatch_between(market: Trade, final: Trade, terms: SettlementTerms) -> Redispatch:
    switching_cost = final.result.switching_cost
    price, at_bus = final.prices.by_bus, final.result.auction.network.generators.bus
    before, after = market.result.outcome, final.result.outcome
    payments = _unit_payments(market, final, terms)
    if switching_cost is not None and market.result.switching_cost is not None:
        payments += (switching_cost - market.result.switching_cost) / terms.round_hours
    unit_premiums = payments - worth(price[at_bus], after.p_mw - before.p_mw)
    given_up_mw = before.responsive_mw - after.responsive_mw
    bid_premiums = _bid_payments(market, final, terms) - worth(price, given_up_mw)
    countertrade = worth(price, net_withdrawal_mw(market) - net_withdrawal_mw(final))
    cost = float(unit_premiums.sum() + bid_premiums.sum() + countertrade.sum())
    return Redispatch(payments, unit_premiums, bid_premiums, float(countertrade.sum()), cost)


def _unit_payments(market: Trade, final: Trade, terms: SettlementTerms) -> Floats:
    before, after = market.result.outcome, final.result.outcome
    generators, audit = final.result.auction.network.generators, final.result.auction.audit
    assert audit is not None

    def added_cost(offers: Sequence[Offer]) -> Floats:
        curves = CurveTable([offer.cost for offer in offers])
        return after.variable_cost(curves) - before.variable_cost(curves)

    # At cost, support goes on being paid for the market's output, so none is lost here.
    unsubsidised = audit.unsubsidised if final.result.redispatch == "cost" else {}
    true_cost = added_cost([unsubsidised.get(n, own) for n, own in enumerate(audit.truthful)])
    if generators.has_valve_points:
        true_cost += after.offers.online * valve_point_cost(generators, after.p_mw)
        true_cost -= before.offers.online * valve_point_cost(generators, before.p_mw)
    moved_mw = after.p_mw - before.p_mw
    if final.result.redispatch == "cost":
        # What a scheduled store's energy is worth is in no curve.
        at_market_price = worth(final.prices.by_bus[generators.bus], moved_mw)
        due = np.where(terms.is_scheduled_store, at_market_price, true_cost)
    else:
        due = worth(_nodal_prices(final, terms)[generators.bus], moved_mw)
        # A minimum output, a ramp or an offer cap can force a move that the price does not cover.
        asked_cost = added_cost([offer.in_redispatch() for offer in audit.asked])
        at_least = np.maximum(due, np.minimum(asked_cost, true_cost))
        due = np.where(terms.is_store, due, at_least)
    no_load = np.array([offer.cost.cost(0.0) for offer in audit.truthful])
    switched_on = after.on - before.on
    payments: Floats = _under_price_cap(due, moved_mw, terms) + no_load * switched_on
    return payments


def _bid_payments(market: Trade, final: Trade, terms: SettlementTerms) -> Floats:
    """By bus. The ISO knows no value but the bid."""
    before_mw, after_mw = market.result.outcome.responsive_mw, final.result.outcome.responsive_mw
    if not (bids := final.result.auction.responsive):
        return np.zeros(len(after_mw))
    values = CurveTable([bids[bus].value if bus in bids else FREE for bus in range(len(after_mw))])
    given_up_mw = before_mw - after_mw
    due = values.cost(before_mw) - values.cost(after_mw)
    if final.result.redispatch == "offer":
        due = np.maximum(due, worth(_nodal_prices(final, terms), given_up_mw))
    return _under_price_cap(due, given_up_mw, terms)


def _nodal_prices(final: Trade, terms: SettlementTerms) -> Floats:
    nodal = capped(final.result.outcome.price_p, terms.policy)
    return np.where(np.isnan(nodal), final.prices.by_bus, nodal)


def _under_price_cap(due: Floats, moved_mw: Floats, terms: SettlementTerms) -> Floats:
    if (cap := terms.policy.price_cap) is None:
        return due
    return np.where(moved_mw > 0, np.minimum(due, cap * moved_mw), np.maximum(due, cap * moved_mw))
