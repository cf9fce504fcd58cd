"""Linear and mixed-integer programs, by HiGHS. No other module calls it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array

from market_sim.arrays import Floats, Ints
from market_sim.errors import MarketSimError

Interval = tuple[Floats, Floats]

# HiGHS's own `large_matrix_value` and `infinite_cost`
_LARGEST_COEFFICIENT = 1e15
_LARGEST_COST = 1e20


class RefusedByHighsError(MarketSimError):
    """HiGHS did not take a program as it was given, and would solve another."""


class LinearSolution(NamedTuple):
    """Multipliers are positive at an upper bound and negative at a lower one."""

    x: Floats
    g_multipliers: Floats
    x_multipliers: Floats


def _check_size(values: Floats, noun: str, limit: float) -> None:
    """HiGHS lets NaN through, and does not say which value it refuses."""
    if len(refused := np.asarray(values)[~(np.abs(values) < limit)]):
        raise RefusedByHighsError(
            f"HiGHS can't take a {noun} of {refused[0]:g}: it must be a number below {limit:g}"
        )


def _check_bounds(bounds: Interval) -> None:
    if np.isnan(bounds[0]).any() or np.isnan(bounds[1]).any():
        raise RefusedByHighsError("HiGHS can't take a limit of nan")


class Highs:
    """Minimises cost · x with `matrix` x within `rows` and x within `box`.

    Every change that HiGHS refuses raises `RefusedByHighsError`.
    """

    def __init__(self, cost: Floats, matrix: Any, rows: Interval, box: Interval) -> None:
        import highspy

        self._api: Any = highspy
        self._highs: Any = highspy.Highs()
        self.set_options(output_flag=False)
        by_column = csc_array(matrix)
        _check_size(cost, "cost", _LARGEST_COST)
        _check_size(by_column.data, "coefficient", _LARGEST_COEFFICIENT)
        _check_bounds(rows)
        _check_bounds(box)
        program = highspy.HighsLp()
        program.num_row_, program.num_col_ = by_column.shape
        program.col_cost_ = cost
        program.col_lower_, program.col_upper_ = box
        program.row_lower_, program.row_upper_ = rows
        program.a_matrix_.start_ = by_column.indptr
        program.a_matrix_.index_ = by_column.indices
        program.a_matrix_.value_ = by_column.data
        self._check(self._highs.passModel(program), "the program's limits or coefficients")

    def _check(self, status: Any, subject: str) -> None:
        """A warning passes: it means a negligible coefficient, or bounds that leave no solution."""
        if status == self._api.HighsStatus.kError:
            raise RefusedByHighsError(f"HiGHS refused {subject}")

    def set_options(self, **options: float | str) -> None:
        for name, value in options.items():
            self._check(self._highs.setOptionValue(name, value), f"the option {name} = {value}")

    @property
    def row_count(self) -> int:
        return int(self._highs.getNumRow())

    def add_rows(self, matrix: Any, rows: Interval) -> None:
        by_row = csr_array(matrix)
        _check_size(by_row.data, "coefficient", _LARGEST_COEFFICIENT)
        _check_bounds(rows)
        entries = by_row.nnz, by_row.indptr, by_row.indices, by_row.data
        self._check(self._highs.addRows(len(rows[0]), *rows, *entries), "new rows")

    def set_bounds(self, columns: Ints, box: Interval) -> None:
        _check_bounds(box)
        self._check(self._highs.changeColsBounds(len(columns), columns, *box), "new bounds")

    def set_row_bounds(self, numbers: Ints, rows: Interval) -> None:
        _check_bounds(rows)
        for row in zip(numbers.tolist(), rows[0].tolist(), rows[1].tolist(), strict=True):
            self._check(self._highs.changeRowBounds(*row), "new limits")

    def basic(self) -> Ints:
        """The last run's basis: a column by its number, and row r as −1 − r."""
        status, basic = self._highs.getBasicVariables()
        self._check(status, "to give its basis")
        return np.asarray(basic, int)

    def set_basis(self, of_columns: Ints, of_rows: Ints) -> None:
        """Each is 0 at its lower bound, 1 if basic and 2 at its upper. HiGHS mends a misfit."""
        kind, basis = self._api.HighsBasisStatus, self._api.HighsBasis()
        kinds = np.array([kind.kLower, kind.kBasic, kind.kUpper], object)
        basis.col_status, basis.row_status = kinds[of_columns].tolist(), kinds[of_rows].tolist()
        basis.alien = True
        self._check(self._highs.setBasis(basis), "a first basis")

    def set_cost(self, cost: Floats) -> None:
        _check_size(cost, "cost", _LARGEST_COST)
        self._check(self._highs.changeColsCost(len(cost), np.arange(len(cost)), cost), "new costs")

    def set_integers(self, columns: Ints) -> None:
        kinds = np.ones(len(columns), np.uint8)
        status = self._highs.changeColsIntegrality(len(columns), columns, kinds)
        self._check(status, "the integer variables")

    def start_from(self, x: Floats) -> None:
        self._check(self._highs.setSolution(len(x), np.arange(len(x)), x), "a first solution")

    def watch_branching(self, should_stop: Callable[[float, float], bool]) -> None:
        """Branch and bound calls this with its best cost so far and its bound."""

        def look_in(event: Any) -> None:
            progress = event.data_out
            event.interrupt(should_stop(progress.mip_primal_bound, progress.mip_dual_bound))

        self._highs.cbMipInterrupt.subscribe(look_in)

    def stop_watching(self) -> None:
        self._highs.cbMipInterrupt.clear()

    def silence(self) -> None:
        """No more calls into Python, even from a solve that is still running."""
        self._highs.disableCallbacks()

    def run(self) -> bool:
        """False if HiGHS broke down. It then forgets its basis, so another run starts afresh."""
        if self._highs.run() != self._api.HighsStatus.kError:
            return True
        self._check(self._highs.clearSolver(), "to start afresh")
        return False

    @property
    def status(self) -> str:
        """HiGHS's words for how the last run ended."""
        return str(self._highs.modelStatusToString(self._highs.getModelStatus())).lower()

    @property
    def is_optimal(self) -> bool:
        return bool(self._highs.getModelStatus() == self._api.HighsModelStatus.kOptimal)

    @property
    def has_solution(self) -> bool:
        feasible = self._api.SolutionStatus.kSolutionStatusFeasible
        return bool(self._highs.getInfo().primal_solution_status == feasible)

    @property
    def cost(self) -> float:
        return float(self._highs.getInfo().objective_function_value)

    @property
    def iterations(self) -> int:
        """The simplex steps of the last run."""
        return int(self._highs.getInfo().simplex_iteration_count)

    @property
    def bound(self) -> float:
        """After branch and bound: no solution costs less."""
        return float(self._highs.getInfo().mip_dual_bound)

    @property
    def x(self) -> Floats:
        return np.array(self._highs.getSolution().col_value)

    def solution(self) -> LinearSolution:
        found = self._highs.getSolution()
        return LinearSolution(
            np.array(found.col_value), -np.array(found.row_dual), -np.array(found.col_dual)
        )


def solve_linear(cost: Floats, matrix: Any, rows: Interval, box: Interval) -> LinearSolution | None:
    """Minimise cost · x with `matrix` x within `rows` and x within `box`. None if no optimum."""
    # Presolve can call a program infeasible whose bounds meet only to rounding.
    for presolve in ("choose", "off"):
        highs = Highs(cost, matrix, rows, box)
        highs.set_options(presolve=presolve)
        if highs.run() and highs.is_optimal:
            return highs.solution()
    return None
