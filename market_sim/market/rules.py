"""How the ISO clears: the scenario's `market` section."""

import math
from typing import Literal, Self

from pydantic import Field, model_validator

from market_sim.market.own_limits import RoundConstraints
from market_sim.market.reactive_costs import OfferedReactiveCost, ReactiveCost
from market_sim.market.search import Search
from market_sim.market.security import Contingencies
from market_sim.network.elements import BusId
from market_sim.settings import Settings


def highest_bid(value_of_lost_load: float) -> float:
    """Just under that value, so that flexible load gives way before firm load."""
    return value_of_lost_load * (1 - 1e-4)


class MarketRules(Settings):
    """How the ISO clears each round."""

    model: Literal["ac", "dc", "dc-losses"] = "ac"
    """The network equations."""
    solver: Literal["ipopt", "ga-fuzzy", "ga", "pso", "aco"] = "ipopt"
    """An exact solver, or a metaheuristic."""
    ipopt: Literal["cyipopt", "casadi"] | None = None
    """Which build of Ipopt to call. By default cyipopt, or CasADi's where that is absent."""
    warm: bool = True
    """Start from the last round's solution, and call Ipopt only when that fails."""
    search: Search = Search()
    polish: bool = False
    """Run Ipopt from a metaheuristic's answer, and keep its point if that is no worse."""
    trading: Literal["hybrid", "pool", "bilateral"] = "hybrid"
    """`pool` admits no contracts. `bilateral` scales each DISCO's contracts to its whole load."""
    reactive_cost: ReactiveCost = OfferedReactiveCost()
    """Generators' reactive cost: a model's name, or a mapping with `model` and its keys."""
    capability_circle: bool = False
    """Hold each generator to P² + Q² ≤ s_max_mva²."""
    branch_limit: Literal["mva", "mw"] = "mva"
    """What a branch's rating limits under the AC model."""
    pricing: Literal["multipliers", "jacobian"] = "multipliers"
    """`jacobian` is Saini and Saxena's method, which ignores every binding limit."""
    price_reference: BusId | None = None
    """The bus whose price is the energy part. By default the load-weighted mean price."""
    value_of_lost_load: float = Field(10_000.0, gt=0)
    """The ceiling on prices: load is shed rather than served above it, $/MWh."""
    surplus_price: float = Field(-100.0, le=0)
    """The floor on prices: output is spilled rather than sold below it, $/MWh."""
    security: Literal["none", "check", "n-1"] = "none"
    """`n-1` keeps flows within emergency ratings after the loss of any one branch. `check` only
    reports those flows."""
    contingencies: Contingencies = Contingencies()
    constraints: RoundConstraints | None = None

    @property
    def is_ac(self) -> bool:
        return self.model == "ac"

    @property
    def limits_apparent_power(self) -> bool:
        return self.is_ac and self.branch_limit == "mva"

    @property
    def is_secured(self) -> bool:
        return self.security == "n-1"

    @property
    def relief_price(self) -> float:
        """Of the cheaper of what curtailing a contract can spare: lost load, or an overload."""
        overload_price = self.contingencies.overload_price if self.is_secured else math.inf
        return min(self.value_of_lost_load, overload_price)

    @property
    def highest_bid(self) -> float:
        return highest_bid(self.value_of_lost_load)

    @model_validator(mode="after")
    def _check_model(self) -> Self:
        if not self.is_ac and self.pricing == "jacobian":
            raise ValueError("pricing: jacobian needs model: ac")
        if self.search.wheeling_weight and (self.solver == "ipopt" or self.polish):
            raise ValueError(
                "search.wheeling_weight needs a metaheuristic as solver, and no polish"
            )
        if self.search.wheeling_weight and self.pricing == "jacobian":
            raise ValueError("search.wheeling_weight needs pricing: multipliers")
        if self.is_secured and (self.solver != "ipopt" or self.pricing != "multipliers"):
            raise ValueError("security: n-1 needs solver: ipopt and pricing: multipliers")
        return self
