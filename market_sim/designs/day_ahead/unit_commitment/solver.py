"""HiGHS on the day's program, in a thread of its own so that the caller can watch and stop it."""

import atexit
import math
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import NamedTuple

import numpy as np

from market_sim.arrays import Floats, Ints
from market_sim.clearing.linear_program import LinearProgram
from market_sim.clearing.solvers.highs import Highs, Interval, RefusedByHighsError
from market_sim.designs.day_ahead.unit_commitment.basis import AT_LOWER, AT_UPPER, BASIC
from market_sim.designs.day_ahead.unit_commitment.day import Day
from market_sim.designs.day_ahead.unit_commitment.symmetry import MergedProgram
from market_sim.errors import InputError, NoSolutionError, Problem
from market_sim.long_solves import SolveWatch

_SECONDS_TO_STOP = 1.0
_DEVEX = 1
# On RTS-GMLC this takes a quarter fewer steps than HiGHS's usual scaling.
_SCALE_BY_LARGEST = 4
_STEPS_TO_SET_UP = 100


class Solved(NamedTuple):
    x: Floats
    cost: float
    """The program's objective, with the bids' value and all penalties."""
    bound: float
    """No solution costs less."""


def _leave_behind(thread: threading.Thread, highs: Highs) -> None:
    """A solve that was told to stop may go on, and must not call an interpreter that is ending."""
    thread.join(_SECONDS_TO_STOP)
    if thread.is_alive():
        highs.silence()


