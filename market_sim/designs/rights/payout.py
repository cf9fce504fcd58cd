"""Paying transmission rights out of the congestion rent. Amounts are for the round."""

from typing import NamedTuple

import numpy as np

from market_sim.arrays import Floats
from market_sim.designs.rights.settings import Rights
from market_sim.market.policy import Policy
from market_sim.settlement.losses import net_withdrawal_mw
from market_sim.settlement.prices import under_rule, worth
from market_sim.settlement.trades import SettlementTerms, Trade

# Less than this share of what is owed is the solver's rounding.
_LEAST_SHORTFALL_SHARE = 1e-6
_LEAST_SHORTFALL = 1e-4


class RightsPayout(NamedTuple):
    price_difference: Floats
    """By right. Missing where an end has no price, and then it neither gets nor pays anything."""
    target: Floats
    payout: Floats
    congestion_rent: float

    @property
    def shortfall(self) -> float:
        return float((self.target - self.payout).sum())


def prices_without_losses(trade: Trade, policy: Policy) -> Floats:
    """By bus, as settled. They differ between buses only by congestion."""
    outcome = trade.result.outcome
    return under_rule(outcome.price_p - outcome.loss, trade.result, policy)


def settle_rights(rights: Rights, first: Trade, terms: SettlementTerms) -> RightsPayout:
    """Rights that run against the congestion pay in full, and add to what the others share."""
    price, hours = prices_without_losses(first, terms.policy), terms.round_hours
    rent = hours * float(worth(price, net_withdrawal_mw(first)).sum())
    difference = price[rights.sink] - price[rights.source]
    payout = target = np.where(np.isnan(difference), 0.0, hours * rights.mw * difference)
    owed = target[target > 0].sum()
    funds = max(rent - target[target < 0].sum(), 0.0)
    if owed - funds > max(_LEAST_SHORTFALL_SHARE * owed, _LEAST_SHORTFALL):
        payout = np.where(target > 0, target * funds / owed, target)
    return RightsPayout(difference, target, payout, rent)


def purchase_cost(rights: Rights, hours: float) -> Floats:
    """A right is paid for round by round, so that no round's profit has a spike."""
    return np.where(np.isnan(rights.price), 0.0, hours * rights.mw * rights.price)
