"""Declared state: one mechanism for checkpoints, copies and resets."""

from collections import deque
from copy import copy, deepcopy
from types import MappingProxyType
from typing import Any, ClassVar

import numpy as np

from market_sim.arrays import State

_IMMUTABLE = frozenset((bool, int, float, str, type(None), frozenset))


class Stateful:
    """An object that names, in `STATE`, the attributes that change as rounds are played.

    Everything else follows from the scenario. So a new object of the same scenario, given
    this one's `state`, goes on exactly as this one would.
    """

    STATE: ClassVar[tuple[str, ...]] = ()

    def state(self) -> State:
        """A snapshot, which later rounds do not change."""
        return {name: _snapshot(getattr(self, name)) for name in self.STATE}

    def restore(self, state: State) -> None:
        """Go on from a snapshot, which can be used again afterwards."""
        for name in self.STATE:
            setattr(self, name, _restored(getattr(self, name), state[name]))


def _holds_stateful(value: Any) -> bool:
    items = value.values() if type(value) is dict else value if type(value) is list else ()
    return any(isinstance(item, Stateful) for item in items)


def _snapshot(value: Any) -> Any:
    if isinstance(value, Stateful):
        return _copied(value.state())
    if isinstance(value, np.random.Generator):
        return value.bit_generator.state
    if not _holds_stateful(value):
        return _copied(value)
    if isinstance(value, dict):
        return {key: _snapshot(item) for key, item in value.items()}
    return [_snapshot(item) for item in value]


def _restored(current: Any, stored: Any) -> Any:
    """Objects and dicts are restored in place, since others may refer to them."""
    if isinstance(current, Stateful):
        current.restore(_copied(stored))
    elif isinstance(current, np.random.Generator):
        current.bit_generator.state = stored
    elif _holds_stateful(current):
        for key in current if isinstance(current, dict) else range(len(current)):
            _restored(current[key], stored[key])
    elif type(current) is dict and type(stored) is dict:
        current.clear()
        current.update(_copied(stored))
    else:
        return _copied(stored)
    return current


def _copied(value: Any) -> Any:
    """As `deepcopy`, but messages (named tuples) are immutable and so are shared."""
    kind = type(value)
    if kind in _IMMUTABLE:
        return value
    if kind in (list, tuple):
        return kind(map(_copied, value))
    if kind is deque:
        return deque(map(_copied, value), value.maxlen)
    if isinstance(value, dict):
        twin = copy(value)
        for key, item in value.items():
            twin[key] = _copied(item)
        return twin
    return value if isinstance(value, tuple | MappingProxyType) else deepcopy(value)
