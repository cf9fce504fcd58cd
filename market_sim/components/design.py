"""What every component of a market is told before the first round."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from market_sim.arrays import Floats
from market_sim.market.assets import Asset
from market_sim.market.auction import Auction
from market_sim.market.policy import Policy
from market_sim.market.reserves import ByRound, ReserveNeed
from market_sim.market.rules import MarketRules
from market_sim.network.network import Network
from market_sim.settlement.trades import SettlementTerms


class RiskAttitude(NamedTuple):
    """A trader's keys of the same names."""

    risk_aversion: float
    hedge_limit: float


class Expectations(Protocol):
    """What a planner can know of a round before the run."""

    def load_mw(self, round: int) -> Floats:
        """By bus."""

    def available_share(self, round: int) -> Floats:
        """Of each generator's capacity."""


class TradingNetwork:
    """The network on which the stages before the last one trade. By default it is the real one."""

    is_physical = True

    def rules(self, rules: MarketRules) -> MarketRules:
        return rules

    def network(self, real: Network) -> Network:
        return real

    def auction(self, auction: Auction) -> Auction:
        return auction

    def auctions(self, auctions: Sequence[Auction]) -> list[Auction]:
        """For rounds that are cleared together, whose networks must have the same rows."""
        return list(auctions)


@dataclass(frozen=True, eq=False)
class MarketDesign:
    """The network, rules and accounts of a run. A component has it as `self.market`."""

    network: Network
    rules: MarketRules
    terms: SettlementTerms
    rounds: int
    seed: np.random.SeedSequence
    """For the ISO's solver."""
    reserves: Sequence[ReserveNeed] = ()
    risk_attitudes: Mapping[int, RiskAttitude] = field(default_factory=dict)
    """By a trader's account."""
    fuel_factors: Mapping[int, ByRound] = field(default_factory=dict)
    """By generator, for those whose fuel price follows a series."""
    assets: Mapping[int, Asset] = field(default_factory=dict)
    """What designs and participants added to the network, by generator."""
    trading_network: TradingNetwork = field(default_factory=TradingNetwork)
    expectations: Expectations | None = None
    is_counterfactual: bool = False
    """Its tables are never kept, so a component may skip work that only they need."""

    @property
    def rules_ahead(self) -> MarketRules:
        """Ahead of real time the network is the DC one."""
        plain = {"model": "dc", "solver": "ipopt", "pricing": "multipliers"}
        return self.rules.model_copy(update=plain)

    @property
    def round_hours(self) -> float:
        return self.terms.round_hours

    @property
    def policy(self) -> Policy:
        return self.terms.policy

    def startup_cost(self, round: int) -> Floats:
        """By generator."""
        cost = self.network.generators.startup_cost.copy()
        cost[list(self.fuel_factors)] *= [factor.at(round) for factor in self.fuel_factors.values()]
        return cost
