"""A store's size and efficiencies, as networks, the day-ahead market and `stores` give them."""

from typing import ClassVar

from pydantic import Field

from market_sim.network.elements import BusId
from market_sim.settings import Settings, Share


class StorageSpec(Settings):
    """A store that the day-ahead market schedules. It has an account under its name."""

    bus: BusId
    """Where it stands."""
    power_mw: float = Field(gt=0)
    """Its fastest charge and discharge, at the bus."""
    energy_mwh: float = Field(gt=0)
    """What it holds when full."""
    charge_efficiency: float = Field(0.95, gt=0, le=1)
    """The share of what it takes that is stored."""
    discharge_efficiency: float = Field(0.95, gt=0, le=1)
    """The share of what it draws down that reaches the bus."""
    initial_share: Share = 0.5
    """How full it is at the start, and at least at the end of each day's look-ahead."""

    has_offers: ClassVar[bool] = False
    """Otherwise the market uses its whole power, at no price."""

    def level_after(self, level_mwh: float, p_mw: float, round_hours: float) -> float:
        drawn_mw = p_mw / self.discharge_efficiency if p_mw > 0 else p_mw * self.charge_efficiency
        return min(max(level_mwh - round_hours * drawn_mw, 0.0), self.energy_mwh)
