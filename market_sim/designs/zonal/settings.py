"""The scenario's `zonal` section."""

from typing import Annotated, Literal

from pydantic import Field

from market_sim.settings import Settings


class ZonalSettings(Settings):
    """A market that clears by the buses' `zone`, and is then redispatched. `{}` turns it on."""

    redispatch: Literal["cost", "offer"] = "cost"
    """`cost` moves units at their true cost. `offer` moves them on their offers for redispatch,
    and pays the nodal price."""
    transfer_mw: dict[str, Annotated[float, Field(ge=0)]] = Field(default_factory=dict)
    """What the market may send between two zones, as in `{1-2: 500}`. It holds both ways, unless
    `2-1` is given too."""
    transfer_share: float = Field(1.0, gt=0)
    """Other zones may exchange this share of the ratings of the lines that join them."""


class Sections(Settings):
    zonal: ZonalSettings | None = None
