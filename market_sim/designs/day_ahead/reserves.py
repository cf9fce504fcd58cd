"""Settling reserve as energy is settled, and recording it.

The day-ahead market pays its awards at its price. Each later stage pays the change at its own.
"""

from collections.abc import Sequence

import numpy as np

from market_sim.arrays import Floats
from market_sim.components.design import MarketDesign
from market_sim.market.auction import Auction
from market_sim.market.records import RoundRecord
from market_sim.market.reserves import ReserveAwards
from market_sim.settlement.stage_result import StageResult
from market_sim.settlement.trades import stage_payments


class ReserveTrades:
    """One round's. Arrays run over products and generators."""

    def __init__(
        self, scheduled: ReserveAwards, later: Sequence[StageResult], design: MarketDesign
    ) -> None:
        """`later` has the results of the stages after the day-ahead market, as far as known."""
        self._design, self._later = design, later
        self._scheduled = self._final = scheduled
        self._traded = [scheduled]
        for result in later:
            self._final = result.outcome.reserve or self._nothing_held()
            # Redispatch at cost leaves every unit the profit that it had, on reserve too.
            if result.redispatch != "cost":
                self._traded.append(self._final)
        cap = design.terms.policy.price_cap
        self._prices = [
            np.minimum(awards.price, np.inf if cap is None else cap)[:, None]
            for awards in self._traded
        ]

    def _nothing_held(self) -> ReserveAwards:
        """Where no bus has supply there is no price, so awards are paid back at the last one."""
        mw, price, shortfall_mw = self._final
        return ReserveAwards(np.zeros(mw.shape), price, shortfall_mw + mw.sum(axis=1))

    @property
    def payments(self) -> Floats:
        """By stage, and then by product and generator."""
        per_hour = stage_payments([awards.mw for awards in self._traded], self._prices)
        return self._design.terms.round_hours * np.array(per_hour)

    def offered_cost(self, auction: Auction) -> Floats:
        """By generator: what it asks for the reserve that it holds in the last stage."""
        prices = [offer.reserve_price for offer in auction.offers]
        cost: Floats = self._design.terms.round_hours * self._final.mw.sum(axis=0) * prices
        return cost

    def loss_on_undelivered(self, scheduled_mw: Floats) -> Floats:
        """By generator: what buying back the reserve that it could not hold has cost it.

        That is its own risk, as with energy. `scheduled_mw` is its day-ahead output.
        """
        final = self._later[-1]
        offered_mw = np.array([offer.p_max_mw for offer in final.auction.offers])
        offered_mw = np.where(final.outcome.offers.online, offered_mw, 0.0)
        given_up_mw = np.maximum(self._scheduled.mw - self._traded[-1].mw, 0.0)
        is_upward = np.array([product.direction == "up" for product in self._design.reserves])
        promised_mw = scheduled_mw + self._scheduled.mw[is_upward].sum(axis=0)
        lacking_mw = np.maximum(promised_mw - offered_mw, 0.0)
        share = np.minimum(lacking_mw / np.maximum(given_up_mw.sum(axis=0), 1e-9), 1.0)
        share = np.where(offered_mw > 0, share, 1.0)
        losses = given_up_mw * np.maximum(self._prices[-1] - self._prices[0], 0.0)
        loss: Floats = self._design.terms.round_hours * share * losses.sum(axis=0)
        return loss

    def rows(self, need_mw: Floats) -> RoundRecord:
        """Without a later stage, the round has failed, and real time's columns are missing."""
        scheduled, products, terms = self._scheduled, self._design.reserves, self._design.terms
        final, payments = self._final, self.payments
        if not self._later:
            final, payments = ReserveAwards(*(np.nan * part for part in final)), np.nan * payments
        names = np.array([product.name for product in products], object)
        record: RoundRecord = {
            "reserve": {
                "shortfall_mw": scheduled.shortfall_mw.sum(),
                "real_time_shortfall_mw": final.shortfall_mw.sum(),
            }
        }
        if products:
            record["reserve_prices"] = {
                "product": names,
                "direction": np.array([product.direction for product in products], object),
                "need_mw": need_mw,
                "shortfall_mw": scheduled.shortfall_mw,
                "price": scheduled.price,
                "real_time_shortfall_mw": final.shortfall_mw,
                "real_time_price": self._traded[-1].price if self._later else final.price,
            }
        is_listed = np.any([awards.mw > 0 for awards in (*self._traded, final)], axis=0)
        if is_listed.any():
            rows, units = np.nonzero(is_listed)
            record["reserve_awards"] = {
                "product": names[rows],
                "generator": units + 1,
                "agent": terms.accounts.names[terms.owners.of_generator[units]],
                "reserve_mw": scheduled.mw[is_listed],
                "payment": payments.sum(axis=0)[is_listed],
                "real_time_mw": final.mw[is_listed],
                "real_time_payment": (payments.sum(axis=0) - payments[0])[is_listed],
            }
        return record
