"""Reserve in the day's program: capacity that units hold back, within what they can ramp."""

import numpy as np

from market_sim.arrays import Bools, Floats, Ints
from market_sim.clearing.linear_program import ABSENT, LinearProgram, Term, values_of
from market_sim.designs.day_ahead.unit_commitment.day import Day
from market_sim.designs.day_ahead.unit_commitment.units import Units


class Reserves:
    """Arrays run over products, rounds and then units. Each MW serves one product only."""

    def __init__(
        self, program: LinearProgram, day: Day, units: Units, wanted: Bools | bool = True
    ) -> None:
        """`wanted` can leave out some products and rounds."""
        self._program, self._day, self._units = program, day, units
        self._room_mw = units.ceiling_mw - units.floor_mw
        self._can_give = (units.floor_mw >= 0) & (self._room_mw > 0)
        need_mw = day.reserve_need_mw
        is_eligible = np.array(
            [product.is_eligible[: day.unit_count] for product in day.reserves], bool
        ).reshape(len(need_mw), 1, day.unit_count)
        is_needed = (need_mw > 0) & wanted
        prices = [[o.reserve_price for o in a.offers[: day.unit_count]] for a in day.auctions]
        self.asked: Floats = day.round_hours * np.array(prices)
        """By round and unit: $ for a MW."""
        self.held_mw = program.variables(
            is_needed[..., None] & is_eligible & self._can_give, cost=self.asked
        )
        step_mw, price = np.transpose(day.shortage, (1, 3, 2, 0))
        self.shortfall_mw = program.variables(
            is_needed & (step_mw > 0), upper=step_mw, cost=day.round_hours * price
        )
        """By step of the shortage curve, and then by product and round."""
        self.rows = program.constrain(is_needed, [(1, self.shortfall_mw)], lower=need_mw)
        program.add_to(self.rows[..., None], [(1, self.held_mw)])
        for direction in ("up", "down"):
            self._add_response_limits(direction)

    def of_direction(self, direction: str, within_minutes: float = np.inf) -> list[Ints]:
        return [
            columns
            for product, columns in zip(self._day.reserves, self.held_mw, strict=True)
            if product.direction == direction and product.response_minutes <= within_minutes
        ]

    def _add_response_limits(self, direction: str) -> None:
        """All that is due within some time must fit the ramp over that time."""
        day = self._day
        up, down = day.network.generators.ramps_mw_per_hour[:, : day.unit_count]
        ramp_mw_per_hour = up if direction == "up" else down
        for minutes in sorted(
            {p.response_minutes for p in day.reserves if p.direction == direction}
        ):
            due, reach_mw = self.of_direction(direction, minutes), ramp_mw_per_hour * minutes / 60
            can_bind = np.any([columns != ABSENT for columns in due], axis=0)
            terms: list[Term] = [*((1, columns) for columns in due), (-reach_mw, self._units.on)]
            self._program.constrain(can_bind & (reach_mw < self._room_mw), terms, upper=0)

    def awards_mw(self, x: Floats) -> Floats:
        """Where more is free than is needed, every unit's part is cut in proportion."""
        held_mw = np.maximum(values_of(self.held_mw, x), 0.0)
        total_mw = np.maximum(held_mw.sum(axis=2), 1e-9)
        awards: Floats = held_mw * np.minimum(self._day.reserve_need_mw / total_mw, 1.0)[..., None]
        return awards
