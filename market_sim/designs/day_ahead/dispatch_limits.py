"""Real time's auction for one round, under what the day-ahead market has decided.

What the past fixes is a hard limit: minimum times, ramps from the last output, and a store's
level. So is the path down to a scheduled stop. Later rounds count only through opportunity costs,
each of which is the multiplier of a constraint in the day's program.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from market_sim.arrays import Floats
from market_sim.components.design import MarketDesign
from market_sim.designs.day_ahead.operating_plan import OperatingPlan
from market_sim.designs.day_ahead.settings import DayAheadSettings
from market_sim.designs.day_ahead.stored_energy import store_in_real_time
from market_sim.designs.day_ahead.unit_commitment.ramps import Ramps, unlimited
from market_sim.designs.day_ahead.unit_ranges import PartlyOnUnits, WholeUnits
from market_sim.market.auction import Auction
from market_sim.market.earlier_stage import EarlierStage
from market_sim.market.offer_arrays import Offers
from market_sim.market.offers import Offer
from market_sim.market.opportunity_costs import RAMPS, OpportunityCost
from market_sim.market.outcome import Outcome
from market_sim.market.reserves import ReserveRound, ramp_windows_minutes
from market_sim.network.curves import FREE, Curve


class DispatchLimits:
    """For the plan's next round. Arrays run over generators."""

    def __init__(
        self, design: MarketDesign, settings: DayAheadSettings, plan: OperatingPlan
    ) -> None:
        self._design, self._stores, self._plan = design, list(settings.storage.values()), plan
        self._schedule, self._status, self._t = plan.schedule, plan.status, plan.t
        self._generators = design.network.generators
        self._hours = design.terms.round_hours
        self._unit_count = len(self._generators) - len(self._stores)

    def _units(self, auction: Auction) -> WholeUnits:
        kind = PartlyOnUnits if self._status.partly else WholeUnits
        return kind(self._plan, auction, self._generators, self._hours)

    def cleared(self, auction: Auction, clear: Callable[[Auction], Outcome]) -> Outcome:
        units = self._units(auction)
        outcome = clear(self._limited(auction, units))
        if not self._status.partly:
            return outcome
        share_on = np.where(self._design.terms.is_store, 1.0, units.share_on)
        return replace(outcome, share_on=share_on * outcome.offers.online)

    def apply(self, auction: Auction) -> Auction:
        return self._limited(auction, self._units(auction))

    def _limited(self, auction: Auction, units: WholeUnits) -> Auction:
        schedule, t, shares = self._schedule, self._t, units.share_on.tolist()
        floor_mw, ceiling_mw = range_mw = units.output_range_mw()
        is_narrowed = (range_mw != units.offered_mw) & (units.share_on > 0)
        offers = list(map(Offer.for_share, auction.offers, shares))
        for unit in np.flatnonzero(is_narrowed.any(axis=0)).tolist():
            offers[unit] = offers[unit]._replace(
                p_min_mw=float(floor_mw[unit]), p_max_mw=float(ceiling_mw[unit])
            )
        if (audit := auction.audit) and self._status.partly:
            # A redispatch at cost clears on these.
            truthful = Offers(map(Offer.for_share, audit.truthful, [s or 1 for s in shares]))
            auction = replace(auction, audit=audit._replace(truthful=truthful))
        curves, flow_prices = self._opportunity_costs(auction, offers)
        earlier = EarlierStage(
            price=schedule.lmp[t],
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
                (("p_min", "p_max")[end], unit) for end, unit in np.argwhere(is_narrowed).tolist()
            ),
        )
        reserves = self._reserves(auction, units)
        limits = auction.own_limits + (schedule.own_limits[t] if schedule.own_limits else ())
        return replace(
            auction, offers=Offers(offers), earlier=earlier, reserves=reserves, own_limits=limits
        )

    def _on_the_way_mw(self) -> Floats:
        """The scheduled outputs. Within a longer step, a unit may be on its ramp to the next."""
        p_mw: Floats = self._schedule.p_mw[self._t].copy()
        set_point_mw = self._schedule.set_point_mw[self._t]
        for cost in self._plan.opportunity_costs:
            if cost.constraint in RAMPS.values():
                p_mw[cost.position] += cost.scheduled - set_point_mw[cost.position]
        return p_mw

    def _reserves(self, auction: Auction, units: WholeUnits) -> ReserveRound | None:
        if not (products := self._design.reserves):
            return None
        schedule, t, round_minutes = self._schedule, self._t, 60 * self._hours
        ranges_mw = cache(units.called_range_mw)
        reach_mw = {
            (direction, minutes): ranges_mw(minutes / round_minutes)[end]
            for direction, end in (("up", 1), ("down", 0))
            for minutes in ramp_windows_minutes(products, direction, round_minutes)
        }
        return ReserveRound(
            products,
            schedule.reserve_need_mw[t],
            schedule.shortage[t],
            reach_mw,
            schedule.reserve[t]._replace(price=schedule.reserve_lmp[t]),
            np.array([offer.reserve_price for offer in auction.offers]),
            np.where(units.share_on > 0, units.share_on, 1.0),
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
        up, down, _, stop = map(unlimited, Ramps.of(self._generators, self._hours))
        ramp_mw = np.min([up, down, stop], axis=0)
        can_be_held = (ramp_mw < self._generators.p_max_mw)[: self._unit_count]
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
                    scheduled_price=float(self._schedule.lmp[self._t, self._generators.bus[unit]]),
                    round_hours=self._hours,
                )
        return curves, dict(flow_prices)
