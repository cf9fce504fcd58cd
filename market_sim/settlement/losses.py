"""What the network's losses cost, where the settled price does not already cover them."""

from collections.abc import Sequence
from copy import copy
from functools import cached_property

import numpy as np

from market_sim.arrays import Floats
from market_sim.market.policy import Policy
from market_sim.settlement.prices import under_rule
from market_sim.settlement.stage_result import StageResult
from market_sim.settlement.trades import SettlementTerms, Trade, stage_payments
from market_sim.stacks import PerRound, sums_by, total


def has_loss_charge(trades: Sequence[Trade], policy: Policy) -> bool:
    """Only a lone stage at nodal prices has a loss part in every price that it pays."""
    return len(trades) > 1 or policy.settlement != "nodal"


class LossAccount:
    """What losses cost and bring in, per hour.

    No marginal price covers a loss that does not grow with the flows, so load pays for shunts
    under every design.
    """

    def __init__(
        self, trades: Sequence[Trade], outflows_mw: Sequence[Floats], terms: SettlementTerms
    ) -> None:
        """`outflows_mw` is each trade's `withdrawn_mw`."""
        self._trades, self._outflows_mw, self._terms = trades, outflows_mw, terms
        self.charge: PerRound = 0.0
        """What load pays for losses, beyond the prices."""
        if terms.has_fixed_losses:
            self.charge = self._cost_of([_fixed_losses_by_bus(trade.result) for trade in trades])
        if has_loss_charge(trades, terms.policy) and not terms.is_lossless:
            cost, brought_in = self._cost_and_income
            self.charge = cost - min(brought_in, max(cost - self.charge, 0.0))

    @classmethod
    def stacked(cls, rounds: Sequence["LossAccount"], trade: Trade) -> "LossAccount":
        """Of rounds with one stage, whose stacked trade is given."""
        stack = copy(rounds[0])
        stack._trades, stack._outflows_mw = [trade], [withdrawn_mw(trade)]
        stack.charge = np.array([own.charge for own in rounds])
        vars(stack).pop("_cost_and_income", None)
        if has_loss_charge([trade], stack._terms.policy) and not stack._terms.is_lossless:
            stack._cost_and_income = tuple(np.array([own._cost_and_income for own in rounds]).T)
        return stack

    @property
    def surplus(self) -> PerRound:
        """What the prices' loss parts and the charge bring in, less the cost of the lost MW."""
        if self._terms.is_lossless:
            return 0.0
        cost, brought_in = self._cost_and_income
        return brought_in + self.charge - cost

    @cached_property
    def _cost_and_income(self) -> tuple[PerRound, PerRound]:
        """Of the lost MW, and from the prices' loss parts. A profit mostly needs neither."""
        results = [trade.result for trade in self._trades]
        losses_mw = list(map(_losses_by_bus, results))
        inflows_mw = [out + lost for out, lost in zip(self._outflows_mw, losses_mw, strict=True)]
        loss_parts = [_loss_part(result, self._terms.policy) for result in results]
        return self._cost_of(losses_mw), total_paid(inflows_mw, loss_parts)

    def _cost_of(self, mw: Sequence[Floats]) -> PerRound:
        return total_paid(mw, [trade.prices.by_bus for trade in self._trades])


def total_paid(positions_mw: Sequence[Floats], prices: Sequence[Floats]) -> PerRound:
    """Per hour, over all stages and buses."""
    return sum(map(total, stage_payments(positions_mw, prices)))


def net_withdrawal_mw(trade: Trade) -> Floats:
    """By bus: what the parties and the losses take out of the network. It adds up to 0."""
    return withdrawn_mw(trade) + _losses_by_bus(trade.result)


def _losses_by_bus(result: StageResult) -> Floats:
    """Half of a branch's loss counts at each end, and a DC line's where it arrives."""
    network, outcome = result.auction.network, result.outcome
    branches, lines, count = network.branches, network.dc_lines, len(network.buses)
    half_mw = (outcome.p_from_mw + outcome.p_to_mw) / 2
    losses_mw = _fixed_losses_by_bus(result) + sums_by(branches.from_bus, half_mw, count)
    losses_mw += sums_by(branches.to_bus, half_mw, count)
    if len(lines):
        losses_mw += sums_by(lines.to_bus, lines.loss_factor * outcome.dc_line_mw, count)
    return losses_mw


def _fixed_losses_by_bus(result: StageResult) -> Floats:
    """In shunts, and in DC lines whatever they carry."""
    network, outcome = result.auction.network, result.outcome
    lines, count = network.dc_lines, len(network.buses)
    if not (np.count_nonzero(lines.loss_mw) or np.count_nonzero(network.buses.shunt_mw)):
        return np.zeros(count)
    is_supplied = ~np.isnan(outcome.price_p)
    vm_pu = np.where(np.isnan(outcome.vm_pu), 1.0, outcome.vm_pu)
    is_live = (
        lines.in_service & is_supplied.take(lines.from_bus, -1) & is_supplied.take(lines.to_bus, -1)
    )
    in_shunts_mw: Floats = network.buses.shunt_mw * vm_pu**2 * is_supplied
    return in_shunts_mw + sums_by(lines.to_bus, is_live * lines.loss_mw, count)


def withdrawn_mw(trade: Trade) -> Floats:
    """By bus: what the parties take out of the network."""
    positions = trade.positions
    mw = np.where(positions.is_seller, -positions.p_mw, positions.p_mw)
    return sums_by(positions.bus, mw, trade.bought_mw.shape[-1])


def _loss_part(result: StageResult, policy: Policy) -> Floats:
    """By bus: how much lower the settled price would be without marginal losses."""
    price, loss = result.outcome.price_p, result.outcome.loss
    if result.redispatch:
        return np.zeros(len(price))
    part = loss
    if policy.settlement != "nodal" or policy.price_cap is not None:
        part = under_rule(price, result, policy) - under_rule(price - loss, result, policy)
    return np.where(np.isnan(part), 0.0, part)
