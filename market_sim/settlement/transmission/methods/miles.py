"""MW-mile and MVA-mile: charges by each user's flow on each branch.

With F⁺ and F⁻ a user's flow with and against a branch's own, and w the counter-flow weight:

    full recovery:  side's requirement × Σk cost[k] (F⁺ + w F⁻) / the same over the side's users
    used capacity:  side's share × Σk cost[k] (F⁺ + w F⁻) / capacity[k]
"""

import numpy as np

from market_sim.arrays import Floats
from market_sim.errors import InputError, Problem
from market_sim.settlement.transmission.factors import use_by_factors
from market_sim.settlement.transmission.impact import flow_impact
from market_sim.settlement.transmission.methods.base import Assets, Bill, Method
from market_sim.settlement.transmission.rule import Rule
from market_sim.settlement.transmission.tracing import use_by_tracing
from market_sim.settlement.transmission.users import NEGLIGIBLE_MW, Use, Users


class MwMile(Method):
    def __init__(self, rule: Rule, assets: Assets) -> None:
        super().__init__(rule, assets)
        self._weight = assets.cost / (assets.capacity_mw if self.charges_for_capacity else 1.0)
        self._negligible_use = NEGLIGIBLE_MW * float(self._weight.sum())

    @property
    def charges_for_capacity(self) -> bool:
        return self.rule.recovery != "full"

    def bill(self, users: Users, due: Floats) -> Bill:
        rule, use = self.rule, self.use(users)
        charged = use.absolute
        if self.charges_for_capacity or rule.credits_funded_by == "users":
            charged = charged - (1 - rule.counter_flow_weight) * use.counter_flow
        total = users.by_side(charged)
        if self.charges_for_capacity:
            rate = rule.side_shares
            stamp_due = (due - rate * total) * (rule.recovery == "used-plus-stamp")
        else:
            # A refund in proportion to use would reward use, so it goes by stamp. So does
            # the cost of a network that carries nothing.
            by_use = (due > 0) & (total > self._negligible_use)
            rate, stamp_due = due / np.where(by_use, total, np.inf), due * ~by_use
        rate = rate[users.side]
        return Bill(rate * use.absolute, rate * use.counter_flow, stamp_due, users.mw)

    def use(self, users: Users) -> Use:
        if self.rule.usage == "tracing":
            return use_by_tracing(users, self._weight, reactive=self.needs_ac)
        impact = flow_impact if self.rule.usage == "with-and-without" else None
        return use_by_factors(users, self._weight, reactive=self.needs_ac, impact=impact)


class MvaMile(MwMile):
    needs_ac = True

    def use(self, users: Users) -> Use:
        if np.isnan(users.outcome.q_from_mvar).any():
            cause = "mva-mile charges for reactive flows, so it needs market.model: ac"
            raise InputError(Problem(cause, key="transco"))
        return super().use(users)
