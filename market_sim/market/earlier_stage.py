"""What an earlier stage of the market hands to the clearing of a later one."""

from collections.abc import Mapping
from typing import NamedTuple

from market_sim.arrays import Floats
from market_sim.network.curves import Curve


class EarlierStage(NamedTuple):
    """Where several dispatches or prices are equally right, those nearest to these are taken."""

    price: Floats
    """By bus."""
    p_mw: Floats
    """By generator."""
    spilled_mw: Floats
    """By generator, on top of `p_mw`."""
    fixed_mw: Floats
    """Fixed demand that it served, by bus."""
    responsive_mw: Floats
    is_relieved: bool
    """Whether it shed load or spilled output."""
    contract_share: Mapping[str, float]
    """By name: the share left of each contract that it curtailed. No more is scheduled later."""
    opportunity_costs: Mapping[int, Curve]
    """By generator: what its output costs in later rounds, on top of its offer."""
    flow_prices: Mapping[int, float]
    """By branch: the same for each MW that enters at its from end."""
    ramp_limited: frozenset[tuple[str, int]]
    """The limits, as (`p_min` or `p_max`, generator), that a ramp sets, for notes to name."""
