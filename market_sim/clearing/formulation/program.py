"""A nonlinear program with named blocks: built once, then filled with each round's numbers.

    minimise f(x, p)  subject to  g_lower ≤ g(x, p) ≤ g_upper,  x_lower ≤ x ≤ x_upper

x and g are per unit, f is money per hour. Multipliers belong to the Lagrangian
f + λᵀg + νᵀx, so they are positive at an upper bound and negative at a lower one.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple, Protocol, TypeVar

import casadi as ca
import numpy as np
from scipy.sparse import csc_array

from market_sim.arrays import Floats, Ints
from market_sim.clearing.formulation.blocks import Blocks, Bounds, Expression, Limit, Range
from market_sim.clearing.formulation.evaluator import Evaluator
from market_sim.clearing.preparation.round_data import RoundData

__all__ = ["Equations", "Expression", "Family", "Instance", "Limit", "Program", "Range", "Solution"]

Derived = TypeVar("Derived")
MOST_EXPANDED_VARIABLES = 200
"""Up to this size a scalar graph evaluates faster than one of vector operations."""


class Family(NamedTuple):
    """Like elements, such as the branches, and the nonlinear equations of any one of them."""

    equations: Callable[..., Sequence[Expression]]
    arguments: list[Expression]
    """Each has a value for every element."""
    outputs: Expression
    """A symbol for all elements' first output, then all their second, and so on."""
    size: int


class Equations(Protocol):
    """A program's functions as numbers, from CasADi or from a compiled tape."""

    @property
    def jacobian_rows(self) -> Ints: ...

    @property
    def jacobian_columns(self) -> Ints: ...

    def jacobian_entries(self, x: Floats, parameters: Floats) -> Floats: ...

    def outputs(self, x: Floats, parameters: Floats) -> dict[str, Floats]: ...

    def linearised(self, x: Floats, parameters: Floats) -> tuple[Floats, Floats, csc_array]: ...


