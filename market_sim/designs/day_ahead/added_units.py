"""Committing further units for a round that would fail, or lacks more than the schedule does.

The round's own prices say where power is lacking, real or reactive: at a bus that sheds they
reach the value of lost load. So a unit's range at its bus's prices estimates how much lost load
or reserve it would save. Units are tried in order of cost per saving, and kept only if clearing
the round again bears that out. Under a relaxed commitment, only the share that it takes is added.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from copy import deepcopy
from itertools import chain
from typing import NamedTuple

import numpy as np

from market_sim.arrays import Bools, Floats
from market_sim.components.design import MarketDesign
from market_sim.designs.day_ahead.operating_plan import DAY_AHEAD, NOT_COMMITTED, OperatingPlan
from market_sim.designs.day_ahead.unit_commitment.day import least_rounds, whole_shares
from market_sim.designs.day_ahead.unit_commitment.ramps import LARGEST_MW, Ramps, unlimited
from market_sim.market.auction import Auction
from market_sim.market.outcome import Outcome
from market_sim.tolerances import NOTICEABLE_MW

_LEAST_SHARE = 1e-6
_MOST_TRIES_IN_VAIN = 3
# Estimates overlap, so units are added together only for this share of what is lacking.
_SHARE_AT_ONCE = 0.5
# A share that was just enough would still leave the price of a shortage.
_SPARE_SHARE, _SPARE_MW = 0.002, 0.01
_STEP_FOR_VOLTAGE = 0.1


class Addition(NamedTuple):
    unit: int
    rounds: range
    """Of the day. Its minimum times make it stay on for these, which can reach past midnight."""
    cost: float
    """Of its start, and of its minimum output beyond that output's day-ahead worth."""
    share: float = 1.0
    """Of the unit. It is less only under a relaxed commitment."""

    def part(self, fraction: float) -> "Addition":
        return self._replace(cost=fraction * self.cost, share=fraction * self.share)


