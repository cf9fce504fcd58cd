"""Everything that the ISO clears in one round."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from market_sim.arrays import Floats
from market_sim.market.contracts import Contract
from market_sim.market.earlier_stage import EarlierStage
from market_sim.market.offer_arrays import Offers
from market_sim.market.offers import Bid, Offer, truthful_offers
from market_sim.market.own_limits import OwnLimit
from market_sim.market.reserves import ReserveRound
from market_sim.network.network import Network


class Party(NamedTuple):
    """What an agent that can be named in a contract owns, as positions in the network."""

    generators: tuple[int, ...] = ()
    buses: tuple[int, ...] = ()


class CostAudit(NamedTuple):
    """By generator: what the ISO checks a claim to be made whole against."""

    asked: Offers
    """As submitted, before any offer cap."""
    truthful: Offers
    unsubsidised: Mapping[int, Offer] = MappingProxyType({})
    """The true offers of supported plants, before their support."""


@dataclass(frozen=True, eq=False)
class Auction:
    network: Network
    """With this round's outages and ratings."""
    offers: Offers
    """One for each generator, in the network's order."""
    fixed_mw: Floats
    """Demand that does not respond to price, by bus."""
    fixed_mvar: Floats
    responsive: Mapping[int, Bid] = field(default_factory=dict)
    """Bids with a responsive part, by bus position. Their fixed part is in `fixed_mw`."""
    contracts: tuple[Contract, ...] = ()
    parties: Mapping[str, Party] = field(default_factory=dict)
    """Every agent that a contract may name; empty if none can."""
    differences: tuple[Contract, ...] = ()
    """Contracts for difference. They are settled with the round, but play no part in clearing."""
    carbon_per_mwh: Floats | None = None
    """By generator: the part of its offered price that is carbon, which MVAr do not emit."""
    self_scheduled: frozenset[int] = frozenset()
    """Generators whose owners have them produce at any price."""
    audit: CostAudit | None = None
    unbid_load: Floats | None = None
    """Ahead of real time: the forecast's MW and MVAr, by bus, that the bids leave out."""
    earlier: EarlierStage | None = None
    reserves: ReserveRound | None = None
    own_limits: tuple[OwnLimit, ...] = ()
    """The user's linear constraints on this round."""

    def __post_init__(self) -> None:
        # A plug-in may give any sequence.
        if type(self.offers) is not Offers:
            object.__setattr__(self, "offers", Offers(self.offers))

    def on_forecast_load(self) -> "Auction":
        """With the fixed load that is expected, whatever was bid."""
        if self.unbid_load is None:
            return self
        mw, mvar = self.unbid_load + np.array([self.fixed_mw, self.fixed_mvar])
        return replace(self, fixed_mw=mw, fixed_mvar=mvar, unbid_load=None)

    @classmethod
    def at_cost(cls, network: Network) -> "Auction":
        """The plain OPF: the network's own loads and costs."""
        buses = network.buses
        return cls(
            network,
            Offers(truthful_offers(network)),
            buses.load_mw * buses.in_service,
            buses.load_mvar * buses.in_service,
        )
