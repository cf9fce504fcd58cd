"""The base class of the charging methods, with what it is given and what it gives back."""

from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from market_sim.arrays import Floats
from market_sim.designs.tariffs.rule import CounterFlow, Rule
from market_sim.designs.tariffs.users import Use, Users
from market_sim.parameters import WithParameters
from market_sim.tolerances import NEGLIGIBLE_MW


class Assets(NamedTuple):
    """The branches that the tariff pays for. Each array is by branch."""

    cost: Floats
    """For one round."""
    capacity_mw: Floats
    """Infinite if unrated. Deratings don't change it."""
    distance: Floats
    """Length, or reactance where the network has no lengths."""
    length_km: Floats
    """NaN where it is not known."""
    round_hours: float

    @property
    def cost_per_mw(self) -> Floats:
        """Of capacity, for one round. It is 0 for an unrated branch."""
        return self.cost / self.capacity_mw


class Bill(NamedTuple):
    """One round's charges in money, by row of `Users`."""

    absolute: Floats
    """For the use of branches, with counter-flows charged in full."""
    counter_flow: Floats
    """The part of that which is for counter-flows."""
    stamp_due: Floats
    """By side: what a postage stamp is to recover on top."""
    stamp_mw: Floats
    """What that stamp is in proportion to."""


class TariffMethod(WithParameters):
    """A way of sharing the network's cost among its users.

    Derive from it and override `rates`. Annotated class attributes are the parameters that a
    scenario can set. `transco.recovery` then says whether the rates are scaled to each side's
    requirement, left as they are, or topped up by a postage stamp.

    A method is also asked about trades that never happen, for quotes and counterfactuals. So
    its answer must depend on its parameters and its arguments alone.

    Examples:
        >>> class ByZone(market_sim.TariffMethod):
        ...     dear_zone: str = "1"
        ...
        ...     def rates(self, users):
        ...         return 1.0 + 2.0 * (users.zone == self.dear_zone)
    """

    needs_ac: ClassVar[bool] = False
    usual_counter_flow: ClassVar[CounterFlow] = "shared"
    """The rule that it follows unless `transco.counter_flow` is set."""
    unused_keys: ClassVar[tuple[str, ...]] = ()
    """The keys of `transco` that can't change its charges."""

    def attach(self, rule: Rule, assets: Assets) -> None:
        self.rule, self.assets = rule, assets

    def start(self) -> None:
        """Called once before the first round, when `self.rule` and `self.assets` are ready."""

    def rates(self, users: Users) -> ArrayLike:
        """Each user's rate in $/MWh, or one for all.

        `users` has arrays with a row for each: `mw`, `bus_id`, `zone` and `is_generator`. It
        also has the `network`, and `flow_mw()` by branch.
        """
        raise NotImplementedError(f"{type(self).__name__} must define rates(self, users)")

    def use(self, users: Users) -> Use:
        """Each user's charge before any scaling, and the part that is for counter-flows."""
        rates = np.asarray(self.rates(users), np.float64)
        if rates.shape not in ((), users.mw.shape):
            raise ValueError(f"rates gave {rates.shape} values for {len(users.mw)} users")
        return Use(rates * users.mw * self.assets.round_hours, np.zeros(len(users.mw)))

    def use_by_branch(self, users: Users) -> Use | None:
        """`use` with a column for each branch, or None if it is not tied to branches."""
        return None

    @property
    def bills_stacks(self) -> bool:
        """Whether `bill` also takes the users of a stack of rounds."""
        return False

    @property
    def charges_for_capacity(self) -> bool:
        """Whether a charge is a share of a branch's capacity, so that ratings matter."""
        return False

    def bill(self, users: Users, due: Floats) -> Bill:
        """`due` is the round's requirement by side. Netting can make it negative."""
        use = self.use(users)
        factor, stamp_due = self.recover(users, use, due)
        factor = users.at_side(factor)
        return Bill(factor * use.absolute, factor * use.counter_flow, stamp_due, users.mw)

    def bill_by_branch(self, users: Users, due: Floats) -> Floats | None:
        """By user and branch: what `bill` charges for use, after credits."""
        if (use := self.use_by_branch(users)) is None:
            return None
        factor, _ = self.recover(users, Use(*(part.sum(axis=1) for part in use)), due)
        return use.charged(self.rule.counter_flow_weight) * factor[users.side, None]

    def recover(self, users: Users, use: Use, due: Floats) -> tuple[Floats, Floats]:
        """By side: the factor on each user's use, and what is left for a postage stamp."""
        rule = self.rule
        if rule.recovery != "full":
            factor = self.unscaled_factor
            collected = factor * users.by_side(use.charged(rule.counter_flow_weight))
            return factor, (due - collected) * (rule.recovery == "used-plus-stamp")
        total = users.by_side(use.charged(rule.weight_in_full_recovery))
        # A refund in proportion to use would reward use, so it goes by stamp. So does
        # the cost of a network that carries nothing.
        by_use = (due > 0) & (total > self.negligible_use(users, use))
        return due / np.where(by_use, total, np.inf), due * ~by_use

    @property
    def bills_by_use(self) -> bool:
        """Whether its bill is `use` times the factor of `recover`, as it is by default."""
        return type(self).bill is TariffMethod.bill

    @property
    def meets_requirement(self) -> bool:
        return self.rule.recovery != "used" or "recovery" in self.unused_keys

    @property
    def weight_towards_requirement(self) -> float:
        """w in the charges that count as recovered. An owner who funds credits ignores them."""
        rule = self.rule
        may_be_owner = rule.recovery == "full" and "credits_funded_by" not in self.unused_keys
        return rule.weight_in_full_recovery if may_be_owner else rule.counter_flow_weight

    def stamp_weights(self, users: Users) -> Floats:
        """By side: how much a MW of the pool (first row) and of a contract counts in the stamp."""
        return np.ones((2, 2))

    @property
    def prices_contracts(self) -> bool:
        """Whether a contract pays for its own route. Otherwise its legs pay their buses' rates."""
        return False

    def contract_loading(self, legs: Users) -> Floats:
        """By leg, direction and asset: what `loading_prices` are paid on."""
        raise NotImplementedError

    def loading_prices(self, direction: Floats) -> Use:
        """By direction and asset. `direction` is that of `Users.directions`, or its mean."""
        raise NotImplementedError

    @property
    def unscaled_factor(self) -> Floats:
        """By side: the factor on use when that is not scaled to the requirement."""
        return np.ones(2)

    def negligible_use(self, users: Users, use: Use) -> float:
        """A side's total use below this is rounding, and can't be scaled up."""
        return NEGLIGIBLE_MW * float(np.abs(use.absolute).sum() / (users.mw.sum() or 1.0))
