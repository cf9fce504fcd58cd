"""What a day's commitment starts from, and what it decides."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from market_sim.arrays import Bools, Floats
from market_sim.market.auction import Auction
from market_sim.market.day_ahead import DayAheadSettings
from market_sim.market.offers import Offer
from market_sim.market.rules import MarketRules
from market_sim.network.network import Network


class Standing(NamedTuple):
    """How the last round left the units and stores."""

    is_on: Bools
    rounds_so: Floats
    """How long each has been on, or off."""
    p_mw: Floats
    """Missing before the first round."""
    level_mwh: Floats
    """By store."""


class Schedule(NamedTuple):
    """A row for each round of the day."""

    is_on: Bools
    p_mw: Floats
    """By generator, stores included."""
    load_mw: Floats
    shed_mw: Floats
    price: Floats
    contract_mw: list[Floats]
    reserve_shortfall_mw: Floats


@dataclass(frozen=True, eq=False)
class Day:
    first_round: int
    auctions: Sequence[Auction]
    standing: Standing
    must_run: Bools
    settings: DayAheadSettings
    rules: MarketRules
    round_hours: float

    @property
    def network(self) -> Network:
        """For what no event changes."""
        return self.auctions[0].network

    @property
    def unit_count(self) -> int:
        """The generators before the stores."""
        return len(self.network.generators) - len(self.settings.storage)

    @cached_property
    def is_supplied(self) -> Bools:
        """By round and bus: whether any generator on offer can reach it."""
        rows = []
        for auction in self.auctions:
            network, area = auction.network, auction.network.trading_area
            offered = [offer.online and offer.p_max_mw > 0 for offer in auction.offers]
            sources = network.generators.bus[np.array(offered, bool)]
            rows.append(np.isin(area, area[sources]) & network.buses.in_service)
        return np.array(rows)

    def offer(self, unit: int, t: int) -> Offer:
        return self.auctions[t].offers[unit]

    def is_available(self, unit: int, t: int) -> bool:
        bus = self.network.generators.bus[unit]
        return self.offer(unit, t).online and bool(self.is_supplied[t, bus])

    def is_always_on(self, unit: int) -> bool:
        """Being on costs it nothing, or it only regulates voltage, or it must run."""
        generators = self.network.generators
        offers = [auction.offers[unit] for auction in self.auctions]
        is_free = not (generators.startup_cost[unit] or generators.shutdown_cost[unit]) and all(
            offer.p_min_mw <= 0 and offer.cost.cost(0.0) <= 0 for offer in offers
        )
        return bool(is_free or generators.p_max_mw[unit] <= 0 or self.must_run[unit])

    def rounds_of(self, hours: float) -> int:
        return math.ceil(hours / self.round_hours - 1e-9)
