"""The regulator's levers: the scenario's `policy` section."""

from typing import Literal

from pydantic import Field

from market_sim.settings import Settings


class Policy(Settings):
    """The regulator's levers."""

    offer_cap: float | None = Field(None, ge=0)
    """The ISO lowers every offered price above this to it before clearing, $/MWh and $/MVArh."""
    markup_cap: float | None = Field(None, ge=0)
    """No offer, real or reactive, counts as more than this share above true cost; 0.1 is 10%."""
    price_cap: float | None = Field(None, ge=0)
    """No real power is settled above this price, $/MWh. The dispatch does not change."""
    carbon_price: float = Field(0.0, ge=0)
    """Paid by generators on their `emissions_t_per_mwh`, $/t."""
    settlement: Literal["nodal", "zonal", "uniform", "pay-as-bid"] = "nodal"
    """The price at which the pool's real power is paid."""
