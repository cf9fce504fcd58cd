"""A rule's rates by side and bus, from one round's use or from a whole period's.

Every rate is in $ per MW and hour. A method first gives each place's use per MW. Then its
recovery is applied once, to the mean round: so a stamp is one rate, however the load varies.
"""

from typing import Any, NamedTuple

import numpy as np

from market_sim.arrays import Floats, Ints
from market_sim.designs.tariffs.methods.base import TariffMethod
from market_sim.designs.tariffs.users import SIDES, TRIAL_MW, Use, Users
from market_sim.settlement.positions import POOL
from market_sim.state import Stateful
from market_sim.tolerances import NEGLIGIBLE_MW


class Rates(NamedTuple):
    """Every array begins with the side. A charge has three parts: for use with counter-flows
    charged in full, the part of that which is for counter-flows, and the stamp."""

    at_bus: Floats
    """By side, bus and part."""
    contract_stamp: Floats
    """By side and bus, for a contract that pays for its own route."""
    route_prices: Floats | None = None
    """By side, the first two parts, direction and asset. None if legs pay `at_bus`."""
    by_branch: Floats | None = None
    """By side, bus and branch: the charge for use, after credits."""

    def parts(self, method: TariffMethod, users: Users) -> Floats:
        """By user and part, $/h."""
        parts = self.at_bus[users.side, users.bus] * users.mw[:, None]
        if self.route_prices is not None and len(rows := np.flatnonzero(users.contract != POOL)):
            legs = users.take(rows)
            loading = method.contract_loading(legs)
            parts[rows, :2] = np.einsum("rda,rpda->rp", loading, self.route_prices[legs.side])
            parts[rows, 2] = legs.mw * self.contract_stamp[legs.side, legs.bus]
        return parts

    def raised_by(self, amount: Floats) -> "Rates":
        """With an amount by side and bus added to the stamps."""
        at_bus = self.at_bus.copy()
        at_bus[..., 2] += amount
        return self._replace(at_bus=at_bus, contract_stamp=self.contract_stamp + amount)


def after_credits(parts: Floats, counter_flow_weight: float) -> Floats:
    """The sum of a charge's parts, which are the last axis."""
    return np.asarray(parts @ np.array([1.0, counter_flow_weight - 1, 1.0]))


def mean_rates(rates: list[Rates]) -> Rates:
    fields: Any = zip(*rates, strict=True)
    return Rates._make(None if own[0] is None else np.mean(own, axis=0) for own in fields)


def rates_of_round(method: TariffMethod, users: Users, due: Floats) -> Rates:
    """What a small further user or contract would have paid in a round that is settled alone."""
    places = np.full((len(SIDES), len(users.network.buses)), TRIAL_MW)
    users = users.at_places(places).followed_by(users)
    use = _unscaled_use(method, users, due)
    per_mw = np.column_stack(use)[: places.size].reshape(*places.shape, 2) / TRIAL_MW
    direction = users.directions(method.needs_ac) if method.prices_contracts else None
    return _recovering(method, users, use, due, per_mw, direction)


