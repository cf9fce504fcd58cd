"""Unit costs of lines and transformers, and the annuity that turns an investment into a cost."""

import math
from typing import Annotated, Any, TypeAlias

from pydantic import BeforeValidator, Field, NonNegativeFloat, PlainSerializer

from market_sim.settings import Settings, Share

ANY_VOLTAGE = 0.0


def _by_voltage(value: Any) -> Any:
    if isinstance(value, dict):
        return value
    if isinstance(value, str | int | float) and not isinstance(value, bool):
        try:
            if 0 <= float(value) < float("inf"):
                return {ANY_VOLTAGE: value}
        except ValueError:
            pass
    raise ValueError(f"expected a cost of 0 or more, or one for each voltage in kV, got {value!r}")


def _as_given(costs: dict[float, float]) -> Any:
    if list(costs) == [ANY_VOLTAGE]:
        return costs[ANY_VOLTAGE]
    return {f"{kv:g}": cost for kv, cost in costs.items()}


CostPerKm: TypeAlias = Annotated[
    dict[NonNegativeFloat, NonNegativeFloat],
    Field(min_length=1),
    BeforeValidator(_by_voltage),
    PlainSerializer(_as_given),
]
"""One number for all lines, or one for each voltage level in kV."""


class Investment(Settings):
    """What the branches cost to build. Each gets the annuity of that as its annual cost."""

    discount_rate: float = Field(ge=0, le=1)
    """A year; 0.07 is 7%."""
    lifetime_years: float = Field(gt=0, le=1000)
    """Over which the investment is paid back."""
    upkeep_share: Share = 0.0
    """Operation and maintenance in a year, as a share of the investment."""
    per_km: CostPerKm | None = None
    """$ per km of line: one number, or one for each voltage level in kV."""
    per_transformer_mva: float | None = Field(None, ge=0)
    """$ per MVA of a transformer's rating."""

    @property
    def annual_share(self) -> float:
        """The capital recovery factor, plus upkeep."""
        rate, years = self.discount_rate, self.lifetime_years
        repaid = -math.expm1(-years * math.log1p(rate))
        return (rate / repaid if repaid else 1 / years) + self.upkeep_share
