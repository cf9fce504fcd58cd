"""One auction for a step of several rounds."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from market_sim.market.auction import Auction, CostAudit
from market_sim.market.contracts import Contract
from market_sim.market.offer_arrays import Offers
from market_sim.market.offers import Bid, Offer


def step_auction(rounds: Sequence[Auction]) -> Auction:
    """Quantities are the means of the rounds'. Prices and the network are those of the first.

    An offer, bid or contract that is missing in some rounds counts as 0 MW there, and has the
    prices of the first round that it is in.
    """
    first = rounds[0]
    if len(rounds) == 1:
        return first
    audits = [auction.audit for auction in rounds if auction.audit]
    asked, truthful = [own.asked for own in audits], [own.truthful for own in audits]
    unbid = [auction.unbid_load for auction in rounds if auction.unbid_load is not None]
    return replace(
        first,
        unbid_load=np.sum(unbid, axis=0) / len(rounds) if unbid else None,
        offers=_mean_offers([auction.offers for auction in rounds]),
        fixed_mw=np.mean([auction.fixed_mw for auction in rounds], axis=0),
        fixed_mvar=np.mean([auction.fixed_mvar for auction in rounds], axis=0),
        responsive=_mean_bids(rounds),
        contracts=_mean_contracts(rounds),
        audit=CostAudit(_mean_offers(asked), _mean_offers(truthful)) if audits else None,
    )


def _mean_offers(by_round: Sequence[Sequence[Offer]]) -> Offers:
    means = []
    for offers in zip(*by_round, strict=True):
        online = [offer for offer in offers if offer.online]
        if not online or offers.count(offers[0]) == len(offers):
            means.append(offers[0])
            continue
        p_min_mw = sum(offer.p_min_mw for offer in online) / len(offers)
        p_max_mw = sum(offer.p_max_mw for offer in online) / len(offers)
        means.append(online[0]._replace(p_min_mw=p_min_mw, p_max_mw=p_max_mw))
    return Offers(means)


def _mean_bids(rounds: Sequence[Auction]) -> dict[int, Bid]:
    by_bus: defaultdict[int, list[Bid]] = defaultdict(list)
    for auction in rounds:
        for bus, bid in auction.responsive.items():
            by_bus[bus].append(bid)
    return {
        bus: bids[0].stretched(sum(b.responsive_mw for b in bids) / len(rounds) / first_mw)
        for bus, bids in by_bus.items()
        if (first_mw := bids[0].responsive_mw)
    }


def _mean_contracts(rounds: Sequence[Auction]) -> tuple[Contract, ...]:
    by_name: defaultdict[str, list[Contract]] = defaultdict(list)
    for auction in rounds:
        for contract in auction.contracts:
            if contract.mw > 0:
                by_name[contract.name].append(contract)
    return tuple(
        own[0].scaled(sum(contract.mw for contract in own) / len(rounds) / own[0].mw)
        for own in by_name.values()
    )
