"""Clearing a round again, with further post-outage limits, until it breaks none that it lacks.

Of all pairs of a branch and an outage, few ever bind. A program without the others is a
relaxation, so a dispatch that keeps them anyway is the optimum of the whole.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from market_sim.clearing.preparation.round_data import CONTINGENCY, RoundData, Shape
from market_sim.clearing.security.screening import PostOutageFlows
from market_sim.market.outcome import Outcome
from market_sim.market.rules import MarketRules
from market_sim.network.outage_factors import worst_outages

# A limit that is just reached can have a multiplier, so it needs its row too.
_REACHED_MVA = 1e-3
# New rows mean a new program. So those that later rounds are likely to need come along.
_NEAR_LIMIT_SHARE = 0.9
_NEAR_WORST_SHARE = 0.05
_MOST_NEAR_BY_BRANCH = 2


def secured(
    data: RoundData, rules: MarketRules, known: Shape, clear: Callable[[RoundData], Outcome]
) -> Outcome:
    """`known` has the limits for which `clear` already has rows."""
    network = data.auction.network
    known = frozenset(part for part in known if part[0] == CONTINGENCY)
    while True:
        data = replace(data, contingencies=rules.contingencies, outage_limits=known)
        outcome = clear(data)
        if outcome.status == "failed":
            return outcome
        flows = PostOutageFlows(network, outcome, rules)
        reached, near = _limits_in_play(flows, data)
        if reached <= known:
            return outcome
        known |= reached | near


def _limits_in_play(flows: PostOutageFlows, data: RoundData) -> tuple[Shape, Shape]:
    """Each branch's worst outages if they reach its limit, and those that nearly do."""
    branches = np.flatnonzero(flows.ceiling_mva >= _NEAR_LIMIT_SHARE * flows.limit_mva)
    outages, limit_mva = flows.factors.outages, flows.limit_mva[branches, None]
    if not (len(branches) and len(outages)):
        return frozenset(), frozenset()
    rating_mva = data.auction.network.branches.rating_mva
    needs_limit = flows.factors.needs_limit(branches, flows.limit_mva, rating_mva)
    by_end = flows.of(branches) * needs_limit[:, None]
    mva = by_end.reshape(len(branches), -1)
    is_reached = worst_outages(mva, limit_mva[:, 0] - _REACHED_MVA, tie=_REACHED_MVA)

    fuller_mva = by_end.max(axis=1)
    worst_mva = mva.max(axis=1, keepdims=True)
    least_mva = np.maximum(_NEAR_LIMIT_SHARE * limit_mva, worst_mva - _NEAR_WORST_SHARE * limit_mva)
    ranked = np.argsort(-fuller_mva, axis=1, kind="stable")[:, :_MOST_NEAR_BY_BRANCH]
    rows, rank = np.nonzero(np.take_along_axis(fuller_mva, ranked, axis=1) >= least_mva)
    columns = ranked[rows, rank]
    near = rows, by_end[rows, :, columns].argmax(axis=1), columns

    def as_shape(places: tuple[np.ndarray, ...]) -> Shape:
        row, end, column = places
        keys = zip(branches[row].tolist(), outages[column].tolist(), end.tolist(), strict=True)
        return frozenset((CONTINGENCY, *key) for key in keys)

    return as_shape(np.nonzero(is_reached.reshape(by_end.shape))), as_shape(near)
