"""The scenario's `years` section."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from market_sim.settings import Name, Settings

_MOST_YEARS = 200
# The tables, the agents and the rounds of a year follow from these.
_FIXED_KEYS = (
    *("network", "network_series", "rounds", "round_minutes", "start", "time_zone", "seed"),
    *("years", "technologies", "investors", "existing", "metrics", "sweep", "variants", "name"),
)


def _path_of(value: Any) -> Any:
    """A type that is a list with a value for each year, or values by year."""
    return Annotated[
        Annotated[Annotated[tuple[value, ...], Field(min_length=1)], Tag("(list)")]
        | Annotated[Annotated[dict[int, value], Field(min_length=1)], Tag("(by year)")],
        Discriminator(lambda path: "(by year)" if isinstance(path, dict) else "(list)"),
    ]


PricePath = _path_of(Annotated[float, Field(ge=0)])
FactorPath = _path_of(Annotated[float, Field(gt=0)])


class Years(Settings):
    """Plays the market year after year. The scenario's rounds stand for one year."""

    count: int = Field(ge=1, le=_MOST_YEARS)
    """How many years are played."""
    first: int = Field(1, ge=0, le=9999)
    """The number of the first year, such as 2030."""
    discount_rate: float = Field(0.07, ge=0, lt=1)
    """Real, for a year. It gives present values, and turns investments into annuities."""
    demand_growth: float = Field(0.0, gt=-1, lt=1)
    """Of every load, from one year to the next; 0.01 is 1%."""
    carbon_price: PricePath | None = None  # type: ignore[valid-type]
    """In place of `policy.carbon_price`, $/t: a list with a value for each year, or values by year
    that are joined by straight lines. The last value holds from then on."""
    fuel_prices: dict[Name, FactorPath] = Field(default_factory=dict)  # type: ignore[valid-type]
    """By fuel: factors on its generators' costs, in the same forms."""
    changes: dict[int, dict[str, Any]] = Field(default_factory=dict)
    """By year: dotted keys and the values that they have from then on, as in a tariff review."""
    trials: dict[str, Any] = Field(default_factory=dict)
    """Dotted keys and their values in the trial years on which investors and the Transco decide.
    `{day_ahead: null}` has them leave out unit commitment, which is far quicker."""
    typical_days: int | None = Field(None, ge=2, le=366)
    """Play only so many of the scenario's days, each weighted by the days like it. The day of the
    peak is one of them. `rounds` is then a whole year by default."""
    hours: tuple[Annotated[float, Field(gt=0)], ...] | None = None
    """For each round: the hours of a year that it stands for. By default all count alike."""

    @model_validator(mode="after")
    def _check_years(self) -> Self:
        if self.hours is not None and self.typical_days:
            raise ValueError("give hours or typical_days, not both")
        for year in self.changes:
            if year < self.first:
                raise ValueError(f"changes has the year {year}, but the first is {self.first}")
        for values in (*self.changes.values(), self.trials):
            for key in values:
                if key.split(".")[0] in _FIXED_KEYS:
                    raise ValueError(f"{key} must be the same in all years")
        return self

    def on_path(self, path: tuple[float, ...] | dict[int, float], elapsed: int) -> float:
        if isinstance(path, tuple):
            return path[min(elapsed, len(path) - 1)]
        years = sorted(path)
        return float(np.interp(self.first + elapsed, years, [path[year] for year in years]))

    def discount_factor(self, elapsed: int) -> float:
        return (1 + self.discount_rate) ** -elapsed


class Sections(Settings):
    years: Years | None = None
