"""Stores in the day's program. Arrays run over rounds and stores."""

import numpy as np

from market_sim.arrays import Floats, Ints
from market_sim.clearing.linear_program import LinearProgram, Term, shifted
from market_sim.designs.day_ahead.unit_commitment.day import Day
from market_sim.market.offers import Offer
from market_sim.market.store_offers import StoreOffer
from market_sim.tolerances import SIMPLEX_ROUNDING_MW

# Of equally cheap schedules, this takes the one in which stores do least.
_CYCLING_PRICE = 1e-5


class Stores:
    def __init__(self, program: LinearProgram, day: Day) -> None:
        self._program, hours = program, day.round_hours

        def each(key: str) -> Floats:
            return np.array([getattr(store, key) for store in day.settings.storage.values()])

        self.bus = day.network.generators.bus[day.unit_count :]
        self._power_mw = each("power_mw") * day.is_supplied[:, self.bus]
        self._every = every = np.ones(self._power_mw.shape, bool)
        first_row = len(program.row_lower)
        self.charge_mw = program.variables(every, 0, self._power_mw, hours * _CYCLING_PRICE)
        self.discharge_mw = program.variables(every, 0, self._power_mw)
        for row, store in enumerate(day.settings.storage.values()):
            for t in range(len(every) * store.has_offers):
                self._add_offer(day.offer(day.unit_count + row, t), (t, row), hours)
        carried_mwh = np.zeros(every.shape)
        carried_mwh[0] = day.status.stored_mwh
        self.level_mwh = program.variables(every, 0, each("energy_mwh"))
        change = [
            (1, self.level_mwh),
            (-1, shifted(self.level_mwh, 1)),
            (-hours * each("charge_efficiency"), self.charge_mw),
            (hours / each("discharge_efficiency"), self.discharge_mw),
        ]
        changes = program.constrain(every, change, carried_mwh, carried_mwh)
        least_mwh = np.minimum(each("initial_share") * each("energy_mwh"), carried_mwh[0])
        kept = program.constrain(least_mwh > 0, [(-1, self.level_mwh[-1])], upper=-least_mwh)
        self.carrying_rows: Ints = np.vstack([changes, kept])
        """Those that carry on the opening level, and then each round's. A multiplier is the worth
        of that energy."""
        self.rows: Ints = np.arange(first_row, len(program.row_lower))

    def _add_offer(self, offer: Offer, place: tuple[int, int], hours: float) -> None:
        """Charging and discharging are each the sum of the offer's blocks on that side of 0."""
        program = self._program
        charging, discharging = StoreOffer(*offer).blocks() if offer.online else ([], [])
        for total, blocks, sign in (
            (self.charge_mw[place], charging, -1),
            (self.discharge_mw[place], discharging, 1),
        ):
            mw, price = np.reshape(blocks, (-1, 2)).T
            program.upper[total] = min(program.upper[total], mw.sum())
            if price.any():
                parts = program.variables(mw > 0, 0, mw, sign * hours * price)
                program.constrain([True], [(1, parts), (-1, total)], 0, 0)

    @property
    def output(self) -> list[Term]:
        return [(1, self.discharge_mw), (-1, self.charge_mw)]

    def charge_while_discharging(self, x: Floats) -> bool:
        return bool(
            (np.minimum(x[self.charge_mw], x[self.discharge_mw]) > SIMPLEX_ROUNDING_MW).any()
        )

    def keep_to_one_direction(self, x: Floats) -> bool:
        """Where `x` charges while discharging, bar the smaller of the two. Returns if it does."""
        charge_mw, discharge_mw = x[self.charge_mw], x[self.discharge_mw]
        does_both = np.minimum(charge_mw, discharge_mw) > SIMPLEX_ROUNDING_MW
        smaller = np.where(charge_mw < discharge_mw, self.charge_mw, self.discharge_mw)
        self._program.fix(smaller[does_both], 0.0)
        return bool(does_both.any())

    def forbid_charging_while_discharging(self) -> None:
        """Needed only where prices are negative, so that wasting energy pays."""
        program, every, power_mw = self._program, self._every, self._power_mw
        is_charging = program.variables(every, upper=1, is_integer=True)
        program.constrain(every, [(1, self.charge_mw), (-power_mw, is_charging)], upper=0)
        program.constrain(every, [(1, self.discharge_mw), (power_mw, is_charging)], upper=power_mw)
