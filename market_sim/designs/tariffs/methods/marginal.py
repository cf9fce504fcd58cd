"""Marginal MW-km with a residual: investment cost-related pricing, as in Great Britain.

One more MW is generated at bus i and taken by all load, in proportion to its MW. With A the
distribution factors, F the flows and c[k] the cost of a MW of branch k's capacity:

    generators' rate at i = security factor × Σk c[k] sign(F[k]) (A[k,i] − load's mean A[k,·])

A load's rate is the negative of that. A flat residual per MW then brings each side to its
requirement. The sum nets counter-flows; other rules weigh its negative terms otherwise.
"""

import numpy as np
from pydantic import Field

from market_sim.arrays import HOURS_PER_YEAR, Floats
from market_sim.designs.tariffs.marginal_flows import centres, split_by_direction
from market_sim.designs.tariffs.methods.base import TariffMethod
from market_sim.designs.tariffs.users import LOADS, SIDES, Use, Users
from market_sim.errors import InputError, Problem


class MarginalMwKm(TariffMethod):
    expansion_constant: float | None = Field(default=None, gt=0)
    """$ per MW, km and year. By default each branch's own cost per MW of capacity."""
    security_factor: float = Field(default=1.0, gt=0)
    """The capacity that must be built for each MW of flow, to withstand outages."""
    zonal: bool = False
    """Average the rates over each zone and side, weighted by MW."""

    usual_counter_flow = "reverse"
    unused_keys = ("usage", "credits_funded_by")

    def start(self) -> None:
        cost_per_mw, length_km = self.assets.cost_per_mw, self.assets.length_km
        if self.expansion_constant is not None:
            if unknown := np.count_nonzero(np.isnan(length_km)):
                cause = (
                    f"expansion_constant is per km, and {unknown} of {len(length_km)} branches have"
                    " no length. Give length_km in transco.branch_costs, or leave the constant out"
                )
                raise InputError(Problem(cause, key="transco"))
            years = self.assets.round_hours / HOURS_PER_YEAR
            cost_per_mw = self.expansion_constant * length_km * years
        self._weight = self.security_factor * cost_per_mw

    @property
    def charges_for_capacity(self) -> bool:
        return self.expansion_constant is None

    def use(self, users: Users) -> Use:
        return self._use(users, by_branch=False)

    def use_by_branch(self, users: Users) -> Use:
        return self._use(users, by_branch=True)

    def recover(self, users: Users, use: Use, due: Floats) -> tuple[Floats, Floats]:
        """The rates are never scaled, since their differences are the signal."""
        residual = due - users.by_side(use.charged(self.rule.counter_flow_weight))
        return np.ones(len(SIDES)), residual * (self.rule.recovery != "used")

    def _use(self, users: Users, by_branch: bool) -> Use:
        ptdf, weight = users.ptdf, self._weight
        of_load, flow_mw = centres(users, LOADS), users.flow_mw()
        buses, row = np.unique(users.bus, return_inverse=True)
        by_bus = np.empty((2, len(SIDES), len(buses), len(weight) if by_branch else 1))
        for start in range(0, len(buses), ptdf.block_rows):
            rows = slice(start, start + ptdf.block_rows)
            injected = ptdf.of_buses(buses[rows]) - of_load[ptdf.area[buses[rows]]]
            parts = np.array(split_by_direction(np.array([-injected, injected]), flow_mw))
            by_bus[:, :, rows] = parts * weight if by_branch else parts @ weight[:, None]
        amounts = by_bus[:, users.side, row] * users.mw[:, None]
        if self.zonal:
            amounts = _averaged_over_zones(users, amounts)
        return Use(*(amounts if by_branch else amounts[..., 0]))


def _averaged_over_zones(users: Users, amounts: Floats) -> Floats:
    """The users are the second axis of `amounts`."""
    group = len(SIDES) * np.unique(users.zone, return_inverse=True)[1] + users.side
    group_mw = np.bincount(group, users.mw)
    totals = np.eye(len(group_mw))[:, group] @ amounts
    share = users.mw / np.where(group_mw > 0, group_mw, np.inf)[group]
    return np.asarray(totals[:, group] * share[:, None])
