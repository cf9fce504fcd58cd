"""Charging at rates that were posted before the period, and truing up what they recover."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from market_sim.arrays import HOURS_PER_YEAR, Floats, State
from market_sim.components.design import MarketDesign
from market_sim.designs.tariffs.bookings import Bookings
from market_sim.designs.tariffs.charger import Amounts, Charged, Charger
from market_sim.designs.tariffs.methods.base import TariffMethod
from market_sim.designs.tariffs.periods import peak_shares, sample_step
from market_sim.designs.tariffs.rates import PeriodUse, Rates, after_credits
from market_sim.designs.tariffs.settings import Tariff
from market_sim.designs.tariffs.strategies import TranscoView
from market_sim.designs.tariffs.users import LOADS, SIDE_NAMES, SIDES, Use, Users
from market_sim.market.records import Rows
from market_sim.market.year import Year
from market_sim.settlement.positions import POOL
from market_sim.stacks import sums_by
from market_sim.state import Stateful
from market_sim.tolerances import NEGLIGIBLE_MW

_KW_YEARS_PER_MWH = 1000 / HOURS_PER_YEAR
# A side whose use fell below this share of what was expected has left the network.
_LEAST_USE_SHARE = 1e-3


class Posting(NamedTuple):
    """What the Transco publishes for a period."""

    rates: tuple[Rates, ...]
    """By rule."""
    settled: Floats
    """The settled rule's rate after credits, by side and bus."""
    billed_mw: Floats
    """What they expect to be paid on, by side and bus."""
    booked: Bookings


class _Meter(Stateful):
    """A period's totals. Each round counts by its weight."""

    STATE = ("rounds", "timed_rounds", "mw", "network_revenue", "income", "highest")

    def __init__(self, installed: Bookings) -> None:
        self.rounds = self.network_revenue = self.income = 0.0
        self.timed_rounds = np.zeros(len(SIDES))
        """By side: the sum of the time factors."""
        self.mw: Any = 0.0
        """Of the pool and of contracts, by side and bus, times the time factor."""
        self.highest = installed


