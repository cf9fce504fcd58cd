"""The prices that a store expects, and so what its energy is worth, where no market plans ahead."""

import math
from collections import deque
from statistics import fmean

from market_sim.agents.transco import NetworkTariff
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

    def __init__(self, store: StoreSpec, bus: int, design: MarketDesign) -> None:
        self._bus = bus
        self._tariff: NetworkTariff | None = None
        self._rates_planned_for: object = None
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

    def worth_after(
        self, round: int, level_mwh: float, tariff: NetworkTariff | None
    ) -> list[Slice]:
        """`round` is the next to be played."""
        self._tariff, posted = tariff, tariff and tariff.posted_rates
        if posted is not self._rates_planned_for:
            self._planned_for, self._rates_planned_for = None, posted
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
            self._plan = self._planned(first + 1, ahead, self._final_worth(max(prices)))
            self._planned_for = rounds
        return self._plan[round - first]

    def _at_past_prices(self, round: int) -> list[Slice]:
        """Empty while it has no price to go by."""
        if self._planned_for != (known := (round, list(self._paid))):
            self._plan, self._planned_for = [[]], known
            if day := self._expected_day():
                rounds_left, planned_rounds = self._rounds - round - 1, _PLANNED_DAYS * len(day)
                ahead = [day[(1 + k) % len(day)] for k in range(min(rounds_left, planned_rounds))]
                last = self._final_worth(max(day))
                if rounds_left > planned_rounds:
                    last = [Slice(self._store.energy_mwh, fmean(day))]
                self._plan = self._planned(round + 1, ahead, last)
        return self._plan[0]

    def _rates(self, rounds: range) -> list[list[float]]:
        """By round: the posted rates on what it buys and on what it sells."""
        if self._tariff is None or self._tariff.posted_rates is None:
            return [[0.0, 0.0]] * len(rounds)
        return list(self._tariff.energy_rates_in(rounds, [self._bus])[..., 0].tolist())

    def _final_worth(self, highest_price: float) -> list[Slice]:
        after_run = range(self._rounds, self._rounds + 1)
        return final_worth(self._store, highest_price + self._rates(after_run)[0][0])

    def _planned(self, first: int, prices: list[float], last: list[Slice]) -> list[list[Slice]]:
        """The worth before each round from `first` on at these prices, and after the last."""
        plan, rates = [last], self._rates(range(first, first + len(prices)))
        for price, own in zip(reversed(prices), reversed(rates), strict=True):
            plan.append(worth_before(plan[-1], self._store, price, self._hours, own))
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
