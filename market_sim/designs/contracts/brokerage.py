"""A run's brokers together: their standing contracts, and their negotiations."""

from collections import deque
from collections.abc import Mapping, Sequence
from copy import copy
from functools import partial
from typing import Any

from market_sim.agents.base import Trader
from market_sim.agents.brokerage import Brokerage
from market_sim.agents.messages import MarketInfo
from market_sim.agents.transco import NetworkTariff
from market_sim.components.views import RoundView
from market_sim.designs.contracts.bilateral import covering_all_load
from market_sim.designs.contracts.broker import Broker
from market_sim.designs.contracts.negotiation import Past, compete
from market_sim.designs.contracts.specs import BrokerSpec, ContractSpec
from market_sim.market.auction import Auction
from market_sim.market.contracts import Contract
from market_sim.seeds import stream
from market_sim.settlement.ledger import Accounts


class Brokers(Brokerage):
    STATE = ("_history",)
    brokers: Sequence[Broker]

    def __init__(
        self, specs: Mapping[str, BrokerSpec], book: Sequence[ContractSpec], trading: str
    ) -> None:
        """A contract that names no broker is the first's. `trading` is `market.trading`."""
        self._specs, self._trading, self.broker_names = specs, trading, list(specs)
        names = [entry.broker or self.broker_names[0] for entry in book]
        self.standing = [
            entry.contract(name, specs[name].fee_per_mwh)
            for entry, name in zip(book, names, strict=True)
        ]
        self.profiles = {entry.name: entry.profile for entry in book}
        memories = [spec.negotiate.memory_rounds for spec in specs.values() if spec.negotiate]
        self.negotiates = bool(memories)
        self._history: deque[Past] = deque(maxlen=max(memories, default=0))

    def opened(self, model: Any, accounts: Accounts) -> "Brokers":
        own = copy(self)
        own._history = self._history.copy()
        own.brokers = [
            Broker(model, name, accounts.number(name), spec, self._book_of(name))
            for name, spec in self._specs.items()
        ]
        return own

    def _book_of(self, broker: str) -> list[tuple[Contract, Sequence[float]]]:
        return [(own, self.profiles[own.name]) for own in self.standing if own.broker == broker]

    def start(self, market: MarketInfo, seed: int, decisions: dict[int, list[Any]]) -> None:
        for broker in self.brokers:
            broker.start(market, partial(stream, seed, f"agent {broker.name}"), decisions)

    def submit(self, round: int) -> tuple[Contract, ...]:
        return tuple([contract for broker in self.brokers for contract in broker.submit(round)])

    def admitted(self, auction: Auction) -> tuple[Contract, ...]:
        if self._trading == "bilateral":
            return covering_all_load(auction)
        return () if self._trading == "pool" else auction.contracts

    def follow(
        self,
        view: RoundView,
        sellers: Sequence[Trader],
        buyers: Sequence[Trader],
        tariff: NetworkTariff | None,
    ) -> None:
        """Each broker whose period ends forms the next one's contracts."""
        self._history.append(Past.of(view))
        compete(self.brokers, sellers, buyers, self._history, view, tariff)
