"""What a strategy is told. It sees public data and its owner's own, never a rival's cost."""

from collections.abc import Mapping
from typing import NamedTuple

from market_sim.arrays import Floats
from market_sim.market.offers import Bid, Offer
from market_sim.market.policy import Policy
from market_sim.network.elements import BusId


class MarketInfo(NamedTuple):
    """What everyone knows before the first round."""

    rounds: int
    round_hours: float
    policy: Policy
    value_of_lost_load: float
    bus_positions: Mapping[BusId, int]
    """Where each bus stands in a bulletin's arrays."""


class Bulletin(NamedTuple):
    """The public outcome of a round. Its arrays are read-only; a missing price is NaN."""

    round: int
    hour: float
    status: str
    price_p: Floats
    """Marginal price by bus."""
    price_q: Floats
    settled_price: Floats
    """By bus, after the policy's cap and averaging."""
    load_mw: Floats
    loading: Floats
    """By branch, as a share of its rating."""
    bus_positions: Mapping[BusId, int]

    def price_at(self, bus: BusId) -> float:
        """The settled price per MWh at a bus."""
        return float(self.settled_price[self.bus_positions[bus]])


class Unit(NamedTuple):
    """One of a GENCO's generators in one round."""

    number: int
    """Counted from 1, as in the scenario."""
    bus: BusId
    truthful: Offer
    """All that is available, at true cost including carbon."""


class Load(NamedTuple):
    """One of a DISCO's buses in one round."""

    bus: BusId
    truthful: Bid
    """What its customers want, at what it is worth to them."""


class GencoView(NamedTuple):
    round: int
    hour: float
    units: tuple[Unit, ...]
    last: Bulletin | None
    """The latest round that has been played."""


class DiscoView(NamedTuple):
    round: int
    hour: float
    loads: tuple[Load, ...]
    last: Bulletin | None


class Statement(NamedTuple):
    """An agent's own result of a round that cleared."""

    round: int
    hour: float
    profit: float
    p_mw: tuple[float, ...]
    """Output of each unit, or demand served at each load."""
    q_mvar: tuple[float, ...]
    bulletin: Bulletin


class ContractView(NamedTuple):
    """What a trader goes by when a broker asks for its quotes."""

    round: int
    """The first in which the contracts would hold."""
    kind: str
    expected_price: float
    """The mean of its own pool price in recent rounds."""
    price_deviation: float
    exposure_mw: float
    """Its recent output or load: the least for physical contracts, else the mean."""
    contracted_mw: float
    risk_aversion: float
    hedge_limit: float


class Quote(NamedTuple):
    """MW that a trader would contract, and the worst price it accepts, net at its own buses."""

    mw: float
    price: float
