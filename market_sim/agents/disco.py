"""The distribution company."""

import math
from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any

from market_sim.agents.base import Trader
from market_sim.agents.messages import Bulletin, DiscoView, Load
from market_sim.agents.specs import DiscoDefaults
from market_sim.agents.strategies.base import DiscoStrategy
from market_sim.arrays import Floats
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
        new_strategy: Callable[[], DiscoStrategy],
    ) -> None:
        super().__init__(model, name, account, buses, network, new_strategy, spec)
        strategy = self.strategy
        self._bus_ids = [network.buses.id[bus] for bus in buses]
        self.responsive = spec.responsive
        self.retail_price = spec.retail_price
        self.takes_load_as_is = spec.responsive is None and type(strategy) is DiscoStrategy
        """Its bid is its load, so the round can spare itself the asking."""
        self.offers_again = type(strategy).bid_again is not DiscoStrategy.bid_again
        self.shifts = type(strategy).shift is not DiscoStrategy.shift

    @property
    def p_mw(self) -> float:
        served_mw = self.model.served_mw
        return math.nan if served_mw is None else float(served_mw[list(self.assets)].sum())

    def nominal(self) -> tuple[float, float]:
        load_mw = float(self._network.buses.load_mw[list(self.assets)].sum())
        return load_mw, self.responsive.max_price if self.responsive else self.retail_price

    def bid(self, view: DiscoView, method: str = "bid") -> Sequence[Bid]:
        """One bid for each of its buses, checked against the market rules, or none if it passes."""
        round = view.round
        if (bids := self.ask_for_each_asset(round, method, view)) is None:
            return []
        for load, bid in zip(view.loads, bids, strict=True):
            try:
                fault = bid_fault(bid)
            except (TypeError, ValueError):
                fault = "its quantities and prices must be numbers"
            if fault:
                raise self.refusal(round, f"the bid at bus {load.bus} is invalid: {fault}")
        return list(bids)

    def view(
        self, conditions: Conditions, last: Bulletin | None, shifted_mw: Floats | None = None
    ) -> DiscoView:
        loads = tuple(
            Load(bus_id, self.true_bid(conditions, shifted_mw, bus))
            for bus, bus_id in zip(self.assets, self._bus_ids, strict=True)
        )
        stage, load_mw = self.strategy.market.first_stage, conditions.total_load_mw
        return DiscoView(conditions.round, conditions.hour, loads, last, stage, load_mw)

    def shift(self, conditions: Conditions, last: Bulletin | None) -> list[float]:
        """MW of fixed demand that it moves into this round at each of its buses."""
        view = self.view(conditions, last)
        if conditions.rates_ahead:
            day = range(
                view.round, view.round + max(round(24 / self.strategy.market.round_hours), 1)
            )
            view = view._replace(tariff_ahead=conditions.rates_ahead(day, self.assets)[:, 0])
        shifts = self.ask_for_each_asset(view.round, "shift", view)
        for load, mw in zip(view.loads, shifts, strict=True):
            fixed_mw = max(load.truthful.fixed_mw, 0.0)
            if not (isinstance(mw, Real) and -fixed_mw - 1e-9 <= float(mw) < math.inf):
                cause = f"it can't shift {mw} MW at bus {load.bus}, which has {fixed_mw:g} MW"
                raise self.refusal(view.round, cause)
        return [float(mw) for mw in shifts]

    def true_bid(self, conditions: Conditions, shifted_mw: Floats | None, bus: int) -> Bid:
        mw, mvar = float(conditions.load_mw[bus]), float(conditions.load_mvar[bus])
        moved_mw = 0.0 if shifted_mw is None else float(shifted_mw[bus])
        moved_mvar, responsive = moved_mw * mvar / mw if mw else 0.0, self.responsive
        if responsive is None or mw * responsive.share <= 0:
            return Bid(mw + moved_mw, mvar + moved_mvar)
        responsive_mw, fixed = mw * responsive.share, 1 - responsive.share
        fall = (responsive.max_price - responsive.min_price) / responsive_mw
        value = Curve(0.0, responsive.max_price - _charge_at(conditions, bus), -fall / 2)
        return Bid(
            mw * fixed + moved_mw, mvar * fixed + moved_mvar, responsive_mw, value, mvar / mw
        )

    def consumption(
        self, conditions: Conditions, shifted_mw: Floats | None, outcome: Outcome
    ) -> tuple[float, float]:
        """Fixed MW served, and what the responsive MW served are truly worth per hour.

        Whatever was bid, the first MW served count as the customers' fixed demand.
        """
        fixed_mw = value = 0.0
        for bus in self.assets:
            wanted = self.true_bid(conditions, shifted_mw, bus)
            served = float(outcome.load_mw[bus])
            responsive_mw = min(max(served - wanted.fixed_mw, 0.0), wanted.responsive_mw)
            fixed_mw += max(min(served, wanted.fixed_mw), 0.0)
            value += wanted.value.cost(responsive_mw) + responsive_mw * _charge_at(conditions, bus)
        return fixed_mw, value


def _charge_at(conditions: Conditions, bus: int) -> float:
    return 0.0 if conditions.load_charge is None else float(conditions.load_charge[bus])
