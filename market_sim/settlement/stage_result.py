"""One stage's result for one round, as settlement takes it."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple, Protocol

from market_sim.arrays import Floats
from market_sim.market.auction import Auction
from market_sim.market.outcome import Outcome


class PoolItems(NamedTuple):
    """The ledger items under which a stage books the pool's real power."""

    sold: str
    bought: str


class Limits(Protocol):
    """What a stage has decided, as it binds the stages after it."""

    def expected(self, auction: Auction, round: int) -> Auction:
        """For a stage ahead of real time: a coming round's auction, under these limits."""

    def dispatch(
        self, auction: Auction, clear: Callable[[Auction], Outcome], is_last: bool
    ) -> tuple[Outcome, Floats]:
        """In real time: the round cleared under them, and what each unit's switching costs."""


class Redispatch(NamedTuple):
    """What the ISO pays per hour for moving parties away from the stage before's result."""

    payments: Floats
    """By generator, for its whole change."""
    unit_premiums: Floats
    """The same, less the change's worth at the market's price."""
    bid_premiums: Floats
    """By bus."""
    countertrade: float
    """What power that the market sent across a border, and the ISO sends back, loses in worth."""
    cost: float
    """All that the stage leaves the ISO short of, but for losses at the market's price."""


class StageResult(NamedTuple):
    stage: str
    items: PoolItems
    auction: Auction
    """As admitted, before any earlier stage narrowed it."""
    outcome: Outcome
    """Its quantities are whole positions, and not changes from the stage before."""
    switching_cost: Floats | None = None
    """By generator, in real time: of the starts and stops that it makes."""
    redispatch: Literal["cost", "offer"] | None = None
    """Set where the ISO itself moves the parties, at the stage before's prices and a premium."""
    premiums: Callable[[Any, Any, Any], Redispatch] | None = None
    """With `redispatch`: what it pays, from the two stages' trades and the settlement's terms."""
    is_ahead: bool = False
    """Whether it was cleared on a forecast."""
    limits: Limits | None = None
