"""What a strategy is told. It sees public data and its owner's own, never a rival's cost."""

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

from market_sim.agents.unpacking import unpacks_to
from market_sim.arrays import Floats
from market_sim.market.offers import Bid, Offer
from market_sim.market.policy import Policy
from market_sim.market.store_offers import StoreOffer
from market_sim.network.elements import BusId


@unpacks_to(6)
class MarketInfo(NamedTuple):
    """What everyone knows before the first round."""

    rounds: int
    round_hours: float
    policy: Policy
    value_of_lost_load: float
    bus_positions: Mapping[BusId, int]
    """Where each bus stands in a bulletin's arrays."""
    rounds_per_gate: int = 1
    """How many rounds are offered for at once: a day's under a day-ahead market."""
    first_stage: str = "real_time"
    """The stage for which the traders are asked first."""


@unpacks_to(9)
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
    stage_prices: Mapping[str, Floats] = MappingProxyType({})
    """Each stage's marginal price by bus, under its name, such as `day_ahead`."""

    def price_at(self, bus: BusId, stage: str | None = None) -> float:
        """The settled price per MWh at a bus, or else one stage's marginal price there."""
        prices = self.settled_price if stage is None else self.stage_prices[stage]
        return float(prices[self.bus_positions[bus]])


class Unit(NamedTuple):
    """One of a GENCO's generators in one round."""

    number: int
    """Counted from 1, as in the scenario."""
    bus: BusId
    truthful: Offer
    """All that is available, at true cost including carbon and posted rates."""


class StoreUnit(NamedTuple):
    """A store among a GENCO's units, or the one unit of a store that trades for itself."""

    number: int
    bus: BusId
    truthful: StoreOffer
    """What it would offer if it took prices as given."""
    level_mwh: float
    """What it holds now. Under a day-ahead market, that is at the gate."""


class Load(NamedTuple):
    """One of a DISCO's buses in one round."""

    bus: BusId
    truthful: Bid
    """What its customers want, at what it is worth to them."""


@unpacks_to(4)
class GencoView(NamedTuple):
    """What a GENCO knows when it makes its offers.

    Attributes:
        round: The round that the offers are for, from 0.
        hour: The hour of the day at that round's start.
        units: Its generators. Each has a `number`, a `bus` and its `truthful` offer.
        last: The bulletin of the latest round that has been played, if any.
        stage: The stage that asks, such as `day_ahead` or `real_time`.
        load_forecast_mw: The whole system's load in that round, as far as it is known.
        day_ahead_prices: In `offer_again`, the first stage's price at each unit.
        positions_mw: In `offer_again`, what each unit has traded so far.

    Examples:
        >>> def offer(self, view):
        ...     is_tight = view.last is not None and view.last.price_at(view.units[0].bus) > 40
        ...     return [unit.truthful.withheld(0.1 if is_tight else 0.0) for unit in view.units]
    """

    round: int
    hour: float
    units: tuple[Unit | StoreUnit, ...]
    last: Bulletin | None
    stage: str = "real_time"
    load_forecast_mw: float = math.nan
    day_ahead_prices: tuple[float, ...] = ()
    positions_mw: tuple[float, ...] = ()


@unpacks_to(4)
class DiscoView(NamedTuple):
    """What a DISCO knows when it shifts its load and makes its bids.

    Attributes:
        round: The round that the bids are for, from 0.
        hour: The hour of the day at that round's start.
        loads: Its loads. Each has a `bus` and its `truthful` bid.
        last: The bulletin of the latest round that has been played, if any.
        stage: The stage that asks, such as `day_ahead` or `real_time`.
        load_forecast_mw: The whole system's load in that round, as far as it is known.
        day_ahead_prices: In `bid_again`, the first stage's price at each load.
        positions_mw: In `bid_again`, what each load has traded so far.
        tariff_ahead: In `shift`, under a posted tariff: what a MWh pays in each round of the next
            24 hours (rows, from this round on) at each load. It is high in a peak round.

    Examples:
        >>> def bid(self, view):
        ...     return [load.truthful._replace(responsive_mw=0.0) for load in view.loads]
    """

    round: int
    hour: float
    loads: tuple[Load, ...]
    last: Bulletin | None
    stage: str = "real_time"
    load_forecast_mw: float = math.nan
    day_ahead_prices: tuple[float, ...] = ()
    positions_mw: tuple[float, ...] = ()
    tariff_ahead: Floats | None = None


@unpacks_to(6)
class Statement(NamedTuple):
    """An agent's own result of a round that cleared.

    Attributes:
        round: The round, from 0.
        hour: The hour of the day at its start.
        profit: The agent's profit in it, $.
        p_mw: Output of each unit, or demand served at each load.
        q_mvar: The same for reactive power.
        bulletin: The round's public outcome.
        charges: What it paid besides energy, by the ledger's item, such as `transmission_charge`.
            A credit is negative.

    Examples:
        >>> def learn(self, statement):
        ...     self.record("sold_mw", sum(statement.p_mw))
    """

    round: int
    hour: float
    profit: float
    p_mw: tuple[float, ...]
    q_mvar: tuple[float, ...]
    bulletin: Bulletin
    charges: Mapping[str, float] = MappingProxyType({})


class ContractView(NamedTuple):
    """What a trader goes by when a broker asks for its quotes.

    Attributes:
        round: The first in which the contracts would hold.
        kind: `physical` or `difference`.
        expected_price: The mean of its own pool price in recent rounds, $/MWh.
        price_deviation: The standard deviation of that price.
        exposure_mw: Its recent output or load: the least for physical contracts, else the mean.
        contracted_mw: What it already has under contract.
        risk_aversion: As in the scenario.
        hedge_limit: As in the scenario.

    Examples:
        >>> def quote(self, view):
        ...     return [market_sim.Quote(view.exposure_mw / 2, view.expected_price)]
    """

    round: int
    kind: str
    expected_price: float
    price_deviation: float
    exposure_mw: float
    contracted_mw: float
    risk_aversion: float
    hedge_limit: float


class Quote(NamedTuple):
    """One step of what a trader tells a broker.

    Attributes:
        mw: What it would contract.
        price: The worst price that it accepts, net at its own buses, $/MWh.

    Examples:
        >>> market_sim.Quote(mw=20, price=31.5)
        Quote(mw=20, price=31.5)
    """

    mw: float
    price: float
