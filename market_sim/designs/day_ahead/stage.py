"""The day-ahead stage, from its gate to each round's close."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from market_sim.arrays import Bools, Floats
from market_sim.components.admission import Auctions
from market_sim.components.delivery import Delivery
from market_sim.components.stage import Gate, Stage, Timing
from market_sim.components.views import RoundView
from market_sim.designs.day_ahead.added_units import UnitAdder
from market_sim.designs.day_ahead.deviation_losses import deviation_losses
from market_sim.designs.day_ahead.dispatch_limits import DispatchLimits
from market_sim.designs.day_ahead.fast_start_pricing import with_extended_prices
from market_sim.designs.day_ahead.operating_plan import (
    COMMITTERS,
    DAY_AHEAD,
    QUICK_START,
    OperatingPlan,
)
from market_sim.designs.day_ahead.reliability import ReliabilityCommitment
from market_sim.designs.day_ahead.reserves import ReserveTrades
from market_sim.designs.day_ahead.settings import DayAheadSettings
from market_sim.designs.day_ahead.steps import plan_in_rounds
from market_sim.designs.day_ahead.tables import opportunity_cost_rows
from market_sim.designs.day_ahead.unit_commitment.day import (
    Day,
    Schedule,
    least_rounds,
    whole_rounds,
)
from market_sim.designs.day_ahead.unit_commitment.status import UnitStatus
from market_sim.designs.day_ahead.uplift import LEAST_LOSS, UpliftAccount
from market_sim.market.auction import Auction
from market_sim.market.offer_arrays import Offers
from market_sim.market.offers import OFFLINE, Offer
from market_sim.market.outcome import Outcome
from market_sim.market.production_cost import OfferTable
from market_sim.market.steps import step_auction
from market_sim.network.lookup import find_generator
from market_sim.network.network import Network
from market_sim.settlement.payments import LOAD, POOL_LOAD, Payment
from market_sim.settlement.round import RoundSettlement, Shortfall
from market_sim.settlement.stage_result import StageResult

# The gate closes at noon. This only places the stage before those that trade within the day.
_AHEAD_MINUTES = 720


def _first_status(
    network: Network, is_named_off: Bools, settings: DayAheadSettings, round_hours: float
) -> UnitStatus:
    """A unit of which nothing is said has long been on, at any output."""
    hours = network.generators.initial_status_hours
    is_on = network.generator_is_live & ~is_named_off & ~(hours < 0)
    rounds_so = np.where(is_on == (hours > 0), np.abs(hours) / round_hours, np.inf)
    status = UnitStatus(
        is_on,
        np.where(np.isnan(rounds_so), np.inf, rounds_so.round(9)),
        np.where(is_on, network.generators.initial_p_mw, 0.0),
        np.array([store.initial_share * store.energy_mwh for store in settings.storage.values()]),
    )
    is_relaxed = settings.commitment == "relaxed"
    return status.relaxed(network.generators.p_min_mw) if is_relaxed else status


class DayAheadStage(Stage):
    """It commits units and clears a day at a time, and its plan limits the later stages.

    Where the market is not cleared on the real network, it follows each day twice: as the market
    has it, and as the units really run. What the network's own needs cost then counts as
    redispatch, and is not an owner's imbalance. Each day both start from where the units stand.
    """

    settings: DayAheadSettings

    name = "day_ahead"
    schedules_stores = True
    STATE = ("_plan", "_market_plan", "_uplift", "_reliability", "_start_costs")

    @property
    def timing(self) -> Timing:  # type: ignore[override]
        return Timing(60 * self.settings.hours, _AHEAD_MINUTES, self.settings.step_minutes)

    def commits(self, network: Network) -> Bools:
        is_committed = network.generators.must_take_share == 0
        is_committed[[find_generator(network, label) for label in self.settings.must_run]] = False
        return np.asarray(is_committed)

    def start(self) -> None:
        self._day: Day | None = None
        design, self._hours = self.market, self.market.round_hours
        stores = {a.name: a.spec for a in design.assets.values() if a.kind == "store"}
        self._settings = settings = self.settings.model_copy(update={"storage": stores})
        network, count = design.network, len(design.network.generators)

        def marked(labels: Sequence[int | str]) -> Bools:
            return np.isin(np.arange(count), [find_generator(network, label) for label in labels])

        generators = network.generators
        self._must_run = marked(settings.must_run) | (generators.must_take_share > 0)
        self._first_status = _first_status(
            network, marked(settings.initially_off), settings, self._hours
        )
        most_hours = -1 if settings.quick_start_hours is None else settings.quick_start_hours
        self._is_quick = (
            np.maximum(generators.min_up_hours, generators.min_down_hours) <= most_hours
        )
        self._plan: OperatingPlan | None = None
        self._market_plan: OperatingPlan | None = None
        self._uplift = UpliftAccount(design.terms, list(stores.values()))
        self._start_costs = np.zeros(count)
        """By whole unit, as offered: of the start that real time's extended prices still count."""
        self._lost_in_real_time: Floats | float = 0.0
        """By generator, in the round that is being played."""
        self._sees_real_time = (
            design.rules.model == "dc"
            and design.trading_network.is_physical
            and not design.terms.is_virtual.any()
        )
        """Whether the schedule already keeps to real time's network, with real units alone."""
        self._rounds_per_step = self.timing.rounds_per_step(self._hours)
        in_steps = replace(design.terms, round_hours=self._rounds_per_step * self._hours)
        self._reliability = ReliabilityCommitment(replace(design, terms=in_steps), settings)

    @property
    def plan(self) -> OperatingPlan:
        assert self._plan is not None
        return self._plan

    def horizon(self, round: int) -> range:
        if self._plan is not None and not self._plan.is_over:
            return range(0)
        per_day = self._settings.rounds_per_day(self._hours)
        midnight = round - round % per_day + per_day
        return range(round, min(midnight, max(self.market.rounds, round + 1)))

    def result(self, gate: Gate) -> StageResult:
        if horizon := self.horizon(gate.round):
            self._clear_day(horizon, gate.auctions)
        self._round = gate.round
        return self._result(self.plan.t, gate.auctions.forecast(gate.round))._replace(limits=self)

    def _clear_day(self, horizon: range, offered: Auctions) -> None:
        length, step_hours = self._rounds_per_step, self._rounds_per_step * self._hours
        own_steps = math.ceil(len(horizon) / length)
        step_count = own_steps + whole_rounds(self._settings.look_ahead_hours, step_hours)
        rounds = range(horizon.start, horizon.start + step_count * length)
        forecasts = [offered.forecast(round) for round in rounds]
        startup_cost = np.array([self.market.startup_cost(round) for round in rounds])
        status = self._first_status if self._plan is None else self._plan.status
        day = Day(
            first_round=horizon.start,
            auctions=[
                step_auction(forecasts[t : t + length]) for t in range(0, len(rounds), length)
            ],
            own_rounds=own_steps,
            reserves=self.market.reserves,
            startup_cost=startup_cost[::length],
            status=status.in_steps(length),
            must_run=self._must_run,
            settings=self._settings,
            rules=self.market.rules,
            round_hours=step_hours,
            rounds_per_step=length,
            basis=None if self._plan is None else self._plan.schedule.basis,
            is_reported=not self.market.is_counterfactual,
        )
        schedule = self._commit(day)
        plan = OperatingPlan(schedule, DAY_AHEAD * schedule.is_on, day.status, 0)
        if not self.market.trading_network.is_physical:
            self._market_plan = plan_in_rounds(plan, status, length, len(horizon))
        is_all_bid = all(auction.unbid_load is None for auction in day.auctions)
        if self._settings.reliability_commitment and not (self._sees_real_time and is_all_bid):
            physical = [self._physical(auction) for auction in day.auctions[:own_steps]]
            plan = self._reliability.secured(plan, physical)
        self._plan = plan_in_rounds(plan, status, length, len(horizon))
        self._open_uplift(forecasts[: len(horizon)])

    def _commit(self, day: Day) -> Schedule:
        from market_sim.designs.day_ahead.unit_commitment.commitment import commit

        traded = self.market.trading_network
        auctions, rules = traded.auctions(day.auctions), traded.rules(day.rules)
        self._day = replace(day, auctions=auctions, rules=rules, has_branches=traded.is_physical)
        return commit(self._day)

    def to_pyomo(self) -> Any:
        from market_sim.designs.day_ahead.unit_commitment.to_pyomo import day_model

        return self._day and day_model(self._day)

    def _physical(self, auction: Auction) -> Auction:
        """On the ISO's own forecast of load, and without virtual trades."""
        pairs = zip(auction.offers, self.market.terms.is_virtual.tolist(), strict=True)
        return replace(
            auction.on_forecast_load(),
            offers=Offers(OFFLINE if is_virtual else o for o, is_virtual in pairs),
        )

    def _open_uplift(self, forecasts: Sequence[Auction]) -> None:
        """Start from what the schedule itself would leave each unit short of."""
        schedule, at_bus = self.plan.schedule, self.market.network.generators.bus
        plan = self.plan
        shortfalls, paid_price = [], np.zeros(schedule.p_mw.shape)
        for t, auction in enumerate(forecasts):
            result = self._result(t, auction)
            settlement = RoundSettlement([result], self.market.terms)
            trades = ReserveTrades(schedule.reserve[t], [], self.market)
            shortfalls.append(self._shortfall(settlement, trades, plan, result))
            plan = plan.after(result.outcome, auction, self._settings, self.market.terms)
            paid_price[t] = settlement.trades[0].prices.by_bus[at_bus]
        self._uplift.open_day(shortfalls, schedule.p_mw, paid_price)

    def _result(self, t: int, auction: Auction) -> StageResult:
        """One round of the schedule, as an outcome on the DC network."""
        plan = self.plan.schedule
        delivery = Delivery(
            plan.price[t],
            plan.p_mw[t],
            plan.share_on[t] > 0,
            plan.load_mw[t],
            plan.responsive_mw[t],
            plan.shed_mw[t],
            plan.dc_line_mw[t],
            plan.contracts[t],
            plan.contract_share[t],
            plan.areas[t],
        )
        result = delivery.result(self.name, auction, self.market)
        outcome = replace(result.outcome, reserve=plan.reserve[t])
        if self.plan.status.partly:
            parts = list(map(Offer.for_share, auction.offers, plan.share_on[t].tolist()))
            offers = OfferTable(parts, result.auction.network.generators, self.market.rules)
            outcome = replace(outcome, offers=offers, share_on=plan.share_on[t])
        return result._replace(outcome=outcome)

    def expected(self, auction: Auction, round: int) -> Auction:
        """A coming round's limits, if the rounds before it go as they are scheduled."""
        plan = self._market_plan or self.plan
        for _ in range(self._round, round):
            scheduled = self._result(plan.t, auction).outcome
            plan = plan.after(scheduled, auction, self._settings, self.market.terms)
        return DispatchLimits(self.market, self._settings, plan).apply(auction)

    def dispatch(
        self, auction: Auction, clear: Callable[[Auction], Outcome], is_last: bool
    ) -> tuple[Outcome, Floats]:
        """Real time under the plan, with quick starts where it is short."""

        def clear_under(plan: OperatingPlan) -> Outcome:
            return DispatchLimits(self.market, self._settings, plan).cleared(auction, clear)

        plan = self.plan if is_last else self._market_plan
        assert plan is not None
        plan, outcome = self._with_quick_starts(plan, clear_under(plan), auction, clear_under)
        is_redispatch = is_last and self._market_plan is not None
        for_starts, for_stops = self._switching_costs(plan, outcome.on)
        if not is_redispatch:
            outcome = self._with_extended_prices(plan, outcome, auction, clear)
            plan = self._with_deviation_loss(plan, outcome, auction)
        markup = for_starts @ (plan.schedule.startup_factor[plan.t] - 1) / self._hours
        if outcome.reserve:
            markup += outcome.reserve.mw.sum(axis=0) @ [o.reserve_price for o in auction.offers]
        if is_last:
            self._plan = plan
        else:
            self._market_plan = plan.after(outcome, auction, self._settings, self.market.terms)
            really = self.plan.committed_by
            committed_by = np.where(
                really > DAY_AHEAD, really, np.maximum(really, plan.committed_by)
            )
            shares = np.maximum(self.plan.share_on, plan.share_on)
            self._plan = self.plan._replace(committed_by=committed_by, added_share=shares)
        return replace(outcome, commitment_markup=float(markup)), for_starts + for_stops

    def _with_deviation_loss(
        self, plan: OperatingPlan, outcome: Outcome, auction: Auction
    ) -> OperatingPlan:
        """The day's loss so far counts as a lost opportunity. A later gain takes it back."""
        self._lost_in_real_time = 0.0
        if self.market.is_counterfactual or outcome.status == "failed":
            return plan
        t, shares = plan.t, plan.schedule.share_on
        scheduled = self._switching_costs(plan, shares[t], shares[t - 1] if t else None)[0]
        more = self._switching_costs(plan, outcome.on)[0] - scheduled
        # A start after an outage is the unit's own affair.
        more = np.where(plan.committed_by[t] > DAY_AHEAD, more, np.minimum(more, 0.0))
        more *= plan.schedule.startup_factor[t]
        in_round, can_keep = deviation_losses(plan, auction, outcome, more, self.market)
        loss = plan.deviation_loss + in_round
        before, after = (
            np.where(own > LEAST_LOSS, own, 0.0) for own in (plan.deviation_loss, loss)
        )
        self._lost_in_real_time = after - before
        return plan._replace(deviation_loss=loss, could_keep_schedule=can_keep)

    def _with_quick_starts(
        self,
        plan: OperatingPlan,
        outcome: Outcome,
        auction: Auction,
        clear: Callable[[OperatingPlan], Outcome],
    ) -> tuple[OperatingPlan, Outcome]:
        """Where load or reserve is short, quick units start and stops are put off."""
        is_short = outcome.status in ("shed", "failed") or outcome.overload_mw > 0
        is_short |= outcome.reserve is not None and bool(outcome.reserve.shortfall_mw.any())
        if self._settings.quick_start_hours is None or not is_short:
            return plan, outcome
        adder = UnitAdder(self.market, auction, clear, QUICK_START, self._is_quick)
        return adder.relieve(plan, outcome)

    def _with_extended_prices(
        self,
        plan: OperatingPlan,
        outcome: Outcome,
        auction: Auction,
        clear: Callable[[Auction], Outcome],
    ) -> Outcome:
        """For quick units under extended pricing, or for what was added to a relaxed commitment.

        A start's cost counts in the rounds of its minimum up time.
        """
        status, terms = plan.status, self.market.terms
        if status.partly:
            sets_price = plan.committed_by[plan.t] > DAY_AHEAD
        elif self._settings.pricing == "extended":
            sets_price = self._is_quick & terms.is_plant & ~self._must_run
        else:
            return outcome
        up = np.maximum(least_rounds(self.market.network.generators, self._hours)[0], 1)
        asked = self._switching_costs(plan, outcome.on)[0] * plan.schedule.startup_factor[plan.t]
        starts = plan.switches(plan.t, status.share_on, outcome.on)[0]
        recent = np.where(status.switches.within(up)[0] > 0, self._start_costs, 0.0)
        self._start_costs = np.divide(asked, starts, out=recent, where=starts > 0)
        if not sets_price.any():
            return outcome
        added_part = np.ones(len(up))
        if status.partly:
            scheduled = plan.schedule.share_on[plan.t]
            np.divide(outcome.on - scheduled, outcome.on, out=added_part, where=outcome.on > 0)
        return with_extended_prices(
            outcome,
            DispatchLimits(self.market, self._settings, plan).apply(auction),
            clear,
            sets_price * added_part,
            outcome.on * self._start_costs / (up * self._hours),
        )

    def _switching_costs(
        self, plan: OperatingPlan, on: Floats, was_on: Floats | None = None
    ) -> Floats:
        """The true costs of the starts, and of the stops, in the plan's next round."""
        generators, status = self.market.network.generators, plan.status
        starts, stops = plan.switches(plan.t, status.share_on if was_on is None else was_on, on)
        cold_starts = status.cold_starts(starts, generators, self._hours)
        for_starts = plan.schedule.startup_cost[plan.t] * cold_starts
        return np.array([for_starts, generators.shutdown_cost * stops])

    def _shortfall(
        self,
        settlement: RoundSettlement,
        reserve: ReserveTrades,
        plan: OperatingPlan,
        final: StageResult,
    ) -> Shortfall:
        """What the plan's next round leaves each unit short of."""
        is_on_offers, factor = (
            self._settings.uplift == "offers",
            plan.schedule.startup_factor[plan.t],
        )
        for_starts, for_stops = self._switching_costs(plan, final.outcome.on)
        costs = for_starts * (factor if is_on_offers else np.minimum(factor, 1.0)) + for_stops
        for_reserve = -reserve.payments.sum(axis=(0, 1))
        if is_on_offers:
            for_reserve += reserve.offered_cost(final.auction)
        return settlement.shortfall(costs, for_reserve, is_on_offers)

    def _reserve_trades(self, results: Sequence[StageResult]) -> ReserveTrades:
        later = [result for result in results if not result.is_ahead]
        return ReserveTrades(self.plan.schedule.reserve[self.plan.t], later, self.market)

    def payments(self, view: RoundView) -> Iterator[Payment]:
        """For reserve, and the uplift that makes units whole over the day."""
        terms, plan, trades = self.market.terms, self.plan, self._reserve_trades(view.results)
        assert view.settlement is not None
        units, own_risk = terms.units, np.zeros(len(terms.is_plant))
        sellers = terms.owners.of_generator[units]
        if self.market.reserves:
            for_reserve = trades.payments.sum(axis=(0, 1))
            own_risk = trades.loss_on_undelivered(plan.schedule.set_point_mw[plan.t])
            self.measure("reserve_payment", for_reserve[units].sum())
            yield Payment("reserve_sold", LOAD, sellers, for_reserve[units], "reserve_charge")
        shortfall = self._shortfall(view.settlement, trades, plan, view.results[-1])
        shortfall = shortfall._replace(amount=shortfall.amount - own_risk)
        price = view.settlement.trades[-1].prices.by_bus[self.market.network.generators.bus]
        uplift = self._uplift.pay(plan.t, shortfall, view.outcome.p_mw, price)
        yield Payment("uplift", POOL_LOAD, sellers, uplift[units])

    def close(self, view: RoundView) -> None:
        t, plan, terms, final = self.plan.t, self.plan.schedule, self.market.terms, view.outcome
        switching_cost = view.results[-1].switching_cost
        if view.settlement is None:
            self._uplift.skip(t)
            switching_cost = np.full(len(final.p_mw), np.nan)
            paid_price = np.full(plan.price.shape[1], np.nan)
        else:
            trade = next(own for own in view.settlement.trades if own.result.stage == self.name)
            paid_price = trade.prices.by_bus
        results = view.results if view.settlement else []
        record = self._reserve_trades(results).rows(plan.reserve_need_mw[t])
        self.measure("reserve_shortage_mw", record["reserve"]["real_time_shortfall_mw"])
        record |= opportunity_cost_rows(self.plan.opportunity_costs)
        self._plan = self.plan.after(final, view.results[-1].auction, self._settings, terms)
        lost = plan.lost_opportunity_cost / len(plan.share_on) + self._lost_in_real_time
        self.measure("lost_opportunity_cost", np.nansum(lost[terms.units]))
        stored_mwh = np.full(len(terms.is_store), np.nan)
        stored_mwh[terms.is_store] = self.plan.status.stored_mwh
        offers = next(own for own in view.results if own.stage == self.name).outcome.offers
        by_generator: dict[str, Any] = {
            "day_ahead_offer_price": np.where(
                plan.is_on[t], offers.real.marginal(plan.p_mw[t]), np.nan
            ),
            "committed": plan.is_on[t],
            "committed_share": plan.share_on[t],
            "online_share": final.on,
            "lost_opportunity_cost": lost,
            "p_mw": plan.p_mw[t],
            "deviation_mw": final.p_mw - plan.p_mw[t],
            "switching_cost": switching_cost,
            "uplift": self._uplift.last_payment,
            "level_mwh": stored_mwh,
            "online": final.offers.online,
            "committed_by": COMMITTERS[self.plan.committed_by[t]],
        }
        record |= {
            "day_ahead_prices": {
                "bus": self.market.network.buses.id,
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
            **({} if t else {"day_ahead_solves": {"gap": plan.gap}}),
        }
        self.write_all(record)
