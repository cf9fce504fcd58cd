"""Starting more units where that costs less than the load or reserve that a commitment lacks.

A shortage can cost far less than the gap and still set a round's price. So it is kept only once
every unit that is off in such a round has been tried.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from market_sim.arrays import Bools, Floats, Ints
from market_sim.clearing.linear_program import values_of
from market_sim.designs.day_ahead.unit_commitment.model import DayModel
from market_sim.designs.day_ahead.unit_commitment.solver import Solved
from market_sim.long_solves import SolveWatch
from market_sim.tolerances import SIMPLEX_ROUNDING_MW

Dispatch: TypeAlias = Callable[[Floats, Floats, float], Solved | None]
"""From lower bounds, upper bounds and a cutoff: the relaxation's optimum, if below the cutoff."""

_WHOLE = 1e-9
_LEAST_SAVING = 1e-4


def cure_shortages(model: DayModel, best: Solved, dispatch: Dispatch, watch: SolveWatch) -> Solved:
    """Add the unit that saves most, until nothing is short or no one unit saves anything."""
    program, on = model.program, model.units.on
    while best.cost - best.bound > _LEAST_SAVING:
        lower, upper = program.bounds_with_integers_at(best.x)
        can_start = _is_short(model, best.x)[:, None] & (upper[on] < program.upper[on])
        found = best
        for unit in np.flatnonzero(can_start.any(axis=0)).tolist():
            watch.detail = f"trying unit {unit + 1} against a shortage"
            watch.check()
            columns = on[:, unit][program.is_integer[on[:, unit]]]
            freed = upper.copy()
            freed[columns] = program.upper[columns]
            for column in on[can_start[:, unit], unit].tolist():
                started = lower.copy()
                started[column] = 1.0
                found = _cheapest_run(columns, started, freed, found, dispatch)
                freed[column] = 0.0
        if found is best:
            break
        best = found._replace(bound=best.bound)
    return best


def _is_short(model: DayModel, x: Floats) -> Bools:
    """By round: whether it is one of the day's own, and lacks load or reserve."""
    count = len(model.day.auctions)
    shed_mw = values_of(model.dropped_mw, x) * (model.fixed_mw > 0)
    lacking_mw = values_of(model.reserves.shortfall_mw, x).reshape(-1, count)
    is_short: Bools = shed_mw.sum(axis=1) + lacking_mw.sum(axis=0) > SIMPLEX_ROUNDING_MW
    is_short[model.day.own_rounds :] = False
    return is_short


def _cheapest_run(
    columns: Ints, lower: Floats, upper: Floats, best: Solved, dispatch: Dispatch
) -> Solved:
    """Branch and bound on the rounds in which one unit is on. It returns `best` or a cheaper."""
    branches = [(lower, upper)]
    while branches:
        lower, upper = branches.pop()
        if (found := dispatch(lower, upper, best.cost - _LEAST_SAVING)) is None:
            continue
        undecided = np.abs(found.x[columns] - found.x[columns].round())
        if undecided.max() <= _WHOLE:
            best = found
            continue
        raised, lowered, column = lower.copy(), upper.copy(), columns[undecided.argmax()]
        raised[column], lowered[column] = 1.0, 0.0
        branches += [(raised, upper), (lower, lowered)]
    return best
