"""The transmission company, and the charges that it levies."""

from typing import Any

from market_sim.agents.base import MarketAgent
from market_sim.arrays import Floats, Ints
from market_sim.components.base import Component
from market_sim.components.views import RoundView
from market_sim.settlement.ledger import TRANSCO
from market_sim.settlement.pool import pay_for_devices
from market_sim.settlement.transmission import Charger, Tariff


class Transco(MarketAgent):
    role = "transco"

    def __init__(self, model: Any) -> None:
        super().__init__(model, "transco", TRANSCO)


class TransmissionCharges(Component):
    """Once the network's revenue is known, the Transco pays for devices and charges the users."""

    tariff: Tariff

    name = "transco"
    STATE = ("charger",)

    def start(self) -> None:
        market = self.market
        self.charger = Charger(
            self.tariff, market.network, market.terms.accounts, market.round_hours
        )
        self.links_rounds = self.charger.requirement > 0

    def close(self, view: RoundView) -> None:
        if view.settlement is None or view.settled is None:
            return
        final, ledger = view.settlement.trades[-1], view.ledger
        pay_for_devices(ledger, view.outcome, view.hours)
        revenue = view.settled.network_revenue
        record = self.charger.charge(
            final.result.auction, view.outcome, final.positions, ledger, revenue, view.round
        )
        self.write_all(record)

    def quote(self, view: RoundView, sellers: Ints, buyers: Ints, in_pool: bool) -> Floats:
        """What a further trade between each pair of buses would have paid in this round."""
        assert view.settlement is not None
        assert view.settled is not None
        final = view.settlement.trades[-1]
        return self.charger.quote(
            final.result.auction,
            view.outcome,
            final.positions,
            sellers,
            buyers,
            network_revenue=view.settled.network_revenue,
            in_pool=in_pool,
        )
