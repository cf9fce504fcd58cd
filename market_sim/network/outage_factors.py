"""Line outage distribution factors (LODF): where a lost branch's flow goes on the DC network.

Let h be the flows of 1 MW sent from branch k's first bus to its second. A transfer t between
those buses leaves the rest of the network as it would be without k, if k carries exactly t:
F_k + h_k t = t. So t = F_k / (1 − h_k), and branch m gains h_m / (1 − h_k) of F_k.
If h_k is 1, there is no other path, and losing k splits the network.
"""

from collections import OrderedDict

import numpy as np

from market_sim.arrays import Bools, Floats, Ints
from market_sim.errors import InputError, Problem
from market_sim.network.dc_power_flow import NEGLIGIBLE_FACTOR
from market_sim.network.network import Network
from market_sim.network.ptdf import ptdf_of

_NO_OTHER_PATH = 1e-8
_MOST_FACTORS = 50_000_000
_MOST_CACHED, _MOST_CACHED_FACTORS = 8, 16_000_000

_cache: OrderedDict[tuple[str, bytes, bytes], "OutageFactors"] = OrderedDict()


class OutageFactors:
    """For one topology. Branches that are already out of service are no outages."""

    def __init__(self, network: Network, is_listed: Bools) -> None:
        branches, ptdf = network.branches, ptdf_of(network)
        listed = np.flatnonzero(is_listed & network.branch_is_live)
        if len(listed) * len(branches) > _MOST_FACTORS:
            cause = (
                f"{len(listed):,} outages are too many for {len(branches):,} branches;"
                f" list at most {_MOST_FACTORS // len(branches):,}"
            )
            raise InputError(Problem(cause, key="market.contingencies.outages"))
        factors, splits = np.empty((len(branches), len(listed))), np.zeros(len(listed), bool)
        for start in range(0, len(listed), ptdf.block_rows):
            block = slice(start, start + ptdf.block_rows)
            lost = listed[block]
            flows = ptdf.of_buses(branches.from_bus[lost]) - ptdf.of_buses(branches.to_bus[lost])
            elsewhere = 1 - flows[np.arange(len(lost)), lost]
            splits[block] = np.abs(elsewhere) < _NO_OTHER_PATH
            flows /= np.where(splits[block], np.inf, elsewhere)[:, None]
            factors[:, block] = np.where(np.abs(flows) > NEGLIGIBLE_FACTOR, flows, 0.0).T

        self.splitting: Ints = listed[splits]
        """Positions of the branches whose loss would split the network."""
        self.outages: Ints = listed[~splits]
        """Positions of the others."""
        self.column: Ints = np.full(len(branches), -1)
        """By branch: its place in `outages`, or −1."""
        self.column[self.outages] = np.arange(len(self.outages))
        self.matrix: Floats = factors.compress(~splits, axis=1)
        """By branch and outage: the share of the lost flow that the branch takes on."""
        self.matrix[self.outages, self.column[self.outages]] = -1.0
        self.sizes: Floats = np.abs(self.matrix)
        self.sizes[self.outages, self.column[self.outages]] = 0.0
        """The same without their signs, and 0 for the lost branch itself."""

    def of_pairs(self, branches: Ints, lost: Ints) -> Floats:
        """0 where the lost branch is not among the outages."""
        factors, is_outage = np.zeros(len(branches)), self.column[lost] >= 0
        factors[is_outage] = self.matrix[branches[is_outage], self.column[lost[is_outage]]]
        return factors

    def flows_after(self, flow_mw: Floats) -> Floats:
        """By branch and outage, from the flows before by branch."""
        after_mw: Floats = flow_mw[:, None] + self.matrix * flow_mw[self.outages]
        return after_mw

    def needs_limit(self, branches: Ints, emergency_mva: Floats, rating_mva: Floats) -> Bools:
        """For some branches, by outage: whether a limit after it adds to the ordinary rating.

        It does not where the outage leaves the branch as it is, unless the emergency rating is the
        lower one. Both ratings are of all branches.
        """
        is_tighter = emergency_mva[branches] < rating_mva[branches]
        needs: Bools = (self.matrix[branches] != 0) | is_tighter[:, None]
        return needs


def worst_outages(sizes: Floats, least: Floats | float, tie: float = 0.0) -> Bools:
    """Pick the limits to add to a program: each branch's worst outages, if they reach `least`.

    `sizes` has a row for each branch, in which 0 or less is never picked. Outages within `tie` of
    the worst count as the worst too.
    """
    worst = sizes.max(axis=1, initial=0.0)
    is_picked: Bools = (sizes >= np.maximum(least, worst - tie)[:, None]) & (sizes > 0)
    return is_picked


def outage_factors_of(network: Network, is_listed: Bools) -> OutageFactors:
    """Kept for the last few topologies that this process has seen."""
    key = network.structure_key, network.branch_is_live.tobytes(), is_listed.tobytes()
    if key not in _cache:
        while (
            len(_cache) >= _MOST_CACHED
            or sum(kept.matrix.size for kept in _cache.values()) > _MOST_CACHED_FACTORS
        ):
            _cache.popitem(last=False)
        _cache[key] = OutageFactors(network, is_listed)
    _cache.move_to_end(key)
    return _cache[key]
