"""What the network's losses cost, where the settled price does not already cover them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from market_sim.arrays import Floats
from market_sim.market.policy import Policy
from market_sim.settlement.prices import under_rule
from market_sim.settlement.stage_result import StageResult
from market_sim.settlement.trades import SettlementTerms, Trade, stage_payments


class LossAccount(NamedTuple):
    """Per hour."""

    charge: float = 0.0
    """What load pays for losses, beyond the prices."""
    surplus: float = 0.0
    """What the prices' loss parts and that charge bring in, less the cost of the lost MW."""


def has_loss_charge(trades: Sequence[Trade], policy: Policy) -> bool:
    """Only a lone stage at nodal prices has a loss part in every price that it pays."""
    return len(trades) > 1 or policy.settlement != "nodal"


def loss_account(
    trades: Sequence[Trade], outflows_mw: Sequence[Floats], terms: SettlementTerms
) -> LossAccount:
    """`outflows_mw` is each trade's `withdrawn_mw`.

    No marginal price covers a loss that does not grow with the flows, so load pays for shunts
    under every design.
    """
    if terms.is_lossless:
        return LossAccount()
    is_charged = has_loss_charge(trades, terms.policy)
    prices = [trade.prices.by_bus for trade in trades]
    losses_mw = [_losses_by_bus(trade.result) for trade in trades]
    cost, fixed_cost = total_paid(losses_mw, prices), 0.0
    if terms.has_fixed_losses:
        fixed_cost = total_paid([_fixed_losses_by_bus(trade.result) for trade in trades], prices)
    inflows_mw = [out + lost for out, lost in zip(outflows_mw, losses_mw, strict=True)]
    brought_in = total_paid(inflows_mw, [_loss_part(t.result, terms.policy) for t in trades])
    charge = fixed_cost
    if is_charged:
        charge = cost - min(brought_in, max(cost - fixed_cost, 0.0))
    return LossAccount(charge, brought_in + charge - cost)


def total_paid(positions_mw: Sequence[Floats], prices: Sequence[Floats]) -> float:
    """Per hour, over all stages and buses."""
    if len(prices) == 1 and not math.isnan(total := float(prices[0] @ positions_mw[0])):
        return total
    return sum(float(paid.sum()) for paid in stage_payments(positions_mw, prices))


def net_withdrawal_mw(trade: Trade) -> Floats:
    """By bus: what the parties and the losses take out of the network. It adds up to 0."""
    return withdrawn_mw(trade) + _losses_by_bus(trade.result)


def _losses_by_bus(result: StageResult) -> Floats:
    """Half of a branch's loss counts at each end, and a DC line's where it arrives."""
    network, outcome = result.auction.network, result.outcome
    branches, lines, count = network.branches, network.dc_lines, len(network.buses)
    half_mw = (outcome.p_from_mw + outcome.p_to_mw) / 2
    losses_mw: Floats = _fixed_losses_by_bus(result) + np.bincount(
        branches.from_bus, half_mw, count
    )
    losses_mw += np.bincount(branches.to_bus, half_mw, count)
    if len(lines):
        losses_mw += np.bincount(lines.to_bus, lines.loss_factor * outcome.dc_line_mw, count)
    return losses_mw


def _fixed_losses_by_bus(result: StageResult) -> Floats:
    """In shunts, and in DC lines whatever they carry."""
    network, outcome = result.auction.network, result.outcome
    lines, count = network.dc_lines, len(network.buses)
    if not (len(lines) or np.count_nonzero(network.buses.shunt_mw)):
        return np.zeros(count)
    is_supplied = ~np.isnan(outcome.price_p)
    vm_pu = np.where(np.isnan(outcome.vm_pu), 1.0, outcome.vm_pu)
    is_live = lines.in_service & is_supplied[lines.from_bus] & is_supplied[lines.to_bus]
    in_shunts_mw: Floats = network.buses.shunt_mw * vm_pu**2 * is_supplied
    return in_shunts_mw + np.bincount(lines.to_bus, is_live * lines.loss_mw, count)


def withdrawn_mw(trade: Trade) -> Floats:
    """By bus: what the parties take out of the network."""
    positions = trade.positions
    mw = np.where(positions.is_seller, -positions.p_mw, positions.p_mw)
    return np.bincount(positions.bus, mw, len(trade.bought_mw)).astype(np.float64, copy=False)


def _loss_part(result: StageResult, policy: Policy) -> Floats:
    """By bus: how much lower the settled price would be without marginal losses."""
    price, loss = result.outcome.price_p, result.outcome.loss
    if result.redispatch:
        return np.zeros(len(price))
    part = loss
    if policy.settlement != "nodal" or policy.price_cap is not None:
        part = under_rule(price, result, policy) - under_rule(price - loss, result, policy)
    return np.where(np.isnan(part), 0.0, part)
