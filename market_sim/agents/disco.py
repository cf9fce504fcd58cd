"""The distribution company."""

from collections.abc import Sequence
from typing import Any

from market_sim.agents.base import Trader
from market_sim.agents.messages import Bulletin, DiscoView, Load
from market_sim.agents.specs import DiscoDefaults
from market_sim.agents.strategies.base import DiscoStrategy
from market_sim.market.conditions import Conditions
from market_sim.market.offers import Bid
from market_sim.market.outcome import Outcome
from market_sim.market.validation import bid_fault
from market_sim.network.curves import Curve
from market_sim.network.network import Network


class Disco(Trader):
    role = "disco"

    def __init__(
        self,
        model: Any,
        name: str,
        account: int,
        buses: tuple[int, ...],
        network: Network,
        spec: DiscoDefaults,
        strategy: DiscoStrategy,
    ) -> None:
        super().__init__(model, name, account, buses, strategy, spec.strategy.file)
        self._bus_ids = [network.buses.id[bus] for bus in buses]
        self._responsive = spec.responsive
        self.retail_price = spec.retail_price
        self.takes_load_as_is = spec.responsive is None and type(strategy) is DiscoStrategy
        """Its bid is its load, so the round can spare itself the asking."""

    def bid(self, conditions: Conditions, last: Bulletin | None) -> Sequence[Bid]:
        """One bid for each of its buses, checked against the market rules."""
        round = conditions.round
        loads = tuple(
            Load(bus_id, self.true_bid(conditions, bus))
            for bus, bus_id in zip(self.assets, self._bus_ids, strict=True)
        )
        view = DiscoView(round, conditions.hour, loads, last)
        bids: Sequence[Bid] = self.ask_for_each_asset(round, "bid", view)
        for load, bid in zip(loads, bids, strict=True):
            try:
                fault = bid_fault(bid)
            except (TypeError, ValueError):
                fault = "its quantities and prices must be numbers"
            if fault:
                raise self.refusal(round, f"the bid at bus {load.bus} is invalid: {fault}")
        return bids

    def true_bid(self, conditions: Conditions, bus: int) -> Bid:
        mw, mvar = float(conditions.load_mw[bus]), float(conditions.load_mvar[bus])
        responsive = self._responsive
        if responsive is None or mw * responsive.share <= 0:
            return Bid(mw, mvar)
        responsive_mw, fixed = mw * responsive.share, 1 - responsive.share
        fall = (responsive.max_price - responsive.min_price) / responsive_mw
        value = Curve(0.0, responsive.max_price, -fall / 2)
        return Bid(mw * fixed, mvar * fixed, responsive_mw, value, mvar / mw)

    def consumption(self, conditions: Conditions, outcome: Outcome) -> tuple[float, float]:
        """Fixed MW served, and what the responsive MW served are truly worth per hour.

        Whatever was bid, the first MW served count as the customers' fixed demand.
        """
        fixed_mw = value = 0.0
        for bus in self.assets:
            wanted, served = self.true_bid(conditions, bus), float(outcome.load_mw[bus])
            responsive_mw = min(max(served - wanted.fixed_mw, 0.0), wanted.responsive_mw)
            fixed_mw += min(served, wanted.fixed_mw)
            value += wanted.value.cost(responsive_mw)
        return fixed_mw, value
