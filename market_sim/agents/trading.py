"""The trading floor: the traders of a run, and what they submit."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from functools import partial
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from market_sim.agents.base import MarketAgent, Trader
from market_sim.agents.brokerage import Brokerage
from market_sim.agents.disco import Disco
from market_sim.agents.genco import DispatchableLoad, Genco, StoreTrader
from market_sim.agents.learned import LearnedFile
from market_sim.agents.messages import Bulletin, MarketInfo
from market_sim.agents.offering import Offering
from market_sim.agents.ownership import Ownership
from market_sim.agents.participant import Participant, ParticipantAgent
from market_sim.agents.specs import (
    Defaults,
    DiscoDefaults,
    DiscoSpec,
    GencoDefaults,
    GencoSpec,
)
from market_sim.agents.strategies import BLIND
from market_sim.agents.strategies.base import DiscoStrategy, GencoStrategy
from market_sim.agents.strategies.learner import Learner
from market_sim.agents.strategies.levers import Lever
from market_sim.agents.submissions import Submission
from market_sim.agents.transco import NetworkTariff
from market_sim.arrays import Floats
from market_sim.components.views import RoundView
from market_sim.errors import InputError, Problem
from market_sim.market.assets import Asset
from market_sim.market.auction import Auction, CostAudit
from market_sim.market.conditions import Conditions
from market_sim.market.contracts import Contract
from market_sim.market.offer_arrays import Offers
from market_sim.market.offers import Bid, Offer
from market_sim.market.records import Column, RoundRecord, Rows, TableSpec
from market_sim.network.network import Network
from market_sim.seeds import stream
from market_sim.settlement.ledger import Accounts
from market_sim.settlement.positions import NOBODY, Owners
from market_sim.settlement.stage_result import StageResult
from market_sim.state import Stateful
from market_sim.tolerances import NEGLIGIBLE_MW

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
StandIns: TypeAlias = Mapping[str, Callable[[], Any]]
"""By agent: what makes a strategy that plays in place of the scenario's."""
Reoffers: TypeAlias = dict[str, Sequence[Any]]
"""By agent: the offers or bids that it made again in real time, one for each of its assets."""
_OTHER_CHARGES = (
    "carbon",
    "wheeling",
    "broker_fee",
    "counter_flow_owner_share",
    "counter_flow_credit",
)
Behaviour = TypeVar("Behaviour", GencoDefaults, DiscoDefaults)


class Participants(NamedTuple):
    """The scenario's traders, with their assets and contracts already checked."""

    ownership: Ownership
    defaults: Defaults
    gencos: Mapping[str, GencoSpec]
    discos: Mapping[str, DiscoSpec]
    brokerage: Brokerage
    assets: Mapping[int, Asset]
    """What designs and participants added to the network, by generator."""
    plugged_in: Sequence[Participant]

    def account_holders(self) -> list[str]:
        """The names of all that trade."""
        ownership = self.ownership
        return [
            *(*ownership.gencos, *ownership.dispatchable_loads, *ownership.discos),
            *self.brokerage.broker_names,
            *(asset.account for asset in self.assets.values()),
            *(own.name for own in self.plugged_in),
            *self.brokerage.contract_accounts,
        ]


def _is_charge(item: str) -> bool:
    return item.endswith("_charge") or item in _OTHER_CHARGES


def _with_defaults(spec: Behaviour | None, defaults: Behaviour) -> Behaviour:
    if spec is None:
        return defaults
    given = spec.model_fields_set & set(type(defaults).model_fields)
    return defaults.model_copy(update={key: getattr(spec, key) for key in given})


def _strategy_key(role: str, name: str, spec: GencoDefaults | DiscoDefaults | None) -> str:
    is_own = spec is not None and "strategy" in spec.model_fields_set
    return f"{role}s.{name}.strategy" if is_own else f"defaults.{role}.strategy"


def _behaviour(
    name: str,
    named: Mapping[str, Behaviour],
    defaults: Behaviour,
    stand_ins: StandIns,
) -> tuple[Behaviour, Callable[[], Any]]:
    """An agent's keys, and what makes its strategy."""
    spec = _with_defaults(named.get(name), defaults)
    if name in stand_ins:
        return spec.model_copy(update={"start_from": None, "keeps_learning": True}), stand_ins[name]
    is_genco = isinstance(defaults, GencoDefaults)
    key = _strategy_key("genco" if is_genco else "disco", name, named.get(name))
    return spec, partial(spec.strategy.build, GencoStrategy if is_genco else DiscoStrategy, key)


