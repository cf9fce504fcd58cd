"""The scenario's `support` section."""

from typing import Literal, Self

from pydantic import Field, model_validator

from market_sim.settings import Name, Settings


class SupportSpec(Settings):
    """A payment on the real output of some plants."""

    scheme: Literal["feed-in-tariff", "premium", "sliding-premium", "contract-for-difference"]
    """A feed-in tariff replaces the market's price, and a premium comes on top of it. A sliding
    premium raises it to `price`, and a contract for difference also takes back what is above."""
    price: float = Field(ge=0)
    """The tariff, the premium or the strike price, $/MWh."""
    generators: tuple[int | str, ...] = ()
    """By number from 1 or by name. A technology's name stands for all of its plants."""
    fuels: tuple[Name, ...] = ()
    """Every plant that runs on one of these."""
    funded_by: Literal["load", "government"] = "load"
    """Load pays by MWh, as a part of its settled price."""
    suspended_at_negative_prices: bool = False
    """Whether a plant gets only the market's price while that is below 0."""

    @model_validator(mode="after")
    def _check_recipients(self) -> Self:
        if not (self.generators or self.fuels):
            raise ValueError("name the generators or fuels that it supports")
        return self


class Sections(Settings):
    support: dict[Name, SupportSpec] = Field(default_factory=dict)
    """Support schemes, by name."""
