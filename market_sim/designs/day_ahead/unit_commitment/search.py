"""Finding a commitment that keeps every branch limit and lies within the gap of the best.

The relaxation, in which a unit can be partly on, gives a bound and leaves only a few units
undecided. A dive rounds those one at a time. On a large system that is much faster than HiGHS's
own search for a first good solution. Branch and bound runs only if a gap is left to close: first
on the units that the dive has tried, as in Danna, Rothberg and Le Pape's RINS, and then on all.
With `day_ahead.alternative`, the search goes on to another commitment that is as good.
"""

import math
from typing import NamedTuple

import numpy as np

from market_sim.arrays import Bools, Floats, Ints
from market_sim.designs.day_ahead.unit_commitment.gap import (
    relative_gap,
    running_costs,
    supply_cost,
)
from market_sim.designs.day_ahead.unit_commitment.model import DayModel
from market_sim.designs.day_ahead.unit_commitment.ramps import LARGEST_MW
from market_sim.designs.day_ahead.unit_commitment.shortages import cure_shortages
from market_sim.designs.day_ahead.unit_commitment.solver import (
    Solved,
    Solver,
    no_solution,
    refusals_as_input_errors,
)
from market_sim.long_solves import SolveWatch
from market_sim.seeds import stream
from market_sim.tolerances import SIMPLEX_ROUNDING_MW

_USUAL_GAP = 1e-4
_WHOLE = 1e-9
_SAME_SHARE = 1e-6
_NEARLY_ON = 0.8
_CHEAP_STEP_SHARE = 1e-3
# Rounding down looks cheaper than it is, since other units then come partly on.
_DOWN_STEP_WEIGHT = 2.0
# If it decides nothing, it counts as at least this share of a cheap step.
_PASSING_ON_SHARE = 0.5
_GAP_SHARE_NEARBY = 0.25
_MOST_NODES_NEARBY = 20
_ROUNDING_GAP = 1e-9
# In multiples of the gap reached: how far an alternative's search misjudges each unit's cost.
_SHAKES = (6.0, 1.5)
_HARDEST_SHAKE = 0.25
# An alternative is as good if it keeps `mip_gap`, and this multiple of the gap reached.
_WIDEST_ALTERNATIVE = 2.0
_MOST_INTEGERS_TO_BRANCH = 500
_MOST_NODES_FOR_BETTER = 200
# In `Solver.work`, about a minute. A dive that ends the search then rounds the rest up at once.
_MOST_WORK = 5e10
# HiGHS would spend most of its time on what the dive and `_improve` have done.
_AFTER_RINS = {"mip_heuristic_run_root_reduced_cost": False, "mip_allow_restart": False}
# Whole units move flows a little from where the relaxation has them.
_NEAR_LIMIT_SHARE = 0.05


class _Step(NamedTuple):
    """The bounds after one unit is rounded."""

    lower: Floats
    upper: Floats
    weight: float


def _steps_for(column: int, x: Floats, lower: Floats, upper: Floats) -> list[_Step]:
    """Rounding one variable up and down, the nearer way first."""
    raised, lowered = lower.copy(), upper.copy()
    raised[column], lowered[column] = math.ceil(x[column]), math.floor(x[column])
    steps = [_Step(raised, upper, 1.0), _Step(lower, lowered, 1.0)]
    return steps if x[column] % 1 >= 0.5 else steps[::-1]


def _solver_for(model: DayModel, watch: SolveWatch) -> Solver:
    if (name := model.day.settings.solver) == "highs":
        return Solver(model.program, watch)
    from market_sim.designs.day_ahead.unit_commitment.outside_solver import OutsideSolver

    return OutsideSolver(model.program, watch, name)


