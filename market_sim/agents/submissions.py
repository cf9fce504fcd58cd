"""What the traders send to the ISO for one round, and how it follows a forecast's error."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from market_sim.arrays import Floats
from market_sim.market.conditions import Conditions
from market_sim.market.contracts import Contract
from market_sim.market.offers import OFFLINE, Bid, Offer


class Submission(NamedTuple):
    asked: tuple[Offer, ...]
    """By generator, as its strategy made it."""
    offers: tuple[Offer, ...]
    """The same, in blocks where its GENCO offers blocks."""
    carbon_per_mwh: Floats | None
    self_scheduled: frozenset[int]
    fixed_mw: Floats
    fixed_mvar: Floats
    responsive: Mapping[int, Bid]
    shifted_mw: Floats | None
    """By bus: the part of `fixed_mw` that was moved here from other rounds."""
    contracts: tuple[Contract, ...]
    bids_are_true: bool
    is_truthful: bool


def as_it_turns_out(
    submitted: Submission, forecast: Conditions, actual: Conditions, shifted_mw: Floats | None
) -> Submission:
    """Prices stand, and quantities move in proportion to what was really there.

    Shifted load is energy owed to another round, so it is `shifted_mw` and is not scaled.
    """
    offers = tuple(map(_actual_offer, submitted.offers, forecast.truthful, actual.truthful))
    ratio = np.ones(len(actual.load_mw))
    np.divide(actual.load_mw, forecast.load_mw, out=ratio, where=forecast.load_mw != 0)
    unforeseen = forecast.load_mw == 0
    fixed_mw = submitted.fixed_mw * ratio + unforeseen * actual.load_mw
    fixed_mvar = submitted.fixed_mvar * ratio + unforeseen * (actual.load_mvar - forecast.load_mvar)
    if submitted.shifted_mw is not None and shifted_mw is not None:
        correction_mw = shifted_mw - ratio * submitted.shifted_mw
        fixed_mw += correction_mw
        fixed_mvar += (
            correction_mw * actual.load_mvar / np.where(actual.load_mw, actual.load_mw, np.inf)
        )
    responsive = {
        bus: bid.stretched(float(ratio[bus]))
        for bus, bid in submitted.responsive.items()
        if ratio[bus] > 0
    }
    return submitted._replace(
        offers=offers,
        fixed_mw=fixed_mw,
        fixed_mvar=fixed_mvar,
        responsive=responsive,
        shifted_mw=shifted_mw,
    )


def _actual_offer(offer: Offer, expected: Offer, actual: Offer) -> Offer:
    if expected == actual or not offer.online:
        return offer
    if not actual.online:
        return OFFLINE
    # A fuel price that nobody foresaw changes the true cost, but not the offer.
    share = offer.p_max_mw / expected.p_max_mw if 0 < expected.p_max_mw < np.inf else 1.0
    p_max_mw = max(share * actual.p_max_mw, actual.p_min_mw)
    p_min_mw = offer.p_min_mw
    if offer.p_min_mw == expected.p_min_mw:
        p_min_mw = actual.p_min_mw
    elif offer.p_min_mw == offer.p_max_mw:
        p_min_mw = p_max_mw
    return offer._replace(p_min_mw=min(p_min_mw, p_max_mw), p_max_mw=p_max_mw)
