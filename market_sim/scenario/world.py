"""The scenario sections for what happens outside the market: demand, weather and events."""

from datetime import date, datetime
from os import PathLike
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from market_sim.agents.specs import Factors
from market_sim.inputs.clocks import seconds_of
from market_sim.scenario.profiles import SeriesFile
from market_sim.settings import InputPath, Name, Settings, Share


def _series_form(value: Any) -> str:
    if isinstance(value, list | tuple):
        is_files = bool(value) and isinstance(value[0], dict | SeriesFile | PathLike)
        return "(files)" if is_files else "(inline)"
    if isinstance(value, dict):
        is_by_name = all(isinstance(item, list | tuple) for item in value.values())
        is_file = not is_by_name and value.keys() & SeriesFile.model_fields.keys()
        return "(table)" if is_file else "(inline)"
    return "(table)" if isinstance(value, SeriesFile) else "(file)"


def series_or(inline: Any) -> Any:
    """A type that is `inline`, a path, a table with keys on how to read it, or several."""
    return Annotated[
        Annotated[InputPath, Tag("(file)")]
        | Annotated[SeriesFile, Tag("(table)")]
        | Annotated[tuple[SeriesFile, ...], Tag("(files)")]
        | Annotated[inline, Tag("(inline)")],
        Discriminator(_series_form),
    ]


def _as_moment(value: Any) -> datetime:
    try:
        moment = datetime.fromisoformat(value.isoformat() if isinstance(value, date) else value)
    except (TypeError, ValueError):
        raise ValueError(
            f"'{value}' is not a date; write it as 2020-07-05 or 2020-07-05 18:00"
        ) from None
    seconds_of(moment)
    return moment


Moment = Annotated[datetime, BeforeValidator(_as_moment)]
RoundOrMoment = Annotated[
    Annotated[Annotated[int, Field(ge=0)], Tag("(round)")] | Annotated[Moment, Tag("(date)")],
    Discriminator(
        lambda value: (
            "(date)" if isinstance(value, date | str) and not str(value).isdigit() else "(round)"
        )
    ),
]
LoadSeries = series_or(Factors)
GeneratorSeries = series_or(dict[Name, Factors])


class Demand(Settings):
    """What customers want in each round."""

    profile: LoadSeries | None = None  # type: ignore[valid-type]
    """A list of factors on every load's P and Q, which repeats, or [series](series.md) for the
    system or by zone, bus or DISCO."""
    forecast: LoadSeries | None = None  # type: ignore[valid-type]
    """What the day-ahead market expects, in the same forms. By default `profile`."""
    scale: float = Field(1.0, ge=0)
    """A further factor on every load."""
    power_factor: float | None = Field(None, gt=0, le=1)
    """A lagging power factor for every load, in place of the network's reactive load."""
    noise: Share = 0.0
    """Standard deviation of a random factor on each load in each round."""
    noise_correlation: Share = 0.5
    """Correlation of the noise, and of the forecast error, between any two loads."""
    forecast_error: Share = 0.0
    """Standard deviation of the day-ahead forecast, as a share of each load."""
    day_first: bool | None = None
    """Whether dates such as 01/02/2030 in the profile start with the day."""


class Availability(Settings):
    """How much of each renewable generator's capacity is there in each round."""

    profile: GeneratorSeries | None = None  # type: ignore[valid-type]
    """By generator or fuel: lists of shares of `p_max_mw`, which repeat, or [series](series.md)."""
    forecast: GeneratorSeries | None = None  # type: ignore[valid-type]
    """What the day-ahead market expects, in the same forms. By default `profile`."""
    forecast_error: Share = 0.0
    """Standard deviation of the day-ahead forecast, as a share of each generator's capacity."""
    day_first: bool | None = None
    """Whether dates such as 01/02/2030 in the profile start with the day."""


class FuelPrices(Settings):
    """How generators' true real-power costs follow the prices of their fuels."""

    profile: GeneratorSeries | None = None  # type: ignore[valid-type]
    """By fuel or generator: lists, which repeat, or [series](series.md)."""
    base: dict[Name, Annotated[float, Field(gt=0)]] = Field(default_factory=dict)
    """By fuel or generator: the price at which the network's costs hold. Without this, the series
    are factors on those costs."""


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
    start: RoundOrMoment = 0
    """The first round, or the date and time, in which it holds, or in which it can strike."""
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
