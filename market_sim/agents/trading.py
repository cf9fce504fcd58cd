"""The trading floor: the GENCOs, DISCOs and brokers of a run, and what they submit."""

from collections import defaultdict, deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from market_sim.agents.base import MarketAgent, Trader
from market_sim.agents.broker import Broker
from market_sim.agents.disco import Disco
from market_sim.agents.genco import DispatchableLoad, Genco
from market_sim.agents.messages import Bulletin, MarketInfo
from market_sim.agents.negotiation import Past, TariffQuote, negotiate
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
from market_sim.agents.strategies.best_response import BestResponse
from market_sim.arrays import Floats, State
from market_sim.errors import InputError, Problem
from market_sim.market.auction import Auction
from market_sim.market.conditions import Conditions
from market_sim.market.offers import OFFLINE, Bid, Offer
from market_sim.market.outcome import Outcome
from market_sim.market.records import Column, RoundRecord, TableSpec
from market_sim.network.network import Network
from market_sim.seeds import stream
from market_sim.settlement.ledger import Accounts
from market_sim.settlement.positions import NOBODY, Owners

TABLES = (
    TableSpec(
        "decisions",
        "What strategies record: a learner's level, a DISCO's shifted load, or your own numbers.",
        (
            Column("agent", "text", "", "Whose strategy it is."),
            Column("quantity", "text", "", "Such as `markup`, `withhold` or `shifted_mw`."),
            Column("value", "float", "", "In the quantity's own unit."),
        ),
    ),
)
Rehearsal: TypeAlias = Callable[[Auction, Conditions, Genco], float]
"""Clears an auction apart from the market, and gives one GENCO's profit in it."""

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
        rehearse: Rehearsal,
    ) -> None:
        self._rehearse, self._generator_buses = rehearse, network.generators.bus
        self._decisions: dict[int, list[tuple[str, str, float]]] = {}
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
            trader.decisions = self._decisions
            trader.strategy.attach(market, stream(seed, f"agent {trader.name}"))
            trader.ask(0, "start")
        self.agents: list[MarketAgent] = [*traders, *self.brokers]
        self.bidders = [disco for disco in self.discos if not disco.takes_load_as_is]
        self._learners = [trader for trader in traders if trader.learns]
        legs = (leg for entry in cast.contracts for leg in (*entry.sellers, *entry.buyers))
        negotiations = [spec.negotiate for spec in brokers.values() if spec.negotiate]
        can_be_named = negotiations or any(leg.agent for leg in legs)
        self._parties = ownership.parties() if can_be_named else {}
        memory = max((terms.memory_rounds for terms in negotiations), default=0)
        self._history: deque[Past] = deque(maxlen=memory)
        self._responders = [g for g in self.gencos if isinstance(g.strategy, BestResponse)]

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
        contracts = [c for broker in self.brokers for c in broker.submit(conditions.round)]
        auction = Auction(
            conditions.network,
            tuple(offers),
            fixed_mw,
            fixed_mvar,
            responsive,
            tuple([contract for contract in contracts if contract.kind == "physical"]),
            self._parties,
            tuple([contract for contract in contracts if contract.kind == "difference"]),
        )
        for genco in self._responders:
            auction = self._with_best_response(auction, conditions, last, genco)
        return auction

    def _with_best_response(
        self, auction: Auction, conditions: Conditions, last: Bulletin | None, genco: Genco
    ) -> Auction:
        def with_own(own: Sequence[Offer]) -> Auction:
            changed = dict(zip(genco.assets, own, strict=True))
            offers = (changed.get(unit, offer) for unit, offer in enumerate(auction.offers))
            return replace(auction, offers=tuple(offers))

        def profit_of(own: Sequence[Offer]) -> float:
            return self._rehearse(with_own(own), conditions, genco)

        return with_own(genco.offer(conditions, last, profit_of))

    def inform(self, bulletin: Bulletin, outcome: Outcome, profits: Floats) -> None:
        """Give each trader its statement of a cleared round. `profits` is by account."""
        for trader in self._learners:
            is_load = isinstance(trader, Disco)
            p_mw = outcome.load_mw if is_load else outcome.p_mw
            q_mvar = outcome.load_mvar if is_load else outcome.q_mvar
            trader.observe(bulletin, float(profits[trader.account]), p_mw, q_mvar)

    def negotiate(self, bulletin: Bulletin, outcome: Outcome, quote: TariffQuote) -> None:
        """After a cleared round, each broker whose period ends forms the next one's contracts."""
        if not self._history.maxlen:
            return
        self._history.append(Past(bulletin.settled_price, outcome.p_mw, outcome.load_mw))
        round, sellers = bulletin.round, [g for g in self.gencos if g.role == "genco"]
        for broker in self.brokers:
            if not broker.is_due(round):
                continue
            contracted_mw: defaultdict[str, float] = defaultdict(float)
            for contract in (c for other in self.brokers for c in other.submit(round + 1)):
                for leg in (*contract.sellers, *contract.buyers):
                    contracted_mw[leg.agent or ""] += leg.mw
            sides = sellers, self.discos, self._generator_buses
            deals = negotiate(
                broker.name, broker.spec, round, self._history, *sides, contracted_mw, quote
            )
            broker.sign(round, deals)

    def close_round(self, round: int) -> RoundRecord:
        for disco in self.bidders:
            disco.forget(round)
        if not (decisions := self._decisions.pop(round, None)):
            return {}
        columns = zip(*decisions, strict=True)
        return {"decisions": dict(zip(("agent", "quantity", "value"), columns, strict=True))}

    def state(self) -> State:
        return {
            "agents": {agent.name: agent.state() for agent in self.agents},
            "decisions": self._decisions,
            "history": [tuple(past) for past in self._history],
        }

    def restore(self, state: State) -> None:
        for agent in self.agents:
            agent.restore(state["agents"][agent.name])
        self._decisions.clear()
        self._decisions.update(state["decisions"])
        self._history.clear()
        self._history.extend(Past(*past) for past in state["history"])
