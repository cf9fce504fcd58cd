"""A cleared round as the tariff sees it: who uses the network, and what flows on it."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, cast

import numpy as np

from market_sim.arrays import Bools, Floats, Ints, Objects
from market_sim.market.auction import Auction
from market_sim.market.outcome import Outcome
from market_sim.network.network import Network
from market_sim.network.ptdf import Ptdf, ptdf_of
from market_sim.settlement.positions import NOBODY, POOL, Positions
from market_sim.stacks import at_each, sums_by
from market_sim.tolerances import NEGLIGIBLE_MW

LOADS, GENERATORS = 0, 1
SIDES = (LOADS, GENERATORS)
SIDE_NAMES = np.array(["load", "generator"], object)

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

    Pool rows come first, then each contract's rows together. In a stack of rounds, which only a
    method that `bills_stacks` is shown, `mw`, `mvar` and perhaps `side` have an axis by round.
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

    @classmethod
    def none(cls, network: Network) -> "Users":
        """Without rows, and of no round: so it has no flows."""
        rows, mw, outcome = np.zeros(0, np.intp), np.zeros(0), cast(Outcome, None)
        return cls(Auction.at_cost(network), outcome, False, False, rows, rows, rows, mw, mw, rows)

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

    def directions(self, reactive: bool) -> Floats:
        """By branch: how far its flow runs towards its to bus (first row), and the other way."""
        flow_mw = self.flow_mw()
        size = np.hypot(flow_mw, self.flow_mvar()) if reactive else np.abs(flow_mw)
        along = flow_mw / np.where(size > NEGLIGIBLE_MW, size, np.inf)
        return np.maximum([along, -along], 0.0)

    def metered(self, at_from: Floats, at_to: Floats) -> Floats:
        """Each branch's flow towards its to bus, given what enters it at each end."""
        return at_from if self.from_end else (at_from - at_to) / 2

    def by_side(self, values: Floats) -> Floats:
        return sums_by(self.side, values, len(SIDES))

    def at_side(self, by_side: Floats) -> Floats:
        """By user: the value for its side."""
        return at_each(by_side, self.side)

    def by_side_and_bus(self, values: Floats) -> Floats:
        count = len(self.network.buses)
        sums = sums_by(self.side * count + self.bus, values, len(SIDES) * count)
        return sums.reshape(*values.shape[:-1], len(SIDES), count)

    def at_side_and_bus(self, rows: Floats) -> Floats:
        """As `by_side_and_bus`, for an array with a row for each user."""
        sums = np.zeros((len(SIDES), len(self.network.buses), rows.shape[1]))
        np.add.at(sums, (self.side, self.bus), rows)
        return sums

    def take(self, rows: Ints) -> "Users":
        return replace(self, **{name: getattr(self, name)[rows] for name in _COLUMNS})

    def with_rows(
        self, bus: Ints, side: Ints, mw: Floats, contract: Ints, mvar: Floats | None = None
    ) -> "Users":
        """Other users in the same round, whose account is NOBODY."""
        account, mvar = np.full(len(mw), NOBODY), np.zeros(len(mw)) if mvar is None else mvar
        terms = self.auction, self.outcome, self.from_end, self.ignore_taps
        return Users(*terms, account, bus, side, mw, mvar, contract, self.round)

    def at_places(self, mw: Floats, mvar: Floats | None = None) -> "Users":
        """One pool user for each side and bus. The arguments are by side and bus."""
        side, bus = np.divmod(np.arange(mw.size), mw.shape[1])
        flat_mvar = None if mvar is None else mvar.ravel()
        return self.with_rows(bus, side, mw.ravel(), np.full(mw.size, POOL), flat_mvar)

    def followed_by(self, others: "Users") -> "Users":
        columns: dict[str, Any] = {
            name: np.concatenate([getattr(self, name), getattr(others, name)]) for name in _COLUMNS
        }
        return replace(self, **columns)
