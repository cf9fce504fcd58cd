"""The scenario's `transco` section."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, TypeAlias

from pydantic import BeforeValidator, Field, field_validator, model_validator

from market_sim.settings import InputPath, Name, Settings, Share
from market_sim.settlement.transmission.methods import METHODS
from market_sim.settlement.transmission.rule import (
    CounterFlow,
    Funder,
    Recovery,
    Rule,
    StampBasis,
    Usage,
)

if TYPE_CHECKING:
    MethodName: TypeAlias = str
else:
    MethodName = Literal[tuple(METHODS)]


def _usual_name(value: Any) -> Any:
    return {"dominant": "zero", "net": "reverse"}.get(value, value) if type(value) is str else value


_CounterFlow = Annotated[CounterFlow, BeforeValidator(_usual_name)]


class Alternative(Settings):
    """A rule that is computed but not paid. A key left out is as in the settled rule."""

    name: Name | None = None
    """Its label in the results. By default its method and the keys that it sets."""
    method: MethodName | None = None
    """As `transco.method`."""
    usage: Usage | None = None
    """As `transco.usage`."""
    counter_flow: _CounterFlow | None = None
    """As `transco.counter_flow`."""
    sharing_factor: float | None = Field(None, ge=1)
    """As `transco.sharing_factor`."""
    generator_share: Share | None = None
    """As `transco.generator_share`."""
    recovery: Recovery | None = None
    """As `transco.recovery`."""
    credits_funded_by: Funder | None = None
    """As `transco.credits_funded_by`."""
    stamp_basis: StampBasis | None = None
    """As `transco.stamp_basis`."""
    net_network_revenue: bool | None = None
    """As `transco.net_network_revenue`."""

    @model_validator(mode="before")
    @classmethod
    def _from_method_name(cls, value: Any) -> Any:
        return {"method": value} if isinstance(value, str) else value

    def applied_to(self, settled: Rule) -> Rule:
        changes = self.model_dump(exclude_none=True)
        keys = [f"{key}={value}" for key, value in changes.items() if key != "method"]
        label = " ".join([self.method or settled.method, *keys])
        return settled._replace(**{"name": label, **changes})


class Tariff(Settings):
    """What the Transco must recover, and from whom. Without any cost, nothing is charged."""

    annual_cost: float | None = Field(None, ge=0)
    """The revenue requirement, $ a year. By default the sum of the branches' costs."""
    branch_costs: InputPath | None = None
    """A table of branches with any of `annual_cost`, `length_km` and `capacity_mw`."""
    annual_cost_per_km: float | None = Field(None, ge=0)
    """Gives a cost to each branch that has a length but no cost, $ per km and year."""
    method: MethodName = "mw-mile"
    """The method that is settled. `mva-mile` needs the AC model."""
    usage: Usage = "distribution-factors"
    """How MW-mile and MVA-mile measure each user's flow on each branch."""
    counter_flow: _CounterFlow = "shared"
    """Flow against a branch's own is charged in full, not at all, negatively, or by 1/r."""
    sharing_factor: float = Field(4.0, ge=1)
    """r of `counter_flow: shared`: the owner keeps 1/r of the counter-flow's charge."""
    generator_share: Share = 0.5
    """The part that generators and contracts' sellers pay. Loads and buyers pay the rest."""
    recovery: Recovery = "full"
    """Share out the whole cost, or charge for used capacity and report or stamp the rest."""
    credits_funded_by: Funder = "users"
    """Under full recovery: `users` raises the rate to cover credits, `owner` leaves a shortfall."""
    stamp_basis: StampBasis = "energy"
    """What a postage stamp is in proportion to."""
    peak_period_hours: float | None = Field(None, gt=0)
    """Each period of this length has its own coincident peak. By default the run has one."""
    net_network_revenue: bool = False
    """Take each round's network revenue off its requirement."""
    metered_at: Literal["middle", "from-end"] = "middle"
    """A branch's flow is the mean of its two ends', or its from end's."""
    ignore_taps: bool = False
    """Compute distribution factors from plain reactances, not from reactance × tap."""
    compare: tuple[Alternative, ...] = ()
    """Rules to compute on the same dispatch: each a method's name, or a mapping of keys."""

    @property
    def rules(self) -> tuple[Rule, ...]:
        """The settled rule, then each different one of `compare`."""
        keys = {key: getattr(self, key) for key in Rule._fields if key != "name"}
        settled = Rule(name=self.method, **keys)
        return tuple(dict.fromkeys([settled, *(a.applied_to(settled) for a in self.compare)]))

    @property
    def needs_ac(self) -> bool:
        return any(METHODS[rule.method].needs_ac for rule in self.rules)

    @field_validator("compare", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        names = [rule.name for rule in self.rules]
        for name in names:
            if names.count(name) > 1:
                raise ValueError(f"two different rules are named '{name}': rename one in compare")
        return self
