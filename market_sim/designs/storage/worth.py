"""What a store's energy is worth if it takes prices as given.

The worth of what it holds is concave in its level: a list of slices, each with its MWh and its
worth per MWh, the dearest at the bottom. One round earlier, at price p, it has two more ways to
use a MWh: to sell it, for p × discharge efficiency, or to buy that much less, which saves
p / charge efficiency. So the earlier list is the later one with those two slices sorted in, less
what a round of charging could supply anyway at the bottom, and what no longer fits at the top.
This is the store's own linear program, solved backwards.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from market_sim.market.storage import StorageSpec
from market_sim.market.store_offers import Block, StoreOffer

# Per MWh. Where trading gains it nothing, it then stays idle, and no solver picks for it.
_LEAST_GAIN = 0.005


class Slice(NamedTuple):
    mwh: float
    worth: float
    """Per MWh."""


def final_worth(store: StorageSpec, highest_price: float) -> list[Slice]:
    """After the last round. What it began with is worth more than any price that refills it."""
    initial_mwh = store.initial_share * store.energy_mwh
    refill = 1.01 * (max(highest_price, 0.0) + 1) / store.charge_efficiency
    return [Slice(initial_mwh, refill), Slice(store.energy_mwh - initial_mwh, 0.0)]


def worth_before(
    later: Sequence[Slice],
    store: StorageSpec,
    price: float,
    round_hours: float,
    rates: Sequence[float] = (0.0, 0.0),
) -> list[Slice]:
    """Before a round at this price, from the worth after it.

    `rates` are what a MWh pays for the network, when bought and when sold.
    """
    selling_price = price - rates[1]
    buying_price = max(price + rates[0], selling_price)
    most_mwh = store.power_mw * round_hours
    bought = Slice(most_mwh * store.charge_efficiency, buying_price / store.charge_efficiency)
    sold = Slice(most_mwh / store.discharge_efficiency, selling_price * store.discharge_efficiency)
    merged = sorted([*later, bought, sold], key=lambda part: -part.worth)
    return list(_between(merged, bought.mwh, bought.mwh + store.energy_mwh))


def competitive_offer(
    after: Sequence[Slice], store: StorageSpec, level_mwh: float, round_hours: float
) -> StoreOffer:
    """Each MW at what it adds to, or takes from, the worth `after` the round."""
    into, out_of = store.charge_efficiency, store.discharge_efficiency
    most_mwh = store.power_mw * round_hours
    above = _between(after, level_mwh, level_mwh + most_mwh * into)
    below = list(_between(after, level_mwh - most_mwh / out_of, level_mwh))
    return StoreOffer.from_blocks(
        [Block(mwh / into / round_hours, worth * into - _LEAST_GAIN) for mwh, worth in above],
        [
            Block(mwh * out_of / round_hours, worth / out_of + _LEAST_GAIN)
            for mwh, worth in reversed(below)
        ],
    )


def _between(slices: Sequence[Slice], low_mwh: float, high_mwh: float) -> Iterator[Slice]:
    bottom_mwh = 0.0
    for mwh, worth in slices:
        inside_mwh = min(bottom_mwh + mwh, high_mwh) - max(bottom_mwh, low_mwh)
        if inside_mwh > 1e-9:
            yield Slice(inside_mwh, worth)
        bottom_mwh += mwh
