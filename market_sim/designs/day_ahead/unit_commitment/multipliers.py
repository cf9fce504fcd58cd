"""The multipliers of the constraints that link a day's rounds, as real time's opportunity costs.

Real time sees one round. With each such constraint replaced by its multiplier, the schedule still
meets that round's conditions of optimality, at the day-ahead prices.
"""

from collections.abc import Iterator

import numpy as np

from market_sim.arrays import Floats, Ints
from market_sim.clearing.linear_program import ABSENT, values_of
from market_sim.designs.day_ahead.unit_commitment.model import DayModel
from market_sim.designs.day_ahead.unit_commitment.pricing import PricedDay
from market_sim.market.opportunity_costs import RAMPS, OpportunityCost, Quantity

# A solver leaves up to this much on a constraint that does not bind.
_TRACE_PRICE = 1e-6

_Found = Iterator[tuple[int, OpportunityCost]]


def opportunity_costs(model: DayModel, priced: PricedDay) -> list[list[OpportunityCost]]:
    """By round of the day."""
    by_round: list[list[OpportunityCost]] = [[] for _ in range(model.day.own_rounds)]
    for find in (_of_ramps, _of_stored_energy, _of_own_constraints):
        for t, cost in find(model, priced):
            if 0 <= t < len(by_round):
                by_round[t].append(cost)
    return by_round


def _of_ramps(model: DayModel, priced: PricedDay) -> _Found:
    """A ramp that binds in the next round makes it dear to be further from that round's output."""
    p_mw = values_of(model.units.p_mw, priced.x)
    for direction, windows in model.units.ramp_rows.items():
        price = np.abs(sum(values_of(rows[1:], priced.multipliers) for rows in windows))
        for t, unit in np.argwhere(price > _TRACE_PRICE).tolist():
            own = float(price[t, unit])
            sides = (own, 0.0) if direction == "up" else (0.0, own)
            yield t, OpportunityCost(RAMPS[direction], "p_mw", unit, p_mw[t, unit], *sides)


def opening_stores(model: DayModel, priced: PricedDay) -> list[OpportunityCost]:
    return [cost for t, cost in _of_stored_energy(model, priced) if t < 0]


def _of_stored_energy(model: DayModel, priced: PricedDay) -> _Found:
    """The opening levels come under round −1."""
    least, most = priced.stored_worth
    level_mwh = np.vstack([model.day.status.stored_mwh, priced.x[model.stores.level_mwh]])
    for t, row in np.ndindex(level_mwh.shape):
        level, below, above = (float(a[t, row]) for a in (level_mwh, most, 0.0 - least))
        unit = model.day.unit_count + row
        yield t - 1, OpportunityCost("stored_energy", "level_mwh", unit, level, below, above)


def _of_own_constraints(model: DayModel, priced: PricedDay) -> _Found:
    """Each costs its multiplier times its coefficient, for every quantity that real time sets."""
    if not model.own_terms:
        return
    hours, first_store = model.day.round_hours, model.day.unit_count
    places: dict[int, tuple[int, Quantity, int]] = {}
    quantities: list[tuple[Quantity, Ints, int]] = [
        ("p_mw", model.units.p_mw, 0),
        ("charge_mw", model.stores.charge_mw, first_store),
        ("discharge_mw", model.stores.discharge_mw, first_store),
        ("level_mwh", model.stores.level_mwh, first_store),
        ("flow_mw", model.own_flow_mw, 0),
    ]
    for quantity, columns, first in quantities:
        for t, element in np.argwhere(columns != ABSENT).tolist():
            places[int(columns[t, element])] = t, quantity, first + element
    for name, row, columns, coefficients in model.own_terms:
        multiplier = 1 / hours if row == ABSENT else -priced.multipliers[row]
        prices: Floats = multiplier * coefficients
        for column, price in zip(columns.tolist(), prices.tolist(), strict=True):
            if column in places and abs(price) > _TRACE_PRICE:
                t, quantity, position = places[column]
                price *= hours if quantity == "level_mwh" else 1.0
                yield t, OpportunityCost(name, quantity, position, priced.x[column], -price, price)
