"""The trading floor: the GENCOs, DISCOs and brokers of a run, and what they submit."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from market_sim.agents.base import MarketAgent, Trader
from market_sim.agents.broker import Broker
from market_sim.agents.disco import Disco
from market_sim.agents.genco import DispatchableLoad, Genco
from market_sim.agents.messages import Bulletin, MarketInfo
from market_sim.agents.ownership import Ownership
from market_sim.agents.specs import (
    DEFAULT_BROKER,
    BrokerSpec,
    ContractSpec,
    Defaults,
    DiscoDefaults,
    DiscoSpec,
    GencoDefaults,
    GencoSpec,
)
from market_sim.agents.strategies.base import DiscoStrategy, GencoStrategy
from market_sim.arrays import Floats, State
from market_sim.errors import InputError, Problem
from market_sim.market.auction import Auction
from market_sim.market.conditions import Conditions
from market_sim.market.offers import OFFLINE, Bid
from market_sim.market.outcome import Outcome
from market_sim.market.records import RoundRecord, TableSpec
from market_sim.network.network import Network
from market_sim.seeds import stream
from market_sim.settlement.ledger import Accounts
from market_sim.settlement.positions import NOBODY, Owners

TABLES: tuple[TableSpec, ...] = ()

Behaviour = TypeVar("Behaviour", GencoDefaults, DiscoDefaults)


class Cast(NamedTuple):
    """The scenario's traders, with their assets and contracts already checked."""

    ownership: Ownership
    defaults: Defaults
    gencos: Mapping[str, GencoSpec]
    discos: Mapping[str, DiscoSpec]
    brokers: Mapping[str, BrokerSpec]
    contracts: Sequence[ContractSpec]


def _with_defaults(spec: Behaviour | None, defaults: Behaviour) -> Behaviour:
    if spec is None:
        return defaults
    given = spec.model_fields_set & set(type(defaults).model_fields)
    return defaults.model_copy(update={key: getattr(spec, key) for key in given})


def _strategy_key(role: str, name: str, spec: GencoDefaults | DiscoDefaults | None) -> str:
    is_own = spec is not None and "strategy" in spec.model_fields_set
    return f"{role}s.{name}.strategy" if is_own else f"defaults.{role}.strategy"


def strategy_problems(cast: Cast) -> list[Problem]:
    """What is wrong with the strategies that the scenario names, found before any round."""
    problems: list[Problem] = []
    for base, role, default, named in (
        (GencoStrategy, "genco", cast.defaults.genco, cast.gencos),
        (DiscoStrategy, "disco", cast.defaults.disco, cast.discos),
    ):
        choices = {_strategy_key(role, name, spec): spec.strategy for name, spec in named.items()}
        for key, choice in (choices | {f"defaults.{role}.strategy": default.strategy}).items():
            try:
                choice.build(base, key)
            except InputError as error:
                problems += error.problems
    return problems


class TradingFloor:
    def __init__(
        self,
        model: Any,
        cast: Cast,
        network: Network,
        accounts: Accounts,
        market: MarketInfo,
        seed: int,
    ) -> None:
        ownership = cast.ownership
        self.gencos: list[Genco] = []
        for name, assets in ownership.gencos.items():
            spec = _with_defaults(cast.gencos.get(name), cast.defaults.genco)
            key = _strategy_key("genco", name, cast.gencos.get(name))
            strategy = spec.strategy.build(GencoStrategy, key)
            self.gencos.append(
                Genco(model, name, accounts.number(name), assets, network, spec, strategy)
            )
        for name, assets in ownership.dispatchable_loads.items():
            account, plain = accounts.number(name), GencoDefaults()
            self.gencos.append(
                DispatchableLoad(model, name, account, assets, network, plain, GencoStrategy())
            )
        self.discos: list[Disco] = []
        for name, assets in ownership.discos.items():
            habits = _with_defaults(cast.discos.get(name), cast.defaults.disco)
            key = _strategy_key("disco", name, cast.discos.get(name))
            strategy = habits.strategy.build(DiscoStrategy, key)
            self.discos.append(
                Disco(model, name, accounts.number(name), assets, network, habits, strategy)
            )
        brokers = cast.brokers or {DEFAULT_BROKER: BrokerSpec()}
        first = next(iter(brokers))
        self.brokers = [
            Broker(
                model,
                name,
                accounts.number(name),
                terms,
                [entry for entry in cast.contracts if (entry.broker or first) == name],
            )
            for name, terms in brokers.items()
        ]
        self.owners = Owners(
            np.full(len(network.generators), NOBODY), np.full(len(network.buses), NOBODY)
        )
        traders: list[Trader] = [*self.gencos, *self.discos]
        for trader in traders:
            owned = self.owners.of_load if isinstance(trader, Disco) else self.owners.of_generator
            owned[list(trader.assets)] = trader.account
            trader.strategy.attach(market, stream(seed, f"agent {trader.name}"))
            trader.ask(0, "start")
        self.agents: list[MarketAgent] = [*traders, *self.brokers]
        self.bidders = [disco for disco in self.discos if not disco.takes_load_as_is]
        self._learners = [trader for trader in traders if trader.learns]
        legs = (leg for entry in cast.contracts for leg in (*entry.sellers, *entry.buyers))
        self._parties = ownership.parties() if any(leg.agent for leg in legs) else {}

    def gather(self, conditions: Conditions, last: Bulletin | None) -> Auction:
        """Everyone's offers, bids and contracts for a round.

        Called once for each round, in order. With a day-ahead market a whole day is gathered
        on its forecast before the day's first round is played.
        """
        offers = [OFFLINE] * len(conditions.truthful)
        for genco in self.gencos:
            for generator, offer in zip(genco.assets, genco.offer(conditions, last), strict=True):
                offers[generator] = offer
        fixed_mw, fixed_mvar = conditions.load_mw.copy(), conditions.load_mvar.copy()
        responsive: dict[int, Bid] = {}
        for disco in self.bidders:
            for bus, bid in zip(disco.assets, disco.bid(conditions, last), strict=True):
                fixed_mw[bus], fixed_mvar[bus] = bid.fixed_mw, bid.fixed_mvar
                if bid.responsive_mw:
                    responsive[bus] = bid
        contracts = tuple(c for broker in self.brokers for c in broker.submit(conditions.round))
        return Auction(
            conditions.network,
            tuple(offers),
            fixed_mw,
            fixed_mvar,
            responsive,
            contracts,
            self._parties,
        )

    def inform(self, bulletin: Bulletin, outcome: Outcome, profits: Floats) -> RoundRecord:
        """Give each trader its statement of a cleared round. `profits` is by account."""
        for trader in self._learners:
            is_load = isinstance(trader, Disco)
            p_mw = outcome.load_mw if is_load else outcome.p_mw
            q_mvar = outcome.load_mvar if is_load else outcome.q_mvar
            trader.observe(bulletin, float(profits[trader.account]), p_mw, q_mvar)
        return {}

    def state(self) -> State:
        return {agent.name: agent.state() for agent in self.agents}

    def restore(self, state: State) -> None:
        for agent in self.agents:
            agent.restore(state[agent.name])
