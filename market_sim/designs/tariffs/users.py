"""A cleared round as the tariff sees it: who uses the network, and what flows on it."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from market_sim.arrays import Bools, Floats, Ints, Objects
from market_sim.market.auction import Auction
from market_sim.market.outcome import Outcome
from market_sim.network.network import Network
from market_sim.network.ptdf import Ptdf, ptdf_of
from market_sim.settlement.positions import NOBODY, POOL, Positions

LOADS, GENERATORS = 0, 1
SIDES = (LOADS, GENERATORS)
SIDE_NAMES = np.array(["load", "generator"], object)

# Less than this is the solver's rounding: such a user is absent, and such a branch idle.
NEGLIGIBLE_MW = 1e-4
# So small that a trial user changes no rate, even among thousands.
TRIAL_MW = 1e-15
# A pool below this part of its side's MW bears, per MW, what a pool of this size would.
SMALL_POOL = 0.1

_COLUMNS = ("account", "bus", "side", "mw", "mvar", "contract")


class Use(NamedTuple):
    """By user: Σ weight × flow over the branches."""

    absolute: Floats
    """Of F⁺ + F⁻."""
    counter_flow: Floats
    """Of F⁻ alone."""

    def charged(self, counter_flow_weight: float) -> Floats:
        """Of F⁺ + w F⁻."""
        return self.absolute - (1 - counter_flow_weight) * self.counter_flow


@dataclass(frozen=True, eq=False)
class Users:
    """A row for each position. One with negative MW has changed sides.

    Pool rows come first, then each contract's rows together.
    """

    auction: Auction
    outcome: Outcome
    from_end: bool
    ignore_taps: bool

    account: Ints
    bus: Ints
    side: Ints
    mw: Floats
    mvar: Floats
    contract: Ints

    round: int = 0

    @classmethod
    def of(
        cls,
        auction: Auction,
        outcome: Outcome,
        positions: Positions,
        *,
        from_end: bool = False,
        ignore_taps: bool = False,
        round: int = 0,
    ) -> "Users":
        mw, mvar, side = positions.p_mw, positions.q_mvar, positions.is_seller
        is_reversed = mw < -NEGLIGIBLE_MW
        if is_reversed.any():
            mvar, side = np.where(is_reversed, -mvar, mvar), side ^ is_reversed
        mw = np.abs(mw)
        mw[mw <= NEGLIGIBLE_MW] = 0.0
        rows = positions.account, positions.bus, side.astype(np.intp), mw, mvar, positions.contract
        return cls(auction, outcome, from_end, ignore_taps, *rows, round)

    @property
    def network(self) -> Network:
        return self.auction.network

    @property
    def ptdf(self) -> Ptdf:
        return ptdf_of(self.network, ignore_taps=self.ignore_taps)

    @property
    def bus_id(self) -> Objects:
        """The network's own id of each user's bus. `bus` is its position."""
        return self.network.buses.id[self.bus]

    @property
    def zone(self) -> Objects:
        return self.network.buses.zone[self.bus]

    @property
    def is_generator(self) -> Bools:
        return np.asarray(self.side == GENERATORS)

    @property
    def injection_mw(self) -> Floats:
        return np.where(self.is_generator, self.mw, -self.mw)

    def flow_mw(self) -> Floats:
        return self.metered(self.outcome.p_from_mw, self.outcome.p_to_mw)

    def flow_mvar(self) -> Floats:
        return self.metered(self.outcome.q_from_mvar, self.outcome.q_to_mvar)

    def metered(self, at_from: Floats, at_to: Floats) -> Floats:
        """Each branch's flow towards its to bus, given what enters it at each end."""
        return at_from if self.from_end else (at_from - at_to) / 2

    def by_side(self, values: Floats) -> Floats:
        return np.bincount(self.side, values, len(SIDES)).astype(np.float64, copy=False)

    def by_side_and_bus(self, values: Floats) -> Floats:
        count = len(self.network.buses)
        sums = np.bincount(self.side * count + self.bus, values, len(SIDES) * count)
        return sums.astype(np.float64, copy=False).reshape(len(SIDES), count)

    def take(self, rows: Ints) -> "Users":
        return replace(self, **{name: getattr(self, name)[rows] for name in _COLUMNS})

    def with_trials(self, seller_buses: Ints, buyer_buses: Ints, *, in_pool: bool) -> "Users":
        """Add a tiny seller and buyer for each pair of buses. Their account is NOBODY."""
        count = 2 * len(seller_buses)
        contracts = len(self.auction.contracts) + np.arange(count) // 2
        added = {
            "account": np.full(count, NOBODY),
            "bus": np.column_stack([seller_buses, buyer_buses]).ravel().astype(np.intp),
            "side": np.tile([GENERATORS, LOADS], count // 2),
            "mw": np.full(count, TRIAL_MW),
            "mvar": np.zeros(count),
            "contract": np.full(count, POOL) if in_pool else contracts,
        }
        order = -1 if in_pool else 1
        columns: dict[str, Any] = {
            k: np.concatenate([getattr(self, k), new][::order]) for k, new in added.items()
        }
        return replace(self, **columns)
