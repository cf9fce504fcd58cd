"""What a stage of the market is."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Protocol

import numpy as np

from market_sim.arrays import Floats
from market_sim.market.auction import Auction
from market_sim.market.outcome import Outcome
from market_sim.market.records import RoundRecord, TableSpec
from market_sim.market.reserves import ByRound, ReserveNeed
from market_sim.market.rights import RiskAttitude
from market_sim.market.rules import MarketRules
from market_sim.network.network import Network
from market_sim.settlement.ledger import Ledger
from market_sim.settlement.round import RoundSettlement
from market_sim.settlement.stage_result import StageResult
from market_sim.settlement.trades import SettlementTerms
from market_sim.state import Stateful


class Auctions(Protocol):
    """Where a stage gets offers, bids and contracts, as the market's rules admit them."""

    def forecast(self, round: int) -> Auction:
        """As submitted at the gate whose horizon held this round.

        At a gate, a round beyond the horizon gets what is to be expected from those within it.
        """

    def actual(self, round: int) -> Auction:
        """For the round being played, as it turns out."""


@dataclass(frozen=True, eq=False)
class MarketDesign:
    """What every stage is built from."""

    network: Network
    rules: MarketRules
    terms: SettlementTerms
    rounds: int
    seed: np.random.SeedSequence
    reserves: Sequence[ReserveNeed] = ()
    risk_attitudes: Mapping[int, RiskAttitude] = field(default_factory=dict)
    """By a trader's account."""
    fuel_factors: Mapping[int, ByRound] = field(default_factory=dict)
    """By generator, for those whose fuel price follows a series."""

    def startup_cost(self, round: int) -> Floats:
        """By generator."""
        cost = self.network.generators.startup_cost.copy()
        cost[list(self.fuel_factors)] *= [factor.at(round) for factor in self.fuel_factors.values()]
        return cost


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

    def settle(self, settlement: RoundSettlement, ledger: Ledger) -> dict[str, float]:
        """Book what it trades besides power. Returns its figures for the table `rounds`."""
        return {}

    def close_round(
        self, round: int, final: Outcome, settlement: RoundSettlement | None
    ) -> RoundRecord:
        """Take note of how the round ended, and give its rows. A failed one has no settlement."""
        return {}