class Solver:
    """It follows a program that gains rows, and starts each relaxation from the last basis."""

    def __init__(self, program: LinearProgram, watch: SolveWatch) -> None:
        self._program, self._watch, self._cost = program, watch, program.cost
        self._lower, self._upper = program.lower.copy(), program.upper.copy()
        self._relaxation = self._load((self._lower, self._upper))
        self._shifted_rows = np.zeros(0, int)
        self.work = 0.0
        """Of the relaxations so far: simplex steps times coefficients. Unlike time, it repeats."""
        self._size = program.matrix().nnz
        self.status = ""
        """HiGHS's words for how the last solve ended."""

    def _load(self, box: Interval) -> Highs:
        program = self._program
        highs = Highs(self._cost, program.matrix(), (program.row_lower, program.row_upper), box)
        highs.set_options(threads=1, simplex_scale_strategy=_SCALE_BY_LARGEST)
        return highs

    def set_cost(self, cost: Floats) -> None:
        """For all later solves, in place of the program's own."""
        self._cost = cost
        self._relaxation.set_cost(cost)

    def start_from(self, of_columns: Ints, of_rows: Ints) -> None:
        """A basis for the next relaxation."""
        self._relaxation.set_basis(of_columns, of_rows)
        # The default, steepest edge, would first work out a weight for every row.
        self._relaxation.set_options(simplex_dual_edge_weight_strategy=_DEVEX)

    def start_from_merged(self) -> None:
        """A basis for the first relaxation, from that with equal units merged, which is quicker."""
        merged = MergedProgram(self._program, np.zeros(0, int))
        solver = Solver(merged, self._watch)
        if solver.relaxed(merged.lower, merged.upper, math.inf):
            of_columns, of_rows = solver.basis()
            self.start_from(of_columns[merged.class_of_column], of_rows[merged.class_of_row])

    def basis(self) -> tuple[Ints, Ints]:
        """The last relaxation's status of each column, and of each row."""
        program, x, basic = self._program, self._relaxation.x, self._relaxation.basic()
        rows = program.matrix() @ x
        of_columns = np.where(self._upper - x < x - self._lower, AT_UPPER, AT_LOWER)
        of_rows = np.where(program.row_upper - rows < rows - program.row_lower, AT_UPPER, AT_LOWER)
        of_columns[basic[basic >= 0]] = of_rows[-1 - basic[basic < 0]] = BASIC
        return of_columns, of_rows

    def multipliers(self) -> Floats:
        """By row of the last relaxation: what raising its bound by one costs."""
        return -self._relaxation.solution().g_multipliers

    def shift_rows(self, shift: Floats) -> None:
        """For later relaxations: the program's rows, with both their limits moved by this."""
        program, rows = self._program, np.union1d(self._shifted_rows, np.flatnonzero(shift))
        limits = (program.row_lower + shift)[rows], (program.row_upper + shift)[rows]
        self._relaxation.set_row_bounds(rows, limits)
        self._shifted_rows = np.flatnonzero(shift)

    def relaxed(self, lower: Floats, upper: Floats, cutoff: float) -> Solved | None:
        """With no variable held to whole numbers. It gives up once the cost passes `cutoff`."""
        program, highs = self._program, self._relaxation
        if (first := highs.row_count) < len(program.row_lower):
            limits = program.row_lower[first:], program.row_upper[first:]
            matrix = program.matrix()
            highs.add_rows(matrix[first:], limits)
            self._size = matrix.nnz
        changed = np.flatnonzero((lower != self._lower) | (upper != self._upper))
        highs.set_bounds(changed, (lower[changed], upper[changed]))
        self._lower, self._upper = lower.copy(), upper.copy()
        highs.set_options(objective_bound=cutoff)
        self._run(highs, threading.Event())
        self.work += self._size * (highs.iterations + _STEPS_TO_SET_UP)
        if not highs.is_optimal or (cost := highs.cost) >= cutoff:
            return None
        # A fixed variable can come back a rounding off, and would look undecided for ever.
        return Solved(np.clip(highs.x, lower, upper), cost, cost)

    def whole(
        self,
        box: Interval,
        gap: float,
        gap_base: float,
        seconds: float,
        start: Floats | None,
        **limits: float,
    ) -> Solved | None:
        """Branch and bound, until the cost is within the share `gap` of `gap_base` of the least.

        It also ends once the watch shows `seconds` and it has any solution. `limits` are HiGHS's
        options for ending it sooner.
        """
        highs = self._load(box)
        highs.set_integers(np.flatnonzero(self._program.is_integer))
        # HiGHS's relative gap is a share of the objective, which holds the bids' value.
        highs.set_options(mip_rel_gap=0.0, mip_abs_gap=max(gap * gap_base, 1e-6), **limits)
        # It finds only commitments that shed load.
        highs.set_options(mip_heuristic_run_feasibility_jump=False)
        # This costs seconds, for a heuristic that does not pay. An older HiGHS lacks the option.
        with suppress(RefusedByHighsError):
            highs.set_options(mip_find_analytic_centre=False)
        if start is not None:
            highs.start_from(start)
            highs.set_options(time_limit=max(seconds - self._watch.seconds, 0.0))
        is_abandoned = threading.Event()

        def should_stop(cost: float, bound: float) -> bool:
            if math.isfinite(cost - bound):
                self._watch.detail = f"gap {(cost - bound) / gap_base:.2%}"
            return is_abandoned.is_set() or (math.isfinite(cost) and self._watch.seconds > seconds)

        highs.watch_branching(should_stop)
        self._run(highs, is_abandoned)
        highs.stop_watching()
        if not highs.has_solution:
            return None
        # Without an integer variable HiGHS solves a linear program, and gives no bound.
        bound = highs.bound if self._program.is_integer.any() else -math.inf
        return Solved(highs.x, highs.cost, bound)

    def _run(self, highs: Highs, is_abandoned: threading.Event) -> None:
        is_done = threading.Event()
        has_run: Future[bool] = Future()

        def solve() -> None:
            try:
                has_run.set_result(highs.run() or highs.run())
            except Exception as error:
                has_run.set_exception(error)
            finally:
                is_done.set()

        thread = threading.Thread(target=solve, name="HiGHS", daemon=True)
        thread.start()
        try:
            self._watch.wait_for(is_done)
        except BaseException:
            is_abandoned.set()
            atexit.register(_leave_behind, thread, highs)
            raise
        if not has_run.result():
            raise NoSolutionError(
                "HiGHS broke down on the day-ahead market; check for extreme costs or limits"
            )
        self.status = highs.status


@contextmanager
def refusals_as_input_errors(day: Day) -> Iterator[None]:
    try:
        yield
    except RefusedByHighsError as refusal:
        file = own.file if (own := day.settings.constraints) else None
        cause = f"the day-ahead market from round {day.first_round}: {refusal}"
        raise InputError(Problem(cause, file)) from None


def no_solution(day: Day, status: str) -> NoSolutionError:
    suspects = (
        "your own constraints" if day.settings.constraints else "angle limits, shunts or DC lines"
    )
    return NoSolutionError(
        f"the day-ahead market from round {day.first_round} has no solution, even with load"
        f" shed ({status}); check {suspects}"
    )
