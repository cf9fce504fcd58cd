"""What GENCOs and DISCOs bid for rights: the payout that they expect, and a premium for risk.

A trader's cost for a MW varies as some series r. Holding a little of a right that pays s lowers
that cost's standard deviation by cov(s, r) / σ(r) for each MW. Times the trader's risk aversion,
that is its premium. As in its quotes for contracts, the premium shrinks as it becomes hedged.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from market_sim.arrays import Floats
from market_sim.components.design import RiskAttitude
from market_sim.designs.rights.settings import Rights
from market_sim.settlement.positions import POOL
from market_sim.settlement.trades import Trade
from market_sim.tolerances import NOTICEABLE_MW

_BID_STEPS = 5
# Prices that vary by less than this vary by the solver's rounding.
_LEAST_DEVIATION = 1e-6


class Exposure(NamedTuple):
    """A path on which congestion bears on an account."""

    account: int
    source: int
    sink: int
    risk: str
    """What it fears: a high price at the `sink`, a low one at the `source`, or the `difference`."""


class PastRound(NamedTuple):
    price: Floats
    """By bus, without losses."""
    exposure_mw: dict[Exposure, float]


def exposures_mw(trade: Trade, hub: int) -> dict[Exposure, float]:
    """Pool trades count from or to the hub, and a contract's parties bear their share of it."""
    positions = trade.positions
    accounts, buses, p_mw = positions.account.tolist(), positions.bus.tolist(), positions.p_mw
    exposed_mw: defaultdict[Exposure, float] = defaultdict(float)
    sold_mw = np.where(positions.is_seller, p_mw, -p_mw).tolist()
    for row in np.flatnonzero(positions.contract == POOL).tolist():
        if sold_mw[row] > NOTICEABLE_MW:
            exposed_mw[Exposure(accounts[row], buses[row], hub, "source")] += sold_mw[row]
        elif sold_mw[row] < -NOTICEABLE_MW:
            exposed_mw[Exposure(accounts[row], hub, buses[row], "sink")] -= sold_mw[row]
    for slot, contract in enumerate(trade.result.auction.contracts):
        is_leg = (positions.contract == slot) & (p_mw > NOTICEABLE_MW)
        sellers = np.flatnonzero(is_leg & positions.is_seller).tolist()
        buyers = np.flatnonzero(is_leg & ~positions.is_seller).tolist()
        for seller, buyer in product(sellers, buyers):
            mw = float(p_mw[seller] * p_mw[buyer] / p_mw[sellers].sum())
            for row, share in ((seller, contract.seller_share), (buyer, 1 - contract.seller_share)):
                path = Exposure(accounts[row], buses[seller], buses[buyer], "difference")
                exposed_mw[path] += share * mw
    return {path: mw for path, mw in exposed_mw.items() if path.source != path.sink}


def expected_differences(history: Sequence[PastRound], rights: Rights) -> Floats:
    """By right: the mean over the rounds in which both ends had a price, or else 0."""
    if not history:
        return np.zeros(len(rights.mw))
    prices = np.array([past.price for past in history])
    differences = prices[:, rights.sink] - prices[:, rights.source]
    means: Floats = np.nansum(differences, axis=0) / np.maximum((~np.isnan(differences)).sum(0), 1)
    return means


def hedging_bids(
    history: Sequence[PastRound], attitudes: Mapping[int, RiskAttitude], allocated: Rights
) -> Rights:
    """`attitudes` is by account. What is allocated on a path counts as already hedged."""
    mean_mw: defaultdict[Exposure, float] = defaultdict(float)
    for past in history:
        for path, mw in past.exposure_mw.items():
            if path.account in attitudes:
                mean_mw[path] += mw / len(history)
    held_mw: defaultdict[tuple[int, int, int], float] = defaultdict(float)
    for account, source, sink, mw, _ in zip(*allocated, strict=True):
        held_mw[account, source, sink] += mw
    prices, rows = np.array([past.price for past in history]), []
    for path, exposed_mw in sorted(mean_mw.items()):
        hedged_mw = min(held_mw[path[:3]], exposed_mw)
        held_mw[path[:3]] -= hedged_mw
        steps = _steps(path, prices, exposed_mw, hedged_mw, attitudes[path.account])
        rows += [(path.account, path.source, path.sink, mw, price) for mw, price in steps]
    return Rights.from_rows(rows)


def _steps(
    path: Exposure, prices: Floats, exposed_mw: float, hedged_mw: float, attitude: RiskAttitude
) -> Iterator[tuple[float, float]]:
    """(MW, price) of each step of one bid."""
    at_ends = prices[:, [path.source, path.sink]]
    at_source, at_sink = at_ends[~np.isnan(at_ends).any(axis=1)].T
    if not len(at_sink):
        return
    payout = at_sink - at_source
    cost = {"sink": at_sink, "source": -at_source, "difference": payout}[path.risk]
    relief = 0.0
    if cost.std() > _LEAST_DEVIATION:
        relief = float(np.mean(payout * (cost - cost.mean())) / cost.std())
    step_mw = exposed_mw / _BID_STEPS
    for number in range(_BID_STEPS):
        low = max(number * step_mw, hedged_mw)
        high = min((number + 1) * step_mw, attitude.hedge_limit * exposed_mw)
        if high - low > NOTICEABLE_MW:
            unhedged = 1 - (low + high) / 2 / exposed_mw
            yield high - low, float(payout.mean()) + attitude.risk_aversion * relief * unhedged
