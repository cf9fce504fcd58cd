"""The day-ahead stage, from its gate to each round's close."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np

from market_sim.arrays import Bools, Floats
from market_sim.clearing.day_ahead.day import Day, Schedule, UnitStatus, whole_rounds
from market_sim.clearing.readout.outcome import blank_outcome
from market_sim.market.auction import Auction
from market_sim.market.day_ahead import DayAheadSettings
from market_sim.market.offers import OFFLINE
from market_sim.market.outcome import Outcome
from market_sim.market.production_cost import OfferTable
from market_sim.market.records import RoundRecord
from market_sim.network.lookup import find_generator
from market_sim.settlement.round import RoundSettlement
from market_sim.settlement.stage_result import PoolItems, StageResult
from market_sim.stages.base import Auctions, MarketDesign, Stage
from market_sim.stages.day_ahead.added_units import UnitAdder
from market_sim.stages.day_ahead.dispatch_limits import DispatchLimits
from market_sim.stages.day_ahead.operating_plan import (
    COMMITTERS,
    DAY_AHEAD,
    QUICK_START,
    OperatingPlan,
)
from market_sim.stages.day_ahead.reliability import ReliabilityCommitment
from market_sim.stages.day_ahead.reserves import ReserveTrades
from market_sim.stages.day_ahead.tables import TABLES, opportunity_cost_rows
from market_sim.stages.day_ahead.uplift import UpliftAccount, worth_of_gain

NAME = "day_ahead"
_ITEMS = PoolItems("day_ahead_sold", "day_ahead_bought")


class DayAheadStage(Stage):
    sections: ClassVar[tuple[str, ...]] = ("day_ahead",)
    links_rounds = True
    tables = TABLES
    STATE: ClassVar[tuple[str, ...]] = ("_plan", "_uplift", "_reliability")

    def __init__(self, design: MarketDesign, settings: DayAheadSettings) -> None:
        super().__init__(design, settings)
        self._settings = settings
        self._hours = design.terms.round_hours
        network, count = design.network, len(design.network.generators)

        def marked(labels: Sequence[int | str]) -> Bools:
            return np.isin(np.arange(count), [find_generator(network, label) for label in labels])

        self._must_run = marked(settings.must_run)
        is_on = network.generator_is_live & ~marked(settings.initially_off)
        p_mw = np.where(is_on, np.nan, 0.0)
        stored_mwh = [store.initial_share * store.energy_mwh for store in settings.storage.values()]
        self._first_status = UnitStatus(is_on, np.full(count, np.inf), p_mw, np.array(stored_mwh))
        self._plan: OperatingPlan | None = None
        self._uplift = UpliftAccount(count)
        # On the DC model, real time's network is the one that the schedule already keeps to.
        is_checked = settings.reliability_commitment and design.rules.model != "dc"
        self._reliability = ReliabilityCommitment(design, settings) if is_checked else None

    @property
    def plan(self) -> OperatingPlan:
        assert self._plan is not None
        return self._plan

    def horizon(self, round: int) -> range:
        if self._plan is not None and not self._plan.is_over:
            return range(0)
        per_day = self._settings.rounds_per_day(self._hours)
        midnight = round - round % per_day + per_day
        return range(round, min(midnight, max(self.design.rounds, round + 1)))

    def clear(self, round: int, auctions: Auctions, earlier: Sequence[Stage]) -> StageResult:
        if horizon := self.horizon(round):
            self._clear_day(horizon, auctions)
        return self._result(self.plan.t, auctions.forecast(round))

    def _clear_day(self, horizon: range, offered: Auctions) -> None:
        end = horizon.stop + whole_rounds(self._settings.look_ahead_hours, self._hours)
        rounds = range(horizon.start, end)
        day = Day(
            first_round=horizon.start,
            auctions=[offered.forecast(round) for round in rounds],
            own_rounds=len(horizon),
            reserves=self.design.reserves,
            startup_cost=np.array([self.design.startup_cost(round) for round in rounds]),
            status=self._first_status if self._plan is None else self._plan.status,
            must_run=self._must_run,
            settings=self._settings,
            rules=self.design.rules,
            round_hours=self._hours,
        )
        schedule, forecasts = self._commit(day), day.auctions[: day.own_rounds]
        self._plan = OperatingPlan(schedule, DAY_AHEAD * schedule.is_on, day.status, 0)
        if self._reliability:
            self._plan = self._reliability.secured(self._plan, forecasts)
        self._open_uplift(forecasts)

    def _commit(self, day: Day) -> Schedule:
        from market_sim.clearing.day_ahead.commitment import commit

        return commit(day)

    def _open_uplift(self, forecasts: Sequence[Auction]) -> None:
        """Start from what the schedule itself would leave each unit short of."""
        schedule, at_bus = self.plan.schedule, self.design.network.generators.bus
        was_on = np.vstack([self.plan.status.is_on, schedule.is_on])
        shortfalls, paid_price = [], np.zeros(schedule.p_mw.shape)
        for t, auction in enumerate(forecasts):
            result = self._result(t, auction)
            for_reserve = ReserveTrades(schedule.reserve[t], [], self.design).payments.sum((0, 1))
            settlement = RoundSettlement([result], self.design.terms, for_reserve)
            switching_cost = self._switching_costs(t, was_on[t], was_on[t + 1])
            shortfalls.append(settlement.shortfall(switching_cost))
            paid_price[t] = settlement.trades[0].prices.by_bus[at_bus]
        carried_over = np.zeros(len(at_bus))
        store_units = np.flatnonzero(self.design.terms.is_store)
        for unit, store in zip(store_units, self._settings.storage.values(), strict=True):
            p_mw = schedule.p_mw[:, unit]
            carried_over[unit] = worth_of_gain(store, p_mw, paid_price[:, unit], self._hours)
        self._uplift.open_day(shortfalls, carried_over)

    def _result(self, t: int, auction: Auction) -> StageResult:
        """One round of the schedule, as an outcome on the DC network."""
        plan, network = self.plan.schedule, auction.network
        pairs = zip(auction.offers, plan.is_on[t], strict=True)
        committed = [offer if is_on else OFFLINE for offer, is_on in pairs]
        offers = OfferTable(committed, network.generators, self.design.rules)
        outcome = replace(
            blank_outcome(auction, offers, "optimal", "highs", ""),
            price_p=plan.price[t],
            loss=np.zeros(len(network.buses)),
            load_mw=plan.load_mw[t],
            responsive_mw=plan.responsive_mw[t],
            shed_mw=plan.shed_mw[t],
            load_mvar=np.full(len(network.buses), np.nan),
            p_mw=plan.p_mw[t],
            dc_line_mw=plan.dc_line_mw[t],
            scheduled_share=np.array([plan.contract_share[t][c.name] for c in auction.contracts]),
            areas=plan.areas[t],
            reserve=plan.reserve[t],
        )
        return StageResult(NAME, _ITEMS, auction, outcome)

    def constrain(self, round: int, auction: Auction) -> Auction:
        return DispatchLimits(self.design, self._settings, self.plan).apply(auction)

    def rescue(self, final: StageResult, clear_again: Callable[[], StageResult]) -> StageResult:
        def clear(plan: OperatingPlan) -> Outcome:
            self._plan = plan
            return clear_again().outcome

        self._plan, outcome = self._with_quick_starts(
            self.plan, final.outcome, final.auction, clear
        )
        return final._replace(outcome=outcome)

    def _with_quick_starts(
        self,
        plan: OperatingPlan,
        outcome: Outcome,
        auction: Auction,
        clear: Callable[[OperatingPlan], Outcome],
    ) -> tuple[OperatingPlan, Outcome]:
        """Where load or reserve is short, quick units start and stops are put off."""
        most_hours, generators = self._settings.quick_start_hours, self.design.network.generators
        is_short = outcome.status in ("shed", "failed") or outcome.overload_mw > 0
        is_short |= outcome.reserve is not None and bool(outcome.reserve.shortfall_mw.any())
        if most_hours is None or not is_short:
            return plan, outcome
        is_quick = np.maximum(generators.min_up_hours, generators.min_down_hours) <= most_hours
        return UnitAdder(self.design, auction, clear, QUICK_START, is_quick).relieve(plan, outcome)

    def switching_costs(self, final: Outcome) -> Floats:
        return self._switching_costs(self.plan.t, self.plan.status.is_on, final.offers.online)

    def _switching_costs(self, t: int, was_on: Bools, is_on: Bools) -> Floats:
        generators = self.design.network.generators
        starts, stops = is_on & ~was_on, was_on & ~is_on
        for_starts: Floats = self.plan.schedule.startup_cost[t] * starts
        return for_starts + generators.shutdown_cost * stops

    def _reserve_trades(self, results: Sequence[StageResult]) -> ReserveTrades:
        later = [result for result in results if result.stage != NAME]
        return ReserveTrades(self.plan.schedule.reserve[self.plan.t], later, self.design)

    def reserve_payments(self, round: int, results: Sequence[StageResult]) -> Floats | None:
        if not self.design.reserves:
            return None
        by_generator: Floats = self._reserve_trades(results).payments.sum(axis=(0, 1))
        return by_generator

    def uplift(self, round: int, settlement: RoundSettlement) -> Floats:
        final = settlement.trades[-1].result.outcome
        shortfall = settlement.shortfall(self.switching_costs(final))
        if self.design.reserves:
            trades = self._reserve_trades([trade.result for trade in settlement.trades])
            own_risk = trades.loss_on_undelivered(self.plan.schedule.set_point_mw[self.plan.t])
            shortfall = shortfall._replace(amount=shortfall.amount - own_risk)
        return self._uplift.pay(self.plan.t, shortfall)

    def close_round(
        self, round: int, final: Outcome, settlement: RoundSettlement | None
    ) -> RoundRecord:
        t, plan, terms = self.plan.t, self.plan.schedule, self.design.terms
        switching_cost = self.switching_costs(final)
        if settlement is None:
            self._uplift.skip(t)
            switching_cost[:], paid_price = np.nan, np.full(plan.price.shape[1], np.nan)
        else:
            paid_price = next(x for x in settlement.trades if x.result.stage == NAME).prices.by_bus
        results = [trade.result for trade in settlement.trades] if settlement else []
        record = self._reserve_trades(results).rows(plan.reserve_need_mw[t])
        record |= opportunity_cost_rows(self.plan.opportunity_costs)
        self._plan = self.plan.after(final, self._settings, terms)
        stored_mwh = np.full(len(terms.is_store), np.nan)
        stored_mwh[terms.is_store] = self.plan.status.stored_mwh
        by_generator = {
            "committed": plan.is_on[t],
            "p_mw": plan.p_mw[t],
            "deviation_mw": final.p_mw - plan.p_mw[t],
            "switching_cost": switching_cost,
            "uplift": self._uplift.last_payment,
            "level_mwh": stored_mwh,
            "online": final.offers.online,
            "committed_by": COMMITTERS[self.plan.committed_by[t]],
        }
        return {
            "day_ahead_prices": {
                "bus": self.design.network.buses.id,
                "price_p": plan.price[t],
                "load_mw": plan.load_mw[t],
                "shed_mw": plan.shed_mw[t],
                "deviation_mw": final.load_mw - plan.load_mw[t],
                "paid_price": paid_price,
                "price_is_unique": plan.price_is_unique[t],
            },
            "commitment": {
                "generator": terms.units + 1,
                "agent": terms.accounts.names[terms.owners.of_generator[terms.units]],
                **{name: values[terms.units] for name, values in by_generator.items()},
            },
            **record,
            **({} if t else {"day_ahead_solves": {"gap": plan.gap}}),
        }
