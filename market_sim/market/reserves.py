"""Reserve: capacity that running units keep free, cleared together with energy."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, Protocol

import numpy as np

from market_sim.arrays import Bools, Floats
from market_sim.market.production_cost import OfferTable


class ByRound(Protocol):
    def at(self, round: int) -> float: ...


class ReserveNeed(NamedTuple):
    """One reserve product, as it holds for a whole run."""

    name: str
    direction: Literal["up", "down"]
    response_minutes: float
    """A unit can give what it can ramp in this time."""
    zones: tuple[str, ...]
    """Empty for the whole system."""
    is_eligible: Bools
    """By generator, for its kind and its zone."""
    mw: ByRound
    """As forecast."""
    load_shares: Floats
    """By bus: the share of its forecast fixed load that is needed on top of `mw`."""
    shortage_steps: tuple[tuple[float, float], ...] = ()
    """MW and $/MWh, from the first MW that is lacking. The last step has no end."""


class ShortageCurves(NamedTuple):
    """What lacking reserve costs. Both arrays are by product and step."""

    step_mw: Floats
    price: Floats

    @classmethod
    def of(cls, products: Sequence[ReserveNeed]) -> "ShortageCurves":
        count = max((len(product.shortage_steps) for product in products), default=1)
        steps = np.zeros((len(products), count, 2))
        for row, product in zip(steps, products, strict=True):
            row[: len(product.shortage_steps)] = product.shortage_steps
        return cls(steps[..., 0], steps[..., 1])

    def cost(self, shortfall_mw: Floats) -> float:
        """Per hour, of a shortfall by product."""
        ends_mw = self.step_mw.cumsum(axis=1)
        within_mw = np.diff(np.minimum(ends_mw, shortfall_mw[:, None]), axis=1, prepend=0.0)
        return float((within_mw * self.price).sum())

    def below_lost_load(
        self, products: Sequence[ReserveNeed], offers: OfferTable, p_mw: Floats, highest_bid: float
    ) -> "ShortageCurves":
        """The curves for a round that would otherwise shed load in order to keep reserve.

        Using a unit's reserve costs its offer plus the shortage. So upward shortage prices are
        held to what the dearest offer in use leaves of the price at which load gives way.
        """
        is_upward = np.array([product.direction == "up" for product in products])
        can_hold = np.array([product.is_eligible for product in products])[is_upward].any(axis=0)
        is_in_use = (offers.p_max_mw > 0) & (can_hold | (p_mw > 1e-4))
        dearest = offers.top_prices[is_in_use & (offers.top_prices < highest_bid)].max(initial=0.0)
        most = np.where(is_upward, highest_bid - dearest, np.inf)
        return self._replace(price=np.minimum(self.price, most[:, None]))


def ramp_windows_minutes(
    products: Sequence[ReserveNeed], direction: str, round_minutes: float
) -> list[float]:
    """The times, from a round's start, within which a unit's output and reserve share its ramp."""
    due = {p.response_minutes for p in products if p.direction == direction}
    return sorted({round_minutes, *(minutes for minutes in due if minutes > round_minutes)})


class ReserveRound(NamedTuple):
    """The reserves that one round must clear."""

    products: Sequence[ReserveNeed]
    need_mw: Floats
    """By product."""
    shortage: ShortageCurves
    reach_mw: dict[tuple[str, float], Floats]
    """By direction and ramp window in minutes, and then by generator: how far up or down its
    output may be once all reserve that is due within that window is called."""
    scheduled: "ReserveAwards"
    """By the day-ahead market."""
    asked_price: Floats
    """By generator, $/MWh."""
    ramp_share: Floats
    """By generator: below 1 where it is only partly on."""


class ReserveAwards(NamedTuple):
    """What a stage has cleared of each reserve product in one round."""

    mw: Floats
    """By product and generator."""
    price: Floats
    shortfall_mw: Floats
