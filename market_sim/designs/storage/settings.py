"""The scenario's `stores` section."""

from pathlib import Path
from typing import Annotated, ClassVar, Self

from pydantic import Field, field_validator, model_validator

from market_sim.agents.specs import BEHAVIOUR_KEYS, GencoDefaults
from market_sim.agents.strategies.choice import TRUTHFUL, StrategyChoice
from market_sim.market.storage import StorageSpec
from market_sim.settings import InputPath, Name, Settings


class StoreSpec(StorageSpec):
    """A store that makes its own offers, or whose owner does."""

    has_offers: ClassVar[bool] = True

    expected_prices: Annotated[tuple[float, ...], Field(min_length=1)] | None = None
    """Without a day-ahead market: the price that it expects in each round, repeated, $/MWh. By
    default the mean at its bus at the same time of the last seven days."""
    owner: Name | None = None
    """A GENCO, whose strategy then offers the store with its generators, and who gets its income.
    By default the store has an account under its own name."""
    strategy: StrategyChoice = TRUTHFUL
    """Without an owner: any GENCO's strategy. `truthful` takes prices as given."""
    start_from: InputPath | None = None
    """As for a GENCO."""
    keeps_learning: bool = True
    """As for a GENCO."""

    @field_validator("start_from")
    @classmethod
    def _file_in_folder(cls, path: Path | None) -> Path | None:
        return path and GencoDefaults(start_from=path).start_from

    @model_validator(mode="after")
    def _check_who_decides(self) -> Self:
        for key in BEHAVIOUR_KEYS:
            if self.owner and getattr(self, key) != type(self).model_fields[key].default:
                raise ValueError(f"its owner offers it, so set {key} under gencos.{self.owner}")
        return self

    def behaviour(self) -> GencoDefaults:
        return GencoDefaults().model_copy(
            update={key: getattr(self, key) for key in BEHAVIOUR_KEYS}
        )


class Sections(Settings):
    stores: dict[Name, StoreSpec] = Field(default_factory=dict)
    """By name."""
