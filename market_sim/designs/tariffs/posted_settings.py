"""The scenario's `transco.posted` section."""

from typing import Literal, TypeAlias

from pydantic import Field

from market_sim.arrays import HOURS_PER_YEAR
from market_sim.settings import Settings

Basis: TypeAlias = Literal["energy", "capacity", "peak"]


class Posted(Settings):
    """Rates that are published before each period, so that offers and bids answer them. `{}`
    turns them on."""

    period_hours: float | None = Field(None, gt=0)
    """How long rates hold. By default a year, or the run if that is shorter."""
    basis: Basis = "energy"
    """What a rate is paid on: each MWh, capacity, or demand in the period's peak rounds."""
    generator_basis: Literal["energy", "capacity"] | None = None
    """The generators' own basis. By default energy if `basis` is that, and otherwise capacity."""
    peaks: int = Field(1, ge=1)
    """How many peak rounds a period has. Their mean demand is billed."""
    peak_spacing_hours: float = Field(0.0, ge=0)
    """The least time from one peak round to another."""
    by: Literal["bus", "zone"] = "bus"
    """With `zone`, each side's rates are averaged over each zone."""
    true_up: bool = True
    """Add what a period under-recovered to the next one's requirement, or take off its excess."""
    sample_rounds: int | None = Field(None, ge=1)
    """To save time, measure each bus's use in at most so many of a period's rounds. The rates'
    level still comes from all rounds."""

    @property
    def bases(self) -> tuple[Basis, Basis]:
        """The loads', then the generators'."""
        return self.basis, self.generator_basis or (
            "energy" if self.basis == "energy" else "capacity"
        )

    def period_rounds(self, rounds: int, round_hours: float) -> int:
        if self.period_hours is None:
            return max(min(round(HOURS_PER_YEAR / round_hours), rounds), 1)
        return max(round(min(self.period_hours / round_hours, 1e15)), 1)
