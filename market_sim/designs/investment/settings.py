"""The scenario's sections `technologies`, `investors` and `existing`."""

from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from market_sim.agents.specs import Factors
from market_sim.market.year import annuity
from market_sim.network.elements import BusId
from market_sim.parameters import ClassChoice
from market_sim.scenario.equipment import CostSpec
from market_sim.scenario.world import series_or
from market_sim.settings import InputPath, Name, Settings

Sites = Annotated[
    Annotated[Literal["all"], Tag("(all)")] | Annotated[tuple[BusId, ...], Tag("(some)")],
    Discriminator(lambda value: "(all)" if isinstance(value, str) else "(some)"),
]


class StoreTechnology(Settings):
    """Makes the technology a store, whose `unit_mw` is its fastest charge and discharge."""

    hours: float = Field(gt=0)
    """What a unit holds when full, in MWh for each MW."""
    charge_efficiency: float = Field(0.95, gt=0, le=1)
    """The share of what it takes that is stored."""
    discharge_efficiency: float = Field(0.95, gt=0, le=1)
    """The share of what it draws down that reaches the bus."""


class Technology(Settings):
    """A kind of plant or store that can be built. Give it a yearly cost, an investment, or both."""

    unit_mw: float = Field(ge=0.1, le=1e5)
    """The size of one unit."""
    buses: Sites
    """Where it can be built, or `all`."""
    fixed_cost_per_mw_year: float = Field(0.0, ge=0)
    """Spent while it is in service, and saved by retiring it."""
    investment_per_mw: float = Field(0.0, ge=0)
    """Counted as an annuity over its life, also if it retires early."""
    life_years: int | None = Field(None, ge=1, le=200)
    """An investment needs one. Without it a unit lasts until it is retired."""
    lead_years: int = Field(0, ge=0, le=50)
    """From the decision until it is in service. With 0 it serves the year of the decision."""
    most_mw: float | None = Field(None, gt=0)
    """The most that each of its sites can take."""
    cost: CostSpec | None = None
    """The running cost of one unit. Only wind, sun and stores may leave it out."""
    fuel: Name | None = None
    """By default its name. Its cost follows the prices of this fuel."""
    emissions_t_per_mwh: float = Field(0.0, ge=0)
    """CO₂ emitted."""
    mvar_per_mw: float = Field(0.0, ge=0)
    """Its reactive range, either way, for each MW of capacity."""
    availability: series_or(Factors) | None = None  # type: ignore[valid-type]
    """Shares of its capacity: a list, which repeats, or a file with one series or one by bus."""
    available_like: Name | None = None
    """A generator or a fuel whose availability it shares. Of a fuel, the units at its own bus
    count, or else those in its zone, or else all."""
    store: StoreTechnology | None = None

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if not self.buses:
            raise ValueError("it has no site; give buses, or `all`")
        if not (self.fixed_cost_per_mw_year or self.investment_per_mw):
            raise ValueError("it has no cost; give fixed_cost_per_mw_year or investment_per_mw")
        if self.investment_per_mw and not self.life_years:
            raise ValueError("an investment needs life_years")
        if self.most_mw is not None and self.most_mw < self.unit_mw:
            raise ValueError(f"most_mw leaves no room for a unit of {self.unit_mw:g} MW")
        if self.availability is not None and self.available_like:
            raise ValueError("give availability or available_like, not both")
        if self.store:
            for key in _OF_PLANTS:
                if getattr(self, key):
                    raise ValueError(f"a store takes no {key}")
        elif self.cost is None and self.availability is None and not self.available_like:
            raise ValueError("it has no running cost; give one, as in cost: {linear: 80}")
        if self.cost and not self.cost.curve().is_convex(0.0, self.unit_mw):
            raise ValueError("its marginal cost must not fall as its output rises")
        return self

    def annuity_per_mw(self, discount_rate: float) -> float:
        """Its investment, as equal payments in each year of its life."""
        return self.investment_per_mw * annuity(discount_rate, self.life_years or 1)

    def annual_cost_per_mw(self, discount_rate: float) -> float:
        """What a new MW must earn in each year of its life, beyond its running cost."""
        return self.fixed_cost_per_mw_year + self.annuity_per_mw(discount_rate)


_OF_PLANTS = (
    "cost",
    "fuel",
    "emissions_t_per_mwh",
    "mvar_per_mw",
    "availability",
    "available_like",
)


class InvestorChoice(ClassChoice):
    """A strategy's name alone, or a mapping with `kind` and the strategy's parameters."""

    kind: str
    """`competitive`, `myopic`, `risk-averse`, `incumbent`, or the name of a class in `file`."""
    file: InputPath | None = None
    """A Python file with your own `InvestorStrategy`. Its code is run."""


class InvestorSpec(Settings):
    """An investor. With a GENCO's name it is that GENCO, and else a new one."""

    strategy: InvestorChoice = InvestorChoice(kind="competitive")
    """How it decides."""
    technologies: tuple[Name, ...] | None = None
    """What it may build. By default all."""
    discount_rate: float | None = Field(None, ge=0, lt=1)
    """The return that it asks of an investment. By default `years.discount_rate`."""


class ExistingSpec(Settings):
    """What it costs to keep one of the network's generators, and how long it lasts."""

    fixed_cost_per_mw_year: float = Field(0.0, ge=0)
    """It is retired when it no longer covers this."""
    age_years: int = Field(0, ge=0)
    """At the start of the first year."""
    life_years: int | None = Field(None, ge=1)
    """It closes at this age."""


class Sections(Settings):
    technologies: dict[Name, Technology] = Field(default_factory=dict)
    """What can be built, by name. Without `investors`, entry is free and competitive."""
    investors: dict[Name, InvestorSpec] = Field(default_factory=dict)
    """By name. Each year they decide in this order."""
    existing: dict[Name, ExistingSpec] = Field(default_factory=dict)
    """By a generator's number or name, by fuel, or `all`. A later entry replaces an earlier one."""
