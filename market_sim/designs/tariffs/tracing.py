"""Proportional-sharing flow tracing (Bialek, 1996).

Power that leaves a bus has the mix of the power that enters it. So 1 MW entering bus i, whose
inflow and generation add up to T[i], makes up f[k] / T[i] MW of each outgoing flow f[k], and
goes on from that branch's far end. Its weighted use y therefore solves

    y[i] = Σ over branches k from i to j:  f[k] / T[i] × (weight[k] + y[j])

which is one sparse system for all generators. Loads are traced alike, against the flows.
"""

from typing import NamedTuple

import numpy as np

from market_sim.arrays import Floats, Ints
from market_sim.designs.tariffs.users import GENERATORS, SIDES, Use, Users
from market_sim.tolerances import NEGLIGIBLE_MW

_MOST_BUSES_DENSE = 100
# Keeps the system regular where a phase shifter drives a loop that no user feeds.
_LEAK = 1e-12


class Streams(NamedTuple):
    """The branches and DC lines that carry power, each in the direction of its flow."""

    position: Ints
    """Among the branches, followed by the DC lines."""
    sender: Ints
    receiver: Ints
    mw: Floats

    @classmethod
    def of(cls, users: Users) -> "Streams":
        branches, lines = users.network.branches, users.network.dc_lines
        flow = np.concatenate([users.flow_mw(), users.outcome.dc_line_mw])
        first = np.concatenate([branches.from_bus, lines.from_bus])
        second = np.concatenate([branches.to_bus, lines.to_bus])
        busy = np.flatnonzero(np.abs(flow) > NEGLIGIBLE_MW)
        sender = np.where(flow > 0, first, second)[busy]
        receiver = np.where(flow > 0, second, first)[busy]
        return cls(busy, sender, receiver, np.abs(flow[busy]))

    def ends(self, side: int) -> tuple[Ints, Ints]:
        """The end nearer to that side's users, and the farther one."""
        return (self.sender, self.receiver) if side == GENERATORS else (self.receiver, self.sender)

    def follow(self, side: int, onward: Floats, direct: Floats) -> Floats:
        """Solve y[near] = direct[near] + Σ onward × y[far], for each column of `direct`."""
        (near, far), count = self.ends(side), len(direct)
        if count <= _MOST_BUSES_DENSE:
            passed_on = np.bincount(near * count + far, onward, count**2).reshape(count, count)
            return np.asarray(np.linalg.solve(np.eye(count) - passed_on, direct), np.float64)

        from scipy.sparse import csc_array
        from scipy.sparse.linalg import splu

        buses = np.arange(count)
        places = np.concatenate([buses, near]), np.concatenate([buses, far])
        system = csc_array((np.append(np.ones(count), -onward), places), shape=(count, count))
        return np.asarray(splu(system).solve(direct), np.float64)


def use_by_tracing(users: Users, weight: Floats, *, reactive: bool, by_branch: bool = False) -> Use:
    """With `reactive`, a user has the same share of a branch's MVA as of its MW."""
    streams, flow, count = Streams.of(users), users.flow_mw(), len(users.network.buses)
    carried = np.hypot(flow, users.flow_mvar()) if reactive else np.abs(flow)
    is_branch = streams.position < len(weight)
    branch = streams.position[is_branch]
    columns, cost = len(weight) if by_branch else 1, (weight * carried)[branch]

    use = np.zeros((len(users.bus), columns))
    for side in SIDES:
        mw, (near, far) = users.mw * (users.side == side), streams.ends(side)
        through_mw = np.bincount(users.bus, mw, count) + np.bincount(far, streams.mw, count)
        per_mw = 1 / np.where(through_mw > NEGLIGIBLE_MW, through_mw * (1 + _LEAK), np.inf)
        places = near[is_branch] * columns + branch * by_branch
        direct = np.bincount(places, cost, count * columns).reshape(count, columns)
        by_bus = streams.follow(side, streams.mw * per_mw[near], direct * per_mw[:, None])
        # Rounding must leave no charge where no flow leads on.
        use += (mw * np.isin(users.bus, near))[:, None] * by_bus[users.bus]
    use = use if by_branch else use[:, 0]
    return Use(use, np.zeros_like(use))
