"""What a store offers: bids to charge below 0 MW, and offers to discharge above."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, Self

from market_sim.market.offers import Offer, check_withheld_shares
from market_sim.network.curves import Curve

_LEAST_BLOCK_MW = 1e-6
_SAME_PRICE = 1e-9


class Block(NamedTuple):
    mw: float
    price: float


class StoreOffer(Offer):
    """Its range includes 0 MW, its curve is made of blocks, and standing idle costs nothing."""

    __slots__ = ()

    @classmethod
    def from_blocks(cls, charging: Sequence[Block], discharging: Sequence[Block]) -> Self:
        """Both count from 0 MW outwards. A bid is lowered to every price that lies above it."""
        if any(math.isnan(mw) or math.isnan(price) for mw, price in (*charging, *discharging)):
            raise ValueError("a store's quantity or price is not a number (NaN)")
        blocks = [b for b in (*reversed(charging), *discharging) if b.mw > _LEAST_BLOCK_MW]
        p_min_mw, p_max_mw = (
            sum([block.mw for block in side if block.mw > _LEAST_BLOCK_MW], 0.0)
            for side in (charging, discharging)
        )
        price, at_mw, kinks = blocks[-1].price if blocks else 0.0, p_max_mw, []
        for above, block in pairwise(reversed(blocks)):
            at_mw -= above.mw
            if price - block.price > _SAME_PRICE:
                kinks.append((at_mw, price - block.price))
                price = block.price
        curve = Curve(linear=price, kinks=tuple(reversed(kinks)))
        return cls(curve._replace(constant=-curve.cost(0.0)), -p_min_mw, p_max_mw, 0.0, 0.0)

    def at_prices(self, bid: float, ask: float) -> "StoreOffer":
        """It charges while the price is below `bid`, and discharges while it is above `ask`."""
        if bid > ask:
            raise ValueError(f"a store's bid ({bid:g}) can't be above what it asks ({ask:g})")
        return self._in_blocks([Block(-self.p_min_mw, bid)], [Block(self.p_max_mw, ask)])

    def blocks(self) -> tuple[list[Block], list[Block]]:
        """As `from_blocks` takes them."""
        inner = [at for at, _ in self.cost.kinks if self.p_min_mw < at < self.p_max_mw]
        edges = list(pairwise(sorted({self.p_min_mw, 0.0, self.p_max_mw, *inner})))
        blocks = [Block(high - low, self.cost.marginal((low + high) / 2)) for low, high in edges]
        charging_count = sum(low < 0 for low, _ in edges)
        return blocks[:charging_count][::-1], blocks[charging_count:]

    def marked_up(self, markup: float, reactive_markup: float = 0.0) -> Offer:
        """It asks that share more, and bids that share less."""
        if markup <= 0:
            return self.priced(self.cost.scaled(1 + markup)) if markup else self
        charging, discharging = self.blocks()
        return self._in_blocks(
            [Block(mw, price - markup * abs(price)) for mw, price in charging],
            [Block(mw, price + markup * abs(price)) for mw, price in discharging],
        )

    def withheld(self, share: float, reactive_share: float = 0.0) -> Offer:
        """A share of its power held back, in both directions."""
        check_withheld_shares(share, reactive_share)
        kept = max(1 - share, 0.0)
        return self._replace(p_min_mw=kept * self.p_min_mw, p_max_mw=kept * self.p_max_mw)

    def with_redispatch_cost(self, cost: Curve) -> Offer:
        raise ValueError("a store makes one offer for a zonal market and its redispatch")

    def asking(self, capped: Offer) -> "StoreOffer":
        """With another offer's prices for discharging, and its own for charging."""
        return self._in_blocks(self.blocks()[0], StoreOffer(*capped).blocks()[1])

    def _in_blocks(self, charging: Sequence[Block], discharging: Sequence[Block]) -> "StoreOffer":
        return self._replace(cost=self.from_blocks(charging, discharging).cost)


def store_offer_fault(offer: Offer) -> str | None:
    """Beyond the rules for every offer."""
    if not offer.online:
        return None
    if not offer.p_min_mw <= 0 <= offer.p_max_mw:
        return "a store's range must include 0 MW; to be sure of trading, name a price that clears"
    if offer.cost.quadratic or offer.cost.cubic:
        return "a store's prices must be blocks, not a curve"
    return None


def admitted(offer: Offer, highest_bid: float) -> Offer:
    """A store's charging gives way before firm load, and it has no cost of standing by."""
    cost = offer.cost
    if offer.p_min_mw < 0 and cost.marginal(0.0) > highest_bid:
        cost = cost.capped(highest_bid, offer.p_min_mw, offer.p_max_mw)
    if abs(idle_cost := cost.cost(0.0)) > _SAME_PRICE:
        cost = cost._replace(constant=cost.constant - idle_cost)
    return StoreOffer(*offer.priced(cost))
