"""What a day's commitment starts from, and what it decides.

In this folder a round is a step of the day-ahead market, which can hold several of real time's.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from market_sim.arrays import Bools, Floats, Ints
from market_sim.clearing.preparation.scheduling import Deliverable, deliverable
from market_sim.clearing.preparation.topology import energised_buses, trading_areas
from market_sim.designs.day_ahead.settings import DayAheadSettings
from market_sim.designs.day_ahead.unit_commitment.basis import Basis
from market_sim.designs.day_ahead.unit_commitment.status import UnitStatus
from market_sim.market.auction import Auction
from market_sim.market.contracts import Contract
from market_sim.market.offers import Offer
from market_sim.market.opportunity_costs import OpportunityCost
from market_sim.market.outcome import TradingAreas
from market_sim.market.own_limits import OwnLimit
from market_sim.market.reserves import ReserveAwards, ReserveNeed, ShortageCurves
from market_sim.market.rules import MarketRules
from market_sim.network.elements import Generators
from market_sim.network.network import Network

_LEAST_SHARE = 1e-7


class Schedule(NamedTuple):
    """A row for each round of the day."""

    share_on: Floats
    """0 or 1, unless the commitment is relaxed."""
    cycled: Floats
    """The share of a unit that starts in the same round in which as much of it stops."""
    startup_cost: Floats
    """The true cost of a cold start."""
    startup_factor: Floats
    """What is asked for a start, as a multiple of its true cost."""
    p_mw: Floats
    """By generator, stores included."""
    set_point_mw: Floats
    """The same before any is spilled."""
    next_mw: Floats
    """The set point in the round after, which may be in the look-ahead."""
    capacity_mw: Floats
    stops_from_mw: Floats
    """It may stop after that round from this much, or from its shut-down ramp if that is more."""
    load_mw: Floats
    responsive_mw: Floats
    shed_mw: Floats
    surplus_mw: Floats
    """All that is spilled, of generators and of negative loads."""
    overload_mw: Floats
    dc_line_mw: Floats
    price: Floats
    price_is_unique: Bools
    lmp: Floats
    """The prices that support the dispatch. They differ from `price` under extended pricing."""
    reserve_lmp: Floats
    """The same by product."""
    contracts: list[tuple[Contract, ...]]
    contract_share: list[dict[str, float]]
    """By name."""
    curtailed_contracts: list[set[str]]
    """Those that the market chose to cut, and not merely a forecast of what their parties have."""
    areas: list[TradingAreas | None]
    reserve_need_mw: Floats
    """By product."""
    reserve: list[ReserveAwards]
    shortage: list[ShortageCurves]
    opportunity_costs: list[list[OpportunityCost]]
    opening_stores: list[OpportunityCost]
    """Each store's level before the first round, and what its energy is worth then."""
    gap: float
    """How far the commitment may lie above the best, as a share of the cost of supply."""
    lost_opportunity_cost: Floats
    """By generator, for the whole day."""
    basis: Basis | None
    """For the next day's relaxation to start from."""
    own_limits: Sequence[tuple[OwnLimit, ...]] = ()
    """The user's constraints on one round alone, which real time holds too."""

    @property
    def is_on(self) -> Bools:
        return self.share_on > 0


def whole_shares(share: Floats) -> Floats:
    """Without a solver's rounding near 0 and 1."""
    return np.where(np.abs(share - share.round()) < _LEAST_SHARE, share.round() + 0.0, share)


def whole_rounds(hours: float, round_hours: float) -> int:
    return math.ceil(hours / round_hours - 1e-9)


def least_rounds(generators: Generators, round_hours: float) -> Ints:
    """Each generator's minimum up time, and each one's minimum down time."""
    hours = np.array([generators.min_up_hours, generators.min_down_hours])
    rounds: Ints = np.ceil(hours / round_hours - 1e-9).astype(int)
    return rounds


