"""Asking a broker's or the Transco's strategy, with a clear error for its faults."""

from pathlib import Path
from typing import Any

import numpy as np

from market_sim.agents.strategies.base import Strategy
from market_sim.arrays import Floats
from market_sim.errors import InputError, Problem
from market_sim.inputs.object_store import kept_name
from market_sim.inputs.plugins import problem_from


def ask(strategy: Strategy, file: Path | None, where: str, method: str, *arguments: Any) -> Any:
    """Call a method. `where` names the agent and the round."""
    try:
        return getattr(strategy, method)(*arguments)
    except (Exception, SystemExit) as error:
        raise InputError(problem_from(error, file, f"{where}: the strategy raised ")) from error


def refusal(file: Path | None, where: str, cause: str) -> InputError:
    return InputError(Problem(f"{where}: {cause}", None if file and kept_name(file) else file))


def finite_numbers(answer: Any, shape: tuple[int, ...]) -> Floats | None:
    """The answer as an array of this shape, or None if it is not one."""
    try:
        numbers = np.array(np.broadcast_to(np.asarray(answer, np.float64), shape))
    except (TypeError, ValueError):
        return None
    return numbers if np.isfinite(numbers).all() else None
