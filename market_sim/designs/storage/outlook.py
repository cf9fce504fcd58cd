"""The prices that a store expects, and so what its energy is worth, where no market plans ahead."""

import math
from collections import deque
from statistics import fmean

from market_sim.components.design import MarketDesign
from market_sim.designs.storage.settings import StoreSpec
from market_sim.designs.storage.worth import Slice, final_worth, worth_before
from market_sim.state import Stateful

_REMEMBERED_DAYS = 7
_PLANNED_DAYS = 2
# With given prices it plans to the run's end, or in a very long run at least this far.
_PLANNED_ROUNDS = 50_000


class Outlook(Stateful):
    STATE = ("_paid",)

    def __init__(self, store: StoreSpec, design: MarketDesign) -> None:
        self._store, self._rounds, self._hours = store, design.rounds, design.terms.round_hours
        # It sells before load is shed, however dear it expects later rounds to be.
        self._most_worth = 0.999 * design.rules.highest_bid * store.discharge_efficiency
        self._rounds_per_day = max(round(24 / self._hours), 1)
        self._paid: deque[float] = deque(maxlen=_REMEMBERED_DAYS * self._rounds_per_day)
        """The price at its bus in the latest rounds; NaN where there was none."""
        self._plan: list[list[Slice]] = []
        self._planned_for: object = None

    def note_price(self, price: float) -> None:
        self._paid.append(price)

    def worth_after(self, round: int, level_mwh: float) -> list[Slice]:
        """`round` is the next to be played."""
        if prices := self._store.expected_prices:
            slices = self._at_given_prices(round, prices)
        elif not (slices := self._at_past_prices(round)):
            # It sells only to spare load, and buys only if it is paid to.
            slices = [Slice(level_mwh, math.inf), Slice(self._store.energy_mwh - level_mwh, 0.0)]
        return [Slice(mwh, min(worth, self._most_worth)) for mwh, worth in slices]

    def _at_given_prices(self, round: int, prices: tuple[float, ...]) -> list[Slice]:
        first = round - round % _PLANNED_ROUNDS
        rounds = range(first, min(max(self._rounds, round + 1), first + 2 * _PLANNED_ROUNDS))
        if self._planned_for != rounds:
            ahead = [prices[later % len(prices)] for later in rounds[1:]]
            self._plan = self._planned(ahead, final_worth(self._store, max(prices)))
            self._planned_for = rounds
        return self._plan[round - first]

    def _at_past_prices(self, round: int) -> list[Slice]:
        """Empty while it has no price to go by."""
        if self._planned_for != (known := (round, list(self._paid))):
            self._plan, self._planned_for = [[]], known
            if day := self._expected_day():
                rounds_left, planned_rounds = self._rounds - round - 1, _PLANNED_DAYS * len(day)
                ahead = [day[(1 + k) % len(day)] for k in range(min(rounds_left, planned_rounds))]
                last = final_worth(self._store, max(day))
                if rounds_left > planned_rounds:
                    last = [Slice(self._store.energy_mwh, fmean(day))]
                self._plan = self._planned(ahead, last)
        return self._plan[0]

    def _planned(self, prices: list[float], last: list[Slice]) -> list[list[Slice]]:
        """The worth before each round at these prices, and after the last."""
        plan = [last]
        for price in reversed(prices):
            plan.append(worth_before(plan[-1], self._store, price, self._hours))
        return plan[::-1]

    def _expected_day(self) -> list[float]:
        """From the next round on. A time of day that it has not seen gets the mean of all."""
        paid, per_day = list(self._paid), self._rounds_per_day
        if not (known := [price for price in paid if not math.isnan(price)]):
            return []
        mean, day = fmean(known), []
        for k in range(per_day):
            same_time = [p for p in paid[(len(paid) + k) % per_day :: per_day] if not math.isnan(p)]
            day.append(fmean(same_time) if same_time else mean)
        return day
