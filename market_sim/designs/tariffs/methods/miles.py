"""MW-mile and MVA-mile: charges by each user's flow on each branch.

With F⁺ and F⁻ a user's flow with and against a branch's own, and w the counter-flow weight:

    full recovery:  side's requirement × Σk cost[k] (F⁺ + w F⁻) / the same over the side's users
    used capacity:  side's share × Σk cost[k] (F⁺ + w F⁻) / capacity[k]
"""

import numpy as np

from market_sim.arrays import Floats
from market_sim.designs.tariffs.factors import use_by_factors
from market_sim.designs.tariffs.impact import flow_impact
from market_sim.designs.tariffs.methods.base import TariffMethod
from market_sim.designs.tariffs.tracing import use_by_tracing
from market_sim.designs.tariffs.users import SIDES, Use, Users
from market_sim.errors import InputError, Problem
from market_sim.tolerances import NEGLIGIBLE_MW


class MwMile(TariffMethod):
    def start(self) -> None:
        self._weight = self.assets.cost_per_mw if self.charges_for_capacity else self.assets.cost
        self._negligible_use = NEGLIGIBLE_MW * float(self._weight.sum())

    @property
    def charges_for_capacity(self) -> bool:
        return self.rule.recovery != "full"

    @property
    def bills_stacks(self) -> bool:
        return self.rule.usage == "distribution-factors" and not self.needs_ac

    @property
    def unscaled_factor(self) -> Floats:
        return self.rule.side_shares

    def negligible_use(self, users: Users, use: Use) -> float:
        return self._negligible_use

    def use(self, users: Users) -> Use:
        return self._use(users, by_branch=False)

    def use_by_branch(self, users: Users) -> Use:
        return self._use(users, by_branch=True)

    @property
    def prices_contracts(self) -> bool:
        return self.rule.usage != "tracing"

    def contract_loading(self, legs: Users) -> Floats:
        """Each contract's real flow on each branch, split on each side by its legs' MW."""
        contracts, member = np.unique(legs.contract, return_inverse=True)
        flows = legs.ptdf.flows(legs.bus, legs.injection_mw, member, len(contracts))
        group = len(SIDES) * member + legs.side
        share = legs.mw / np.maximum(np.bincount(group, legs.mw)[group], 1e-300)
        by_direction = np.maximum(np.stack([flows, -flows], axis=1), 0.0)
        return np.asarray(by_direction[member] * share[:, None, None])

    def loading_prices(self, direction: Floats) -> Use:
        weight = self._weight
        if self.needs_ac and self.rule.usage == "with-and-without":
            # A small contract changes the apparent flow only by its part along that flow.
            weight = weight * np.where(direction.any(axis=0), direction.sum(axis=0), 1.0)
        return Use(np.array([weight, weight]), self._weight * direction[::-1])

    def _use(self, users: Users, by_branch: bool) -> Use:
        weight, reactive = self._weight, self.needs_ac
        if reactive and np.isnan(users.outcome.q_from_mvar).any():
            cause = "mva-mile charges for reactive flows, so it needs market.model: ac"
            raise InputError(Problem(cause, key="transco"))
        if self.rule.usage == "tracing":
            return use_by_tracing(users, weight, reactive=reactive, by_branch=by_branch)
        impact = flow_impact if self.rule.usage == "with-and-without" else None
        return use_by_factors(users, weight, reactive=reactive, impact=impact, by_branch=by_branch)


class MvaMile(MwMile):
    needs_ac = True
