"""Making each unit whole over a day, for the costs that it really incurred."""

from collections.abc import Sequence

import numpy as np

from market_sim.arrays import Floats
from market_sim.market.storage import StorageSpec
from market_sim.settlement.round import Shortfall
from market_sim.settlement.trades import SettlementTerms, pool_share
from market_sim.state import Stateful
from market_sim.tolerances import NEGLIGIBLE_MW

# Less than a cent is the solver's rounding.
LEAST_LOSS = 0.01


def worth_of_gain(store: StorageSpec, p_mw: Floats, price: Floats, round_hours: float) -> float:
    """What a store buys and keeps for the next day is no loss. It counts at the dearest price."""
    round_trip = store.charge_efficiency * store.discharge_efficiency
    kept_mwh = -round_hours * np.where(p_mw > 0, p_mw / round_trip, p_mw).sum()
    return float(max(kept_mwh, 0.0) * price[p_mw < -NEGLIGIBLE_MW].max(initial=0.0))


class UpliftAccount(Stateful):
    """The day's uplift is known only at its end, but is paid in parts so that no round has a spike.

    Each round pays an equal part of what is still owed, taking the rounds played as they were
    and the others as scheduled. So the parts add up to the true figure, and a round can take
    back what was paid ahead for a start that then never happened.
    """

    STATE = ("_by_round", "_store_mw", "_store_price", "_paid", "last_payment")

    def __init__(self, terms: SettlementTerms, stores: Sequence[StorageSpec]) -> None:
        self._stores, self._is_store, self._hours = stores, terms.is_store, terms.round_hours
        count = len(terms.is_store)
        self._by_round = np.zeros((0, len(Shortfall._fields), count))
        self._store_mw, self._store_price = np.zeros((2, 0, len(stores)))
        self._paid = np.zeros(count)
        self.last_payment = np.zeros(count)

    def open_day(self, scheduled: Sequence[Shortfall], p_mw: Floats, price: Floats) -> None:
        """The schedule's outputs and prices are by round and generator."""
        self._store_mw, self._store_price = p_mw[:, self._is_store], price[:, self._is_store]
        self._by_round, self._paid = np.array(scheduled), np.zeros(len(self._paid))

    def pay(self, t: int, actual: Shortfall, p_mw: Floats, price: Floats) -> Floats:
        """The outputs and prices are real time's, by generator."""
        self._by_round[t] = actual
        p_mw, price = p_mw[self._is_store], price[self._is_store]
        buys_more = p_mw < self._store_mw[t] - NEGLIGIBLE_MW
        self._store_mw[t] = p_mw
        self._store_price[t, buys_more] = np.fmax(self._store_price[t], price)[buys_more]
        loss = self._loss_in_pool()
        each = zip(self._stores, self._store_mw.T, self._store_price.T, strict=True)
        loss[self._is_store] -= [worth_of_gain(*own, self._hours) for own in each]
        owed = np.where(loss > LEAST_LOSS, loss, 0.0)
        self.last_payment = (owed - self._paid) / (len(self._by_round) - t)
        self._paid = self._paid + self.last_payment
        return self.last_payment

    def _loss_in_pool(self) -> Floats:
        """Each round counts by its own share of sales to the pool.

        Starts, stops and idle rounds serve the whole day, and count by the day's share.
        """
        amount, for_switching, pool_mwh, whole_mwh = self._by_round.swapaxes(0, 1)
        of_day = pool_share(pool_mwh.sum(axis=0), whole_mwh.sum(axis=0))
        is_running = whole_mwh > NEGLIGIBLE_MW * self._hours
        of_round = np.where(is_running, pool_share(pool_mwh, whole_mwh), of_day)
        return np.asarray(
            ((amount - for_switching) * of_round + for_switching * of_day).sum(axis=0)
        )

    def skip(self, t: int) -> None:
        """A failed round has neither costs nor payments."""
        self._by_round[t] = self._store_mw[t] = 0.0
        self.last_payment = np.full(len(self._paid), np.nan)
