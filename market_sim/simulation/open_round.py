"""A round of the real market whose rows are still to be made, and stacks of such rounds."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from market_sim.components.market import Market
from market_sim.market.records import RoundRecord
from market_sim.settlement.positions import contract_layout
from market_sim.simulation.books import ClearedRound
from market_sim.simulation.market_power import Conduct
from market_sim.simulation.round_rows import Booked, RoundRows
from market_sim.stacks import PerRound


class OpenRound(NamedTuple):
    cleared: ClearedRound
    conduct: Conduct
    welfare_loss: PerRound
    writer: RoundRows
    books: Booked | Market | None
    """Its closed books, or else the market that is still to settle it. None if it failed."""

    @classmethod
    def stacked(cls, rounds: Sequence["OpenRound"]) -> "OpenRound":
        """Two or more with the same `stack_key`."""
        first, cleared = rounds[0], ClearedRound.stacked([own.cleared for own in rounds])
        booked = [own.books for own in rounds if isinstance(own.books, Booked)]
        return cls(
            cleared,
            Conduct.stacked([own.conduct for own in rounds]),
            np.array([own.welfare_loss for own in rounds]),
            first.writer,
            first.writer.stacked(booked, cleared.results[0]) if booked else first.books,
        )

    @property
    def stack_key(self) -> object:
        """Equal for rounds that can be finished together. None if this one can't be stacked."""
        if not can_wait(self.cleared):
            return None
        result, (asked, known_cost) = self.cleared.results[0], self.conduct
        assert result.outcome.source is not None
        return (
            self.books if isinstance(self.books, Market) else self.writer,
            result.outcome.source.stack_key,
            (self.cleared.costs.layout, len(asked.kink_at), len(known_cost.kink_at)),
            contract_layout(result.auction, result.outcome),
        )

    @property
    def size(self) -> int:
        network = self.cleared.results[0].auction.network
        return len(network.buses) + len(network.branches) + len(network.generators)

    def rows(self) -> RoundRecord:
        """The core's tables. If it has yet to be settled, also the ledger and the components'."""
        record: RoundRecord = {}
        booked = self.books
        if isinstance(booked, Market):
            closed = self.writer.books.close(booked, self.cleared, is_recorded=True)
            record, booked = self.writer.from_books(closed)
        return record | self.writer.tables(self.cleared, self.conduct, booked, self.welfare_loss)


def can_wait(cleared: ClearedRound) -> bool:
    """Whether a round can be stacked with others."""
    source = cleared.results[0].outcome.source
    return len(cleared.results) == 1 and source is not None and source.stack_key is not None
