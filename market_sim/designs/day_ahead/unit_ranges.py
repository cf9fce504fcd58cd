"""Which units are on in real time's next round, and the outputs that they can reach.

Arrays run over generators. The limits are those of the day's program, with the past as it was.
"""

import numpy as np

from market_sim.arrays import Bools, Floats
from market_sim.designs.day_ahead.operating_plan import OperatingPlan, offered_ranges_mw
from market_sim.designs.day_ahead.unit_commitment.day import least_rounds, whole_shares
from market_sim.designs.day_ahead.unit_commitment.ramps import (
    LARGEST_MW,
    Ramps,
    range_in_reach,
    relaxed_moves_mw,
    unlimited,
)
from market_sim.market.auction import Auction
from market_sim.network.elements import Generators
from market_sim.tolerances import NEGLIGIBLE_MW


class WholeUnits:
    def __init__(
        self, plan: OperatingPlan, auction: Auction, generators: Generators, round_hours: float
    ) -> None:
        self._plan, self._ramps = plan, Ramps.of(generators, round_hours)
        self._whole_mw = offered_ranges_mw(auction)
        self._least_up, self._least_down = least_rounds(generators, round_hours)
        self.share_on = self._share_on() * np.array([offer.online for offer in auction.offers])

    def _share_on(self) -> Floats:
        """As committed, unless an outage or a deviation has left it unable to switch in time."""
        status, t, p_min_mw = self._plan.status, self._plan.t, self._whole_mw[0]
        may_start = status.is_on | (status.rounds_so >= self._least_down)
        stop_mw = unlimited(self._ramps.stop_mw)
        stops_from_mw = np.where(p_min_mw < 0, np.inf, np.maximum(p_min_mw, stop_mw))
        if t:
            stops_from_mw = np.maximum(stops_from_mw, self._plan.schedule.stops_from_mw[t - 1])
        is_too_high = status.set_point_mw > stops_from_mw + NEGLIGIBLE_MW
        must_stay = status.is_on & ((status.rounds_so < self._least_up) | is_too_high)
        is_on: Bools = np.where(self._plan.share_on[t] > 0, may_start, must_stay)
        return is_on.astype(float)

    @property
    def offered_mw(self) -> Floats:
        """The lowest and the highest output of what is on, whatever its ramps."""
        return self._whole_mw

    def _reach_mw(self, rounds: float) -> Floats:
        status = self._plan.status
        return range_in_reach(
            self._whole_mw, status.is_on, status.set_point_mw, self._ramps, rounds
        )

    def _path_mw(self) -> Floats:
        return self._plan.most_before_stop_mw(self._ramps)

    def output_range_mw(self) -> Floats:
        floor_mw, ceiling_mw = self._reach_mw(1)
        return np.array([floor_mw, np.clip(self._path_mw(), floor_mw, ceiling_mw)])

    def called_range_mw(self, rounds: float) -> Floats:
        """The same with all reserve called that is due within so many rounds."""
        plan, (lowest_mw, highest_mw) = self._plan, self._reach_mw(rounds)
        limits_mw = plan.schedule.stops_from_mw[plan.t], self._ramps.stop_mw, self._reach_mw(1)[0]
        before_stop_mw = np.where(plan.stops_next, unlimited(np.max(limits_mw, axis=0)), np.inf)
        return np.array([lowest_mw, np.minimum(highest_mw, before_stop_mw)])


class PartlyOnUnits(WholeUnits):
    """Under a relaxed commitment, a share of each unit stays on, starts, or is about to stop."""

    def _share_on(self) -> Floats:
        status, planned = self._plan.status, self._plan.share_on[self._plan.t]
        least = np.minimum(status.switches.within(self._least_up)[0], status.share_on)
        most = np.maximum(1 - status.switches.within(self._least_down)[1], status.share_on)
        share = np.clip(planned, least, most)
        return np.where(whole_shares(abs(share - planned)) > 0, whole_shares(share), planned)

    @property
    def offered_mw(self) -> Floats:
        range_mw: Floats = np.where(self.share_on > 0, self._whole_mw, 0.0) * self.share_on
        return range_mw

    def _stops_from_mw(self, t: int) -> Floats:
        """For a whole unit that stops after round t."""
        stops_from_mw: Floats = np.maximum(
            self._plan.schedule.stops_from_mw[t], self._ramps.stop_mw
        )
        return np.minimum(stops_from_mw, LARGEST_MW)

    def _reach_mw(self, rounds: float) -> Floats:
        plan, ramps, share, t = self._plan, self._ramps, self.share_on, self._plan.t
        assert plan.status.partly is not None
        low, high = np.clip(self._whole_mw, -LARGEST_MW, LARGEST_MW)
        before_mw = plan.status.partly.range_mw
        low_before, high_before = np.minimum(before_mw, LARGEST_MW)
        starts, stops = plan.switches(t, plan.status.share_on, share)
        starts_to = np.clip(ramps.start_mw, low, high)
        at_start, at_stop = (high - starts_to) * starts, np.zeros(len(share))
        if t + 1 < len(plan.share_on):
            next_stops = plan.switches(t + 1, share, plan.share_on[t + 1])[1]
            at_stop = np.maximum(high - self._stops_from_mw(t), 0.0) * next_stops
        held_back = np.where(self._least_up < 2, np.maximum(at_start, at_stop), at_start + at_stop)
        floor_mw, ceiling_mw = self.offered_mw
        ceiling_mw = np.maximum(ceiling_mw - held_back, floor_mw)

        rise, fall = relaxed_moves_mw(ramps, rounds, self._whole_mw, before_mw)
        stops_from = np.minimum(np.max([ramps.stop_mw, low, low_before], axis=0), high_before)
        last_mw, staying = plan.status.set_point_mw, share - starts
        highest = last_mw + rise * staying + starts_to * starts - low_before * stops
        lowest = last_mw - fall * staying + low * starts - stops_from * stops
        is_linked = plan.status.is_on & ~np.isnan(last_mw)
        highest = np.where(is_linked & (rise < LARGEST_MW), highest, np.inf)
        lowest = np.where(is_linked, lowest, -np.inf)
        highest = np.clip(highest, floor_mw, ceiling_mw)
        reach_mw = np.array([np.clip(lowest, floor_mw, highest), highest])
        return np.where(ramps.is_limited & (low >= 0), reach_mw, self.offered_mw)

    def _path_mw(self) -> Floats:
        """The highest output from which every later share can stop on time."""
        plan, ramps = self._plan, self._ramps
        shares, capacity_mw = plan.share_on, np.minimum(plan.schedule.capacity_mw, LARGEST_MW)
        most_mw = np.full(len(self.share_on), np.inf)
        for t in range(len(shares) - 1, plan.t, -1):
            before = self.share_on if t == plan.t + 1 else shares[t - 1]
            starts, stops = plan.switches(t, before, shares[t])
            most_mw = np.where(stops > 0, np.minimum(most_mw, capacity_mw[t] * shares[t]), most_mw)
            fall = np.maximum(ramps.down_mw, capacity_mw[t - 1] - capacity_mw[t])
            most_mw += fall * (shares[t] - starts) + self._stops_from_mw(t - 1) * stops
        return np.where(ramps.is_limited & (self._whole_mw[0] >= 0), most_mw, np.inf)

    def called_range_mw(self, rounds: float) -> Floats:
        return self._reach_mw(rounds)
