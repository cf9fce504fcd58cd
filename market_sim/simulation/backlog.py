"""Rounds whose books and rows wait, so that they can be done for many rounds at once."""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

from market_sim.errors import MarketSimError
from market_sim.market.records import RoundRecord
from market_sim.simulation.open_round import OpenRound

# Fewer rounds than this are closed sooner one by one.
_LEAST_STACKED = 6
# A stack is held whole, and more than this saves no time.
_MOST_ROUNDS, _MOST_ELEMENTS = 256, 100_000


class Done(NamedTuple):
    """Rows of one round, or of a stack of rounds."""

    places: list[int]
    """Of the rounds, as they were given to `Backlog.add`."""
    record: RoundRecord
    error: Exception | None = None
    """Why the round has no rows."""


class _Entry(NamedTuple):
    place: int
    record: RoundRecord
    waiting: OpenRound | None
    stack_key: object


class Backlog:
    """The rows come out in the order of the rounds, and don't depend on when they are asked for."""

    def __init__(self) -> None:
        self._entries: list[_Entry] = []
        self._elements = 0

    def add(self, place: int, record: RoundRecord, waiting: OpenRound | None) -> None:
        """A round's finished rows, and what is still to be closed of it."""
        key = waiting.stack_key if waiting else None
        self._entries.append(_Entry(place, record, waiting, key))
        # A round that can't be stacked has nothing to wait for.
        self._elements += waiting.size if waiting and key else _MOST_ELEMENTS

    @property
    def is_full(self) -> bool:
        return len(self._entries) >= _MOST_ROUNDS or self._elements >= _MOST_ELEMENTS

    def close(self) -> Iterator[list[Done]]:
        """Empty it. Each list has all the rows of some consecutive rounds."""
        entries, self._entries, self._elements = self._entries, [], 0
        for key, alike in groupby(entries, lambda entry: entry.stack_key):
            group = list(alike)
            if key and len(group) >= _LEAST_STACKED and (stack := _as_stack(group)):
                yield [stack, *(Done([own.place], own.record) for own in group if own.record)]
            else:
                yield from ([_alone(entry)] for entry in group)


def _as_stack(entries: list[_Entry]) -> Done | None:
    """None if a round has a fault, which closing them one by one then pins down."""
    stack = OpenRound.stacked([entry.waiting for entry in entries if entry.waiting])
    try:
        return Done([entry.place for entry in entries], stack.rows())
    except (MarketSimError, ArithmeticError):
        return None


def _alone(entry: _Entry) -> Done:
    try:
        rows = entry.waiting.rows() if entry.waiting else {}
    except (MarketSimError, ArithmeticError) as error:
        return Done([entry.place], {}, error)
    return Done([entry.place], rows | entry.record)
