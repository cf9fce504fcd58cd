"""The MW that a rate on capacity is paid on."""

from typing import NamedTuple

import numpy as np

from market_sim.arrays import Floats, Ints
from market_sim.components.design import MarketDesign
from market_sim.designs.tariffs.users import GENERATORS, SIDES, Users


class Bookings(NamedTuple):
    """A row for each account at each place. A place is side × the number of buses + bus."""

    account: Ints
    place: Ints
    mw: Floats

    @classmethod
    def installed(cls, market: MarketDesign) -> "Bookings":
        """Each generator's and store's largest output, as the network gives it."""
        generators, terms = market.network.generators, market.terms
        has_capacity = np.isfinite(generators.p_max_mw) & (generators.p_max_mw > 0)
        is_booked = has_capacity & market.network.generator_is_live & ~terms.is_virtual
        units = terms.units[is_booked[terms.units]]
        place = GENERATORS * len(market.network.buses) + generators.bus[units]
        rows = cls(terms.owners.of_generator[units], place, generators.p_max_mw[units])
        return rows._merged(np.add)

    def raised_to(self, users: Users) -> "Bookings":
        """With at least what each account has at each place in this round."""
        place = users.side * len(users.network.buses) + users.bus
        return self.at_least(Bookings(users.account, place, users.mw)._merged(np.add))

    def at_least(self, other: "Bookings") -> "Bookings":
        both = Bookings._make(map(np.concatenate, zip(self, other, strict=True)))
        return both._merged(np.maximum)

    def by_side_and_bus(self, bus_count: int) -> Floats:
        sums = np.bincount(self.place, self.mw, len(SIDES) * bus_count)
        return sums.astype(np.float64).reshape(len(SIDES), bus_count)

    def _merged(self, combine: np.ufunc) -> "Bookings":
        span = int(self.place.max(initial=0)) + 1
        keys, row = np.unique(self.account * span + self.place, return_inverse=True)
        mw = np.zeros(len(keys))
        combine.at(mw, row, self.mw)
        return Bookings(keys // span, keys % span, mw)
