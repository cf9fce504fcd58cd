"""A round's reserves as the variables, rows and bounds of its program.

With r a unit's reserve in one direction, and "due" the products that are due within some time:

    response limit:  Σ due r ≤ what it can ramp in that time
    output limit:    p ± Σ due r stays within its reach in that time
"""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from market_sim.arrays import Bools, Floats
from market_sim.market.auction import Auction
from market_sim.market.offer_arrays import Offers
from market_sim.market.production_cost import OfferTable
from market_sim.market.reserves import ReserveAwards, ReserveRound
from market_sim.network.elements import Generators

RESERVES = "reserves"
"""With a `ReserveLayout`: the part of a program that clears reserve."""
_SIGNS = {"up": 1.0, "down": -1.0}
_NO_ROOM_MW = 1e-6


class UnitRows(NamedTuple):
    """One row for each of some units, over the sum of some products."""

    direction: str
    minutes: float
    products: tuple[int, ...]
    units: tuple[int, ...]


class ReserveLayout(NamedTuple):
    """What stays the same in all rounds of a run, and so decides the program."""

    units: tuple[tuple[int, ...], ...]
    """By product: those that may give it."""
    step_count: int
    response_limits: tuple[UnitRows, ...]
    output_limits: tuple[UnitRows, ...]


def _where(is_true: Bools) -> tuple[int, ...]:
    return tuple(np.flatnonzero(is_true).tolist())


