"""One way of charging: a method with its options."""

from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from market_sim.arrays import Floats

Usage: TypeAlias = Literal["distribution-factors", "with-and-without", "tracing"]
CounterFlow: TypeAlias = Literal["absolute", "zero", "reverse", "shared"]
Recovery: TypeAlias = Literal["full", "used", "used-plus-stamp"]
Funder: TypeAlias = Literal["users", "owner"]
StampBasis: TypeAlias = Literal["energy", "coincident-peak"]

COUNTER_FLOW_KEYS = ("counter_flow", "sharing_factor", "credits_funded_by")
_COUNTER_FLOW_WEIGHTS = {"absolute": 1.0, "zero": 0.0, "reverse": -1.0}


class Rule(NamedTuple):
    """The fields are those of `Tariff`, which explains them."""

    name: str
    method: str
    usage: Usage
    counter_flow: CounterFlow
    sharing_factor: float
    generator_share: float
    recovery: Recovery
    credits_funded_by: Funder
    stamp_basis: StampBasis
    net_network_revenue: bool

    @property
    def counter_flow_weight(self) -> float:
        """w in the charged flow F⁺ + w F⁻."""
        return _COUNTER_FLOW_WEIGHTS.get(self.counter_flow, 1 / self.sharing_factor)

    @property
    def weight_in_full_recovery(self) -> float:
        """w in the total that must meet the requirement. An owner who funds credits sees none."""
        return self.counter_flow_weight if self.credits_funded_by == "users" else 1.0

    @property
    def side_shares(self) -> Floats:
        """The loads' part, then the generators'."""
        return np.array([1 - self.generator_share, self.generator_share])
