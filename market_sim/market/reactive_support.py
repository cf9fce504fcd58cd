"""The ISO's own contracts for reactive power."""

from collections.abc import Sequence

from pydantic import Field

from market_sim.market.offers import Offer
from market_sim.settings import Settings


class ReactiveSupport(Settings):
    """The ISO buys reactive power from a generator's GENCO in every round that it is online."""

    generator: int = Field(ge=1)
    """The generator that delivers it."""
    mvar: float
    """The least it injects, MVAr; if negative, the least it absorbs."""
    price_per_mvarh: float = Field(ge=0)
    """Paid for those MVAr in place of the nodal price."""


def held_to_support(
    offers: Sequence[Offer], contracts: Sequence[ReactiveSupport]
) -> tuple[Offer, ...]:
    """The offers with each supporting generator's reactive range moved to cover its contract."""
    held = list(offers)
    for contract in contracts:
        offer, mvar = held[contract.generator - 1], contract.mvar
        pick = max if mvar > 0 else min
        held[contract.generator - 1] = offer._replace(
            q_min_mvar=pick(offer.q_min_mvar, mvar), q_max_mvar=pick(offer.q_max_mvar, mvar)
        )
    return tuple(held)