class Program:
    """Declare variables, parameters, constraints and costs; then ask for instances.

    Whatever is nonlinear in the variables goes through `each`.
    """

    def __init__(self) -> None:
        self.variables = Blocks()
        self.constraints = Blocks()
        self.objective: Expression = ca.MX(0)
        self.families: list[Family] = []
        self.reports: dict[str, Expression] = {}
        self.is_convex = False
        self.bidding_buses: list[int] = []
        """The bus position of each variable for responsive demand."""
        self.monitored_branches = np.zeros(0, np.intp)
        """The branch position of each limit on a flow after an outage."""
        self.reserve_places = np.zeros(0, np.intp), np.zeros(0, np.intp)
        """The product and the generator of each variable for reserve."""
        self.own_limit_rows: Sequence[tuple[Any, ...]] = ()
        """The key in `RoundData.own_limits` of each row for a user's limit."""
        self.key = ""
        """Equal for programs that were built alike, in any process."""
        self.labels: dict[str, Ints] = {}
        """For blocks whose size can differ between a run's programs: a number for each row."""
        self._derived: dict[Any, Any] = {}
        self._parameters: list[Expression] = []
        self._parameter_values: list[Callable[[RoundData], Floats]] = []
        self.steps: dict[str, Callable[[RoundData], Floats | float]] = {}
        self._starts: dict[str, Floats | float] = {}

    def variable(
        self,
        name: str,
        size: int,
        bounds: Bounds,
        limit: Limit | None = None,
        start: Floats | float | None = None,
    ) -> Expression:
        """Without a `start`, the variable starts midway between its bounds."""
        symbol = ca.MX.sym(name, size)
        self.variables.add(name, symbol, bounds, limit)
        if start is not None:
            self._starts[name] = start
        return symbol

    def stepped_variable(
        self,
        name: str,
        size: int,
        most_pu: Callable[[RoundData], Floats],
        step_pu: Callable[[RoundData], Floats | float],
    ) -> Expression:
        """A quantity from 0 up, which the solver counts in steps of `step_pu`. Returns per unit.

        A solver's tolerance is relative to the steepest cost. Small steps keep a very dear
        quantity, such as shed load, from blurring all other prices.
        """
        self.steps[name] = step_pu
        steps = self.variable(name, size, lambda d: (0.0, most_pu(d) / step_pu(d)), start=0.0)
        return steps * self.parameter(f"{name}_step", size, lambda d: step_pu(d) * np.ones(size))

    def parameter(self, name: str, size: int, value: Callable[[RoundData], Floats]) -> Expression:
        symbol = ca.MX.sym(name, size)
        if size:
            self._parameters.append(symbol)
            self._parameter_values.append(value)
        return symbol

    def each(
        self, equations: Callable[..., Sequence[Expression]], *arguments: Expression
    ) -> list[Expression]:
        """Apply one element's equations to many. Each argument has a value for every element."""
        size = arguments[0].numel()
        count = len(equations(*ca.vertsplit(ca.SX.sym("argument", len(arguments)))))
        if not size:
            return [ca.MX(0, 1)] * count
        outputs = ca.MX.sym("outputs", count * size)
        columns = [ca.densify(ca.MX(argument)) for argument in arguments]
        self.families.append(Family(equations, columns, outputs, size))
        return list(ca.vertsplit(outputs, size))

    def constrain(
        self, name: str, expression: Expression, bounds: Bounds, limit: Limit | None = None
    ) -> None:
        self.constraints.add(name, ca.densify(expression), bounds, limit)

    def report(self, name: str, expression: Expression) -> None:
        """Name a quantity to be read from a solution."""
        self.reports[name] = ca.densify(expression)

    @cached_property
    def x(self) -> Expression:
        return ca.vertcat(*self.variables.expressions)

    @cached_property
    def p(self) -> Expression:
        return ca.vertcat(*self._parameters)

    @property
    def f(self) -> Expression:
        return self._in_variables[0]

    @property
    def g(self) -> Expression:
        return self._in_variables[1]

    def reported(self, name: str) -> Expression:
        """A report in terms of the variables and parameters."""
        return self._in_variables[2 + list(self.reports).index(name)]

    @cached_property
    def _in_variables(self) -> list[Expression]:
        """The cost, the constraints and the reports, with the elements' equations put in."""
        symbols = [family.outputs for family in self.families]
        meanings = [ca.vertcat(*family.equations(*family.arguments)) for family in self.families]
        g = ca.vertcat(*self.constraints.expressions)
        expressions = [ca.densify(self.objective), g, *self.reports.values()]
        for symbol, meaning in zip(reversed(symbols), reversed(meanings), strict=True):
            expressions = ca.substitute(expressions, [symbol], [ca.densify(meaning)])
        return expressions

    def derived(self, make: Callable[..., Derived], *arguments: Any) -> Derived:
        """What a solver or a pricing step makes of this program, made once."""
        if make not in self._derived:
            self._derived[make] = make(self, *arguments)
        return self._derived[make]  # type: ignore[no-any-return]

    def instance(self, data: RoundData) -> "Instance":
        parameters = np.concatenate([value(data) for value in self._parameter_values])
        return Instance(
            self, data, parameters, *self.variables.bounds(data), *self.constraints.bounds(data)
        )

    def flat_start(self, lower: Floats, upper: Floats) -> Floats:
        is_boxed = np.isfinite(lower) & np.isfinite(upper)
        start = (np.where(is_boxed, lower, 0.0) + np.where(is_boxed, upper, 0.0)) / 2
        for name, value in self._starts.items():
            start[self.variables[name]] = value
        inside: Floats = np.clip(start, lower, upper)
        return inside

    def outputs(self, x: Floats, parameters: Floats) -> dict[str, Floats]:
        values = self._output_evaluator(x, parameters)
        return {name: value.copy() for name, value in zip(self.reports, values, strict=True)}

    def linearised(self, x: Floats, parameters: Floats) -> tuple[Floats, Floats, csc_array]:
        """The gradient of f, the values of g and the Jacobian of g."""
        evaluator, rows, column_starts = self._linearisation
        gradient, values, entries = (array.copy() for array in evaluator(x, parameters))
        shape = len(self.constraints), len(self.variables)
        return gradient, values, csc_array((entries, rows, column_starts), shape=shape)

    @property
    def jacobian_rows(self) -> Ints:
        return self._linearisation[1]

    @property
    def jacobian_columns(self) -> Ints:
        return np.repeat(np.arange(len(self.variables)), np.diff(self._linearisation[2]))

    def jacobian_entries(self, x: Floats, parameters: Floats) -> Floats:
        return self._linearisation[0](x, parameters)[2].copy()

    @cached_property
    def _output_evaluator(self) -> Evaluator:
        function = ca.Function("outputs", [self.x, self.p], self._in_variables[2:])
        is_small = len(self.variables) <= MOST_EXPANDED_VARIABLES
        return Evaluator(function.expand() if is_small else function)

    @cached_property
    def _linearisation(self) -> tuple[Evaluator, Ints, Ints]:
        jacobian = ca.jacobian(self.g, self.x)
        outputs = [ca.densify(ca.gradient(self.f, self.x)), self.g, jacobian]
        pattern = jacobian.sparsity()
        function = ca.Function("linearised", [self.x, self.p], outputs)
        return Evaluator(function), np.array(pattern.row()), np.array(pattern.colind())


@dataclass(frozen=True, eq=False)
class Instance:
    """A program with one round's numbers."""

    program: Program
    data: RoundData
    parameters: Floats
    x_lower: Floats
    x_upper: Floats
    g_lower: Floats
    g_upper: Floats

    @cached_property
    def lower(self) -> Floats:
        """Over the constraints followed by the variables, as `Solution.multipliers` is."""
        return np.concatenate([self.g_lower, self.x_lower])

    @cached_property
    def upper(self) -> Floats:
        return np.concatenate([self.g_upper, self.x_upper])

    @cached_property
    def pu_per_unit(self) -> Floats:
        """By variable: 1, unless it is counted in steps."""
        sizes = np.ones(len(self.x_lower))
        for name, step_pu in self.program.steps.items():
            sizes[self.program.variables[name]] = step_pu(self.data)
        return sizes

    def equations(self, solution: "Solution") -> Equations:
        """The tape if the solver used one. So a round that Ipopt cleared needs no Numba."""
        return solution.compiled or self.program

    def flat_start(self) -> Floats:
        return self.program.flat_start(self.x_lower, self.x_upper)


@dataclass(frozen=True, eq=False)
class Solution:
    status: Literal["optimal", "feasible", "infeasible", "failed"]
    solved_by: str
    x: Floats
    g_multipliers: Floats
    x_multipliers: Floats
    message: str = ""
    details: Mapping[str, Any] = field(default_factory=dict)
    has_unique_multipliers: bool = False
    """Set only by a solver that has found them so."""
    compiled: Equations | None = None

    @cached_property
    def multipliers(self) -> Floats:
        return np.concatenate([self.g_multipliers, self.x_multipliers])

    @property
    def is_solved(self) -> bool:
        return self.status in ("optimal", "feasible")
