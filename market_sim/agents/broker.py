"""The broker, who brings contracts to the ISO."""

from collections.abc import Sequence
from typing import Any

from market_sim.agents.base import MarketAgent
from market_sim.agents.specs import BrokerSpec, ContractSpec
from market_sim.market.contracts import Contract


class Broker(MarketAgent):
    role = "broker"

    def __init__(
        self, model: Any, name: str, account: int, spec: BrokerSpec, book: Sequence[ContractSpec]
    ) -> None:
        super().__init__(model, name, account)
        self._book = [(entry.contract(name, spec.fee_per_mwh), entry.profile) for entry in book]

    def submit(self, round: int) -> list[Contract]:
        return [
            contract.scaled(factor)
            for contract, profile in self._book
            if (factor := profile[round % len(profile)]) and contract.mw
        ]