class PostedCharger(Charger):
    """Until `post` is first called it charges nothing, and only measures the use.

    A rate is per MW and hour. In a round it is multiplied by a *time factor*: 1 on energy, and on
    peak demand the period's length in its peak rounds and 0 in the others.
    """

    STATE = ("posting", "first_round", "peak_factors", "_meter", "_uses", "_under_recovered")

    def __init__(self, tariff: Tariff, market: MarketDesign, year: Year | None) -> None:
        super().__init__(tariff, market.network, market.terms.accounts, market.round_hours)
        assert tariff.posted is not None
        self._posted = posted = tariff.posted
        self._market, self._rounds, self._weights = (
            market,
            market.rounds,
            year.weights if year else None,
        )
        self._no_users = Users.none(market.network)
        self.period_rounds = posted.period_rounds(market.rounds, market.round_hours)
        self._step = sample_step(self.period_rounds, posted.sample_rounds, market.round_hours)
        self._bases = np.array(posted.bases, object)
        self.on_energy, self.on_capacity = self._bases == "energy", self._bases == "capacity"
        self._has_bookings = bool(self.on_capacity.any())
        zones = np.unique(market.network.buses.zone, return_inverse=True)[1]
        self._zone = zones if posted.by == "zone" else None
        self._installed = Bookings.installed(market)
        self.posting: Posting | None = None
        self.first_round = 0
        self.peak_factors = np.zeros(0)
        """The loads' time factor in each round of the period, under the peak basis."""
        self._meter = _Meter(self._installed)
        self._uses = [
            PeriodUse(method, self.on_energy.all(), tariff.by_branch) for method in self._methods
        ]
        self._under_recovered = np.zeros((len(self._methods), len(SIDES)))
        self.open_period(0)

    def time_factors(self, rounds: Sequence[int]) -> Floats:
        """By round and side. No peak is known beyond the period."""
        factors = np.tile(1.0 * self.on_energy, (len(rounds), 1))
        if len(self.peak_factors):
            offsets = np.asarray(rounds, np.intp) - self.first_round
            is_known = (offsets >= 0) & (offsets < len(self.peak_factors))
            factors[is_known, LOADS] = self.peak_factors[offsets[is_known]]
        return factors

    def time_factor(self, round: int) -> Floats:
        """By side."""
        factor: Floats = self.on_energy.astype(float)
        if 0 <= round - self.first_round < len(self.peak_factors):
            factor[LOADS] = self.peak_factors[round - self.first_round]
        return factor

    def open_period(self, first_round: int) -> None:
        """Start measuring afresh, and announce the peak rounds."""
        self.first_round, self._meter = first_round, _Meter(self._installed)
        for use in self._uses:
            use.clear()
        rounds = range(first_round, min(first_round + self.period_rounds, self._rounds))
        self.peak_factors = np.zeros(0)
        if self._posted.basis == "peak" and rounds:
            assert self._market.expectations is not None
            spacing = self._posted.peak_spacing_hours / self._round_hours
            load_mw = [self._market.expectations.load_mw(round).clip(0).sum() for round in rounds]
            shares = peak_shares(np.array(load_mw), self._posted.peaks, spacing)
            weights = np.array([self._weight(round) for round in rounds])
            self.peak_factors = shares * weights.sum() / weights

    def post(self, first_round: int, decide: Callable[[TranscoView], Floats]) -> None:
        """Set the rates from what was measured."""
        meter, last, hours = self._meter, self.posting, self._round_hours
        bus_count, rounds = len(self._network.buses), meter.rounds or 1.0
        timed_rounds = np.where(meter.timed_rounds > 0, meter.timed_rounds, np.inf)
        billed_mw = np.zeros((2, len(SIDES), bus_count)) + meter.mw / timed_rounds[:, None]
        billed_mw[0] += meter.highest.by_side_and_bus(bus_count) * self.on_capacity[:, None]
        expected_mw = billed_mw.sum(axis=0)
        before_mw = last.billed_mw if last else expected_mw
        is_used = expected_mw.sum(axis=1) > _LEAST_USE_SHARE * before_mw.sum(axis=1) + NEGLIGIBLE_MW
        expected_mw = np.where(is_used[:, None], expected_mw, before_mw)
        mean_weight = 1.0 if self._weights is None else float(self._weights.mean())
        billed_mwh = expected_mw.sum(axis=1) * self.period_rounds * mean_weight * hours
        rates = []
        for number, use in enumerate(self._uses):
            due = self._due(use.method, meter.network_revenue / rounds)
            before = last.rates[number] if last else None
            if use.is_empty:
                free = Rates(
                    np.zeros((len(SIDES), bus_count, 3)), np.zeros((len(SIDES), bus_count))
                )
                rates.append(before or free)
            else:
                new = use.rates(self._no_users, billed_mw, rounds, due, self._zone)
                if self._posted.true_up and use.method.meets_requirement:
                    # Flat, since arrears that scaled signed rates would enlarge the credits too.
                    arrears = self._under_recovered[number] / np.maximum(billed_mwh, NEGLIGIBLE_MW)
                    new = new.raised_by(np.repeat(arrears[:, None], bus_count, axis=1))
                rates.append(_where_used(is_used, new, before))
        proposed = after_credits(rates[0].at_bus, self.settled_method.rule.counter_flow_weight)
        view = TranscoView(
            round=first_round,
            rates=proposed.copy(),
            billed_mw=expected_mw.copy(),
            last_rates=last.settled.copy() if last else None,
            last_income=meter.income / rounds / hours,
            requirement=self.requirement / hours,
            under_recovered=float(self._under_recovered[0].sum()),
        )
        settled = decide(view)
        rates[0] = rates[0].raised_by(settled - proposed)
        self.posting = Posting(tuple(rates), settled, expected_mw, meter.highest)

    def measure(self, users: Users, network_revenue: float, income: float) -> None:
        """Add a round to what the next period's rates come from."""
        is_last = self.first_round + self.period_rounds >= self._rounds
        if self.posting and is_last and self._weights is None:
            return
        meter, weight = self._meter, self._weight(users.round)
        factor, is_leg = self.time_factor(users.round), users.contract != POOL
        meter.rounds += weight
        meter.network_revenue += weight * network_revenue
        meter.income += weight * income
        meter.timed_rounds = meter.timed_rounds + weight * factor
        bus_count = len(self._network.buses)
        place = (is_leg * len(SIDES) + users.side) * bus_count + users.bus
        mw = np.bincount(place, users.mw, 2 * len(SIDES) * bus_count).reshape(2, len(SIDES), -1)
        meter.mw = meter.mw + mw * (weight * factor[:, None])
        if self._has_bookings:
            meter.highest = meter.highest.raised_to(users)

        is_sampled = not (users.round - self.first_round) % self._step
        sample_weight = weight * (factor[LOADS] if len(self.peak_factors) else is_sampled)
        legs = users.take(np.flatnonzero(is_leg)) if is_leg.any() else None
        for use in self._uses:
            if sample_weight:
                use.sample(users, self._due(use.method, network_revenue), sample_weight)
            if legs and use.prices_contracts:
                use.add_contracts(legs.side, use.method.contract_loading(legs), weight)

    def hand_over(self) -> State:
        """For the next year, whose plants and account numbers may differ."""
        highest, installed = self._meter.highest, set(zip(*self._installed[:2], strict=True))
        names = self._accounts.names
        booked = [
            (names[account], int(place), float(mw))
            for account, place, mw in zip(*highest, strict=True)
            if (account, place) not in installed
        ]
        return {"state": self.state(), "booked": booked, "branches": len(self._network.branches)}

    def inherit(self, handed: State) -> bool:
        """Take over the last year's use, unless it was of another network or other rules."""
        state, accounts = handed["state"], self._accounts
        if (handed["branches"], len(state["_uses"])) != (
            len(self._network.branches),
            len(self._uses),
        ):
            return False
        self.restore(state)
        rows = [
            (accounts.number(name), *rest) for name, *rest in handed["booked"] if name in accounts
        ]
        self._meter.highest = self._installed
        if rows:
            others = Bookings._make(map(np.array, zip(*rows, strict=True)))
            self._meter.highest = self._installed.at_least(others)
        return True

    def rate_rows(self) -> Rows:
        assert self.posting is not None
        buses, rule_count = self._network.buses, len(self._methods)
        place = np.tile(np.arange(len(SIDES) * len(buses)), rule_count)
        side, bus = np.divmod(place, len(buses))
        parts = np.concatenate([own.at_bus.reshape(-1, 3) for own in self.posting.rates])
        parts /= np.where(self.on_energy, 1.0, _KW_YEARS_PER_MWH)[side, None]
        rule = np.arange(len(place)) // (len(SIDES) * len(buses))
        weight = np.array([method.rule.counter_flow_weight for method in self._methods])[rule]
        credit = (1 - weight) * parts[:, 1]
        return {
            "period": self.first_round // self.period_rounds,
            "bus": buses.id[bus],
            "zone": buses.zone[bus],
            "side": SIDE_NAMES[side],
            "method": self._names[rule],
            "settled": rule == 0,
            "basis": self._bases[side],
            "rate": parts[:, 0] - credit + parts[:, 2],
            "unit": np.where(self.on_energy, "$/MWh", "$/kW-year").astype(object)[side],
            "counter_flow_credit": credit,
            "postage_stamp": parts[:, 2],
            "expected_mw": self.posting.billed_mw.ravel()[place],
        }

    def _weight(self, round: int) -> float:
        return 1.0 if self._weights is None else float(self._weights[round % len(self._weights)])

    def _charged(self, method: TariffMethod, users: Users, network_revenue: float) -> Charged:
        assert self.posting is not None
        number, bus_count = self._methods.index(method), len(self._network.buses)
        rates, hours = self.posting.rates[number], self._round_hours
        parts = (
            rates.parts(method, users) * (hours * self.time_factor(users.round))[users.side, None]
        )
        account, place = users.account, users.side * bus_count + users.bus
        if self._has_bookings:
            booked = self.posting.booked
            mwh = hours * booked.mw * self.on_capacity[booked.place // bus_count]
            parts = np.vstack([parts, rates.at_bus.reshape(-1, 3)[booked.place] * mwh[:, None]])
            account, place = np.append(account, booked.account), np.append(place, booked.place)

        recovered = after_credits(parts, method.weight_towards_requirement)
        short = self._due(method, network_revenue) - np.bincount(place // bus_count, recovered, 2)
        self._under_recovered[number] += self._weight(users.round) * short
        weight, count = method.rule.counter_flow_weight, len(self._accounts)
        absolute, counter_flow, stamp = (sums_by(account, own, count) for own in parts.T)
        by_place = sums_by(place, after_credits(parts, weight), len(SIDES) * bus_count)
        return Charged(Amounts.of(absolute, counter_flow, stamp, weight), by_place)

    def _by_branch(self, users: Users, network_revenue: float) -> Iterable[Floats | None]:
        assert self.posting is not None
        bus_count, factor = len(self._network.buses), self.time_factor(users.round)[:, None]
        booked_mw = self.posting.booked.by_side_and_bus(bus_count) * self.on_capacity[:, None]
        for method, rates in zip(self._methods, self.posting.rates, strict=True):
            if rates.by_branch is None:
                yield None
                continue
            has_route = (users.contract != POOL) & (rates.route_prices is not None)
            mw = users.by_side_and_bus(users.mw * ~has_route) * factor + booked_mw
            money = rates.by_branch * mw[..., None]
            if rates.route_prices is not None and has_route.any():
                legs = users.take(np.flatnonzero(has_route))
                prices = Use(*rates.route_prices.swapaxes(0, 1))
                prices_by_leg = prices.charged(method.rule.counter_flow_weight)[legs.side]
                money += legs.at_side_and_bus(
                    (method.contract_loading(legs) * prices_by_leg).sum(1)
                )
            yield self._round_hours * money


def _where_used(is_used: Any, new: Rates, before: Rates | None) -> Rates:
    """A side that nobody used has nothing to set rates by, and keeps those that it had."""
    if before is None or is_used.all():
        return new
    fields: Any = zip(new, before, strict=True)
    return Rates._make(
        own if own is None or old is None else np.where(is_used, own.T, old.T).T
        for own, old in fields
    )
