"""The transmission company, and what the rest of the market knows of its tariff."""

from collections.abc import Sequence
from typing import Any, Protocol, Self

from market_sim.agents.base import MarketAgent
from market_sim.arrays import Floats
from market_sim.components.base import Component
from market_sim.components.views import RoundView
from market_sim.settlement.ledger import TRANSCO


class Transco(MarketAgent):
    role = "transco"

    def __init__(self, model: Any) -> None:
        super().__init__(model, "transco", TRANSCO)


class TariffQuote(Protocol):
    def __call__(self, mw: Floats, /) -> tuple[Floats, Floats]:
        """What contracts are expected to pay, and what their MW would pay in the pool.

        `mw` is by contract, side and bus. The first result is $/h by contract and side, and the
        second is $/MWh by side and bus.
        """


class NetworkTariff(Component):
    """The component that charges for the network. Others find it by `peer(NetworkTariff)`.

    Side 0 is the loads', and side 1 the generators'.
    """

    @property
    def posted_rates(self) -> object | None:
        """What it has posted, if anything. It is a new object whenever the rates change."""
        raise NotImplementedError

    def energy_rates(self, round: int) -> Floats:
        """By side and bus: what a MWh pays in this round at the posted rates, $."""
        raise NotImplementedError

    def energy_rates_in(self, rounds: Sequence[int], buses: Sequence[int]) -> Floats:
        """The same by round, side and bus. Beyond the period, rates on energy are as now."""
        raise NotImplementedError

    def capacity_rates(self) -> Floats:
        """By side and bus: the posted rates on capacity, $ per MW and year."""
        raise NotImplementedError

    def quote(self, view: RoundView, memory_rounds: int) -> TariffQuote | None:
        """For contracts from the next round on. None if they pay just what the pool does."""
        raise NotImplementedError

    @property
    def rounds_to_rehearse(self) -> int:
        """How many rounds of a truthful run it still needs before it can post its first rates."""
        raise NotImplementedError

    def post_after(self, rehearsed: Self) -> None:
        """Post the first rates, from its copy in that run."""
        raise NotImplementedError