@dataclass(frozen=True, eq=False)
class Day:
    first_round: int
    auctions: Sequence[Auction]
    """Those of the day's own rounds, and then those that it only looks ahead to."""
    own_rounds: int
    reserves: Sequence[ReserveNeed]
    startup_cost: Floats
    """By round and generator: the true cost of a cold start."""
    status: UnitStatus
    must_run: Bools
    settings: DayAheadSettings
    rules: MarketRules
    round_hours: float
    rounds_per_step: int = 1
    """How many of the run's rounds each of its own stands for."""
    has_branches: bool = True
    """False in a zonal market, whose network has none of the real ones."""
    lowered_shortage: Mapping[int, ShortageCurves] = field(default_factory=dict)
    """For those rounds that would shed load at the reserves' own shortage prices."""
    basis: Basis | None = None
    """The day before's."""
    is_reported: bool = True
    """False in a counterfactual market, which needs no lost opportunity costs."""

    @property
    def is_relaxed(self) -> bool:
        return self.settings.commitment == "relaxed"

    @property
    def network(self) -> Network:
        """For what no event changes."""
        return self.auctions[0].network

    @property
    def unit_count(self) -> int:
        """The generators before the stores."""
        return len(self.network.generators) - len(self.settings.storage)

    @cached_property
    def _ranges_mw(self) -> Floats:
        """By round: every generator's lowest output on offer, and its highest."""
        return np.array(
            [
                np.transpose([(o.p_min_mw, o.p_max_mw) if o.online else (0, 0) for o in a.offers])
                for a in self.auctions
            ],
            float,
        ).reshape(len(self.auctions), 2, -1)

    @cached_property
    def area(self) -> Ints:
        """By round and bus: its trading area, or −1 where no generator on offer can reach it."""
        return np.array(
            [
                trading_areas(auction.network, energised_buses(auction, lowest, highest))
                for auction, (lowest, highest) in zip(self.auctions, self._ranges_mw, strict=True)
            ]
        )

    @cached_property
    def is_supplied(self) -> Bools:
        return self.area >= 0

    @cached_property
    def contracts(self) -> list[Deliverable]:
        """By round."""
        return list(map(deliverable, self.auctions, self.area, self._ranges_mw[:, 1]))

    def offer(self, unit: int, t: int) -> Offer:
        return self.auctions[t].offers[unit]

    @cached_property
    def is_available(self) -> Bools:
        """By round and unit."""
        is_online = np.array([[offer.online for offer in a.offers] for a in self.auctions], bool)
        is_reached = self.is_supplied[:, self.network.generators.bus]
        is_available: Bools = (is_online & is_reached)[:, : self.unit_count]
        return is_available

    @cached_property
    def offered_mw(self) -> Floats:
        """The lowest and the highest output by round and unit, both 0 where it is unavailable."""
        return np.where(
            self.is_available, self._ranges_mw.swapaxes(0, 1)[..., : self.unit_count], 0
        )

    @cached_property
    def startup_factor(self) -> Floats:
        """By round and generator, as offered."""
        return np.array([[offer.startup_factor for offer in a.offers] for a in self.auctions])

    @cached_property
    def least_rounds(self) -> Ints:
        """Each unit's minimum up time, and each one's minimum down time."""
        return least_rounds(self.network.generators, self.round_hours)[:, : self.unit_count]

    @cached_property
    def reserve_need_mw(self) -> Floats:
        """By product and round."""
        load_mw = (
            np.array([a.on_forecast_load().fixed_mw for a in self.auctions]) * self.is_supplied
        )
        rounds = range(self.first_round, self.first_round + len(load_mw) * self.rounds_per_step)
        needs_mw = [
            np.maximum(load_mw @ need.load_shares, 0.0)
            + np.reshape([need.mw.at(round) for round in rounds], (len(load_mw), -1)).mean(axis=1)
            for need in self.reserves
        ]
        return np.reshape(needs_mw, (len(needs_mw), len(load_mw)))

    @cached_property
    def shortage(self) -> list[ShortageCurves]:
        """By round."""
        own = ShortageCurves.of(self.reserves)
        return [self.lowered_shortage.get(t, own) for t in range(len(self.auctions))]

    def duty_to_run(self, unit: int) -> list[bool]:
        """By round: whether it must be on, which leaves the commitment nothing to decide."""
        is_always_on, status = self._is_always_on(unit), self.status
        down = self.least_rounds[1, unit]
        rounds_off = 0.0 if status.is_on[unit] else status.rounds_so[unit]
        duties = []
        for t, auction in enumerate(self.auctions):
            is_wanted = is_always_on or unit in auction.self_scheduled
            is_free_to = self.is_available[t, unit] and (not rounds_off or rounds_off >= down)
            duties.append(bool(is_wanted and is_free_to))
            is_off = not is_free_to and (rounds_off or not self.is_available[t, unit])
            rounds_off = rounds_off + 1 if is_off else 0.0
        return duties

    def _is_always_on(self, unit: int) -> bool:
        """Being on costs it nothing, or it only regulates voltage, or it must run."""
        generators = self.network.generators
        offers = [auction.offers[unit] for auction in self.auctions]
        is_free = not (generators.startup_cost[unit] or generators.shutdown_cost[unit]) and all(
            offer.p_min_mw <= 0 <= offer.p_max_mw and offer.cost.cost(0.0) <= 0 for offer in offers
        )
        is_condenser = generators.p_min_mw[unit] == generators.p_max_mw[unit] == 0
        return bool(is_free or is_condenser or self.must_run[unit])
