"""The transmission company, and what the rest of the market knows of its tariff."""

from typing import Any

from market_sim.agents.base import MarketAgent
from market_sim.arrays import Floats, Ints
from market_sim.components.base import Component
from market_sim.components.views import RoundView
from market_sim.settlement.ledger import TRANSCO


class Transco(MarketAgent):
    role = "transco"

    def __init__(self, model: Any) -> None:
        super().__init__(model, "transco", TRANSCO)


class NetworkTariff(Component):
    """The component that charges for the network. Others find it by `peer(NetworkTariff)`."""

    def quote(self, view: RoundView, sellers: Ints, buyers: Ints, in_pool: bool) -> Floats:
        raise NotImplementedError
