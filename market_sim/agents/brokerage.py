"""What the trading floor knows of those who bring contracts to the ISO."""

from collections.abc import Mapping, Sequence
from typing import Any

from market_sim.agents.base import MarketAgent, Trader
from market_sim.agents.messages import MarketInfo
from market_sim.agents.transco import NetworkTariff
from market_sim.components.views import RoundView
from market_sim.market.auction import Auction
from market_sim.market.contracts import Contract
from market_sim.settlement.ledger import Accounts
from market_sim.state import Stateful


class Brokerage(Stateful):
    """This one has no brokers and no contracts. A design's `brokerage` gives one that has."""

    broker_names: Sequence[str] = ()
    standing: Sequence[Contract] = ()
    """The scenario's own contracts, at their full size."""
    profiles: Mapping[str, Sequence[float]] = {}
    """By the name of each of those: factors on its size by round, which repeat."""
    negotiates = False
    """Whether further contracts are formed from the rounds that have been played."""
    brokers: Sequence[MarketAgent] = ()

    @property
    def contract_accounts(self) -> list[str]:
        """The standing contracts that have a leg at a bus, and so an account."""
        return [own.name for own in self.standing if any(not leg.agent for leg in own.legs)]

    def opened(self, model: Any, accounts: Accounts) -> "Brokerage":
        """A copy for one model, with its `brokers`."""
        return self

    def start(self, market: MarketInfo, seed: int, decisions: dict[int, list[Any]]) -> None:
        """Before the first round. `decisions` takes what strategies record, by round."""

    def submit(self, round: int) -> tuple[Contract, ...]:
        return ()

    def admitted(self, auction: Auction) -> tuple[Contract, ...]:
        """The auction's physical contracts, as the market's form of trading allows them."""
        return auction.contracts

    def follow(
        self,
        view: RoundView,
        sellers: Sequence[Trader],
        buyers: Sequence[Trader],
        tariff: NetworkTariff | None,
    ) -> None:
        """After a round that cleared, if it `negotiates`."""
