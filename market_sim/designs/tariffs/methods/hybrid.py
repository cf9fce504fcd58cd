"""Marginal participation with slacks from average participation, as in India.

Tracing says which loads a bus's generation reaches, and which generators its load comes from.
One more MW between the bus and those partners changes each branch's flow. That change, times
the user's MW, is its participation U. Each branch's cost is then shared on its own:

    charge = side's share × Σk cost[k] (U⁺ + w U⁻) / the same over the side's users on branch k

In India w is 0: relieving a branch costs nothing and earns nothing. Under `used` recovery only
the part |flow| / capacity of each branch's cost is shared so.
"""

import numpy as np

from market_sim.arrays import Floats
from market_sim.designs.tariffs.marginal_flows import flows_to_partners, split_by_direction
from market_sim.designs.tariffs.methods.base import Bill, TariffMethod
from market_sim.designs.tariffs.users import SIDES, Use, Users
from market_sim.tolerances import NEGLIGIBLE_MW


class HybridParticipation(TariffMethod):
    usual_counter_flow = "zero"
    unused_keys = ("usage",)

    @property
    def charges_for_capacity(self) -> bool:
        return self.rule.recovery != "full"

    def bill(self, users: Users, due: Floats) -> Bill:
        use, stamp_due = self._share_branches(users, due)
        return Bill(use.absolute.sum(axis=1), use.counter_flow.sum(axis=1), stamp_due, users.mw)

    def bill_by_branch(self, users: Users, due: Floats) -> Floats:
        return self._share_branches(users, due)[0].charged(self.rule.counter_flow_weight)

    def _share_branches(self, users: Users, due: Floats) -> tuple[Use, Floats]:
        """Money by user and branch, and by side what is left for a postage stamp."""
        rule, assets, flow_mw = self.rule, self.assets, users.flow_mw()
        use = split_by_direction(flows_to_partners(users) * users.mw[:, None], flow_mw)
        if rule.recovery == "full":
            weight = rule.weight_in_full_recovery
            to_share = np.outer(np.maximum(due, 0.0), assets.cost / assets.cost.sum())
        else:
            weight = rule.counter_flow_weight
            to_share = np.outer(rule.side_shares, assets.cost_per_mw * np.abs(flow_mw))
        total_mw = np.eye(len(SIDES))[:, users.side] @ use.charged(weight)
        is_used = total_mw > NEGLIGIBLE_MW
        per_mw = (to_share / np.where(is_used, total_mw, np.inf))[users.side]
        stamp_due = (due - (to_share * is_used).sum(axis=1)) * (rule.recovery != "used")
        return Use(use.absolute * per_mw, use.counter_flow * per_mw), stamp_due
