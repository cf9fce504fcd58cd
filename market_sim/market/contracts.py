"""Bilateral and multilateral contracts, as brokers submit them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from market_sim.network.elements import BusId


class Leg(NamedTuple):
    """One side's part in a contract. It names a bus or an agent, never both.

    With `bus`, the power is wheeled on top of the pool. With `agent`, it is part of that
    GENCO's output or that DISCO's load.
    """

    mw: float
    mvar: float = 0.0
    bus: BusId | None = None
    agent: str | None = None


class Contract(NamedTuple):
    """A request to move power in one round. The sellers' MW equal the buyers'."""

    name: str
    sellers: tuple[Leg, ...]
    buyers: tuple[Leg, ...]
    price: float | None = None
    """Per MWh; None settles the energy at the sellers' nodal price."""
    firm: bool = True
    broker: str = "broker"
    fee_per_mwh: float = 0.0
    seller_share: float = 0.5
    """The sellers' part of the wheeling charge and of the fee."""
    path: tuple[BusId, ...] = ()
    """Buses along the agreed route, for the contract-path tariff."""
    kind: str = "physical"
    """Or `difference`: no power moves, and the buyers pay `price` less their own pool price."""

    @property
    def mw(self) -> float:
        return sum(leg.mw for leg in self.sellers)

    @property
    def legs(self) -> tuple[Leg, ...]:
        return self.sellers + self.buyers

    @property
    def layout(self) -> tuple[Any, ...]:
        """All but its sizes. It is equal for contracts that can be stacked."""
        return self.name, len(self.sellers), [leg[2:] for leg in self.legs], self[3:]

    @classmethod
    def stacked(cls, rounds: Sequence["Contract"]) -> "Contract":
        """One contract for many rounds, whose legs' sizes are arrays by round."""
        first = rounds[0]
        sizes = np.array([[leg[:2] for leg in own.legs] for own in rounds], float).T
        legs = [Leg(mw, mvar, *leg[2:]) for leg, mw, mvar in zip(first.legs, *sizes, strict=True)]
        count = len(first.sellers)
        return first._replace(sellers=tuple(legs[:count]), buyers=tuple(legs[count:]))

    def scaled(self, factor: float) -> "Contract":
        if factor == 1:
            return self
        sellers, buyers = (
            tuple(Leg(leg.mw * factor, leg.mvar * factor, leg.bus, leg.agent) for leg in side)
            for side in (self.sellers, self.buyers)
        )
        return self._replace(sellers=sellers, buyers=buyers)
