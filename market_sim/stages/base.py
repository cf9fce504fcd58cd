"""What a stage of the market is."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

from market_sim.arrays import Floats
from market_sim.components.admission import Auctions
from market_sim.components.design import MarketDesign
from market_sim.market.auction import Auction
from market_sim.market.outcome import Outcome
from market_sim.market.records import RoundRecord, TableSpec
from market_sim.settlement.payments import Entry
from market_sim.settlement.round import RoundSettlement
from market_sim.settlement.stage_result import StageResult
from market_sim.state import Stateful

__all__ = ["Auctions", "MarketDesign", "Stage"]


class Stage(Stateful, ABC):
    """It takes offers at its gate, clears over its horizon, and gives positions and prices."""

    sections: ClassVar[tuple[str, ...]]
    """The scenario's sections that together turn it on. It is built with the settings of each."""
    links_rounds: ClassVar[bool] = False
    """Whether it lets one round's dispatch bear on the next's."""
    tables: ClassVar[tuple[TableSpec, ...]] = ()

    def __init__(self, design: MarketDesign, settings: Any) -> None:
        self.design = design

    def horizon(self, round: int) -> range:
        """The rounds whose offers it takes before this one is played, on their forecast."""
        return range(0)

    @abstractmethod
    def clear(
        self, round: int, auctions: Auctions, earlier: Sequence["Stage"]
    ) -> StageResult | None:
        """Its result for this round, if it trades power. At a gate it clears its horizon first."""

    def constrain(self, round: int, auction: Auction) -> Auction:
        """A later stage's auction, under what this stage has decided."""
        return auction

    def rescue(self, final: StageResult, clear_again: Callable[[], StageResult]) -> StageResult:
        """The last stage's result, or a better one after this stage has eased its constraints."""
        return final

    def switching_costs(self, final: Outcome) -> Floats | None:
        """By generator: what starts and stops cost in this round, if the stage commits units."""
        return None

    def reserve_payments(self, round: int, results: Sequence[StageResult]) -> Floats | None:
        """By generator: what it is paid in this round for holding reserve."""
        return None

    def uplift(self, round: int, settlement: RoundSettlement) -> Floats | None:
        """By generator: what it owes in this round beyond its prices. Called once a round."""
        return None

    def settle(self, settlement: RoundSettlement) -> tuple[list[Entry], dict[str, float]]:
        """Its payments for what it trades besides power, and its figures for `rounds`."""
        return [], {}

    def close_round(
        self, round: int, final: Outcome, settlement: RoundSettlement | None
    ) -> RoundRecord:
        """Take note of how the round ended, and give its rows. A failed one has no settlement."""
        return {}
