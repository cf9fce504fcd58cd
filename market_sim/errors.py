"""The errors a user can meet. The command prints them without a traceback."""

import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches
from os import PathLike


@dataclass(frozen=True)
class Problem:
    """One fault in an input: its cause, and where it stands."""

    cause: str
    file: str | PathLike[str] | None = None
    line: int | None = None
    key: str | None = None

    def __str__(self) -> str:
        line = None if self.line is None else f"line {self.line}"
        place = ", ".join(str(part) for part in (self.file, line, self.key) if part)
        return f"{place}: {self.cause}" if place else self.cause


class MarketSimError(Exception):
    """Base of every error that market-sim raises on purpose.

    Examples:
        >>> issubclass(market_sim.InputError, market_sim.MarketSimError)
        True
    """

    exit_status = 2


class InputError(MarketSimError):
    """Bad input. Holds every problem found, so that all can be mended at once.

    Attributes:
        problems: Each has a `cause`, and a `file`, `line` and `key` where they are known.

    Examples:
        >>> try:
        ...     market_sim.run({"network": "ieee14", "rounds": -1})
        ... except market_sim.InputError as error:
        ...     print(error.problems[0].key)
        rounds
    """

    def __init__(self, *problems: Problem | str) -> None:
        self.problems = tuple(Problem(p) if isinstance(p, str) else p for p in problems)
        super().__init__(*self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class NoSolutionError(MarketSimError):
    """The market has no solution, or the solver found none.

    Examples:
        >>> network = market_sim.load_network("ieee14").edited(buses={3: {"load_mw": 900}})
        >>> try:
        ...     market_sim.clear(network, model="dc")
        ... except market_sim.NoSolutionError:
        ...     print("too much load")
        too much load
    """

    exit_status = 3


class InputWarning(UserWarning):
    """The input was accepted, but on an assumption that the user should know of.

    Examples:
        To stop at any assumption:

        >>> import warnings
        >>> warnings.simplefilter("error", market_sim.InputWarning)
    """


@contextmanager
def exit_as_error(when: str = "") -> Iterator[None]:
    """Turn `sys.exit()` in a user's code into an InputError, or the job would seem to succeed."""
    try:
        yield
    except SystemExit as stop:
        frames = traceback.extract_tb(stop.__traceback__)
        # The built-in `exit` is Python code, and has a frame of its own.
        caller = next(f for f in reversed(frames) if "_sitebuiltins" not in f.filename)
        status = "" if stop.code is None else repr(stop.code)
        cause = f"{when}{when and ': '}the code called exit({status}) before the run was finished"
        raise InputError(Problem(cause, caller.filename, caller.lineno)) from stop


def nearest_hint(word: object, choices: Iterable[object], cutoff: float = 0.6) -> str:
    """A sentence suggesting the closest valid choice, or nothing if none is close."""
    matches = get_close_matches(str(word), [str(choice) for choice in choices], 1, cutoff)
    return f" Did you mean '{matches[0]}'?" if matches else ""
