"""The ISO's day-ahead desk: it commits each day, holds real time to that, and settles it."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from market_sim.arrays import Bools, Floats, State
from market_sim.clearing.day_ahead.day import Day, Schedule, Standing
from market_sim.market.auction import Auction
from market_sim.market.day_ahead import DayAheadSettings
from market_sim.market.offers import OFFLINE, Offer
from market_sim.market.outcome import Outcome
from market_sim.market.records import Column, RoundRecord, TableSpec
from market_sim.market.rules import MarketRules
from market_sim.network.curves import FREE
from market_sim.network.lookup import find_generator
from market_sim.network.network import Network
from market_sim.settlement.day_ahead import (
    pool_positions,
    settle_day_ahead,
    switching_costs,
    uplift_for_day,
)
from market_sim.settlement.ledger import Accounts, Ledger
from market_sim.settlement.pool import known
from market_sim.settlement.positions import NOBODY, Owners

_DEVIATION = Column("deviation_mw", "float", "MW", "Real time less the schedule.")
TABLES = (
    TableSpec(
        "day_ahead_prices",
        "Each bus in the day-ahead market.",
        (
            Column("bus", "bus", "", "The bus's own id."),
            Column("price_p", "float", "$/MWh", "With the commitment fixed."),
            Column("load_mw", "float", "MW", "Scheduled demand."),
            Column("shed_mw", "float", "MW", "Forecast demand that the schedule can't serve."),
            _DEVIATION,
        ),
    ),
    TableSpec(
        "commitment",
        "Each generator and store in the day-ahead market.",
        (
            Column("generator", "int", "", "Its row in `generators`."),
            Column("agent", "text", "", "Its owner."),
            Column("committed", "bool", "", "Whether the schedule has it on."),
            Column("p_mw", "float", "MW", "Scheduled output; negative while a store charges."),
            _DEVIATION,
            Column("switching_cost", "float", "$", "Of a start or stop in real time."),
            Column("uplift", "float", "$", "This round's equal part of the day's uplift."),
            Column("level_mwh", "float", "MWh", "What a store holds after the round."),
        ),
    ),
    TableSpec(
        "reserve",
        "Spinning reserve in the day-ahead market.",
        (Column("shortfall_mw", "float", "MW", "The part of the requirement that is not met."),),
    ),
)
# Between equal flat offers, real time keeps to the schedule. 100 MW off it adds 0.0002 $/MWh.
_TIE_BREAK = 1e-6
_RAMP_BINDS_MW = 1e-4


class DayAheadDesk:
    def __init__(
        self,
        settings: DayAheadSettings,
        network: Network,
        rules: MarketRules,
        accounts: Accounts,
        owners: Owners,
        round_hours: float,
    ) -> None:
        self._settings, self._rules, self._hours = settings, rules, round_hours
        self._network, self._accounts, self._owners = network, accounts, owners
        self.rounds_per_day = settings.rounds_per_day(round_hours)
        count, self._stores = len(network.generators), list(settings.storage.values())
        self._unit_count = count - len(self._stores)

        def marked(labels: Sequence[int | str]) -> Bools:
            return np.isin(np.arange(count), [find_generator(network, label) for label in labels])

        self._must_run = marked(settings.must_run)
        is_on = network.generator_is_live & ~marked(settings.initially_off)
        levels = np.array([store.initial_share * store.energy_mwh for store in self._stores])
        p_mw = np.where(is_on, np.nan, 0.0)
        self._standing = Standing(is_on, np.full(count, np.inf), p_mw, levels)
        self._first_round = 0
        self._schedule: Schedule
        self._pool_mw: tuple[Floats, Floats]
        self._uplift: Floats

    def open_day(self, first_round: int, auctions: Sequence[Auction]) -> None:
        from market_sim.clearing.day_ahead.commitment import commit

        terms = self._must_run, self._settings, self._rules, self._hours
        self._first_round = first_round
        self._schedule = plan = commit(Day(first_round, auctions, self._standing, *terms))
        positions = map(pool_positions, auctions, plan.p_mw, plan.load_mw, plan.contract_mw)
        sold_mw, bought_mw = map(np.array, zip(*positions, strict=True))
        self._pool_mw = sold_mw, bought_mw
        self._uplift = uplift_for_day(
            auctions, self._standing.is_on, plan.is_on, plan.p_mw, sold_mw, plan.price, self._hours
        )

    def restrict(self, round: int, auction: Auction) -> Auction:
        """The real-time auction under the commitment, the ramp limits and the stores' schedule."""
        t = round - self._first_round
        units = [self._held(t, unit, auction.offers[unit]) for unit in range(self._unit_count)]
        stores = [self._store_offer(t, row, auction) for row in range(len(self._stores))]
        return replace(auction, offers=(*units, *stores))

    def _held(self, t: int, unit: int, offer: Offer) -> Offer:
        plan, standing = self._schedule, self._standing
        if not (offer.online and plan.is_on[t, unit]):
            return OFFLINE
        low, high, planned = offer.p_min_mw, offer.p_max_mw, float(plan.p_mw[t, unit])
        ramp = float(self._network.generators.ramp_mw_per_hour[unit]) * self._hours
        if ramp < math.inf and low >= 0:
            # Each later window gives way to the earlier ones.
            windows = []
            if not standing.is_on[unit]:
                windows.append((low, max(low, ramp)))
            elif not math.isnan(before := float(standing.p_mw[unit])):
                windows.append((before - ramp, before + ramp))
            if t + 1 < len(plan.p_mw):
                rise = plan.p_mw[t + 1, unit] - planned
                if not plan.is_on[t + 1, unit]:
                    windows.append((low, max(low, ramp, planned)))
                elif abs(rise) >= ramp - _RAMP_BINDS_MW:
                    # The schedule needs this unit in place for its next full ramp.
                    windows.append((planned, high) if rise > 0 else (low, planned))
            for window in windows:
                low, high = (min(max(edge, low), high) for edge in window)
        cost = offer.cost
        if not (cost.quadratic or cost.cubic):
            constant, linear = (
                cost.constant + _TIE_BREAK * planned**2,
                cost.linear - 2 * _TIE_BREAK * planned,
            )
            cost = cost._replace(constant=constant, linear=linear, quadratic=_TIE_BREAK)
        return offer._replace(cost=cost, p_min_mw=low, p_max_mw=high)

    def _store_offer(self, t: int, row: int, auction: Auction) -> Offer:
        store, level, unit = (
            self._stores[row],
            self._standing.level_mwh[row],
            self._unit_count + row,
        )
        most_in = (store.energy_mwh - level) / store.charge_efficiency / self._hours
        most_out = level * store.discharge_efficiency / self._hours
        mw = float(np.clip(self._schedule.p_mw[t, unit], -most_in, most_out))
        return Offer(FREE, mw, mw, 0.0, 0.0) if auction.network.generator_is_live[unit] else OFFLINE

    def prepaid_mw(self, round: int) -> tuple[Floats, Floats]:
        t = round - self._first_round
        return self._pool_mw[0][t], self._pool_mw[1][t]

    def unit_costs(self, auction: Auction, outcome: Outcome) -> Floats:
        """Of this round's starts and stops, by generator."""
        return switching_costs(auction, self._standing.is_on, outcome.offers.online)

    def settle(self, round: int, ledger: Ledger) -> None:
        plan, (sold_mw, bought_mw) = self._schedule, self.prepaid_mw(round)
        worth = self._hours * known(plan.price[round - self._first_round])
        energy = np.maximum(plan.load_mw, 0.0).sum(axis=0)
        settle_day_ahead(
            ledger,
            self._owners,
            worth[self._network.generators.bus] * sold_mw,
            worth * bought_mw,
            self._uplift / len(plan.p_mw),
            energy / max(energy.sum(), 1e-300),
        )

    def close_round(self, round: int, auction: Auction, outcome: Outcome) -> RoundRecord:
        """Note where the units now stand. After a failed round, that is on their schedule."""
        t, plan, standing = round - self._first_round, self._schedule, self._standing
        has_failed, is_on = outcome.status == "failed", outcome.offers.online
        p_mw = plan.p_mw[t] * is_on if has_failed else outcome.p_mw
        levels = standing.level_mwh.copy()
        for row, (store, mw) in enumerate(zip(self._stores, p_mw[self._unit_count :], strict=True)):
            drawn_mw = mw / store.discharge_efficiency if mw > 0 else mw * store.charge_efficiency
            levels[row] = np.clip(levels[row] - self._hours * drawn_mw, 0.0, store.energy_mwh)
        units, unpaid = (
            np.flatnonzero(self._owners.of_generator != NOBODY),
            math.nan if has_failed else 0.0,
        )
        by_generator = {
            "committed": plan.is_on[t],
            "p_mw": plan.p_mw[t],
            "deviation_mw": outcome.p_mw - plan.p_mw[t],
            "switching_cost": self.unit_costs(auction, outcome) + unpaid,
            "uplift": self._uplift / len(plan.p_mw) + unpaid,
            "level_mwh": np.append(np.full(self._unit_count, np.nan), levels),
        }
        rounds_so = np.where(is_on == standing.is_on, standing.rounds_so + 1, 1.0)
        self._standing = Standing(is_on, rounds_so, p_mw, levels)
        return {
            "day_ahead_prices": {
                "bus": self._network.buses.id,
                "price_p": plan.price[t],
                "load_mw": plan.load_mw[t],
                "shed_mw": plan.shed_mw[t],
                "deviation_mw": outcome.load_mw - plan.load_mw[t],
            },
            "commitment": {
                "generator": units + 1,
                "agent": self._accounts.names[self._owners.of_generator[units]],
                **{name: values[units] for name, values in by_generator.items()},
            },
            "reserve": {"shortfall_mw": plan.reserve_shortfall_mw[t]},
        }

    def state(self) -> State:
        state: State = {"standing": self._standing._asdict(), "first_round": self._first_round}
        if hasattr(self, "_schedule"):
            state["day"] = self._schedule._asdict(), self._pool_mw, self._uplift
        return state

    def restore(self, state: State) -> None:
        self._standing, self._first_round = Standing(**state["standing"]), state["first_round"]
        if "day" in state:
            schedule, self._pool_mw, self._uplift = state["day"]
            self._schedule = Schedule(**schedule)
