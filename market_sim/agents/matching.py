"""Matching quotes into deals that every party prefers to the pool."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from market_sim.agents.messages import Quote
from market_sim.arrays import Floats

_LEAST_DEAL_MW = 0.01
# Deals that gain less per MWh are not worth signing, which also settles ties.
_LEAST_GAIN = 1e-6


class Terms(NamedTuple):
    """Expected money per MWh, by seller (row) and buyer (column), with the cost of its risk."""

    seller_cost: Floats
    """What the seller nets below the contract's price, compared with a sale to the pool."""
    buyer_cost: Floats
    """What the buyer pays above it, without the tariff that it would pay in the pool."""
    buyer_relief: Floats
    """By buyer: that tariff."""


class Deal(NamedTuple):
    seller: int
    buyers: dict[int, float]
    """MW by buyer."""
    price: float


def _traded_mw(
    asks: Sequence[Sequence[Quote]], bids: Sequence[Sequence[Quote]], cost: Floats
) -> tuple[Floats, Floats]:
    """The trades of greatest joint gain, and each party's least keen price among those taken."""
    from scipy.optimize import linprog
    from scipy.sparse import coo_array

    sellers, buyers = cost.shape
    quotes = [(n, quote) for n, own in enumerate([*asks, *bids]) for quote in own]
    party = np.array([n for n, _ in quotes])
    mw, price = np.array([quote for _, quote in quotes]).T
    sign = np.where(party < sellers, 1.0, -1.0)
    seller, buyer = np.divmod(np.arange(cost.size), buyers)
    # Each party's trades add up to what is taken of its quotes.
    rows = np.concatenate([seller, sellers + buyer, party])
    columns = np.concatenate([np.arange(cost.size)] * 2 + [cost.size + np.arange(len(mw))])
    entries = np.concatenate([np.ones(2 * cost.size), -np.ones(len(mw))])
    found = linprog(  # type: ignore[call-overload]
        np.concatenate([cost.ravel() + _LEAST_GAIN, sign * price]),
        A_eq=coo_array((entries, (rows, columns)), shape=(sellers + buyers, cost.size + len(mw))),
        b_eq=np.zeros(sellers + buyers),
        bounds=[(0.0, None)] * cost.size + [(0.0, most) for most in mw],
    )
    assert found.x is not None, "trading nothing is always feasible"
    is_taken = found.x[cost.size :] > 1e-9
    limits = np.full(sellers + buyers, -np.inf)
    np.maximum.at(limits, party[is_taken], (sign * price)[is_taken])
    limits[sellers:] *= -1
    return found.x[: cost.size].reshape(cost.shape), limits


def match(
    asks: Sequence[Sequence[Quote]],
    bids: Sequence[Sequence[Quote]],
    terms: Terms,
    multilateral: bool,
) -> list[Deal]:
    """Each deal's price lies midway between what its seller and its least keen buyer accept."""
    traded_mw, limits = _traded_mw(
        asks, bids, terms.seller_cost + terms.buyer_cost - terms.buyer_relief
    )

    def deal(seller: int, buyers: list[int]) -> Deal | None:
        # A contract's charges are spread over its legs by MW.
        mw = traded_mw[seller, buyers]
        least = limits[seller] + terms.seller_cost[seller, buyers] @ mw / mw.sum()
        most = (limits[len(asks) :] + terms.buyer_relief)[buyers].min()
        most -= terms.buyer_cost[seller, buyers] @ mw / mw.sum()
        by_buyer = dict(zip(buyers, mw.tolist(), strict=True))
        return Deal(seller, by_buyer, float(least + most) / 2) if least <= most else None

    deals: list[Deal] = []
    for seller, row in enumerate(traded_mw):
        own: list[Deal] = []
        for buyer in np.flatnonzero(row >= _LEAST_DEAL_MW).tolist():
            for place, earlier in enumerate(own if multilateral else ()):
                if joined := deal(seller, [*earlier.buyers, buyer]):
                    own[place] = joined
                    break
            else:
                own += filter(None, [deal(seller, [buyer])])
        deals += own
    return deals
