"""What a round's dispatch costs in later rounds, by the multipliers of the constraints between."""

from typing import Literal, NamedTuple, TypeAlias

Quantity: TypeAlias = Literal["p_mw", "charge_mw", "discharge_mw", "level_mwh", "flow_mw"]

RAMPS = {"up": "ramp_up", "down": "ramp_down"}
"""By direction: the name of the constraint that leads to the next round."""


class OpportunityCost(NamedTuple):
    """The cost of leaving the schedule, as one constraint's multiplier gives it."""

    constraint: str
    quantity: Quantity
    position: int
    """Of the generator, or for a flow of the branch."""
    scheduled: float
    """The quantity's value in the schedule."""
    cost_below: float
    """Of each MWh by which it ends below that. A negative cost is a gain."""
    cost_above: float
