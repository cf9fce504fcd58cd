"""What a generator's reactive output costs.

The formulas use arithmetic alone, so that they serve numbers and solver symbols alike.
"""

import math
from collections.abc import Callable
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from market_sim.arrays import Floats
from market_sim.market.offers import Offer
from market_sim.network.curves import FREE, Curve
from market_sim.network.elements import Generators
from market_sim.settings import Settings

Cost = Callable[[Any], Any]

# √(size² − Q²) has an infinite slope at |Q| = size.
_INSIDE = 0.999
# Keeps P²/S differentiable for an idle generator.
_IDLE_MVA = 1e-3


class ReactiveCostModel(Settings):
    """A model gives either a curve in Q, or a formula in the real cost curve C."""

    has_formula: ClassVar[bool] = False

    def curve(self, offer: Offer) -> Curve:
        return FREE

    def size(self, generators: Generators) -> Floats:
        """The rating that the formula refers to. Where it is 0, the formula does not apply."""
        return generators.rating_mva

    def q_limit_mvar(self, size: Floats) -> Floats:
        return np.full(len(size), np.inf)

    def reactive(self, cost: Cost, p_mw: Any, q_mvar: Any, size: Any) -> Any:
        raise NotImplementedError

    def costed_mw(self, p_mw: Any, q_mvar: Any) -> Any:
        """Where on the real cost curve the generator stands."""
        return p_mw


class NoReactiveCost(ReactiveCostModel):
    """Reactive output is free."""

    model: Literal["none"] = "none"


class OfferedReactiveCost(ReactiveCostModel):
    """Each generator's own reactive cost curve; free if it has none."""

    model: Literal["offer"] = "offer"

    def curve(self, offer: Offer) -> Curve:
        return offer.reactive_cost


class Triangular(ReactiveCostModel):
    """The real cost curve at |Q| sin θ, for a stated power factor cos θ."""

    model: Literal["triangular"] = "triangular"
    power_factor: float = Field(0.9, gt=0, le=1)
    """The cos θ of the formula."""

    def curve(self, offer: Offer) -> Curve:
        sine = math.sqrt(1 - self.power_factor**2)
        real = offer.cost
        if not sine:
            return Curve(real.constant)
        # An offer below zero would pay the generator to swing its reactive output.
        slope = max(real.marginal(0.0), 0.0) * sine
        outer = [(at / sine, rise * sine) for at, rise in real.kinks if at > 0]
        kinks = (*((-at, rise) for at, rise in reversed(outer)), (0.0, 2 * slope), *outer)
        return Curve(
            real.constant - sum(at * rise for at, rise in outer),
            -slope - sum(rise for _, rise in outer),
            real.quadratic * sine**2,
            kinks=kinks,
        )


class _OnCircle(ReactiveCostModel):
    has_formula: ClassVar[bool] = True

    def q_limit_mvar(self, size: Floats) -> Floats:
        return _INSIDE * size


class Opportunity(_OnCircle):
    """The profit forgone on the real capacity that Q takes up (maximum apparent power)."""

    model: Literal["opportunity"] = "opportunity"
    profit_rate: float = Field(0.05, ge=0)
    """Profit as a share of cost, the k of the formula."""

    def reactive(self, cost: Cost, p_mw: Any, q_mvar: Any, size: Any) -> Any:
        return self.profit_rate * (cost(size) - cost((size**2 - q_mvar**2) ** 0.5))


class MaximumRealPower(_OnCircle):
    """The margin lost by backing off from full real output to make room for Q."""

    model: Literal["max-real-power"] = "max-real-power"

    def size(self, generators: Generators) -> Floats:
        return np.maximum(generators.p_max_mw, 0.0)

    def reactive(self, cost: Cost, p_mw: Any, q_mvar: Any, size: Any) -> Any:
        room = (size**2 - q_mvar**2) ** 0.5
        # With the constant term left in, the cost goes negative.
        constant = cost(0 * size)
        return room / size * (cost(size) - constant) - (cost(room) - constant)


class ModifiedTriangle(ReactiveCostModel):
    """Apparent power S split into P²/S and Q²/S, each costed on the real cost curve."""

    model: Literal["modified-triangle"] = "modified-triangle"
    has_formula: ClassVar[bool] = True

    def reactive(self, cost: Cost, p_mw: Any, q_mvar: Any, size: Any) -> Any:
        return cost(q_mvar**2 / (p_mw**2 + q_mvar**2 + _IDLE_MVA**2) ** 0.5)

    def costed_mw(self, p_mw: Any, q_mvar: Any) -> Any:
        return p_mw**2 / (p_mw**2 + q_mvar**2 + _IDLE_MVA**2) ** 0.5


def _from_name(value: Any) -> Any:
    return {"model": value} if isinstance(value, str) else value


ReactiveCost = Annotated[
    NoReactiveCost
    | OfferedReactiveCost
    | Triangular
    | Opportunity
    | MaximumRealPower
    | ModifiedTriangle,
    Field(discriminator="model"),
    BeforeValidator(_from_name),
]
