"""The part of each branch's flow that the contracts cause."""

import numpy as np

from market_sim.arrays import Floats
from market_sim.market.auction import Auction
from market_sim.market.outcome import Outcome
from market_sim.market.rules import MarketRules
from market_sim.network.distribution_factors import AcSensitivity
from market_sim.network.ptdf import ptdf_of
from market_sim.settlement.positions import POOL, Positions
from market_sim.stacks import sums_by


def ac_sensitivity(auction: Auction, outcome: Outcome) -> AcSensitivity:
    """At a cleared round's operating point, with online generators holding their voltage."""
    network = auction.network
    holds_voltage = outcome.offers.holds_voltage(len(network.buses))
    return AcSensitivity(network, outcome.vm_pu, outcome.va_deg, holds_voltage, outcome.tap)


def contract_flows_mw(
    auction: Auction, outcome: Outcome, positions: Positions, rules: MarketRules
) -> Floats:
    """At each branch's from end: the distribution factors times the contracts' injections."""
    network = auction.network
    if not auction.contracts or not len(rows := np.flatnonzero(positions.contract != POOL)):
        return np.zeros(len(network.branches))
    sign = np.where(positions.is_seller[rows], 1.0, -1.0)
    p_mw, q_mvar = (
        sums_by(positions.bus[rows], sign * values.take(rows, -1), len(network.buses))
        for values in (positions.p_mw, positions.q_mvar)
    )
    if rules.is_ac:
        return ac_sensitivity(auction, outcome).flow_changes(p_mw, q_mvar)[0]
    return ptdf_of(network).flows(np.arange(len(network.buses)), p_mw)[..., 0, :]