class Search:
    def __init__(self, model: DayModel, watch: SolveWatch) -> None:
        self._model, self._program, self._watch = model, model.program, watch
        with refusals_as_input_errors(model.day):
            self._solver = _solver_for(model, watch)
        settings = model.day.settings
        self._gap = _USUAL_GAP if settings.mip_gap is None else settings.mip_gap
        self._keeps_first = settings.keeps_first_commitment(len(model.day.network.buses))
        self._seconds = model.day.settings.time_limit_seconds or math.inf
        self._best: Solved | None = None
        self._bound = -math.inf
        self._is_moved = np.zeros(model.day.unit_count, bool)
        """By unit: whether any step that a dive tried has changed its share."""

    def run(self) -> Solved:
        best = self._cured(self._within_gap())
        if self._model.day.settings.alternative and relative_gap(self._model, best) > _ROUNDING_GAP:
            return self._better_than(best) or self._alternative_to(best)
        return best

    def _cured(self, found: Solved) -> Solved:
        return cure_shortages(self._model, found, self._dispatch, self._watch)

    def _within_gap(self) -> Solved:
        """A program that lacks some limits is a relaxation, so its bound holds for the whole."""
        self._solver.start_from_merged()
        relaxed = self._dispatch(self._program.lower, self._program.upper)
        if relaxed is None:
            raise no_solution(self._model.day, self._solver.status)
        self._bound = relaxed.cost
        # An outside solver gets the whole problem.
        self._best = self._dive(relaxed) if self._model.day.settings.solver == "highs" else None
        if not self._is_finished():
            self._close_gap(relaxed)
        if self._best is None:
            raise no_solution(self._model.day, self._solver.status)
        return self._best._replace(bound=self._bound)

    def _close_gap(self, relaxed: Solved) -> None:
        self._model.network.add_limits_within(relaxed.x, _NEAR_LIMIT_SHARE)
        self._improve(relaxed)
        self._branch_on_all(supply_cost(self._model, relaxed.x))

    def _branch_on_all(self, gap_base: float) -> None:
        """It runs again after a broken limit, or if supply costs less than `gap_base` assumed."""
        box = self._program.lower, self._program.upper
        while not self._is_finished():
            start = self._best and self._best.x
            if start is not None:
                gap_base = min(gap_base, supply_cost(self._model, start))
            enough = self._bound + self._gap * gap_base
            found = self._solver.whole(
                box,
                self._gap,
                gap_base,
                self._seconds,
                start,
                objective_target=enough,
                **_AFTER_RINS,
            )
            if found is None:
                break
            self._bound = max(self._bound, found.bound)
            if not self._consider(found) and (
                self._best is None or supply_cost(self._model, self._best.x) >= gap_base
            ):
                break

    def _better_than(self, best: Solved) -> Solved | None:
        """The first alternative of a small day: what a short branch and bound finds, if cheaper.

        Other dives would share the first one's bias, which only a better commitment can show.
        """
        model, program = self._model, self._program
        free = np.count_nonzero(program.is_integer & (program.lower < program.upper))
        if model.day.settings.alternative > 1 or free > _MOST_INTEGERS_TO_BRANCH:
            return None
        box, gap_base = (program.lower, program.upper), supply_cost(model, best.x)
        self._best = best
        while found := self._solver.whole(
            box, 0.0, gap_base, self._seconds, self._best.x, mip_max_nodes=_MOST_NODES_FOR_BETTER
        ):
            if not self._consider(found):
                break
        if best.cost - self._best.cost <= _ROUNDING_GAP * gap_base:
            return None
        return self._cured(self._best._replace(bound=best.bound))

    def _alternative_to(self, best: Solved) -> Solved:
        """Dive again with each unit's cost shaken, and judge what that finds at the true costs.

        If it is not as good as `best`, a gentler shake is tried, and then improved until it is.
        """
        model, program, day = self._model, self._program, self._model.day
        reached = relative_gap(model, best)
        self._gap = min(max(self._gap, reached), _WIDEST_ALTERNATIVE * reached)
        rng = np.random.default_rng(stream(day.settings.alternative, "commitment", day.first_round))
        for strength in _SHAKES:
            shares = rng.uniform(-1, 1, day.unit_count) * min(strength * reached, _HARDEST_SHAKE)
            self._solver.work = 0.0
            self._best = self._shaken_dive(shares)
            if self._is_finished():
                break
        if not self._is_finished() and (relaxed := self._dispatch(program.lower, program.upper)):
            self._close_gap(relaxed)
        if self._best is None:
            return best
        found = self._cured(self._best._replace(bound=self._bound))
        return found if relative_gap(model, found) <= self._gap + _ROUNDING_GAP else best

    def _shaken_dive(self, shares: Floats) -> Solved | None:
        """Each unit seems dearer to run by its share of its cost at full output."""
        model, program, day = self._model, self._program, self._model.day
        highest_mw = np.minimum(day.offered_mw[1], LARGEST_MW)
        shaken = program.cost.copy()
        shaken[model.units.on] += shares * running_costs(
            model, highest_mw, day.is_available.astype(float)
        )
        self._solver.set_cost(shaken)
        relaxed = self._dispatch(program.lower, program.upper)
        found = relaxed and self._dive(relaxed)
        self._solver.set_cost(program.cost)
        return found and self._dispatch(*program.bounds_with_integers_at(found.x))

    def _is_fractional(self, x: Floats) -> Bools:
        is_fractional: Bools = self._program.is_integer & (np.abs(x - x.round()) > _WHOLE)
        return is_fractional

    def _unused_slack(self, solution: Solved) -> Ints:
        """A sliver of shortage costs less than the gap, but would set a whole round's price."""
        slack = self._model.slack_columns()
        unused: Ints = slack[solution.x[slack] <= SIMPLEX_ROUNDING_MW]
        return unused

    def _improve(self, relaxed: Solved) -> None:
        """Branch and bound on only those units that the dive's steps, taken or not, have moved."""
        if (best := self._best) is None:
            return
        program, on = self._program, self._model.units.on
        kept = on[program.is_integer[on] & ~self._is_moved]
        lower, upper = program.lower.copy(), program.upper.copy()
        lower[kept] = upper[kept] = best.x[kept].round()
        upper[self._unused_slack(best)] = 0.0
        gap_base = min(supply_cost(self._model, found.x) for found in (relaxed, best))
        found = self._solver.whole(
            (lower, upper),
            _GAP_SHARE_NEARBY * self._gap,
            gap_base,
            self._seconds,
            best.x,
            objective_target=self._bound + self._gap * gap_base,
            mip_max_nodes=_MOST_NODES_NEARBY,
        )
        if found:
            self._consider(found)

    def _dive(self, relaxed: Solved) -> Solved | None:
        """Round one unit at a time, the cheaper way, and then any other integer variable."""
        lower, upper, now = self._program.lower, self._program.upper.copy(), relaxed
        barred = self._unused_slack(relaxed)
        upper[barred] = 0.0
        cheap = _CHEAP_STEP_SHARE * supply_cost(self._model, relaxed.x)
        while (is_open := self._is_fractional(now.x)).any():
            undecided = is_open[self._model.units.on].any(axis=0).sum()
            self._watch.detail = f"{undecided} units undecided"
            self._watch.check()
            if undecided:
                steps, is_nearly_on = self._steps_for_a_unit(now.x, lower, upper)
            else:
                steps, is_nearly_on = _steps_for(int(is_open.argmax()), now.x, lower, upper), False
            if taken := self._cheaper(steps, now, math.inf if is_nearly_on else cheap):
                (lower, upper, _), now = taken
            elif len(barred):
                upper[barred] = self._program.upper[barred]
                barred = barred[:0]
            else:
                return None
        return now

    def _steps_for_a_unit(
        self, x: Floats, lower: Floats, upper: Floats
    ) -> tuple[list[_Step], bool]:
        """For the unit with the most capacity partly on. Also whether it is nearly on."""
        on, size_mw = self._model.units.on, np.abs(self._model.units.ceiling_mw) + 1
        share, is_open, is_whole = x[on], self._is_fractional(x)[on], self._program.is_integer[on]
        t, unit = np.unravel_index(np.where(is_open, share * size_mw, 0).argmax(), on.shape)
        is_own = is_open & (np.arange(on.shape[1]) == unit)
        raised, lowered = lower.copy(), upper.copy()
        raised[on[is_own & (share >= share[t, unit] - _SAME_SHARE)]] = 1.0
        is_lowered = is_own & (share <= share[t, unit] + _SAME_SHARE)
        # Idle units of its size stay off too, or each in turn would take its place.
        is_alike = (share <= _WHOLE) & (size_mw == size_mw[:, [unit]]) & is_whole
        lowered[on[is_lowered | (is_alike & is_lowered.any(axis=1, keepdims=True))]] = 0.0
        steps = [_Step(raised, upper, 1.0), _Step(lower, lowered, _DOWN_STEP_WEIGHT)]
        has_spent = self._keeps_first and self._solver.work > _MOST_WORK
        if has_spent or self._watch.seconds > self._seconds:
            raised[on[is_open]] = 1.0
        elif share[t, unit] < 0.5:
            steps.reverse()
        return steps, bool(share[t, unit] > _NEARLY_ON)

    def _cheaper(
        self, steps: list[_Step], now: Solved, cheap: float
    ) -> tuple[_Step, Solved] | None:
        """If the first step adds no more than `cheap` to the cost, the second is not tried.

        That does not hold for a step down that only passes the fraction on. A long run of those
        would bar every small unit, and end with a large one.
        """
        taken, rise, on = None, math.inf, self._model.units.on
        open_count = self._is_fractional(now.x).sum()
        for step in steps:
            if found := self._dispatch(step.lower, step.upper, now.cost + rise / step.weight):
                is_moved = (np.abs(found.x - now.x) > _SAME_SHARE) & self._program.is_integer
                self._is_moved |= is_moved[on].any(axis=0)
                taken, rise = (step, found), step.weight * (found.cost - now.cost)
                is_down = step.weight == _DOWN_STEP_WEIGHT
                if is_down and self._is_fractional(found.x).sum() >= open_count:
                    rise = max(rise, _PASSING_ON_SHARE * cheap)
                elif rise <= cheap:
                    break
        return taken

    def _is_finished(self) -> bool:
        if self._best is None:
            return False
        gap = relative_gap(self._model, self._best._replace(bound=self._bound))
        is_over = self._keeps_first or self._watch.seconds > self._seconds
        return gap <= self._gap + _ROUNDING_GAP or is_over

    def _consider(self, found: Solved) -> bool:
        """Keep its commitment if that is the best so far. Returns whether it broke a limit."""
        program, solution = self._program, found
        if breaks_limits := self._model.network.add_broken_limits(found.x):
            self._model.network.add_limits_within(found.x, _NEAR_LIMIT_SHARE)
            if (repaired := self._dispatch(*program.bounds_with_integers_at(found.x))) is None:
                return True
            solution = repaired
        if self._best is None or solution.cost < self._best.cost:
            self._best = solution
        return breaks_limits

    def _dispatch(self, lower: Floats, upper: Floats, cutoff: float = math.inf) -> Solved | None:
        """The linear program's optimum under all branch limits, if it is below `cutoff`."""
        while (found := self._solver.relaxed(lower, upper, cutoff)) is not None:
            if not self._model.network.add_broken_limits(found.x):
                break
        return found
