"""A day's commitment as a Pyomo model with named parts."""

from collections.abc import Sequence
from contextlib import closing
from typing import Any

import numpy as np

from market_sim.arrays import Ints
from market_sim.clearing.linear_program import ABSENT
from market_sim.clearing.pyomo_models.from_linear import linear_model
from market_sim.designs.day_ahead.unit_commitment.commitment import searched
from market_sim.designs.day_ahead.unit_commitment.day import Day
from market_sim.long_solves import SolveWatch


def day_model(day: Day) -> Any:
    """The model at the commitment found. It gets the branch limits that the search did not need."""
    with closing(SolveWatch(f"the commitment from round {day.first_round}")) as watch:
        model, found = searched(day, watch)
    program, x = model.program, found.x
    model.network.add_all_ratings()
    generators, stores = range(1, day.unit_count + 1), list(day.settings.storage)
    buses, dc_lines = day.network.buses.id.tolist(), range(1, len(day.network.dc_lines) + 1)
    columns = {
        name: _by_index(getattr(part, name), elements)
        for part, elements, names in (
            (model.units, generators, ("p_mw", "on", "start", "stop", "surplus_mw")),
            (model.stores, stores, ("charge_mw", "discharge_mw", "level_mwh")),
            (model.network, buses, ("injection_mw",)),
            (model, buses, ("dropped_mw", "responsive_mw")),
            (model, dc_lines, ("dc_line_mw",)),
        )
        for name in names
    }
    rows = {
        "balance_p": _by_index(model.balances, buses),
        "mine": model.own_rows,
    }
    for direction, windows in model.units.ramp_rows.items():
        for rank, window in enumerate(windows):
            rows[f"ramp_{direction}" + f"_{rank + 1}" * bool(rank)] = _by_index(window, generators)
    return linear_model(program, (program.lower, program.upper), program.cost, x, columns, rows)[0]


def _by_index(numbers: Ints, elements: Sequence[Any]) -> dict[Any, int]:
    """From an array by round and element to its numbers by (element, round)."""
    places = np.argwhere(numbers.T != ABSENT).tolist()
    return {(elements[element], t): int(numbers[t, element]) for element, t in places}
