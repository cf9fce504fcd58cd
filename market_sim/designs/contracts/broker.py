"""The broker, who brings contracts to the ISO."""

from collections.abc import Sequence
from typing import Any

from market_sim.agents.base import MarketAgent
from market_sim.agents.messages import MarketInfo
from market_sim.agents.strategies.asking import ask, finite_numbers, refusal
from market_sim.designs.contracts.specs import BrokerSpec
from market_sim.designs.contracts.strategies import BrokerStrategy, BrokerView
from market_sim.market.contracts import Contract
from market_sim.seeds import Seed


class Broker(MarketAgent):
    role = "broker"
    STATE = ("_deals", "_deals_end", "fee", "_signed_mw", "strategy")

    def __init__(
        self,
        model: Any,
        name: str,
        account: int,
        spec: BrokerSpec,
        book: Sequence[tuple[Contract, Sequence[float]]],
    ) -> None:
        """`book` has its standing contracts, each with its factors by round."""
        super().__init__(model, name, account)
        self.spec = spec
        self._book = book
        self._deals: list[Contract] = []
        self._deals_end = spec.negotiate.period_rounds if spec.negotiate else 0
        self.fee = spec.fee_per_mwh
        """On the contracts that it negotiated last, $/MWh."""
        self._signed_mw: float | None = None

    def start(self, market: MarketInfo, seed: Seed, decisions: dict[int, list[Any]]) -> None:
        """Before the first round. `decisions` takes what its strategy records, by round."""
        self.strategy = self.spec.strategy.build(f"brokers.{self.name}.strategy")
        self.strategy.attach(market, seed)
        self._decisions = decisions
        ask(self.strategy, self.spec.strategy.file, f"{self.name}, round 0", "start")

    def name_fee(self, round: int, rival_fees: tuple[float, ...]) -> None:
        """After a round, for the contracts that it is about to negotiate."""
        file, where = self.spec.strategy.file, f"{self.name}, round {round}"
        view = BrokerView(round + 1, self.fee, self._signed_mw, rival_fees)
        fee = finite_numbers(ask(self.strategy, file, where, "fee", view), ())
        if fee is None or fee < 0:
            raise refusal(file, where, "fee must return a finite number, 0 or more")
        self.fee = float(fee)
        if type(self.strategy) is not BrokerStrategy:
            recorded = [("fee", self.fee), *self.strategy.recorded]
            self._decisions.setdefault(round, []).extend((self.name, *own) for own in recorded)
            self.strategy.recorded.clear()

    def submit(self, round: int) -> list[Contract]:
        standing = [
            contract.scaled(factor)
            for contract, profile in self._book
            if (factor := profile[round % len(profile)]) and contract.mw
        ]
        return standing + self._deals if round < self._deals_end else standing

    def is_due(self, round: int) -> bool:
        """Whether its deals end with this round, or have ended."""
        return self.spec.negotiate is not None and round + 1 >= self._deals_end

    def sign(self, round: int, deals: list[Contract]) -> None:
        """They hold from the next round to the end of its period."""
        assert self.spec.negotiate is not None
        period = self.spec.negotiate.period_rounds
        self._deals, self._deals_end = deals, ((round + 1) // period + 1) * period
        self._signed_mw = float(sum(deal.mw for deal in deals))