class ReserveLimits:
    """Arrays run over products and generators. A limit that another one implies is left open."""

    def __init__(self, reserves: ReserveRound, offers: OfferTable, generators: Generators) -> None:
        self._reserves, self._offers = reserves, offers
        products = reserves.products
        self._direction = np.array([product.direction for product in products])
        self._minutes = np.array([product.response_minutes for product in products])
        self._ramp_mw_per_minute = dict(zip(_SIGNS, generators.ramps_mw_per_hour / 60, strict=True))
        self._capacity_mw = generators.p_max_mw
        is_plant = (generators.p_min_mw >= 0) & (generators.p_max_mw > 0)
        self._is_eligible = np.array([product.is_eligible for product in products]) & is_plant

    @cached_property
    def layout(self) -> ReserveLayout:
        responses, outputs = [], []
        for direction in _SIGNS:
            is_own = self._direction == direction
            for minutes in sorted(set(self._minutes[is_own].tolist())):
                is_due = is_own & (self._minutes <= minutes)
                # A single product's limit is its variable's bound.
                is_shared = self._is_eligible[is_due].sum(axis=0) > 1
                is_slow = self._ramp_mw_per_minute[direction] * minutes < self._capacity_mw
                units = _where(is_shared & is_slow)
                responses.append(UnitRows(direction, minutes, _where(is_due), units))
        for direction, minutes in self._reserves.reach_mw:
            is_due = (self._direction == direction) & (self._minutes <= minutes)
            units = _where(self._is_eligible[is_due].any(axis=0))
            outputs.append(UnitRows(direction, minutes, _where(is_due), units))
        return ReserveLayout(
            tuple(map(_where, self._is_eligible)),
            self._reserves.shortage.price.shape[1],
            tuple(rows for rows in responses if rows.units),
            tuple(rows for rows in outputs if rows.units),
        )

    def _ramp_mw(self, direction: str, minutes: float) -> Floats:
        ramp_mw: Floats = self._ramp_mw_per_minute[direction] * minutes * self._reserves.ramp_share
        return ramp_mw

    def _room_mw(self, direction: str, minutes: float) -> Floats:
        """By generator: the most reserve, due within that time, that its range leaves room for."""
        reach_mw = self._reserves.reach_mw
        window = min(m for d, m in reach_mw if d == direction and m >= minutes)
        far_end_mw = self._offers.p_min_mw if direction == "up" else self._offers.p_max_mw
        can_give = self._offers.online & (self._offers.p_min_mw >= 0)
        room_mw = _SIGNS[direction] * (reach_mw[direction, window] - far_end_mw)
        return np.where(can_give, room_mw, 0.0)

    @cached_property
    def most_mw(self) -> Floats:
        """The upper bound of each unit's reserve."""
        most_mw = np.zeros(self._is_eligible.shape)
        for row in np.flatnonzero(self._reserves.need_mw > 0):
            room_mw = self._room_mw(self._direction[row], self._minutes[row])
            response_mw = self._ramp_mw(self._direction[row], self._minutes[row])
            can_give = self._is_eligible[row] & (room_mw > _NO_ROOM_MW)
            most_mw[row, can_give] = np.where(response_mw < room_mw, response_mw, np.inf)[can_give]
        return most_mw

    def response_mw(self, rows: UnitRows) -> Floats:
        """By row: the bound of a response limit."""
        response_mw = self._ramp_mw(rows.direction, rows.minutes)
        is_shared = (self.most_mw[list(rows.products)] > 0).sum(axis=0) > 1
        can_bind = is_shared & (response_mw < self._room_mw(rows.direction, rows.minutes))
        return np.where(can_bind, response_mw, np.inf)[list(rows.units)]

    @cached_property
    def output_mw(self) -> dict[UnitRows, Floats]:
        """By generator: the bound of each output limit, on ± its output plus its reserve."""
        bounds_mw = {}
        tightest: dict[str, Floats] = {}
        for rows in sorted(self.layout.output_limits, key=lambda rows: -rows.minutes):
            own_mw = _SIGNS[rows.direction] * self._reserves.reach_mw[rows.direction, rows.minutes]
            longer_mw = tightest.get(rows.direction, np.inf)
            can_bind = (self.most_mw[list(rows.products)] > 0).any(axis=0) & (own_mw < longer_mw)
            bounds_mw[rows] = np.where(can_bind, own_mw, np.inf)
            tightest[rows.direction] = np.minimum(longer_mw, bounds_mw[rows])
        return bounds_mw

    def is_held_by_a_row(self, direction: str) -> Bools:
        """By generator: whether an output limit already keeps it within that end of its range."""
        offers, is_held = self._offers, np.zeros(len(self._capacity_mw), bool)
        end_mw = offers.p_max_mw if direction == "up" else -offers.p_min_mw
        for rows, bound_mw in self.output_mw.items():
            if rows.direction == direction:
                is_held |= (bound_mw <= end_mw) & (bound_mw < np.inf)
        return is_held

    @property
    def can_give_downward(self) -> Bools:
        can_give: Bools = (self.most_mw[self._direction == "down"] > 0).any(axis=0)
        return can_give


def beside_awards(auction: Auction, awards: ReserveAwards, p_mw: Floats) -> Auction:
    """An auction of energy alone, in which each unit keeps room for the reserve that it holds.

    `p_mw` is the dispatch that came with the awards, and stays within the ranges.
    """
    reserves = auction.reserves
    assert reserves is not None
    limits_mw = {
        "up": np.array([offer.p_max_mw for offer in auction.offers]),
        "down": -np.array([offer.p_min_mw for offer in auction.offers]),
    }
    for (direction, minutes), reach_mw in reserves.reach_mw.items():
        is_due = [
            p.direction == direction and p.response_minutes <= minutes for p in reserves.products
        ]
        sign, due_mw = _SIGNS[direction], awards.mw[is_due].sum(axis=0)
        left_mw = np.maximum(sign * reach_mw - due_mw, sign * p_mw)
        limits_mw[direction] = np.minimum(limits_mw[direction], np.where(due_mw, left_mw, np.inf))
    ranges_mw = zip((-limits_mw["down"]).tolist(), limits_mw["up"].tolist(), strict=True)
    offers = Offers(
        offer._replace(p_min_mw=low, p_max_mw=high)
        for offer, (low, high) in zip(auction.offers, ranges_mw, strict=True)
    )
    return replace(auction, offers=offers, reserves=None)
