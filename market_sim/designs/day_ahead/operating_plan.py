"""Which units are to be on in each round of a day, and where they all stand now."""

from typing import NamedTuple

import numpy as np

from market_sim.arrays import Bools, Floats, Ints
from market_sim.designs.day_ahead.settings import DayAheadSettings
from market_sim.designs.day_ahead.unit_commitment.day import Schedule
from market_sim.designs.day_ahead.unit_commitment.ramps import Ramps, unlimited
from market_sim.designs.day_ahead.unit_commitment.status import PartlyOn, UnitStatus
from market_sim.market.auction import Auction
from market_sim.market.opportunity_costs import RAMPS, OpportunityCost
from market_sim.market.outcome import Outcome
from market_sim.settlement.trades import SettlementTerms

NOT_COMMITTED, DAY_AHEAD, RELIABILITY, QUICK_START = range(4)
COMMITTERS = np.array([None, "day_ahead", "reliability", "quick_start"], object)
# Within this, a unit counts as on its schedule, so that solvers' rounding does not add up.
_ON_SCHEDULE_MW = 1e-5


def offered_ranges_mw(auction: Auction) -> Floats:
    """Each generator's lowest output on offer, and each one's highest."""
    return np.array([(offer.p_min_mw, offer.p_max_mw) for offer in auction.offers], float).T


class OperatingPlan(NamedTuple):
    schedule: Schedule
    committed_by: Ints
    """By round and generator: the schedule's commitment, with the units that were added to it."""
    status: UnitStatus
    t: int
    """The round of the day that is next."""
    added_share: Floats | float = 1.0
    """By round and generator: the share that is on, where a unit was added."""
    deviation_loss: Floats | float = 0.0
    """By generator: what leaving the schedule has cost it so far."""
    could_keep_schedule: Bools | bool = False
    """By generator: whether it could have kept to the schedule in the last round."""

    @property
    def is_over(self) -> bool:
        return self.t == len(self.committed_by)

    @property
    def share_on(self) -> Floats:
        """By round and generator."""
        return np.where(self.committed_by > DAY_AHEAD, self.added_share, self.schedule.share_on)

    def switches(self, t: int, was_on: Floats, on: Floats) -> tuple[Floats, Floats]:
        """By generator: the shares that start and that stop, from one share to round t's."""
        room = np.minimum(np.minimum(was_on, on), 1 - np.maximum(was_on, on))
        cycled = np.minimum(self.schedule.cycled[t], room)
        return np.maximum(on - was_on, 0.0) + cycled, np.maximum(was_on - on, 0.0) + cycled

    @property
    def stops_next(self) -> Bools:
        """By generator: whether it is to be off in the round after the next."""
        later = self.committed_by[self.t + 1 : self.t + 2] == NOT_COMMITTED
        return np.asarray(later.any(axis=0))

    def most_before_stop_mw(self, ramps: Ramps) -> Floats:
        """By generator: the highest output in the next round from which it can stop on time."""
        ramp_mw, stop_mw = unlimited(ramps.down_mw), unlimited(ramps.stop_mw)
        schedule, most_mw = self.schedule, np.full(len(ramp_mw), np.inf)
        for t in range(len(self.committed_by) - 2, self.t - 1, -1):
            # A capacity that drops below the path takes the output down by itself.
            on_the_way_mw = np.where(
                most_mw < schedule.capacity_mw[t + 1], most_mw + ramp_mw, np.inf
            )
            stops = self.committed_by[t + 1] == NOT_COMMITTED
            most_mw = np.where(stops, np.maximum(schedule.stops_from_mw[t], stop_mw), on_the_way_mw)
        return most_mw

    @property
    def opportunity_costs(self) -> list[OpportunityCost]:
        """For the next round. A ramp has none if its unit was added to the round after."""
        is_added = np.asarray((self.committed_by[self.t + 1 : self.t + 2] > DAY_AHEAD).any(axis=0))
        return [
            cost
            for cost in self.schedule.opportunity_costs[self.t]
            if not (cost.constraint in RAMPS.values() and is_added[cost.position])
        ]

    def after(
        self, final: Outcome, offered: Auction, settings: DayAheadSettings, terms: SettlementTerms
    ) -> "OperatingPlan":
        """After a failed round the units stand on their schedule, and no store has moved."""
        status, is_on, p_mw = self.status, final.offers.online, final.set_point_mw
        planned_mw = self.schedule.set_point_mw[self.t]
        if final.status == "failed":
            is_added = ~self.schedule.is_on[self.t]
            p_mw = np.where(is_added, final.offers.p_min_mw, planned_mw) * (is_on & ~terms.is_store)
        p_mw = np.where(np.abs(p_mw - planned_mw) <= _ON_SCHEDULE_MW, planned_mw, p_mw)
        stored_mwh, stores = status.stored_mwh.copy(), settings.storage.values()
        for row, (store, mw) in enumerate(zip(stores, p_mw[terms.is_store], strict=True)):
            stored_mwh[row] = store.level_after(stored_mwh[row], mw, terms.round_hours)
        rounds_so = np.where(is_on == status.is_on, status.rounds_so + 1, 1.0)
        partly = None
        if status.partly:
            generators = offered.network.generators
            kept_hours = generators.longest_memory_hours + (settings.step_minutes or 0) / 60
            starts, stops = self.switches(self.t, status.share_on, final.on)
            switches = status.switches.after(
                starts, stops, is_on, kept_hours / terms.round_hours + 1
            )
            range_mw = np.where(is_on, offered_ranges_mw(offered), 0.0)
            partly = PartlyOn(final.on, switches, range_mw)
            p_mw = np.clip(p_mw, *range_mw * final.on)
        status = UnitStatus(is_on, rounds_so, p_mw, stored_mwh, partly)
        return self._replace(status=status, t=self.t + 1)
