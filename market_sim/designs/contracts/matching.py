"""Matching quotes into deals that every party prefers to the pool."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from market_sim.agents.messages import Quote
from market_sim.arrays import Floats

_LEAST_DEAL_MW = 0.01
# Deals that gain less per MWh are not worth signing, which also settles ties.
_LEAST_GAIN = 1e-6


class Costs(NamedTuple):
    """What deals are expected to cost per MWh, beside the pool and with the cost of their risk."""

    of_sellers: Floats
    """By deal and seller: what it nets below the deal's price."""
    of_buyers: Floats
    """By deal and buyer: what it pays above it."""
    tariff: Floats
    """By deal: its transmission charge, which is part of those."""


CostsOf: TypeAlias = Callable[[Floats, Floats], Costs]
"""From each deal's shares of its MW, by seller and by buyer."""


class Deal(NamedTuple):
    sold_mw: Floats
    """By seller."""
    bought_mw: Floats
    """By buyer."""
    price: float
    tariff: float
    """Its expected transmission charge, $/h."""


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
    costs_of: CostsOf,
    multilateral: bool,
) -> list[Deal]:
    """Each deal's price lies midway between what its least keen seller and buyer accept.

    With `multilateral`, a seller's deals are joined if all still gain. Different sellers' are
    joined if that also lowers their transmission charge, as flows that cancel are not paid for.
    """
    each_seller, each_buyer = np.eye(len(asks)), np.eye(len(bids))
    pair_costs = np.empty((len(asks), len(bids)))
    for seller, alone in enumerate(each_seller):
        costs = costs_of(np.tile(alone, (len(bids), 1)), each_buyer)
        pair_costs[seller] = costs.of_sellers[:, seller] + costs.of_buyers.diagonal()
    traded_mw, limits = _traded_mw(asks, bids, pair_costs)

    def deal(sold_mw: Floats, bought_mw: Floats) -> Deal | None:
        mw = float(sold_mw.sum())
        costs = costs_of(sold_mw[None] / mw, bought_mw[None] / mw)
        least = (limits[: len(asks)] + costs.of_sellers[0])[sold_mw > 0].max()
        most = (limits[len(asks) :] - costs.of_buyers[0])[bought_mw > 0].min()
        price, tariff = float(least + most) / 2, mw * float(costs.tariff[0])
        return Deal(sold_mw, bought_mw, price, tariff) if least <= most else None

    def joined(deals: list[Deal], must_save: bool) -> list[Deal]:
        kept: list[Deal] = []
        for new in deals:
            for place, old in enumerate(kept if multilateral else ()):
                both = deal(old.sold_mw + new.sold_mw, old.bought_mw + new.bought_mw)
                apart = old.tariff + new.tariff
                if both and (
                    not must_save or apart - both.tariff > _LEAST_GAIN * both.sold_mw.sum()
                ):
                    kept[place] = both
                    break
            else:
                kept.append(new)
        return kept

    deals: list[Deal] = []
    for alone, row in zip(each_seller, traded_mw, strict=True):
        buyers = np.flatnonzero(row >= _LEAST_DEAL_MW)
        pairs = (deal(row[buyer] * alone, row[buyer] * each_buyer[buyer]) for buyer in buyers)
        deals += joined([pair for pair in pairs if pair], must_save=False)
    return joined(deals, must_save=True) if any(own.tariff for own in deals) else deals