class PeriodUse(Stateful):
    """One rule's measure of the network's use, added up over a period's rounds."""

    STATE = ("_weight", "_mw", "_use", "_by_branch", "_direction", "_loading")

    def __init__(self, method: TariffMethod, prices_contracts: bool, by_branch: bool) -> None:
        self.method, self._wants_branches = method, by_branch
        self.prices_contracts = prices_contracts and method.prices_contracts
        self.clear()

    def clear(self) -> None:
        self._weight = 0.0
        self._mw: Any = 0.0
        self._use: Any = 0.0
        self._by_branch: Any = None
        self._direction: Any = 0.0
        self._loading: Any = 0.0

    @property
    def is_empty(self) -> bool:
        return not self._weight

    def sample(self, users: Users, due: Floats, weight: float) -> None:
        """Measure a round's use at each place. An idle one gets that of a tiny new user."""
        method, at_bus = self.method, users.mw > 0
        if self.prices_contracts:
            at_bus &= users.contract == POOL
            self._direction = self._direction + weight * users.directions(method.needs_ac)
        mw = np.maximum(users.by_side_and_bus(users.mw * at_bus), TRIAL_MW)
        mvar = users.by_side_and_bus(users.mvar * at_bus) if method.needs_ac else None
        measured = users.at_places(mw, mvar)
        if self.prices_contracts and len(legs := np.flatnonzero(users.contract != POOL)):
            measured = measured.followed_by(users.take(legs))
        use = np.column_stack(_unscaled_use(method, measured, due))[: mw.size]
        self._weight += weight
        self._mw = self._mw + weight * mw
        self._use = self._use + weight * use.reshape(*mw.shape, 2)
        if self._wants_branches and (money := _by_branch(method, measured, due)) is not None:
            added = weight * money[: mw.size].reshape(*mw.shape, -1)
            self._by_branch = added if self._by_branch is None else self._by_branch + added

    def add_contracts(self, side: Ints, loading: Floats, weight: float) -> None:
        self._loading = self._loading + weight * np.array(
            [loading[side == s].sum(0) for s in SIDES]
        )

    def rates(
        self, users: Users, billed_mw: Floats, rounds: float, due: Floats, zone: Ints | None
    ) -> Rates:
        """The rates that would collect `due` in the period's mean round.

        Args:
            users: Only their network matters.
            billed_mw: The mean of the pool (first) and of contracts, by side and bus.
            rounds: How many were given to `add_contracts`, or had none.
            due: By side.
            zone: Each bus's, if rates are to be averaged over zones.
        """
        method, (pool_mw, legs_mw) = self.method, billed_mw
        mw = pool_mw if self.prices_contracts else pool_mw + legs_mw
        per_mw = _by_zone(self._use / self._mw[..., None], mw, zone)
        use, mean_users = (per_mw * mw[..., None]).reshape(-1, 2), users.at_places(mw)
        direction = None
        if self.prices_contracts:
            direction = self._direction / self._weight
            prices = np.array(method.loading_prices(direction))
            loading = np.broadcast_to(self._loading / rounds, (len(SIDES), *prices.shape[1:]))
            use = np.vstack([use, np.einsum("sda,pda->sp", loading, prices)])
            first = np.zeros(len(SIDES), np.intp)
            contracts = users.with_rows(first, np.array(SIDES), legs_mw.sum(axis=1), first)
            mean_users = mean_users.followed_by(contracts)
        by_branch = self._by_branch
        if by_branch is not None:
            by_branch = _by_zone(by_branch / self._mw[..., None], mw, zone)
        return _recovering(method, mean_users, Use(*use.T), due, per_mw, direction, by_branch)


def _unscaled_use(method: TariffMethod, users: Users, due: Floats) -> Use:
    return method.use(users) if method.bills_by_use else Use(*method.bill(users, due)[:2])


def _by_branch(method: TariffMethod, users: Users, due: Floats) -> Floats | None:
    if not method.bills_by_use:
        return method.bill_by_branch(users, due)
    use = method.use_by_branch(users)
    return None if use is None else use.charged(method.rule.counter_flow_weight)


def _by_zone(per_mw: Floats, mw: Floats, zone: Ints | None) -> Floats:
    """Each side's mean over each zone, weighted by MW. In an idle zone all buses count alike."""
    if zone is None:
        return per_mw
    weights = np.eye(zone.max() + 1)[:, zone] * np.maximum(mw, TRIAL_MW)[:, None]
    return np.asarray((weights / weights.sum(axis=2, keepdims=True) @ per_mw)[:, zone])


def _recovering(
    method: TariffMethod,
    users: Users,
    use: Use,
    due: Floats,
    per_mw: Floats,
    direction: Floats | None,
    by_branch: Floats | None = None,
) -> Rates:
    """Scale the use per MW, and add the stamp, as the rule does for these users in one round."""
    if method.bills_by_use:
        factor, stamp_due = method.recover(users, use, due)
    else:
        left = due - users.by_side(use.charged(method.weight_towards_requirement))
        factor, stamp_due = np.ones(len(SIDES)), left * method.meets_requirement
    weights = method.stamp_weights(users)
    stamp_mw = users.by_side(users.mw * weights[1 * (users.contract != POOL), users.side])
    stamps = weights * stamp_due / np.where(stamp_mw > NEGLIGIBLE_MW, stamp_mw, np.inf)
    hours, bus_count = method.assets.round_hours, per_mw.shape[1]
    pool_stamp, contract_stamp = np.repeat(stamps[..., None] / hours, bus_count, axis=2)
    scale = factor[:, None, None] / hours
    return Rates(
        np.dstack([scale * per_mw, pool_stamp]),
        contract_stamp,
        None
        if direction is None
        else scale[..., None] * np.array(method.loading_prices(direction)),
        None if by_branch is None else scale * by_branch,
    )
