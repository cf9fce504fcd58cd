"""The prices at which real power is paid, under each settlement rule."""

from typing import NamedTuple

import numpy as np

from market_sim.arrays import Floats
from market_sim.market.auction import Auction
from market_sim.market.curve_table import CurveTable
from market_sim.market.outcome import Outcome
from market_sim.market.policy import Policy
from market_sim.settlement.positions import NOBODY, POOL, Positions

_IDLE_MW = 1e-6


class SettlementPrices(NamedTuple):
    """Per MWh; missing at buses without supply."""

    by_bus: Floats
    """What demand pays, and what contracts are wheeled at."""
    by_generator: Floats
    make_whole: Floats | None = None
    """By generator: added where the rule pays less than both the offer and the nodal price."""


def settlement_prices(
    auction: Auction, outcome: Outcome, positions: Positions, policy: Policy
) -> SettlementPrices:
    nodal, network = outcome.price_p, auction.network
    at_bus = network.generators.bus
    if policy.settlement == "nodal" and policy.price_cap is None:
        return SettlementPrices(nodal, nodal[at_bus])
    cap = np.inf if policy.price_cap is None else policy.price_cap
    produces = outcome.p_mw > _IDLE_MW
    offered = _mean_offered_price(auction, outcome)
    if policy.settlement == "pay-as-bid":
        return _paid_as_bid(auction, outcome, positions, np.minimum(offered, cap))

    by_bus = nodal
    if policy.settlement == "zonal":
        zones = np.unique(network.buses.zone.astype(str), return_inverse=True)[1]
        by_bus = _load_weighted(outcome, zones)
    elif policy.settlement == "uniform":
        by_bus = _load_weighted(outcome, np.zeros(len(nodal), np.intp))
    by_bus = np.minimum(by_bus, cap)
    # A cap is meant to bite, so nothing above it is made good.
    due = np.minimum(np.minimum(offered, nodal[at_bus]), cap)
    make_whole = np.where(produces, np.maximum(due - by_bus[at_bus], 0.0), 0.0)
    return SettlementPrices(by_bus, by_bus[at_bus], make_whole)


def _mean_offered_price(auction: Auction, outcome: Outcome) -> Floats:
    """The area under each offer's price curve per MW dispatched; no-load cost is left out."""
    curves = CurveTable([offer.cost for offer in auction.offers])
    p_mw = np.maximum(outcome.p_mw, _IDLE_MW)
    return (curves.cost(p_mw) - curves.cost(0 * p_mw)) / p_mw


def _load_weighted(outcome: Outcome, groups: np.ndarray) -> Floats:
    """Each group's load-weighted nodal price; its plain mean if it has no load."""
    has_price = np.isfinite(outcome.price_p)
    weights = (np.maximum(outcome.load_mw, 0.0) + 1e-12) * has_price
    totals = np.bincount(groups, weights * np.nan_to_num(outcome.price_p))
    means = totals / np.maximum(np.bincount(groups, weights), 1e-300)
    return np.where(has_price, means[groups], np.nan)


def _paid_as_bid(
    auction: Auction, outcome: Outcome, positions: Positions, offered: Floats
) -> SettlementPrices:
    """Generators get their own prices; demand pays the mean price of the MW bought from them."""
    produces = outcome.p_mw > _IDLE_MW
    rows = (positions.contract == POOL) & (positions.generator != NOBODY)
    sold_mw = np.bincount(positions.generator[rows], positions.p_mw[rows], len(offered))
    weights = np.where(produces, np.maximum(sold_mw, 0.0) + 1e-12, 0.0)
    mean = weights @ offered / weights.sum() if produces.any() else 0.0
    by_bus = np.where(np.isfinite(outcome.price_p), mean, np.nan)
    at_bus = by_bus[auction.network.generators.bus]
    return SettlementPrices(by_bus, np.where(produces, offered, at_bus))
