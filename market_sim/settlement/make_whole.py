"""What is owed to those whom the market's own rules leave short. All is per hour.

A position counts whole here, as if none of it were under contract. Callers pay the pool's share.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from market_sim.arrays import Bools, Floats
from market_sim.market.curve_table import CurveTable
from market_sim.market.offer_arrays import Offers
from market_sim.market.offers import Offer
from market_sim.network.curves import FREE
from market_sim.settlement.prices import worth
from market_sim.settlement.stage_result import StageResult
from market_sim.settlement.trades import SettlementTerms, Trade, generator_payments, stage_payments

# Less than this is the solver's rounding.
_LEAST_OWED = 1e-4


class Claims(NamedTuple):
    owed: Floats
    margin: Floats
    """What is left over its offer or bid once that is paid, which charges must not exceed."""


def _receipts(positions_mw: Sequence[Floats], prices: Sequence[Floats], most_mw: Floats) -> Floats:
    """From all stages, without any loss on MW that the party itself could not deliver or take.

    `most_mw` is how much it could. Buying the rest back is its own risk, and is never made good.
    """
    receipts: Floats = np.sum(stage_payments(positions_mw, prices), axis=0)
    if len(prices) == 1:
        return receipts
    promised = positions_mw[-2]
    missed = np.maximum(np.abs(promised) - np.maximum(most_mw, np.abs(positions_mw[-1])), 0.0)
    loss = worth(prices[-1] - prices[-2], np.sign(promised) * missed)
    return receipts + np.maximum(loss, 0.0)


def _is_repriced_out(trades: Sequence[Trade]) -> Bools:
    """By generator: whether it asks more for its position now than it did when it sold it."""
    now = trades[-1].result.auction.offers
    if len(trades) < 2:
        return np.zeros(len(now), bool)
    earlier = trades[-2].result
    sold_mw, before = earlier.outcome.p_mw, earlier.auction.offers
    is_dearer = now.arrays.cost.marginal(sold_mw) > before.arrays.cost.marginal(sold_mw)
    return is_dearer & (sold_mw > 0)


def _chosen_loss(trades: Sequence[Trade], true: CurveTable) -> Floats:
    """By generator: its loss on output that only a minimum raised in real time has forced."""
    final, count = trades[-1].result, len(trades[-1].sold_mw)
    if len(trades) < 2 or final.auction.audit is None:
        return np.zeros(count)
    earlier = trades[-2].result
    offers = final.auction.offers, earlier.auction.offers, final.auction.audit.truthful
    raised_mw, *least_mw = (own.arrays.p_min_mw for own in offers)
    p_mw = final.outcome.p_mw
    free_mw = np.max([*least_mw, earlier.outcome.p_mw], axis=0)
    forced_mw = np.maximum(np.minimum(raised_mw, p_mw) - free_mw, 0.0)
    income = worth(trades[-1].prices.by_bus[final.auction.network.generators.bus], forced_mw)
    loss = true.cost(free_mw + forced_mw) - true.cost(free_mw) - income
    return np.where(forced_mw > 0, np.maximum(loss, 0.0), 0.0)


def _generator_receipts(trades: Sequence[Trade], terms: SettlementTerms) -> tuple[Floats, Floats]:
    """Under the settlement rule, and as nodal prices would have paid."""
    final = trades[-1].result
    at_bus, dispatched = final.auction.network.generators.bus, final.outcome.offers
    most_mw = np.maximum(dispatched.p_max_mw, -dispatched.p_min_mw)
    most_mw = np.where(_is_repriced_out(trades), 0.0, most_mw)
    p_mw = [trade.result.outcome.p_mw for trade in trades]
    settled = _receipts(p_mw, [trade.prices.by_bus[at_bus] for trade in trades], most_mw)
    if terms.policy.settlement == "pay-as-bid":
        as_bid = np.sum(generator_payments(trades, p_mw, terms.is_plant), axis=0)
        settled = np.where(terms.is_plant, as_bid, settled)
    return settled, _receipts(p_mw, [trade.prices.nodal[at_bus] for trade in trades], most_mw)


def _variable_cost(curves: CurveTable, p_mw: Floats) -> Floats:
    return curves.cost(p_mw) - curves.cost(0 * p_mw)


def _curves(offers: Sequence[Offer]) -> CurveTable:
    return Offers.of(offers).arrays.cost


def _under_price_cap(cost: Floats, p_mw: Floats, terms: SettlementTerms) -> Floats:
    """A price cap is meant to bite, so no cost above it is made good."""
    cap = terms.policy.price_cap
    return cost if cap is None else np.where(p_mw > 0, np.minimum(cost, cap * p_mw), cost)


def generator_claims(trades: Sequence[Trade], terms: SettlementTerms) -> Claims:
    """An averaged price is topped up to the offer, though never beyond the nodal price.

    What an offer cap took off an offer is given back as far as the unit's true cost needs it.
    """
    final = trades[-1].result
    p_mw, audit = final.outcome.p_mw, final.auction.audit
    receipts, nodal_receipts = _generator_receipts(trades, terms)
    offered = _variable_cost(final.outcome.offers.real, p_mw)
    due = np.minimum(offered, nodal_receipts)
    if terms.policy.offer_cap is not None and audit is not None:
        asked = final.outcome.variable_cost(_curves(audit.asked))
        true = final.outcome.variable_cost(_curves(audit.truthful))
        cost = _under_price_cap(np.minimum(asked, true), p_mw, terms)
        uncapped = np.maximum(due, np.minimum(cost, nodal_receipts + asked - offered))
        # What a store expects of later prices is no cost that it incurred.
        due = np.where(terms.is_store, due, uncapped)
    # A scheduled store has no offer here. Its day as a whole is made good by uplift.
    has_claim = (due - receipts > _LEAST_OWED) & ~terms.is_scheduled_store & ~terms.is_virtual
    owed = np.where(has_claim, due - receipts, 0.0)
    return Claims(owed, np.maximum(receipts + owed - offered, 0.0))


def bid_claims(trades: Sequence[Trade]) -> Claims:
    """By bus: what an averaged price takes from responsive demand beyond its bid."""
    final = trades[-1].result
    bids, count = final.auction.responsive, len(final.outcome.load_mw)
    if not bids:
        return Claims(np.zeros(count), np.zeros(count))
    most_mw = np.array([bids[bus].responsive_mw if bus in bids else 0.0 for bus in range(count)])
    curves = CurveTable([bids[bus].value if bus in bids else FREE for bus in range(count)])
    value = _variable_cost(curves, final.outcome.responsive_mw)
    sold_mw = [-trade.result.outcome.responsive_mw for trade in trades]
    paid = -_receipts(sold_mw, [trade.prices.by_bus for trade in trades], most_mw)
    at_nodal = -_receipts(sold_mw, [trade.prices.nodal for trade in trades], most_mw)
    excess = paid - np.maximum(value, at_nodal)
    owed = np.where(excess > _LEAST_OWED, excess, 0.0)
    return Claims(owed, np.maximum(value - paid + owed, 0.0))


def running_shortfall(
    final: StageResult,
    trades: Sequence[Trade],
    terms: SettlementTerms,
    owed: Floats,
    is_on_offers: bool = False,
) -> Floats:
    """By generator: the cost that running incurred, less these trades' receipts and `owed`.

    The cost is the lower of the offer and the true cost, no-load cost included: a markup was
    not incurred. With `is_on_offers` it is a plant's offer, as the market admitted it.
    """
    outcome, audit = final.outcome, final.auction.audit
    assert audit is not None
    asked: Sequence[Offer] = audit.asked
    true: Sequence[Offer] = audit.truthful
    if is_on_offers:
        both = zip(terms.is_plant, final.auction.offers, asked, true, strict=True)
        pairs = [(offer, offer) if is_plant else others for is_plant, offer, *others in both]
        asked, true = zip(*pairs, strict=True)
    curves = _curves(asked), _curves(true)
    no_load = [outcome.on * own.cost(0 * outcome.p_mw) for own in curves]
    whole = [outcome.variable_cost(own) + fixed for own, fixed in zip(curves, no_load, strict=True)]
    variable = np.minimum(*whole) - np.minimum(*no_load)
    cost: Floats = np.minimum(*no_load) + _under_price_cap(variable, outcome.p_mw, terms)
    cost -= _chosen_loss(trades, curves[1])
    return cost * outcome.offers.online - _generator_receipts(trades, terms)[0] - owed
