"""The scenario sections for what happens outside the market: demand, weather and events."""

from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from market_sim.agents.specs import Factors
from market_sim.settings import InputPath, Name, Settings, Share


def file_or(inline: Any) -> Any:
    """A type that is a file's path when given as text, and `inline` otherwise."""
    return Annotated[
        Annotated[InputPath, Tag("(file)")] | Annotated[inline, Tag("(inline)")],
        Discriminator(lambda v: "(inline)" if isinstance(v, list | tuple | dict) else "(file)"),
    ]


class Demand(Settings):
    """What customers want in each round."""

    profile: file_or(Factors) | None = None  # type: ignore[valid-type]
    """Factors on every load's P and Q, repeated: a list, or a table with one series for all or
    a series for each bus or DISCO."""
    scale: float = Field(1.0, ge=0)
    """A further factor on every load."""
    power_factor: float | None = Field(None, gt=0, le=1)
    """A lagging power factor for every load, in place of the network's reactive load."""
    noise: Share = 0.0
    """Standard deviation of a random factor on each load in each round."""
    noise_correlation: Share = 0.5
    """Correlation of the noise, and of the forecast error, between any two loads."""
    forecast_error: Share = 0.0
    """Standard deviation of the day-ahead forecast, as a share of each actual load."""
    day_first: bool | None = None
    """Whether dates such as 01/02/2030 in the profile start with the day."""


class Availability(Settings):
    """How much of each renewable generator's capacity is there in each round."""

    profile: file_or(dict[Name, Factors]) | None = None  # type: ignore[valid-type]
    """Shares of `p_max_mw`, repeated: a table or a mapping, by generator number or name."""
    forecast_error: Share = 0.0
    """Standard deviation of the day-ahead forecast, as a share of each generator's capacity."""
    day_first: bool | None = None
    """Whether dates such as 01/02/2030 in the profile start with the day."""


Selection = Annotated[
    Annotated[Literal["all"], Tag("(all)")] | Annotated[tuple[int | str, ...], Tag("(some)")],
    Discriminator(lambda value: "(all)" if isinstance(value, str) else "(some)"),
]


class Event(Settings):
    """An outage, a derating or a fuel-price change, at a set time or at random."""

    kind: Literal["outage", "derating", "fuel-price"]
    """What happens."""
    branches: Selection = ()
    """By number from 1 or as in 2-4, or `all`."""
    generators: Selection = ()
    """By number from 1 or by name, or `all`."""
    dc_lines: Selection = ()
    """By number from 1, or `all`. Outages only."""
    factor: float | None = Field(None, gt=0)
    """Multiplies the rating or capacity (derating), or the true real-power cost (fuel-price)."""
    start: int = Field(0, ge=0)
    """The first round in which it holds, or in which it can strike."""
    duration: int | None = Field(None, ge=1)
    """In rounds. By default to the end of the run, or one round if it is random."""
    probability: Share | None = None
    """The chance in each round that it strikes each listed element, independently."""

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        if not (self.branches or self.generators or self.dc_lines):
            raise ValueError("name the branches, generators or dc_lines that it affects")
        if (self.factor is None) != (self.kind == "outage"):
            raise ValueError(
                f"{self.kind} {'needs a' if self.factor is None else 'takes no'} factor"
            )
        if self.kind == "fuel-price" and self.branches:
            raise ValueError("a fuel price affects only generators")
        if self.kind != "outage" and self.dc_lines:
            raise ValueError("dc_lines can only have an outage")
        return self
