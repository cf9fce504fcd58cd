"""What the traders send to the ISO for one round, and how it follows a forecast's error."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from market_sim.arrays import Floats
from market_sim.market.conditions import Conditions
from market_sim.market.contracts import Contract
from market_sim.market.offer_arrays import Offers
from market_sim.market.offers import Bid


class Submission(NamedTuple):
    asked: Offers
    """By generator, as its strategy made it."""
    offers: Offers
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
    offers = _actual_offers(submitted.offers, forecast.truthful, actual.truthful)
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


def _actual_offers(offers: Offers, forecast: Offers, actual: Offers) -> Offers:
    """A fuel price that nobody foresaw changes the true cost, but not the offer."""
    if forecast is actual:
        return offers
    offered, expected, real = offers.arrays, forecast.arrays, actual.arrays
    share = np.ones(len(offers))
    is_finite = (expected.p_max_mw > 0) & (expected.p_max_mw < np.inf)
    np.divide(offered.p_max_mw, expected.p_max_mw, out=share, where=is_finite)
    p_max_mw = np.maximum(share * real.p_max_mw, real.p_min_mw)
    p_min_mw = np.where(offered.p_min_mw == offered.p_max_mw, p_max_mw, offered.p_min_mw)
    p_min_mw = np.where(offered.p_min_mw == expected.p_min_mw, real.p_min_mw, p_min_mw)
    is_foreseen = (expected.p_min_mw == real.p_min_mw) & (expected.p_max_mw == real.p_max_mw)
    return offers.with_range(
        np.where(is_foreseen, offered.p_min_mw, np.minimum(p_min_mw, p_max_mw)),
        np.where(is_foreseen, offered.p_max_mw, p_max_mw),
    ).switched_off(~real.online)
