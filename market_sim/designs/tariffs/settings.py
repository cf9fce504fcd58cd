"""The scenario's `transco` section."""

from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from market_sim.designs.tariffs.choice import MethodChoice
from market_sim.designs.tariffs.cost_settings import CostPerKm, Investment
from market_sim.designs.tariffs.loss_shares import LossAllocation
from market_sim.designs.tariffs.methods.base import TariffMethod
from market_sim.designs.tariffs.posted_settings import Posted
from market_sim.designs.tariffs.rule import (
    CounterFlow,
    Funder,
    Recovery,
    Rule,
    StampBasis,
    Usage,
)
from market_sim.designs.tariffs.strategies import TranscoChoice
from market_sim.market.projects import ProjectKeys
from market_sim.settings import InputPath, Name, Settings, Share


def _usual_name(value: Any) -> Any:
    return {"dominant": "zero", "net": "reverse"}.get(value, value) if type(value) is str else value


_CounterFlow = Annotated[CounterFlow, BeforeValidator(_usual_name)]


class ChosenRule(NamedTuple):
    """A rule as the scenario gives it."""

    rule: Rule
    method: MethodChoice
    key: str
    """Where its method stands in the scenario."""
    own_keys: frozenset[str]
    """The keys that were set for it."""
    sets_counter_flow: bool
    """If not, its method's usual rule holds. That of a user's class is known once it is loaded."""


class Alternative(Settings):
    """A rule that is computed but not paid. A key left out is as in the settled rule."""

    name: Name | None = None
    """Its label in the results. By default its method and the keys that it sets."""
    method: MethodChoice | None = None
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
        is_method = isinstance(value, str) or (type(value) is dict and "kind" in value)
        return {"method": value} if is_method else value

    def label(self, settled: MethodChoice) -> str:
        changes = self.model_dump(exclude_none=True, exclude={"method"})
        parameters = self.method.parameters if self.method else {}
        keys = [f"{key}={value}" for key, value in (parameters | changes).items()]
        return self.name or " ".join([(self.method or settled).kind, *keys])


class Tariff(ProjectKeys):
    """What the Transco must recover, and from whom. Without any cost, nothing is charged."""

    annual_cost: float | None = Field(None, ge=0)
    """The revenue requirement, $ a year. By default the sum of the branches' costs."""
    branch_costs: InputPath | None = None
    """A table of branches with any of `annual_cost`, `investment`, `length_km` and
    `capacity_mw`."""
    annual_cost_per_km: CostPerKm | None = None
    """Gives a cost to each branch that has a length but no cost, $ per km and year: one number,
    or one for each voltage level in kV."""
    annual_cost_per_transformer_mva: float | None = Field(None, ge=0)
    """Gives a cost to each rated transformer that has none, $ per MVA and year."""
    investment: Investment | None = None
    posted: Posted | None = None
    strategy: TranscoChoice = TranscoChoice(kind="regulated")
    """With `posted`: how the Transco turns the settled method's rates into those that it posts."""
    method: MethodChoice = MethodChoice(kind="mw-mile")
    """The method that is settled. `mva-mile` needs the AC model."""
    usage: Usage = "distribution-factors"
    """How MW-mile and MVA-mile measure each user's flow on each branch."""
    counter_flow: _CounterFlow | None = None
    """Flow against a branch's own is charged in full, not at all, negatively, or by 1/r. By
    default `reverse` for `marginal-mw-km`, `zero` for `hybrid-participation`, or else `shared`."""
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
    by_branch: bool = False
    """Also record what each zone's users pay for each branch, in the table `branch_charges`."""
    losses: LossAllocation | None = None

    @property
    def chosen_rules(self) -> list[ChosenRule]:
        """The settled rule, then each different one of `compare`."""
        options = [key for key in Rule._fields if key not in ("name", "method")]
        settled = {key: getattr(self, key) for key in options}
        chosen = [_chosen(self.method.kind, self.method, "transco", settled, self.model_fields_set)]
        for index, other in enumerate(self.compare):
            own = other.model_dump(include=set(options), exclude_none=True)
            place = f"transco.compare.{index}" if other.method else "transco"
            label, method = other.label(self.method), other.method or self.method
            new = _chosen(label, method, place, settled | own, set(own))
            if all((new.rule, new.method) != (old.rule, old.method) for old in chosen):
                chosen.append(new)
        return chosen

    @property
    def rules(self) -> tuple[Rule, ...]:
        return tuple(chosen.rule for chosen in self.chosen_rules)

    @property
    def needs_ac(self) -> bool:
        """Of the built-in methods. A user's own is asked when it is first used."""
        kinds = (chosen.method.built_in for chosen in self.chosen_rules)
        return any(kind.needs_ac for kind in kinds if kind)

    @field_validator("compare", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return [value] if isinstance(value, str | dict) else value

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        names = [rule.name for rule in self.rules]
        for name in names:
            if names.count(name) > 1:
                raise ValueError(f"two different rules are named '{name}': rename one in compare")
        return self


def _chosen(
    name: str, method: MethodChoice, place: str, options: dict[str, Any], own_keys: set[str]
) -> ChosenRule:
    counter_flow = options["counter_flow"]
    usual = (method.built_in or TariffMethod).usual_counter_flow
    rule = Rule(name, method.kind, **options)._replace(counter_flow=counter_flow or usual)
    return ChosenRule(rule, method, f"{place}.method", frozenset(own_keys), bool(counter_flow))


class Sections(Settings):
    transco: Tariff = Tariff()
