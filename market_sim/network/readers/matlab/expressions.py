"""Arithmetic on matrices, with MATLAB's precedence. Every number is a 2-D array."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from market_sim.arrays import Floats, Ints
from market_sim.inputs.limits import MAX_NESTING, MAX_TABLE_CELLS
from market_sim.network.readers.matlab.tokens import MatlabError, Token

_CONSTANTS = {"Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan, "pi": math.pi}
_CONSTANTS |= {"true": 1.0, "false": 0.0}
_FUNCTIONS: dict[str, Callable[[Floats], Any]] = {
    **{name: getattr(np, name) for name in ("sqrt", "abs", "exp", "log", "sin", "cos", "tan")},
    **{"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan},
}
_OPERATORS: dict[str, Callable[[Floats, Floats], Any]] = {
    **{"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power},
    **{".*": np.multiply, "./": np.divide, ".^": np.power},
}


class Expressions:
    """Reads and works out expressions. `variables` holds `mpc.bus` under that whole name."""

    def __init__(self, tokens: list[Token]) -> None:
        self._tokens, self._position = tokens, 0
        self.variables: dict[str, Any] = {}
        self.row_lines: list[int] = []
        """Of the matrix that was written out last."""
        self._in_row = [False]
        self._ends: list[int] = []
        self._cells_made = 0

    @property
    def token(self) -> Token:
        return self._tokens[self._position]

    def take(self) -> Token:
        token = self.token
        self._position += token.kind != "stop"
        return token

    def sees(self, *symbols: str) -> bool:
        return self.token.kind in ("symbol", "newline") and self.token.text in symbols

    def skips(self, *symbols: str) -> bool:
        return self.sees(*symbols) and bool(self.take())

    def expect(self, symbol: str) -> None:
        if not self.skips(symbol):
            raise self.error(f"expected {symbol}, found {self.token.text!r}")

    def error(self, cause: str) -> MatlabError:
        return MatlabError(self.token.line, cause)

    def dotted_name(self) -> str:
        steps: list[Any] = []
        while not steps or self.skips("."):
            if self.token.kind != "name":
                raise self.error(f"expected a name, found {self.token.text!r}")
            steps.append(self.take().text)
        return ".".join(steps)

    def expression(self) -> Any:
        parts = [self._sum()]
        while len(parts) < 3 and self.skips(":"):
            parts.append(self._sum())
        if len(parts) == 1:
            return parts[0]
        first, *middle, last = map(self.scalar, parts)
        step = middle[0] if middle else 1.0
        steps = (last - first) / step if step else -1.0
        self.reserve(abs(steps) + 1)
        return first + step * np.arange(math.floor(steps + 1e-10) + 1.0)[None, :]

    def places(self, target: Floats) -> tuple[Ints, Ints]:
        """The rows and columns, from 0, that `(rows, columns)` selects."""
        self.expect("(")
        self._enter(in_row=False)
        selected = []
        for size, closer in zip(target.shape, ",)", strict=True):
            self._ends.append(size)
            is_all = self.skips(":")
            numbers = np.arange(1, size + 1) if is_all else self.numeric(self.expression()).ravel()
            self._ends.pop()
            if not ((numbers >= 1) & (numbers <= size) & (numbers == np.round(numbers))).all():
                raise self.error(f"an index is not a whole number from 1 to {size}")
            selected.append(numbers.astype(np.intp) - 1)
            self.expect(closer)
        self._in_row.pop()
        self.reserve(len(selected[0]) * len(selected[1]))
        return selected[0][:, None], selected[1][None, :]

    def numeric(self, value: Any) -> Floats:
        if not isinstance(value, np.ndarray):
            raise self.error("text can't be used as a number")
        return value

    def scalar(self, value: Any) -> float:
        if self.numeric(value).size != 1:
            raise self.error("expected one number, found a matrix")
        return float(value.item())

    def reserve(self, cells: float) -> None:
        """Count the work, so that a few short statements can't fill the memory."""
        if not self._cells_made + cells <= MAX_TABLE_CELLS:
            raise self.error(f"the file makes more than {MAX_TABLE_CELLS:,} numbers")
        self._cells_made += int(cells)

    def _enter(self, in_row: bool) -> None:
        if len(self._in_row) > MAX_NESTING:
            raise self.error(f"brackets are nested more than {MAX_NESTING} deep")
        self._in_row.append(in_row)

    def _starts_next_cell(self) -> bool:
        """In a row, `1 -2` is two cells, while `1 - 2` and `1-2` are one."""
        if not (self._in_row[-1] and self.token.follows_space):
            return False
        return self.sees("(") or not self._tokens[self._position + 1].follows_space

    def _sum(self) -> Any:
        value = self._product()
        while self.sees("+", "-") and not self._starts_next_cell():
            value = self._apply(self.take().text, value, self._product())
        return value

    def _product(self) -> Any:
        value = self._signed(self._power)
        while self.sees("*", "/", ".*", "./"):
            value = self._apply(self.take().text, value, self._signed(self._power))
        return value

    def _signed(self, operand: Callable[[], Any]) -> Any:
        is_negative = False
        while self.sees("+", "-"):
            is_negative ^= self.take().text == "-"
        value = operand()
        return -self.numeric(value) if is_negative else value

    def _power(self) -> Any:
        value = self._operand()
        while self.sees("^", ".^", "'"):
            if self.skips("'"):
                value = value if isinstance(value, list) else self.numeric(value).T
            else:
                value = self._apply(self.take().text, value, self._signed(self._operand))
        return value

    def _apply(self, symbol: str, first: Any, second: Any) -> Any:
        left, right = self.numeric(first), self.numeric(second)
        is_plain = {
            "*": left.size == 1 or right.size == 1,
            "/": right.size == 1,
            "^": left.size == right.size == 1,
        }
        if not is_plain.get(symbol, True):
            raise self.error(f"{symbol} between matrices is not understood; .{symbol} is")
        try:
            shape = np.broadcast_shapes(left.shape, right.shape)
        except ValueError:
            raise self.error(f"the two sides of {symbol} differ in size") from None
        self.reserve(math.prod(shape))
        return _OPERATORS[symbol](left, right)

    def _operand(self) -> Any:
        if self.token.kind == "name":
            return self._named()
        if self.sees("("):
            return self._arguments(1)[0]
        if self.sees("[", "{"):
            return self._written_out()
        if self.token.kind not in ("number", "text", "matrix"):
            raise self.error(f"expected a value, found {self.token.text!r}")
        token = self.take()
        if token.matrix:
            values, self.row_lines = token.matrix
            return values
        if token.kind == "text":
            return token.text
        return np.array([[float(token.text.lower().replace("d", "e"))]])

    def _arguments(self, most: int) -> list[Any]:
        self.expect("(")
        self._enter(in_row=False)
        values = [self.expression()]
        while len(values) < most and self.skips(","):
            values.append(self.expression())
        self._in_row.pop()
        self.expect(")")
        return values

    def _named(self) -> Any:
        name = self.dotted_name()
        if name in self.variables:
            value = self.variables[name]
            if self.sees("(") and not self._starts_next_cell():
                return self.numeric(value)[self.places(value)]
            return value
        if name in _CONSTANTS or (name == "end" and self._ends):
            return np.array([[_CONSTANTS[name] if name in _CONSTANTS else self._ends[-1]]], float)
        if name in _FUNCTIONS:
            argument = self.numeric(self._arguments(1)[0])
            self.reserve(argument.size)
            return _FUNCTIONS[name](argument)
        if name in ("zeros", "ones"):
            sizes = [max(self.scalar(size), 0.0) for size in self._arguments(2)]
            self.reserve((sizes[0] + 1) * (sizes[-1] + 1))
            return np.full((int(sizes[0]), int(sizes[-1])), float(name == "ones"))
        if name == "size":
            matrix, *axis = self._arguments(2)
            shape = np.array([self.numeric(matrix).shape], float)
            return shape[:, [int(self.scalar(axis[0]) != 1)]] if axis else shape
        raise self.error(f"'{name}' is not defined here, and no code is run")

    def _written_out(self) -> Any:
        """A matrix in [ ], or the cells in { } as a flat list."""
        opener = self.take()
        closer = "]" if opener.text == "[" else "}"
        self._enter(in_row=True)
        rows: list[tuple[int, list[Any]]] = []
        is_new_row = is_apart = True
        while not self.skips(closer):
            if self.token.kind == "stop":
                raise MatlabError(opener.line, f"this {opener.text} is never closed")
            if self.skips(";", "\n"):
                is_new_row = is_apart = True
                continue
            if not (is_apart or self.token.follows_space):
                raise self.error(f"{self.token.text!r} can't follow a value")
            if is_new_row:
                rows.append((self.token.line, []))
            rows[-1][1].append(self.expression())
            is_new_row, is_apart = False, self.skips(",")
        self._in_row.pop()
        cells = [cell for _, row in rows for cell in row]
        if closer == "}" or (cells and all(isinstance(cell, str) for cell in cells)):
            return cells
        return self._stacked(rows)

    def _stacked(self, rows: list[tuple[int, list[Any]]]) -> Floats:
        blocks: list[Floats] = []
        self.row_lines = []
        for line, cells in rows:
            if not all(isinstance(cell, np.ndarray) for cell in cells):
                raise MatlabError(line, "text can't stand among numbers")
            if not (parts := [cell for cell in cells if cell.size]):
                continue
            self.reserve(sum(part.size for part in parts))
            if len({len(part) for part in parts}) > 1:
                raise MatlabError(line, "the parts of this row differ in height")
            blocks.append(np.concatenate(parts, axis=1))
            if (width := blocks[-1].shape[1]) != (usual := blocks[0].shape[1]):
                raise MatlabError(line, f"this row has {width} values, but the first has {usual}")
            self.row_lines += [line] * len(blocks[-1])
        return np.concatenate(blocks) if blocks else np.empty((0, 0))
