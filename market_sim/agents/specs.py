"""The scenario sections that describe GENCOs and DISCOs."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from market_sim.agents.learned import LEARNED
from market_sim.agents.strategies.choice import TRUTHFUL, StrategyChoice
from market_sim.network.elements import BusId
from market_sim.settings import InputPath, Settings, Share

BEHAVIOUR_KEYS = ("strategy", "start_from", "keeps_learning")
"""Those that say how an agent decides, and not what it is."""

Factors = Annotated[tuple[Annotated[float, Field(ge=0)], ...], Field(min_length=1)]


class TraderDefaults(Settings):
    risk_aversion: float = Field(0.5, ge=0)
    """Standard deviations of its pool price that it gives up to fix the price of its first MW."""
    hedge_limit: Share = 0.9
    """The most of its output or load that it hedges by negotiated contracts, or by rights."""
    start_from: InputPath | None = None
    """An earlier run's folder, or its `learned.json`. A strategy that learns starts from what the
    agent of the same name had learned by that run's end."""
    keeps_learning: bool = True
    """With `false` its strategy learns no more, and a built-in learner plays its best level."""

    @field_validator("start_from")
    @classmethod
    def _file_in_folder(cls, path: Path | None) -> Path | None:
        return path / LEARNED if path and path.is_dir() else path


class GencoDefaults(TraderDefaults):
    """How a GENCO behaves."""

    strategy: StrategyChoice = TRUTHFUL
    """How it offers."""
    blocks: int | None = Field(None, ge=1, le=100)
    """Offer this many equal price-quantity blocks in place of a curve."""


class GencoSpec(GencoDefaults):
    """A generating company. Keys left out come from `defaults.genco`."""

    generators: tuple[int | str, ...] = ()
    """The generators it owns, by number from 1 or by name."""
    fuels: tuple[str, ...] = ()
    """It also owns the plants with these fuels that no GENCO has in its `generators`."""
    zones: tuple[str | int, ...] = ()
    """Likewise those in these zones. With `fuels` too, a plant must match both."""

    @model_validator(mode="after")
    def _check_assets(self) -> Self:
        if not (self.generators or self.fuels or self.zones):
            raise ValueError("a GENCO needs `generators`, `fuels` or `zones`")
        return self


class Responsive(Settings):
    """A part of the load that falls along a straight line as the price rises."""

    share: Share
    """How much of the load responds."""
    max_price: float
    """The price at which none of that part is bought, $/MWh."""
    min_price: float = 0.0
    """The price at which all of it is bought, $/MWh."""

    @model_validator(mode="after")
    def _check_prices(self) -> Self:
        if self.min_price > self.max_price:
            raise ValueError(f"min_price ({self.min_price}) is above max_price ({self.max_price})")
        return self


class DiscoDefaults(TraderDefaults):
    """How a DISCO behaves."""

    strategy: StrategyChoice = TRUTHFUL
    """How it bids."""
    responsive: Responsive | None = None
    """Without this, its whole load is fixed."""
    retail_price: float = 0.0
    """What its customers pay for fixed load, $/MWh. At 0 its profit is minus its bill."""


class DiscoSpec(DiscoDefaults):
    """A distribution company. Keys left out come from `defaults.disco`."""

    buses: tuple[BusId, ...] = Field(min_length=1)
    """The buses whose load it serves."""
    profile: Factors | None = None
    """Factors on its load by round, repeated, in place of `demand.profile`."""
    power_factor: float | None = Field(None, gt=0, le=1)
    """Its load's lagging power factor, in place of `demand.power_factor`."""


class Defaults(Settings):
    """For the agents that the scenario does not name, and the keys that named ones leave out."""

    genco: GencoDefaults = GencoDefaults()
    """Each generator without an owner gets a GENCO called genco-NUMBER."""
    disco: DiscoDefaults = DiscoDefaults()
    """Each load without an owner gets a DISCO called disco-BUS."""