class UnitAdder:
    """For one round."""

    def __init__(
        self,
        design: MarketDesign,
        auction: Auction,
        clear: Callable[[OperatingPlan], Outcome],
        committer: int,
        can_start: Bools,
        available_before: Sequence[Bools] = (),
    ) -> None:
        """`available_before` is for the day's earlier rounds, while those can still be changed."""
        self._auction, self._clear, self._committer = auction, clear, committer
        self._can_start, self._available_before = can_start, available_before
        self._generators, self._hours = design.network.generators, design.terms.round_hours
        self._reserves, self._ramps = design.reserves, Ramps.of(self._generators, self._hours)
        self._is_plant = design.terms.is_plant
        self._ceiling = design.rules.value_of_lost_load
        self._overload_price = design.rules.contingencies.overload_price

    def relieve(self, plan: OperatingPlan, outcome: Outcome) -> tuple[OperatingPlan, Outcome]:
        """`outcome` is the round under `plan`. Both come back as they are if no unit helps."""
        if outcome.status == "failed":
            plan, outcome = self._make_feasible(plan, outcome)
        tried: set[int] = set()
        # By generator: what a share of it has saved, against the estimate
        in_vain, effect = 0, np.ones(len(self._can_start))
        while (lacking := self._lost_value(plan, outcome)) and in_vain < _MOST_TRIES_IN_VAIN:
            untried = [a for a in self._additions(plan, outcome) if a.unit not in tried]
            savings = dict(self._sized(a, outcome, lacking, effect[a.unit]) for a in untried)
            if not (chosen := self._most_promising(savings, plan, lacking)):
                break
            trial = self._with(plan, chosen, outcome)
            found = self._clear(trial)
            saving = lacking - self._lost_value(trial, found)
            if found.status != "failed" and self._is_worth(chosen, plan, saving):
                plan, outcome = trial, found
                effect[[a.unit for a in chosen]] *= min(
                    saving / sum(map(savings.__getitem__, chosen)), 1
                )
            else:
                tried.update(addition.unit for addition in chosen)
                in_vain += 1
        while plan.status.partly and (steps := self._steps_for_voltage(plan, outcome)):
            trial = self._with(plan, steps[:1], outcome)
            if (found := self._clear(trial)).status == "failed" or (found.on <= outcome.on).all():
                break
            plan, outcome = trial, found
        return plan, outcome

    def _steps_for_voltage(self, plan: OperatingPlan, outcome: Outcome) -> list[Addition]:
        """More of each added share whose MVAr are worth more than it costs.

        Just enough to end the shedding would leave them nearly as dear, and energy with them.
        """
        steps = []
        if outcome.status != "failed" and (plan.committed_by[plan.t] > DAY_AHEAD).any():
            for rest in self._rests_of_units(plan, outcome):
                step = rest.part(min(_STEP_FOR_VOLTAGE / rest.share, 1.0))
                is_added = plan.committed_by[plan.t, step.unit] > DAY_AHEAD
                if is_added and self._is_worth([step], plan, self._for_mvar(step, outcome)):
                    steps.append(step)
        return steps

    def _lost_value(self, plan: OperatingPlan, outcome: Outcome) -> float:
        """Per hour. What the schedule itself sheds is not worth serving, and does not count."""
        mw = float(outcome.shed_mw.sum() - plan.schedule.shed_mw[plan.t].sum())
        overload_mw = outcome.overload_mw - float(plan.schedule.overload_mw[plan.t])
        for_shedding = self._ceiling * mw if mw > NOTICEABLE_MW else 0.0
        for_overloads = self._overload_price * overload_mw if overload_mw > NOTICEABLE_MW else 0.0
        for_reserve, scheduled_mw = 0.0, plan.schedule.reserve[plan.t].shortfall_mw
        if outcome.reserve and (outcome.reserve.shortfall_mw > scheduled_mw + NOTICEABLE_MW).any():
            curves = plan.schedule.shortage[plan.t]
            for_reserve = curves.cost(outcome.reserve.shortfall_mw) - curves.cost(scheduled_mw)
        return for_shedding + for_overloads + max(for_reserve, 0.0)

    def _is_worth(self, additions: list[Addition], plan: OperatingPlan, saving: float) -> bool:
        """Nobody knows how long the shortage lasts. It is taken to last as long as they run."""
        rounds = max(addition.rounds.stop for addition in additions) - plan.t
        cost = sum(addition.cost for addition in additions)
        # A share can be as small as the shortage, which would still set the price.
        least = NOTICEABLE_MW * (1.0 if plan.status.partly else self._ceiling)
        return saving > least and saving * self._hours * rounds > cost

    def _additions(self, plan: OperatingPlan, outcome: Outcome) -> Iterator[Addition]:
        if plan.status.partly:
            return self._rests_of_units(plan, outcome)
        return chain(self._idle_units(plan, outcome), self._later_stops(plan, outcome))

    def _switching_costs(self, plan: OperatingPlan, starts: Floats) -> Floats:
        """By generator, as offered: of starting these shares now, and of stopping them later."""
        schedule, generators = plan.schedule, self._generators
        cold_starts = plan.status.cold_starts(starts, generators, self._hours)
        asked: Floats = schedule.startup_cost[plan.t] * schedule.startup_factor[plan.t]
        return asked * cold_starts + generators.shutdown_cost * starts

    def _rests_of_units(self, plan: OperatingPlan, outcome: Outcome) -> Iterator[Addition]:
        """Under a relaxed commitment: all of a unit that is off, and free to start."""
        t, (up, down) = plan.t, least_rounds(self._generators, self._hours)
        rest = np.maximum(1 - plan.status.switches.within(down)[1], plan.status.share_on)
        rest -= outcome.on
        is_idle = (rest > _LEAST_SHARE) & self._is_plant
        costs = self._switching_costs(plan, np.maximum(rest, 0.0))
        for unit in np.flatnonzero(is_idle & self._can_start).tolist():
            if self._auction.offers[unit].online:
                end = t + max(up[unit], 1)
                cost = costs[unit] + rest[unit] * self._running_cost(plan, unit, t, end)
                yield Addition(unit, range(t, end), cost, rest[unit])

    def _idle_units(self, plan: OperatingPlan, outcome: Outcome) -> Iterator[Addition]:
        status, t = plan.status, plan.t
        up, down = least_rounds(self._generators, self._hours)
        switching_costs = self._switching_costs(plan, np.ones(len(up)))
        is_idle = (plan.committed_by[t] == NOT_COMMITTED) & ~outcome.offers.online & self._is_plant
        for unit in np.flatnonzero(is_idle).tolist():
            offer, rounds_off = self._auction.offers[unit], status.rounds_so[unit]
            first, end, cost = t, t + 1, 0.0
            if not offer.online:
                continue
            if not status.is_on[unit] and rounds_off < down[unit]:
                # It can't be back in time, unless its stop can still be called off.
                first = t - int(rounds_off)
                before = self._available_before[max(first, 0) :]
                if len(before) < rounds_off or not all(units[unit] for units in before):
                    continue
            elif not status.is_on[unit]:
                if not self._can_start[unit]:
                    continue
                end = t + max(up[unit], 1)
                cost = switching_costs[unit]
            # It stays on until its next start, if it could not stop before that.
            later = np.flatnonzero(plan.committed_by[t : end + max(down[unit], 1), unit])
            if len(later):
                end, cost = t + int(later[0]), 0.0
            yield Addition(
                unit, range(first, end), cost + self._running_cost(plan, unit, first, end)
            )

    def _later_stops(self, plan: OperatingPlan, outcome: Outcome) -> Iterator[Addition]:
        """Putting off the stop of each unit that is held back by its path down to that stop."""
        t, ramp_mw = plan.t, self._ramps.down_mw
        offered_mw = np.array([offer.p_max_mw for offer in self._auction.offers])
        last_mw = np.nan_to_num(plan.status.set_point_mw, nan=np.inf)
        reach_mw = np.minimum(offered_mw, last_mw + unlimited(self._ramps.up_mw))
        path_mw = plan.most_before_stop_mw(self._ramps)
        is_held = outcome.offers.online & (path_mw < reach_mw - NOTICEABLE_MW) & (ramp_mw > 0)
        least_down = least_rounds(self._generators, self._hours)[1]
        for unit in np.flatnonzero(is_held).tolist():
            stop = t + 1 + int(np.argmax(plan.committed_by[t + 1 :, unit] == NOT_COMMITTED))
            gained_mw = min(reach_mw[unit] - path_mw[unit], LARGEST_MW)
            end = stop + math.ceil(gained_mw / ramp_mw[unit])
            later = np.flatnonzero(plan.committed_by[stop : end + max(least_down[unit], 1), unit])
            end = stop + int(later[0]) if len(later) else end
            yield Addition(unit, range(stop, end), self._running_cost(plan, unit, stop, end))

    def _running_cost(self, plan: OperatingPlan, unit: int, first: int, end: int) -> float:
        """Of its minimum output in those rounds, beyond that output's day-ahead worth now."""
        offer = self._auction.offers[unit]
        price = np.nan_to_num(plan.schedule.lmp[plan.t, self._generators.bus[unit]])
        per_hour = max(offer.cost.cost(offer.p_min_mw) - price * offer.p_min_mw, 0.0)
        return float(self._hours * per_hour * (end - first))

    def _sized(
        self, addition: Addition, outcome: Outcome, lacking: float, effect: float
    ) -> tuple[Addition, float]:
        """No more of a partly-on unit than it takes, and what that would save per hour."""
        if outcome.share_on is None:
            return addition, min(self._earnings(addition, outcome, is_capped=True), lacking)
        if (earnings := effect * self._earnings(addition, outcome, is_capped=False)) <= 0:
            return addition, 0.0
        part = (1 + _SPARE_SHARE) * lacking / earnings
        part += _SPARE_MW / (addition.share * max(self._auction.offers[addition.unit].p_max_mw, 1))
        part = min(part, 1.0)
        return addition.part(part), part * earnings

    def _most_promising(
        self, savings: dict[Addition, float], plan: OperatingPlan, lacking: float
    ) -> list[Addition]:
        useful = [a for a in savings if self._is_worth([a], plan, savings[a])]
        chosen: list[Addition] = []
        for addition in sorted(useful, key=lambda a: a.cost / savings[a]):
            if chosen and sum(savings[a] for a in [*chosen, addition]) > _SHARE_AT_ONCE * lacking:
                break
            chosen.append(addition)
        return chosen

    def _earnings(self, addition: Addition, outcome: Outcome, is_capped: bool) -> float:
        """Per hour, at the round's prices. `is_capped` counts no more MW than are lacking."""
        unit, share = addition.unit, addition.share
        offer, bus = self._auction.offers[unit].for_share(share), self._generators.bus[unit]
        price, area = outcome.price_p[bus], self._auction.network.trading_area
        if np.isnan(price):
            price = self._ceiling * outcome.shed_mw[area == area[bus]].any()
        ramp_mw, uncapped_mw = share * self._ramps.start_mw[unit], 0.0 if is_capped else np.inf
        # Only a share of its output comes off an overloaded branch.
        wanted_mw = np.inf if outcome.overload_mw else float(outcome.shed_mw.sum()) + uncapped_mw
        most_mw, for_reserve = min(offer.p_max_mw, max(offer.p_min_mw, ramp_mw)), 0.0
        if awards := outcome.reserve:
            for product, price_r, short_mw in zip(self._reserves, *awards[1:], strict=True):
                if product.direction == "up" and short_mw:
                    wanted_mw += short_mw
                    given_mw = min(most_mw, short_mw + uncapped_mw) * product.is_eligible[unit]
                    for_reserve = max(for_reserve, price_r * given_mw)
        margin = max(price - offer.cost.marginal(offer.p_min_mw), 0.0)
        real = max(margin * min(most_mw, wanted_mw), for_reserve)
        return float(real) + self._for_mvar(addition, outcome)

    def _for_mvar(self, addition: Addition, outcome: Outcome) -> float:
        offer = self._auction.offers[addition.unit].for_share(addition.share)
        price_q = np.nan_to_num(outcome.price_q[self._generators.bus[addition.unit]])
        mvar = offer.q_max_mvar if price_q > 0 else offer.q_min_mvar
        if math.isinf(mvar) and outcome.share_on is not None:
            mvar = math.copysign(min(offer.p_max_mw, LARGEST_MW), mvar)
        return float(price_q * mvar) if price_q else 0.0

    def _make_feasible(self, plan: OperatingPlan, failed: Outcome) -> tuple[OperatingPlan, Outcome]:
        """A failed round has no prices. So see which units it uses when it has them all."""
        if not (additions := list(self._additions(plan, failed))):
            return plan, failed
        with_all = self._clear(self._with(plan, additions, failed))
        if with_all.status == "failed":
            return plan, failed
        used = np.abs(np.nan_to_num(with_all.q_mvar)) + with_all.p_mw - with_all.offers.p_min_mw
        additions.sort(key=lambda a: (a.cost + 1) / max(used[a.unit], NOTICEABLE_MW))
        for count in range(1, len(additions)):
            trial = self._with(plan, additions[:count], failed)
            if (found := self._clear(trial)).status != "failed":
                return trial, found
        return self._with(plan, additions, failed), with_all

    def _with(
        self, plan: OperatingPlan, additions: list[Addition], before: Outcome
    ) -> OperatingPlan:
        committed_by, status = plan.committed_by.copy(), deepcopy(plan.status)
        shares = plan.share_on
        for unit, rounds, _, share in additions:
            place = slice(rounds.start, rounds.stop), unit
            # A share that was to start later now starts early.
            total = float(whole_shares(np.minimum(before.on[unit] + share, 1.0)))
            wanted = np.minimum(shares[place] + share, total)
            wanted[:1] = total
            is_raised = (wanted > shares[place]) | (not status.partly)
            committed_by[place] = np.where(is_raised, self._committer, committed_by[place])
            shares[place] = np.maximum(shares[place], wanted)
            if rounds.start < plan.t:
                status.is_on[unit], status.rounds_so[unit] = True, np.inf
                status.set_point_mw[unit] = self._auction.offers[unit].p_min_mw
        return plan._replace(committed_by=committed_by, status=status, added_share=shares)
