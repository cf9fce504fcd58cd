"""The scenario sections that describe GENCOs, DISCOs, brokers and contracts."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from market_sim.agents.learned import LEARNED
from market_sim.agents.strategies.brokers import BrokerChoice
from market_sim.agents.strategies.choice import TRUTHFUL, StrategyChoice
from market_sim.market.contracts import Contract, Leg
from market_sim.network.elements import BusId
from market_sim.settings import InputPath, Name, Settings, Share

DEFAULT_BROKER = "broker"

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


class Negotiation(Settings):
    """A broker that forms contracts itself, from the agents' quotes. `{}` turns it on."""

    kind: Literal["physical", "difference"] = "physical"
    """The contracts that it forms."""
    period_rounds: int = Field(24, ge=1)
    """How long they hold. The first period has none, since no prices are known yet."""
    memory_rounds: int = Field(48, ge=2, le=10_000)
    """The latest rounds from which everyone forms expectations."""
    multilateral: bool = True
    """Join physical deals into one contract where all parties still gain."""
    firm: bool = True
    """Whether its contracts are firm."""
    seller_share: Share = 0.5
    """The sellers' part of the wheeling charge and the fee."""


class BrokerSpec(Settings):
    """A broker. One called `broker` exists unless others are named."""

    fee_per_mwh: float = Field(0.0, ge=0)
    """Its fee on scheduled contracts, $/MWh."""
    negotiate: Negotiation | None = None
    strategy: BrokerChoice = BrokerChoice(kind="fixed")
    """How it sets its fee on the contracts that it negotiates."""


class LegSpec(Settings):
    """One seller's or buyer's part. It names a bus or an agent."""

    bus: BusId | None = None
    """Power wheeled from or to this bus, on top of the pool."""
    agent: Name | None = None
    """A part of this GENCO's output or this DISCO's load."""
    mw: float = Field(ge=0)
    """Real power."""
    mvar: float = 0.0
    """Reactive power wheeled with it."""


class ContractTerms(Settings):
    kind: Literal["physical", "difference"] = "physical"
    """A contract for difference moves no power: its buyers pay `price` less their pool price."""
    price: float | None = None
    """What buyers pay sellers, $/MWh. By default the sellers' own pool price."""
    firm: bool = True
    """Non-firm contracts are curtailed first."""
    broker: Name | None = None
    """Who submits it. By default the first broker."""
    seller_share: Share = 0.5
    """The sellers' part of the wheeling charge and the fee."""
    profile: Factors = (1.0,)
    """Factors on every leg by round, repeated; 0 skips the round."""


class ContractSpec(ContractTerms):
    """A bilateral or multilateral contract. The sellers' MW must equal the buyers'."""

    name: Name
    """Also the account that pays for legs at a bus."""
    sellers: tuple[LegSpec, ...]
    """Who injects."""
    buyers: tuple[LegSpec, ...]
    """Who withdraws."""
    path: tuple[BusId, ...] = ()
    """Buses along the agreed route, for the contract-path tariff."""

    def contract(self, broker: str, fee_per_mwh: float) -> Contract:
        sellers, buyers = (
            tuple(Leg(leg.mw, leg.mvar, leg.bus, leg.agent) for leg in side)
            for side in (self.sellers, self.buyers)
        )
        return Contract(
            name=self.name,
            sellers=sellers,
            buyers=buyers,
            price=self.price,
            firm=self.firm,
            broker=broker,
            fee_per_mwh=fee_per_mwh,
            seller_share=self.seller_share,
            path=self.path,
            kind=self.kind,
        )