def strategy_problems(participants: Participants) -> list[Problem]:
    """What is wrong with the strategies that the scenario names, found before any round."""
    problems: list[Problem] = []
    for base, role, default, named in (
        (GencoStrategy, "genco", participants.defaults.genco, participants.gencos),
        (DiscoStrategy, "disco", participants.defaults.disco, participants.discos),
    ):
        choices = {_strategy_key(role, name, spec): spec.strategy for name, spec in named.items()}
        for key, choice in (choices | {f"defaults.{role}.strategy": default.strategy}).items():
            try:
                choice.build(base, key)
            except InputError as error:
                problems += error.problems
    for asset in participants.assets.values():
        try:
            if asset.behaviour:
                asset.behaviour.strategy.build(GencoStrategy, f"{asset.key}.strategy")
        except InputError as error:
            problems += error.problems
    return problems


class TradingFloor(Stateful):
    STATE = ("agents", "_decisions", "brokerage")

    def __init__(
        self,
        model: Any,
        participants: Participants,
        network: Network,
        accounts: Accounts,
        market: MarketInfo,
        seed: int,
        stand_ins: StandIns,
    ) -> None:
        self.market = market
        self._generator_buses = network.generators.bus
        self._decisions: dict[int, list[tuple[str, str, float]]] = {}
        ownership = participants.ownership
        self.gencos: list[Genco] = []
        generators_of: defaultdict[str, tuple[int, ...]] = defaultdict(tuple, ownership.gencos)
        stores_of: defaultdict[str, tuple[int, ...]] = defaultdict(tuple)
        for unit, asset in participants.assets.items():
            (stores_of if asset.kind == "store" else generators_of)[asset.account] += (unit,)

        def add(kind: type[Genco], name: str, spec: GencoDefaults, strategy: Any) -> None:
            account, units, stores = accounts.number(name), generators_of[name], stores_of[name]
            self.gencos.append(kind(model, name, account, units, network, spec, strategy, stores))
            self.gencos[-1].virtual = tuple(unit for unit in units if unit in virtual)

        virtual = [unit for unit, asset in participants.assets.items() if asset.kind == "virtual"]
        for name in ownership.gencos:
            add(
                Genco,
                name,
                *_behaviour(name, participants.gencos, participants.defaults.genco, stand_ins),
            )
        for asset in participants.assets.values():
            if asset.behaviour and not asset.owner:
                kind = StoreTrader if asset.kind == "store" else Genco
                add(kind, asset.name, *_behaviour(asset.name, {}, asset.behaviour, stand_ins))
        for own in participants.plugged_in:
            add(ParticipantAgent, own.name, GencoDefaults(), partial(deepcopy, own))
        self.participants = [own for own in self.gencos if isinstance(own, ParticipantAgent)]
        for name, assets in ownership.dispatchable_loads.items():
            account, plain = accounts.number(name), GencoDefaults()
            self.gencos.append(
                DispatchableLoad(model, name, account, assets, network, plain, GencoStrategy)
            )
        self.discos: list[Disco] = []
        for name, assets in ownership.discos.items():
            habits, new_strategy = _behaviour(
                name, participants.discos, participants.defaults.disco, stand_ins
            )
            self.discos.append(
                Disco(model, name, accounts.number(name), assets, network, habits, new_strategy)
            )
        self.brokerage = brokerage = participants.brokerage.opened(model, accounts)
        self.owners = Owners(
            np.full(len(network.generators), NOBODY),
            np.full(len(network.buses), NOBODY),
            pool_only=[
                unit for unit, asset in participants.assets.items() if asset.kind != "plant"
            ],
        )
        for unit, asset in participants.assets.items():
            self.owners.of_generator[unit] = accounts.number(asset.account)
        self.traders: list[Trader] = [*self.gencos, *self.discos]
        for trader in self.traders:
            owned = self.owners.of_load if isinstance(trader, Disco) else self.owners.of_generator
            owned[list(trader.assets)] = trader.account
            trader.decisions = self._decisions
        paths = dict.fromkeys(trader.start_from for trader in self.traders)
        self._learned = {path: LearnedFile(path) if path else None for path in paths}
        self.start(seed)
        self.agents: list[MarketAgent] = [*self.traders, *self.brokerage.brokers]
        self.bidders = [disco for disco in self.discos if not disco.takes_load_as_is]
        self.reofferers: list[Genco | Disco] = [g for g in self.gencos if g.offers_again]
        self.reofferers += [disco for disco in self.discos if disco.offers_again]
        self._listeners = [trader for trader in self.traders if trader.wants_statements]
        names_agents = any(leg.agent for own in brokerage.standing for leg in own.legs)
        self._parties = ownership.parties() if names_agents or brokerage.negotiates else {}
        self._shifters = [disco for disco in self.discos if disco.shifts]
        self._offering = Offering(self.gencos, network, market)

    @property
    def reads_results(self) -> bool:
        """Whether any agent may go by what earlier rounds gave."""
        is_blind = all(type(trader.strategy) in BLIND for trader in self.traders)
        return self.brokerage.negotiates or not is_blind

    @property
    def brokers(self) -> Sequence[MarketAgent]:
        return self.brokerage.brokers

    def start(self, seed: int) -> None:
        """Start every strategy, on its own stream of this seed."""
        self._decisions.clear()
        for trader in (trader for trader in self.traders if not trader.is_ready):
            own_seed = partial(stream, seed, f"agent {trader.name}")
            trader.start(self.market, own_seed, self._learned[trader.start_from])
        self.brokerage.start(self.market, seed, self._decisions)

    def gather(self, conditions: Conditions, last: Bulletin | None) -> Submission:
        """Everyone's offers, bids and contracts for a round.

        Called once for each round, in order. With a day-ahead market a whole day is gathered
        on its forecast before the day's first round is played.
        """
        offers = self._offering.gather(conditions, last)
        shifted_mw = np.zeros(len(conditions.load_mw)) if self._shifters else None
        bids: dict[int, Bid] = {}
        bids_are_true = True
        for disco in self.bidders:
            if disco.shifts and shifted_mw is not None:
                shifted_mw[list(disco.assets)] = disco.shift(conditions, last)
            own = disco.bid(view := disco.view(conditions, last, shifted_mw))
            bids.update(zip(disco.assets, own, strict=True))
            bids_are_true &= own == [load.truthful for load in view.loads]
        contracts = self.brokerage.submit(conditions.round)
        return self._submission(conditions, offers, bids, shifted_mw, contracts, bids_are_true)

    def gather_truthful(self, conditions: Conditions) -> Submission:
        """As `gather`, but nobody is asked: all offer at cost, and no load is shifted."""
        contracts = self.brokerage.submit(conditions.round)
        return self._truthful(conditions, None, contracts)

    def gather_again(
        self,
        conditions: Conditions,
        shifted_mw: Floats | None,
        last: Bulletin | None,
        earlier: Sequence[StageResult],
    ) -> Reoffers:
        """New orders for real time, from those that want to change the ones they made ahead."""
        reoffers: Reoffers = {}
        price, held = earlier[0].outcome.price_p, earlier[-1].outcome
        for trader in self.reofferers:
            assets, is_load = list(trader.assets), isinstance(trader, Disco)
            buses = assets if is_load else self._generator_buses[assets]
            known: dict[str, Any] = {
                "stage": "real_time",
                "day_ahead_prices": tuple(price[buses].tolist()),
                "positions_mw": tuple((held.load_mw if is_load else held.p_mw)[assets].tolist()),
            }
            orders: Sequence[Any]
            if isinstance(trader, Disco):
                view = trader.view(conditions, last, shifted_mw)._replace(**known)
                orders = trader.bid(view, "bid_again")
            else:
                orders = trader.offer(
                    trader.view(conditions, last)._replace(**known), "offer_again"
                )
            if orders:
                reoffers[trader.name] = orders
        return reoffers

    def with_reoffers(
        self, submission: Submission, conditions: Conditions, reoffers: Reoffers
    ) -> Submission:
        """With these traders' new orders, under the same rules as first ones."""
        units = self.reoffered_units(reoffers)
        bids: dict[int, Bid] = {}
        for trader in self.reofferers:
            if isinstance(trader, Disco) and trader.name in reoffers:
                bids.update(zip(trader.assets, reoffers[trader.name], strict=True))
        asked = conditions.truthful.with_offers(units)
        new = self._submission(conditions, asked, bids, None, (), False)
        is_new = np.isin(np.arange(len(asked)), list(units))
        has_bid = np.isin(np.arange(len(new.fixed_mw)), list(bids))
        carbon = submission.carbon_per_mwh
        if carbon is not None and new.carbon_per_mwh is not None:
            carbon = np.where(is_new, new.carbon_per_mwh, carbon)
        standing = {bus: bid for bus, bid in submission.responsive.items() if bus not in bids}
        return submission._replace(
            offers=submission.offers.with_offers({unit: new.offers[unit] for unit in units}),
            carbon_per_mwh=carbon,
            self_scheduled=submission.self_scheduled | (new.self_scheduled & units.keys()),
            fixed_mw=np.where(has_bid, new.fixed_mw, submission.fixed_mw),
            fixed_mvar=np.where(has_bid, new.fixed_mvar, submission.fixed_mvar),
            responsive=standing | dict(new.responsive),
            bids_are_true=submission.bids_are_true and not bids,
        )

    def reoffered_units(self, reoffers: Reoffers) -> dict[int, Offer]:
        """The new offers by generator."""
        return {
            unit: offer
            for trader in self.reofferers
            if isinstance(trader, Genco) and trader.name in reoffers
            for unit, offer in zip(trader.assets, reoffers[trader.name], strict=True)
        }

    def with_level(
        self, genco: Genco, lever: Lever, level: float, submission: Submission, seen: Conditions
    ) -> Submission:
        """With one GENCO's offers at a level of a lever, and everything else as it was."""
        asked = self._offering.at_level(submission.asked, genco, lever, level, seen)
        changes = self._offering.submitted(asked, seen, submission.bids_are_true)
        return submission._replace(**changes._asdict())

    def truthful(self, submission: Submission, conditions: Conditions) -> Submission:
        """With every offer at cost and every bid at its worth. Shifts and contracts stay."""
        return self._truthful(conditions, submission.shifted_mw, submission.contracts)

    def _truthful(
        self, conditions: Conditions, shifted_mw: Floats | None, contracts: tuple[Contract, ...]
    ) -> Submission:
        asked = self._offering.true_offers(conditions)
        bids = {
            bus: disco.true_bid(conditions, shifted_mw, bus)
            for disco in self.bidders
            for bus in disco.assets
        }
        truthful = self._submission(conditions, asked, bids, shifted_mw, contracts, True)
        return truthful._replace(self_scheduled=frozenset())

    def with_real_load(self, submission: Submission, conditions: Conditions) -> Submission:
        """In real time customers take their fixed load, whatever their DISCO has bid for it.

        Load that it bids at a price, and not as fixed, is interruptible and stays so.
        """
        if submission.bids_are_true:
            return submission
        fixed_mw, fixed_mvar = submission.fixed_mw.copy(), submission.fixed_mvar.copy()
        for disco in self.bidders:
            for bus in disco.assets:
                true = disco.true_bid(conditions, submission.shifted_mw, bus)
                bid = submission.responsive.get(bus)
                interruptible_mw = max(bid.responsive_mw - true.responsive_mw, 0.0) if bid else 0.0
                least_mw = true.fixed_mw - interruptible_mw
                real_mw = min(max(fixed_mw[bus], least_mw), true.fixed_mw + true.responsive_mw)
                if abs(real_mw - fixed_mw[bus]) > 1e-9:
                    fixed_mw[bus] = real_mw
                    mvar_per_mw = conditions.load_mvar[bus] / (conditions.load_mw[bus] or math.inf)
                    fixed_mvar[bus] = true.fixed_mvar + (real_mw - true.fixed_mw) * mvar_per_mw
        return submission._replace(fixed_mw=fixed_mw, fixed_mvar=fixed_mvar)

    def movable_mw(self, conditions: Conditions) -> Floats:
        """By bus: the fixed demand that a shift can take away."""
        movable_mw = np.zeros(len(conditions.load_mw))
        for disco in self._shifters:
            for bus in disco.assets:
                movable_mw[bus] = max(disco.true_bid(conditions, None, bus).fixed_mw, 0.0)
        return movable_mw

    def auction(self, submission: Submission, conditions: Conditions) -> Auction:
        contracts = submission.contracts
        return Auction(
            network=conditions.network,
            offers=submission.offers,
            fixed_mw=submission.fixed_mw,
            fixed_mvar=submission.fixed_mvar,
            responsive=submission.responsive,
            contracts=tuple([contract for contract in contracts if contract.kind == "physical"]),
            parties=self._parties,
            differences=tuple(
                [contract for contract in contracts if contract.kind == "difference"]
            ),
            carbon_per_mwh=submission.carbon_per_mwh,
            self_scheduled=submission.self_scheduled,
            audit=CostAudit(submission.offers, conditions.truthful, conditions.unsubsidised),
            own_limits=conditions.own_limits,
        )

    def _submission(
        self,
        conditions: Conditions,
        asked: Offers,
        bids: Mapping[int, Bid],
        shifted_mw: Floats | None,
        contracts: tuple[Contract, ...],
        bids_are_true: bool,
    ) -> Submission:
        fixed_mw, fixed_mvar = conditions.load_mw.copy(), conditions.load_mvar.copy()
        for bus, bid in bids.items():
            fixed_mw[bus], fixed_mvar[bus] = bid.fixed_mw, bid.fixed_mvar
        offered = self._offering.submitted(asked, conditions, bids_are_true)
        return Submission(
            asked=asked,
            offers=offered.offers,
            carbon_per_mwh=offered.carbon_per_mwh,
            self_scheduled=offered.self_scheduled,
            fixed_mw=fixed_mw,
            fixed_mvar=fixed_mvar,
            responsive={bus: bid for bus, bid in bids.items() if bid.responsive_mw},
            shifted_mw=shifted_mw,
            contracts=contracts,
            bids_are_true=bids_are_true,
            is_truthful=offered.is_truthful,
        )

    def inform(self, bulletin: Bulletin, view: RoundView, profits: Floats) -> None:
        """Give each trader its statement of a cleared round.

        `profits` is by account. A learner judges a round by itself, and would never let a store
        charge. So it is also charged its stores' opportunity cost. It would even learn from what
        the solver's rounding earns an idle unit, so it is told that as 0.
        """
        outcome, opportunity_cost = view.outcome, view.opportunity_cost
        if not self._listeners:
            return
        paid = view.ledger.paid_by_account(_is_charge)
        rounding = (
            NEGLIGIBLE_MW * view.hours * float(np.fmax.reduce(abs(outcome.price_p), initial=0))
        )
        for trader in self._listeners:
            is_load = isinstance(trader, Disco)
            p_mw = outcome.load_mw if is_load else outcome.p_mw
            q_mvar = outcome.load_mvar if is_load else outcome.q_mvar
            profit = float(profits[trader.account])
            if isinstance(trader.strategy, Learner):
                if trader.stores:
                    profit -= float(opportunity_cost[list(trader.stores)].sum())
                profit = profit if abs(profit) > rounding else 0.0
            own = ((item, float(sums[trader.account])) for item, sums in paid.items())
            trader.observe(bulletin, profit, p_mw, q_mvar, {item: x for item, x in own if x})

    def negotiate(self, view: RoundView, tariff: NetworkTariff | None) -> None:
        """After a cleared round, each broker whose period ends forms the next one's contracts."""
        if self.brokerage.negotiates:
            sellers = [genco for genco in self.gencos if genco.role == "genco"]
            self.brokerage.follow(view, sellers, self.discos, tariff)

    def output_of(
        self, round: int, profits: Floats | None
    ) -> tuple[list[tuple[str, Rows]], dict[str, float]]:
        """What the participants wrote and measured for a round. `profits` is by account."""
        written: list[tuple[str, Rows]] = []
        measured: dict[str, float] = {}
        for agent in self.participants:
            rows, figures = agent.output_of(round)
            written += rows
            measured |= figures
            if profits is not None:
                measured[f"{agent.name}_profit"] = float(profits[agent.account])
        return written, measured

    def close_round(self, round: int) -> RoundRecord:
        if not (decisions := self._decisions.pop(round, None)):
            return {}
        columns = zip(*decisions, strict=True)
        return {"decisions": dict(zip(("agent", "quantity", "value"), columns, strict=True))}
