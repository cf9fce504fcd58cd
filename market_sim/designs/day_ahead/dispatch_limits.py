"""Real time's auction for one round, under what the day-ahead market has decided.

What the past fixes is a hard limit: minimum times, ramps from the last output, and a store's
level. So is the path down to a scheduled stop. Later rounds count only through opportunity costs,
each of which is the multiplier of a constraint in the day's program.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from market_sim.arrays import Bools, Floats
from market_sim.components.design import MarketDesign
from market_sim.designs.day_ahead.operating_plan import NOT_COMMITTED, OperatingPlan
from market_sim.designs.day_ahead.stored_energy import store_in_real_time
from market_sim.designs.day_ahead.unit_commitment.day import least_rounds
from market_sim.designs.day_ahead.unit_commitment.ramps import range_in_reach
from market_sim.market.auction import Auction
from market_sim.market.day_ahead import DayAheadSettings
from market_sim.market.earlier_stage import EarlierStage
from market_sim.market.offers import OFFLINE, Offer
from market_sim.market.opportunity_costs import RAMPS, OpportunityCost
from market_sim.market.reserves import ReserveRound, ramp_windows_minutes
from market_sim.network.curves import FREE, Curve

_SAME_MW = 1e-4


class DispatchLimits:
    """For the plan's next round. Arrays run over generators."""

    def __init__(
        self, design: MarketDesign, settings: DayAheadSettings, plan: OperatingPlan
    ) -> None:
        self._design, self._stores, self._plan = design, list(settings.storage.values()), plan
        self._schedule, self._status, self._t = plan.schedule, plan.status, plan.t
        self._generators = design.network.generators
        self._hours = design.terms.round_hours
        self._ramp_mw = self._generators.ramp_mw_per_hour * self._hours
        self._unit_count = len(self._generators) - len(self._stores)

    def apply(self, auction: Auction) -> Auction:
        schedule, t = self._schedule, self._t
        offered_mw = np.transpose([(offer.p_min_mw, offer.p_max_mw) for offer in auction.offers])
        is_on = self._is_on(np.array([offer.online for offer in auction.offers]), offered_mw[0])
        floor_mw, ceiling_mw = self._reach_mw(offered_mw, 60 * self._hours)
        path_mw = self._plan.most_before_stop_mw(self._ramp_mw)
        ceiling_mw = np.clip(path_mw, floor_mw, ceiling_mw)
        is_narrowed = np.array([floor_mw, ceiling_mw]) != offered_mw
        offers = [offer if on else OFFLINE for offer, on in zip(auction.offers, is_on, strict=True)]
        for unit in np.flatnonzero(is_on & is_narrowed.any(axis=0)).tolist():
            offers[unit] = offers[unit]._replace(
                p_min_mw=float(floor_mw[unit]), p_max_mw=float(ceiling_mw[unit])
            )
        curves, flow_prices = self._opportunity_costs(auction, offers)
        earlier = EarlierStage(
            price=schedule.price[t],
            p_mw=self._on_the_way_mw(),
            spilled_mw=schedule.set_point_mw[t] - schedule.p_mw[t],
            fixed_mw=schedule.load_mw[t] - schedule.responsive_mw[t],
            responsive_mw=schedule.responsive_mw[t],
            is_relieved=bool(schedule.shed_mw[t].any() or schedule.surplus_mw[t]),
            contract_share={
                name: schedule.contract_share[t][name] for name in schedule.curtailed_contracts[t]
            },
            opportunity_costs=curves,
            flow_prices=flow_prices,
            ramp_limited=frozenset(
                (("p_min", "p_max")[end], unit)
                for end, unit in np.argwhere(is_on & is_narrowed).tolist()
            ),
        )
        reserves = self._reserves(offered_mw, floor_mw)
        limits = auction.own_limits + (schedule.own_limits[t] if schedule.own_limits else ())
        return replace(
            auction, offers=tuple(offers), earlier=earlier, reserves=reserves, own_limits=limits
        )

    def _on_the_way_mw(self) -> Floats:
        """The scheduled outputs. Within a longer step, a unit may be on its ramp to the next."""
        p_mw: Floats = self._schedule.p_mw[self._t].copy()
        set_point_mw = self._schedule.set_point_mw[self._t]
        for cost in self._plan.opportunity_costs:
            if cost.constraint in RAMPS.values():
                p_mw[cost.position] += cost.scheduled - set_point_mw[cost.position]
        return p_mw

    def _is_on(self, is_offered: Bools, p_min_mw: Floats) -> Bools:
        """As committed, unless an outage or a deviation has left it unable to switch in time."""
        status, t = self._status, self._t
        is_committed = self._plan.committed_by[t] != NOT_COMMITTED
        least_up, least_down = least_rounds(self._generators, self._hours)
        may_start = status.is_on | (status.rounds_so >= least_down)
        stops_from_mw = np.where(p_min_mw < 0, np.inf, np.maximum(p_min_mw, self._ramp_mw))
        if t:
            stops_from_mw = np.maximum(stops_from_mw, self._schedule.stops_from_mw[t - 1])
        is_too_high = status.set_point_mw > stops_from_mw + _SAME_MW
        must_stay = status.is_on & ((status.rounds_so < least_up) | is_too_high)
        is_on: Bools = is_offered & np.where(is_committed, may_start, must_stay)
        return is_on

    def _reach_mw(self, offered_mw: Floats, minutes: float) -> Floats:
        """The lowest and the highest output, in that time from the round's start."""
        status = self._status
        has_ramp = (self._ramp_mw < np.inf) & (offered_mw[0] >= 0) & ~np.isnan(status.set_point_mw)
        has_ramp[self._unit_count :] = False
        ramp_mw = self._ramp_mw[has_ramp]
        reach_mw = offered_mw.astype(float)
        reach_mw[:, has_ramp] = range_in_reach(
            offered_mw[:, has_ramp],
            status.is_on[has_ramp],
            status.set_point_mw[has_ramp],
            ramp_mw,
            ramp_mw * (minutes / (60 * self._hours) - 1),
        )
        return reach_mw

    def _reserves(self, offered_mw: Floats, floor_mw: Floats) -> ReserveRound | None:
        if not (products := self._design.reserves):
            return None
        schedule, t = self._schedule, self._t
        stops_from_mw = np.max([schedule.stops_from_mw[t], self._ramp_mw, floor_mw], axis=0)
        before_stop_mw = np.where(self._plan.stops_next, stops_from_mw, np.inf)
        reach_mw = {}
        for direction in ("up", "down"):
            for minutes in ramp_windows_minutes(products, direction, 60 * self._hours):
                lowest_mw, highest_mw = self._reach_mw(offered_mw, minutes)
                highest_mw = np.minimum(highest_mw, before_stop_mw)
                reach_mw[direction, minutes] = highest_mw if direction == "up" else lowest_mw
        return ReserveRound(
            products,
            schedule.reserve_need_mw[t],
            schedule.shortage[t],
            reach_mw,
            schedule.reserve[t],
        )

    def _opportunity_costs(
        self, auction: Auction, offers: list[Offer]
    ) -> tuple[dict[int, Curve], dict[int, float]]:
        """By generator, and by branch. It also fits the stores' `offers` to their levels."""
        by_unit: defaultdict[int, list[OpportunityCost]] = defaultdict(list)
        flow_prices: defaultdict[int, float] = defaultdict(float)
        for cost in self._plan.opportunity_costs:
            if cost.quantity == "flow_mw":
                flow_prices[cost.position] += cost.cost_above
            else:
                by_unit[cost.position].append(cost)
        # Every unit that a ramp can hold has its kink in every round, so that one program serves.
        can_be_held = (self._ramp_mw < self._generators.p_max_mw)[: self._unit_count]
        curves = dict.fromkeys(np.flatnonzero(can_be_held).tolist(), Curve(kinks=((0.0, 0.0),)))
        for unit, costs in by_unit.items():
            if unit < self._unit_count and offers[unit].online:
                below, above = np.sum(
                    [(c.cost_below, c.cost_above) for c in costs], axis=0
                ).tolist()
                kink = (costs[0].scheduled, below + above) if below + above > 0 else (0.0, 0.0)
                curves[unit] = Curve(linear=-below, kinks=(kink,))
        for row, store in enumerate(self._stores):
            unit = self._unit_count + row
            if not store.has_offers and auction.network.generator_is_live[unit]:
                offers[unit] = Offer(FREE, -store.power_mw, store.power_mw, 0.0, 0.0)
            if offers[unit].online:
                offers[unit], curves[unit] = store_in_real_time(
                    store,
                    offers[unit],
                    by_unit[unit],
                    level_mwh=float(self._status.stored_mwh[row]),
                    scheduled_mw=float(self._schedule.p_mw[self._t, unit]),
                    scheduled_price=float(
                        self._schedule.price[self._t, self._generators.bus[unit]]
                    ),
                    round_hours=self._hours,
                )
        return curves, dict(flow_prices)
