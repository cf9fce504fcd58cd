"""The state of the world in one round, before anyone trades."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from market_sim.arrays import Floats
from market_sim.market.offer_arrays import Offers
from market_sim.market.offers import Offer
from market_sim.market.own_limits import OwnLimit
from market_sim.network.network import Network


@dataclass(frozen=True, eq=False)
class Conditions:
    """A round's network, load and true offers. Each strategy sees only the parts that are its own.

    Examples:
        A rule that pays 5 $ for each MWh of wind has truthful offers allow for that:

        >>> def conditions(self, conditions):
        ...     is_wind = conditions.network.generators.fuel == "wind"
        ...     return conditions.with_charges(on_output=-5.0 * is_wind)
    """

    round: int
    hour: float
    """Hour of the day at the round's start, from 0 up to 24."""
    network: Network
    """With outages and deratings."""
    load_mw: Floats
    """What customers want, by bus."""
    load_mvar: Floats
    truthful: Offers
    """By generator: what is available, at true cost including carbon."""
    stored_mwh: Mapping[int, float] = field(default_factory=dict)
    """By generator: what each store holds now."""
    output_charge: Floats | float = 0.0
    """By generator, $/MWh: what `with_charges` has added to `truthful`."""
    load_charge: Floats | None = None
    """By bus, $/MWh: what true bids allow for besides the price."""
    own_limits: tuple[OwnLimit, ...] = ()
    """The user's linear constraints on this round."""
    rates_ahead: Callable[[Sequence[int], Sequence[int]], Floats] | None = None
    """From rounds and buses to the posted $/MWh by round, side (load, generator) and bus."""
    unsubsidised: Mapping[int, Offer] = field(default_factory=dict)
    """By generator: the true offer before a subsidy reshaped it."""
    carbon_price: float = 0.0
    """Per tonne."""

    def __post_init__(self) -> None:
        # A plug-in may give any sequence.
        if type(self.truthful) is not Offers:
            object.__setattr__(self, "truthful", Offers(self.truthful))

    @cached_property
    def total_load_mw(self) -> float:
        return float(self.load_mw.sum())

    @property
    def charges_per_mwh(self) -> Floats:
        """By generator: the part of its true price that is carbon or another charge."""
        return self.carbon_price * self.network.generators.emissions_t_per_mwh + self.output_charge

    def with_charges(
        self, on_output: Floats | float = 0.0, on_load: Floats | float = 0.0
    ) -> "Conditions":
        """With charges per MWh, by generator and by bus, that true offers and bids allow for.

        A subsidy is negative. The payments themselves are a payment rule's.
        """
        by_generator = on_output + np.zeros(len(self.truthful))
        by_bus = on_load + np.zeros(len(self.load_mw))
        if not (np.isfinite(by_generator).all() and np.isfinite(by_bus).all()):
            raise ValueError("a charge is NaN or infinite")
        return replace(
            self,
            truthful=self.truthful.with_charges(by_generator),
            output_charge=self.output_charge + by_generator,
            load_charge=by_bus if self.load_charge is None else self.load_charge + by_bus,
        )
