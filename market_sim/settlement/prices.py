"""The prices at which a stage pays for real power, under each settlement rule."""

import math
from typing import NamedTuple

import numpy as np

from market_sim.arrays import Bools, Floats, Ints
from market_sim.market.outcome import Outcome
from market_sim.market.policy import Policy
from market_sim.settlement.stage_result import StageResult
from market_sim.stacks import PerRound, dot, ratio, total

_IDLE_MW = 1e-6
_NO_QUANTITY = 1e-9


def worth(price: Floats, quantity: Floats) -> Floats:
    """Price times quantity. A missing price is not 0: it stays missing if anything is traded."""
    product = price * quantity
    if math.isnan(np.vdot(product, product)):
        product[np.abs(quantity) <= _NO_QUANTITY] = 0.0
    return product


def capped(price: Floats, policy: Policy) -> Floats:
    return price if policy.price_cap is None else np.minimum(price, policy.price_cap)


def reactive_prices(outcome: Outcome, policy: Policy) -> Floats:
    """Held within the price cap both ways, since absorbing MVAr is paid at a negative price."""
    cap = policy.price_cap
    return outcome.price_q if cap is None else np.clip(outcome.price_q, -cap, cap)


class StagePrices(NamedTuple):
    """Per MWh. A bus that is cut off keeps the stage before's, so its position unwinds at that."""

    by_bus: Floats
    """What demand pays, and what contracts are wheeled at."""
    nodal: Floats
    """By bus: the marginal price, under the cap."""
    as_bid: Floats | None
    """By generator, under pay-as-bid: the mean price of its output."""


def stage_prices(
    result: StageResult,
    sold_mw: Floats,
    is_plant: Bools,
    policy: Policy,
    before: StagePrices | None,
) -> StagePrices:
    """`sold_mw` is each generator's sale to the pool."""
    outcome = result.outcome
    nodal = capped(outcome.price_p, policy)
    by_bus = under_rule(outcome.price_p, result, policy)
    as_bid = None
    if result.redispatch and before is not None:
        by_bus = np.where(np.isnan(before.by_bus), by_bus, before.by_bus)
    elif policy.settlement == "pay-as-bid":
        # The area under each offer's prices; no-load cost is left out.
        p_mw, curves = np.maximum(outcome.p_mw, _IDLE_MW), outcome.offers.real
        as_bid = capped((curves.cost(p_mw) - curves.cost(0 * p_mw)) / p_mw, policy)
        produces = is_plant & (outcome.p_mw > _IDLE_MW)
        if produces.any():
            weights = produces * (np.maximum(sold_mw, 0.0) + 1e-12)
            by_bus = np.where(np.isnan(nodal), np.nan, weights @ as_bid / weights.sum())
        as_bid = np.where(produces, as_bid, by_bus[result.auction.network.generators.bus])
    if before is not None:
        by_bus = np.where(np.isnan(by_bus), before.by_bus, by_bus)
        nodal = np.where(np.isnan(nodal), before.nodal, nodal)
    return StagePrices(by_bus, nodal, as_bid)


def under_rule(nodal: Floats, result: StageResult, policy: Policy) -> Floats:
    """Nodal prices averaged as the rule says, and capped. Pay-as-bid counts as uniform."""
    if policy.settlement == "nodal":
        return capped(nodal, policy)
    groups = np.zeros(len(nodal), np.intp)
    if policy.settlement == "zonal":
        groups = np.unique(result.auction.network.buses.zone.astype(str), return_inverse=True)[1]
    return capped(load_weighted(nodal, result.outcome.load_mw, groups), policy)


def load_weighted(price: Floats, load_mw: Floats, groups: Ints) -> Floats:
    """Each group's load-weighted price; its plain mean if it has no load."""
    has_price = np.isfinite(price)
    weights = (np.maximum(load_mw, 0.0) + 1e-12) * has_price
    totals = np.bincount(groups, np.where(has_price, weights * price, 0.0))
    means = totals / np.maximum(np.bincount(groups, weights), 1e-300)
    return np.where(has_price, means[groups], np.nan)


def weighted_price(price: Floats, load_mw: Floats) -> PerRound:
    """The mean over the buses that have a price. Missing without any load there."""
    if math.isnan(np.vdot(price, price)):
        has_price = price == price
        price, load_mw = np.where(has_price, price, 0.0), load_mw * has_price
    return ratio(dot(load_mw, price), total(load_mw))
