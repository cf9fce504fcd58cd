"""The DC network in the day's program, by shift factors.

Few branch limits ever bind. So a limit gets its row only once a solution has come near it, and
the program is solved again until none is broken.
"""

import numpy as np

from market_sim.arrays import Bools, Floats, Ints
from market_sim.clearing.linear_program import ABSENT, LinearProgram, values_of
from market_sim.designs.day_ahead.unit_commitment.day import Day
from market_sim.designs.day_ahead.unit_commitment.security import OutageLimits
from market_sim.network.dc_power_flow import DcPowerFlow, flows_at_angle_limits_mw
from market_sim.network.network import Network
from market_sim.tolerances import SIMPLEX_ROUNDING_MW

_MOST_NEW_LIMITS = 6


class _Topology(DcPowerFlow):
    """The network of the rounds in which the same branches and buses are live."""

    def __init__(self, network: Network, is_supplied: Bools) -> None:
        super().__init__(network, network.reference_buses)
        self.is_live = network.branch_is_live & is_supplied[network.branches.from_bus]
        self.fixed_mw = self.circulating_mw() * self.is_live
        """The flows with no injection at all."""
        self.lowest_mw, self.highest_mw = flows_at_angle_limits_mw(network)


class DcNetwork:
    def __init__(self, program: LinearProgram, day: Day) -> None:
        self._program = program
        self.injection_mw = program.variables(day.is_supplied, -np.inf)
        """By round and bus."""
        islands = np.array([auction.network.island for auction in day.auctions])
        rounds = np.arange(len(islands))[:, None]
        has_supply = np.zeros(islands.shape, bool)
        np.logical_or.at(has_supply, (rounds, islands), day.is_supplied)
        balances = program.constrain(has_supply, [], 0, 0)
        program.add_to(balances[rounds, islands], [(1, self.injection_mw)])

        alike: dict[tuple[bytes, bytes], list[int]] = {}
        for t, auction in enumerate(day.auctions):
            key = auction.network.branch_is_live.tobytes(), day.is_supplied[t].tobytes()
            alike.setdefault(key, []).append(t)
        self._topologies = [
            (np.array(same), _Topology(day.auctions[same[0]].network, day.is_supplied[same[0]]))
            for same in alike.values()
        ]
        self._highest_mw = np.array([a.network.branches.rating_mva for a in day.auctions], float)
        self._lowest_mw = -self._highest_mw
        self._is_unwatched = np.zeros(self._highest_mw.shape, bool)
        for same, topology in self._topologies:
            self._lowest_mw[same] = np.maximum(self._lowest_mw[same], topology.lowest_mw)
            self._highest_mw[same] = np.minimum(self._highest_mw[same], topology.highest_mw)
            self._is_unwatched[same] = topology.is_live
        self.limit_rows: Ints = np.full(self._highest_mw.shape, ABSENT)
        """By round and branch, so far."""
        self._outages = OutageLimits(program, day) if day.rules.is_secured else None

    def overload_columns(self) -> Ints:
        return np.full(0, ABSENT) if self._outages is None else self._outages.overload_mw

    def overload_mw(self, x: Floats) -> Floats:
        """By round: how far emergency ratings are relaxed."""
        if self._outages is None:
            return np.zeros(len(self._highest_mw))
        overload_mw: Floats = values_of(self._outages.overload_mw, x).sum(axis=1)
        return overload_mw

    def flows_mw(self, x: Floats) -> Floats:
        """By round and branch."""
        injection_mw, flows = values_of(self.injection_mw, x), np.zeros(self._highest_mw.shape)
        for rounds, topology in self._topologies:
            flows[rounds] = topology.flows(injection_mw[rounds]) + topology.fixed_mw
        return flows

    def add_broken_limits(self, x: Floats) -> bool:
        """Whether there were any. Only each round's worst get a row, which often cures the rest."""
        excess_mw = np.where(self._is_unwatched, -self._margins_mw(x), 0.0)
        is_worst = np.argsort(np.argsort(-excess_mw, kind="stable")) < _MOST_NEW_LIMITS
        has_new = self.add_limits(is_worst & (excess_mw > SIMPLEX_ROUNDING_MW))
        return has_new | self._add_outage_limits(x, 0.0, -SIMPLEX_ROUNDING_MW)

    def add_all_ratings(self) -> None:
        self.add_limits(np.isfinite(self._lowest_mw) | np.isfinite(self._highest_mw))

    def add_limits_within(self, x: Floats, share: float, mw: float = 0.0) -> bool:
        """Those that a flow is nearer to than a share of the limit plus some MW."""
        has_new = self.add_limits(self.is_near_limit(x, share, mw))
        return has_new | self._add_outage_limits(x, share, mw)

    def is_near_limit(self, x: Floats, share: float, mw: float = 0.0) -> Bools:
        size_mw = np.minimum(np.abs(self._lowest_mw), np.abs(self._highest_mw))
        is_near: Bools = self._margins_mw(x) < share * np.nan_to_num(size_mw, posinf=0) + mw
        return is_near

    def _add_outage_limits(self, x: Floats, share: float, mw: float) -> bool:
        if self._outages is None:
            return False
        program, flows_mw = self._program, self.flows_mw(x)
        row_count = len(program.row_upper)
        for rounds, topology in self._topologies:
            for t in rounds.tolist():
                if (added := self._outages.add_rows(t, flows_mw[t], x, share, mw)) is None:
                    continue
                for branches, weights in zip(added.branches, added.weights, strict=True):
                    factors = weights[:, None] * topology.shift_factors(branches)
                    program.add_to(added.rows[:, None], [(factors, self.injection_mw[t])])
                    program.row_upper[added.rows] -= weights * topology.fixed_mw[branches]
        return len(program.row_upper) > row_count

    def _margins_mw(self, x: Floats) -> Floats:
        flows = self.flows_mw(x)
        margins: Floats = np.minimum(flows - self._lowest_mw, self._highest_mw - flows)
        return margins

    def add_limits(self, is_wanted: Bools) -> bool:
        """By round and branch. Returns whether any was new."""
        is_new = is_wanted & self._is_unwatched
        rows = self._add_flow_rows(is_new, self._lowest_mw, self._highest_mw)
        self.limit_rows[is_new] = rows[is_new]
        self._is_unwatched &= ~is_new
        return bool(is_new.any())

    def flow_variables(self, is_wanted: Bools) -> Ints:
        """Columns for the flows of some rounds and branches."""
        flows = self._program.variables(is_wanted, -np.inf)
        zero = np.zeros(is_wanted.shape)
        self._program.add_to(self._add_flow_rows(is_wanted, zero, zero), [(-1, flows)])
        return flows

    def _add_flow_rows(self, is_wanted: Bools, lowest_mw: Floats, highest_mw: Floats) -> Ints:
        rows = np.full(is_wanted.shape, ABSENT)
        for rounds, topology in self._topologies:
            where, branch = np.nonzero(is_wanted[rounds])
            if not len(branch):
                continue
            t, fixed_mw = rounds[where], topology.fixed_mw[branch]
            rows[t, branch] = self._program.constrain(
                is_wanted[t, branch],
                [],
                lowest_mw[t, branch] - fixed_mw,
                highest_mw[t, branch] - fixed_mw,
            )
            distinct, which = np.unique(branch, return_inverse=True)
            factors = topology.shift_factors(distinct)[which]
            self._program.add_to(rows[t, branch, None], [(factors, self.injection_mw[t])])
        return rows
