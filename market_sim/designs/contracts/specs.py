"""The keys of a broker and of a contract."""

from typing import Literal

from pydantic import Field

from market_sim.agents.specs import Factors
from market_sim.designs.contracts.strategies import BrokerChoice
from market_sim.market.contracts import Contract, Leg
from market_sim.network.elements import BusId
from market_sim.settings import Name, Settings, Share

DEFAULT_BROKER = "broker"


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
