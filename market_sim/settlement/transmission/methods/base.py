"""What every charging method is given, and what it gives back."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

from market_sim.arrays import Floats
from market_sim.settlement.transmission.rule import Rule
from market_sim.settlement.transmission.users import Users


class Assets(NamedTuple):
    """By branch."""

    cost: Floats
    """For one round."""
    capacity_mw: Floats
    """Infinite if unrated. Deratings don't change it."""
    distance: Floats
    """Length, or reactance where the network has no lengths."""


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


class Method(ABC):
    needs_ac: ClassVar[bool] = False

    def __init__(self, rule: Rule, assets: Assets) -> None:
        self.rule, self.assets = rule, assets

    @property
    def charges_for_capacity(self) -> bool:
        """Whether a charge is a share of a branch's capacity, so that ratings matter."""
        return False

    @abstractmethod
    def bill(self, users: Users, due: Floats) -> Bill:
        """`due` is the round's requirement by side. Netting can make it negative."""
