"""The Mesa model: one market, played round by round."""

import math
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np

from market_sim.agents import trading
from market_sim.agents.base import MarketAgent
from market_sim.agents.iso import Iso
from market_sim.agents.learned import write_learned
from market_sim.agents.messages import Bulletin
from market_sim.agents.strategies.policy import Policy
from market_sim.agents.transco import NetworkTariff, Transco
from market_sim.arrays import Floats, State
from market_sim.components.design import MarketDesign
from market_sim.components.market import Market
from market_sim.components.output import joined_rows
from market_sim.components.views import RoundView
from market_sim.errors import InputError, Problem
from market_sim.market.conditions import Conditions
from market_sim.market.outcome import Outcome
from market_sim.market.records import RoundRecord
from market_sim.results.regret import LEVEL_GAINS
from market_sim.scenario import Scenario, ScenarioSource, load_scenario
from market_sim.scenario.redrawn import redrawn
from market_sim.scenario.setup import Setup
from market_sim.seeds import stream
from market_sim.settlement.ledger import Accounts
from market_sim.simulation import assembly
from market_sim.simulation.books import Books, ClosedRound
from market_sim.simulation.counterfactuals import Replay, TruthfulTwin, best_responders, respond
from market_sim.simulation.declarations import BUILT_IN_TABLES, Declarations
from market_sim.simulation.environment import Environment
from market_sim.simulation.market_power import Conduct
from market_sim.simulation.mesa_model import MesaModel, seed_from
from market_sim.simulation.open_round import OpenRound, can_wait
from market_sim.simulation.order_book import OrderBook
from market_sim.simulation.regret import RegretMeter
from market_sim.simulation.rehearsal import rehearse
from market_sim.simulation.round_rows import Booked, RoundRows
from market_sim.simulation.strategy_changes import assign_strategies
from market_sim.simulation.tables import STATIC
from market_sim.state import Stateful

_COLLECTORS = {"datacollector", "_collector"}


class MarketModel(MesaModel, Stateful):
    """A market that you play round by round. It is a Mesa model.

    Call `step` while `running` is true. The round's rows are then in `record`, by table name.
    A Mesa agent that you add to it is stepped after each round.

    Args:
        scenario: A YAML file, a bundled name, a dict of the same keys, or a `Scenario`.
        rng: Mesa's name for the seed.
        collect: Whether `datacollector` keeps a few figures of every round.
        stand_ins: By agent, what makes a strategy that plays in place of the scenario's.
        **overrides: New values of the scenario's keys, such as `seed` or `rounds`.

    Raises:
        InputError: The scenario has faults. The error lists them all.

    Examples:
        >>> model = market_sim.MarketModel("ames")
        >>> model.step()
        >>> round(model.bulletin.price_at(2), 1)
        35.5
    """

    table_specs = BUILT_IN_TABLES
    """The tables of every round. `declared.tables` adds those of the scenario's plug-ins."""
    static_specs = STATIC
    STATE = (
        *("round", "steps", "running", "bulletin", "accounts"),
        *("floor", "iso", "_orders", "_twin", "_regret"),
        *("profits", "output_mw", "served_mw"),
    )

    def __init__(
        self,
        scenario: ScenarioSource,
        *,
        rng: Any = None,
        collect: bool = True,
        stand_ins: trading.StandIns | None = None,
        **overrides: Any,
    ) -> None:
        if rng is not None:
            if "seed" in overrides:
                raise InputError("give `seed` or `rng`, not both")
            overrides["seed"] = seed_from(rng)
        # Mesa 3.5 keeps `scenario` for itself.
        self.definition = definition = load_scenario(scenario, overrides)
        super().__init__(np.random.default_rng(stream(definition.seed, "model")), collect)
        self._stand_ins = stand_ins or {}
        self.round = 0
        """The next round to be played."""
        self.record = {}
        self.bulletin: Bulletin | None = None
        """The last round's public outcome."""
        self._keep_figures(None, None)
        try:
            self._assemble()
        except InputError as error:
            raise definition.located(error) from error.__cause__

    def _set_up(self) -> tuple[Setup, Declarations]:
        if self.definition.section("years"):
            cause = "works in runs, sweeps and comparisons. Here it takes one market, without years"
            raise InputError(Problem(cause, key="years"))
        return assembly.checked_setup(self.definition)

    def _assemble(self) -> None:
        self._setup, self.declared = setup, declared = self._set_up()
        self.network = setup.network
        self.accounts = accounts = Accounts(assembly.COLLECTING_ACCOUNTS)
        self.floor = floor = assembly.trading_floor(self, setup, accounts, self._stand_ins)
        design = assembly.market_design(setup, floor, accounts)
        self.iso = Iso(self, design, assembly.new_market(setup, design), floor.brokerage)
        self.transco = Transco(self)
        self.assumptions = list(setup.notes)

        roles = assembly.roles_of_accounts(setup, [*floor.agents, self.transco, self.iso])
        for name in roles:
            accounts.number(name)
        self._environment = Environment(setup)
        self._orders = OrderBook(floor, self.iso, self._environment)
        self._books = books = Books(setup, floor, design.terms)
        self._rows = RoundRows(setup, declared, design.terms, floor, books, roles)
        self._account_count = len(accounts)
        self._follow_market(design)

    def _follow_market(self, design: MarketDesign) -> None:
        """Set up the counterfactuals of the ISO's market, which has not played yet."""
        metrics, floor, books = self.definition.metrics, self.floor, self._books
        self._tariff = self.iso.market.components[0].peer(NetworkTariff)
        counterfactual = replace(design, is_counterfactual=True)
        self._new_market = new_market = partial(assembly.new_market, self._setup, counterfactual)
        self._twin = TruthfulTwin(new_market() if metrics.welfare_loss else None, floor, books)
        self._responders = best_responders(floor)
        self._regret: RegretMeter | None = None
        if self._responders or metrics.regret:
            self._replay = Replay(new_market(), floor, books)
        if metrics.regret:
            self._regret = RegretMeter(self._replay, floor.gencos, metrics.burn_in_rounds)
        self._reads_books = floor.reads_results or metrics.regret or metrics.welfare_loss
        market = self.iso.market
        is_plain = self.definition.market.solver == "ipopt" and not (
            market.links_rounds
            or market.has_gates
            or self.definition.rules
            or self._responders
            or metrics.regret
        )
        # Such a market keeps only what its solvers remember, and so is restored, not built anew.
        self._unplayed = (market.state(), self._twin.state()) if is_plain else None

    @property
    def record(self) -> RoundRecord:
        """The last round's rows, by table name."""
        if self._open_round:
            self.record = self._record | self._open_round.rows()
        return self._record

    @record.setter
    def record(self, rows: RoundRecord) -> None:
        self._record = rows
        self._open_round: OpenRound | None = None

    @property
    def rounds(self) -> int:
        """How many it plays in all."""
        return self.definition.rounds

    @property
    def static_tables(self) -> RoundRecord:
        return self._rows.recorder.static_tables(self._setup.loads.mw)

    @property
    def bus_ids_are_text(self) -> bool:
        return isinstance(self.network.buses.id[0], str)

    def to_pyomo(self) -> Any:
        """The commitment of the day that `step` opened last, as a Pyomo model with its solution.

        The day is committed again to make it. docs/pyomo.md lists the model's parts.
        """
        for stage in self.iso.market.stages:
            if (model := stage.to_pyomo()) is not None:
                return model
        raise InputError("no day has been committed: set `day_ahead`, and call step() first")

    def step(self) -> None:
        """Play the next round: gather offers, clear, settle, and let the agents learn."""
        self._check_agents()
        self._record, self._open_round = self._play_round(may_wait=False)
        self._step_added_agents()
        self._collect()

    def advance(self) -> tuple[RoundRecord, OpenRound | None]:
        """Play the next round as far as the round after it needs. Runs and sweeps do this.

        Returns:
            The rows that are finished, and the round, which gives the others. `record` has neither.
        """
        self.steps += 1
        return self._play_round(may_wait=True)

    def _play_round(self, may_wait: bool) -> tuple[RoundRecord, OpenRound]:
        self._post_first_rates()
        round, orders, market = self.round, self._orders, self.iso.market
        horizon = market.horizon(round)
        orders.open_round(round, horizon, self.bulletin)
        for genco in self._responders if horizon or not market.has_gates else ():
            respond(genco, self._replay, market.state(), orders, horizon, self._environment)
        fleet = self._environment.fleet(round)
        self._twin.follow(market, orders)
        if self._regret:
            self._regret.follow(market, round, horizon)

        cleared = self._books.clear(
            market, orders, orders.conditions, orders.shifted_mw, fleet.costs
        )
        # Books that no component keeps anything from can wait, unless an agent reads them.
        books_wait = may_wait and market.settles_stacks and can_wait(cleared)
        books_wait = books_wait and not self.floor.participants
        closed, welfare = None, math.nan
        if self._reads_books or not books_wait:
            closed = self._books.close(market, cleared, is_recorded=not books_wait)
            welfare = closed.valuation.welfare_net_of_carbon if closed.valuation else math.nan
        truthful_welfare = self._twin.welfare(market, orders, fleet.costs)
        welfare_loss = 0.0 if truthful_welfare is None else truthful_welfare - welfare
        conduct = Conduct.of(orders)

        record: RoundRecord = {}
        books: Booked | Market | None = market
        if closed:
            regret = self._regret
            at_levels = regret.profits(market, closed, orders, fleet.costs) if regret else None
            self._tell_agents(closed)
            if not books_wait:
                record, books = self._rows.from_books(closed)
            if regret and at_levels is not None and self.profits is not None:
                record[LEVEL_GAINS.name] = regret.rows(at_levels, self.profits)
        if decided := self.floor.close_round(round):
            record = joined_rows([*record.items(), *decided.items()])
        if begun := [episode for episode in fleet.episodes if episode.start == round]:
            record["events"] = self._rows.recorder.event_rows(begun)
        orders.close_round(round)
        self.round += 1
        self.running = self.round < self.definition.rounds
        return record, OpenRound(cleared, conduct, welfare_loss, self._rows, books)

    def _post_first_rates(self) -> None:
        if self._tariff and self._tariff.rounds_to_rehearse:
            market = self._new_market()
            market.reseed(self.definition.seed)
            rehearse(self._tariff, market, self.floor, self.iso, Environment(self._setup))

    def _tell_agents(self, closed: ClosedRound) -> None:
        """Publish the round. One that failed has no profits, and nothing to learn from."""
        view, floor = closed.played.view, self.floor
        self.bulletin = _bulletin_of(view, floor.market.bus_positions)
        if closed.profits is None:
            self._keep_figures(None, None)
            return
        self._keep_figures(closed.profits, view.outcome)
        floor.inform(self.bulletin, view, closed.profits)
        floor.negotiate(view, self._tariff)

    def _keep_figures(self, profits: Floats | None, outcome: Outcome | None) -> None:
        """For each agent's `profit` and `p_mw`: by account, generator and bus."""
        self.profits = profits
        self.output_mw = None if outcome is None else outcome.p_mw
        self.served_mw = None if outcome is None else outcome.load_mw

    def next_conditions(self) -> Conditions:
        """What the traders will be shown for the next round, if they are asked in it."""
        self._post_first_rates()
        known_at = self.round if self.iso.market.horizon(self.round) else None
        return self.iso.market.shown(self._environment.conditions(self.round, known_at))

    def save_learned(self, path: str | PathLike[str]) -> None:
        """Write what its strategies have learned so far, for another run's `start_from`."""
        learners = {own.name: own.strategy for own in self.floor.traders if own.can_learn}
        write_learned(Path(path), learners, self.round)

    def restore(self, state: State) -> None:
        super().restore(state)
        self._after_restore()

    def reseed(self, seed: int) -> None:
        """Before the first round: become the scenario's model with another seed, at little cost.

        Only a metaheuristic keeps the random stream that it has.
        """
        assert not self.round
        self.definition = self.definition.model_copy(update={"seed": seed})
        self._setup = replace(
            self._setup, scenario=self._setup.scenario.model_copy(update={"seed": seed})
        )
        self._environment = Environment(self._setup)
        self._orders = OrderBook(self.floor, self.iso, self._environment)
        self.floor.start(seed)
        for market in (self.iso.market, self._twin.market):
            if market:
                market.reseed(seed)

    @property
    def takes_redrawn_keys(self) -> bool:
        """Whether `start_again` can take them unchecked: nothing else has gone by them."""
        has_policies = any(isinstance(own.strategy, Policy) for own in self.floor.traders)
        participants, is_simple = (
            self._setup.participants,
            len(self.iso.market.stages) == 1 and self._unplayed,
        )
        has_contracts = (
            participants.brokerage.standing or self.definition.market.trading == "bilateral"
        )
        return bool(is_simple) and not (has_policies or has_contracts or participants.assets)

    def start_again(self, scenario: Scenario, *, has_new_conditions: bool = False) -> bool:
        """Become a new model of a scenario that differs little from this one's, at little cost.

        It may differ in its seed, in numbers among its strategies' parameters, and in
        `REDRAWN_KEYS`. With `has_new_conditions` it is checked in full, and may also differ in any
        number under `demand`, `availability` and `fuel_prices`.

        Returns:
            Whether that could be done. If not, this model must not be played.
        """
        old, floor = self._setup, self.floor
        negotiates = floor.brokerage.negotiates
        if old.participants.plugged_in or negotiates or len(self.accounts) != self._account_count:
            return False
        if has_new_conditions:
            setup = assembly.checked_setup(scenario)[0]
            if (
                setup.network is not old.network
                or setup.participants.brokerage.standing != old.participants.brokerage.standing
            ):
                return False
        elif (quick := redrawn(old, scenario)) is None:
            return False
        else:
            setup = quick
        if has_new_policy := scenario.policy.carbon_price != floor.market.policy.carbon_price:
            floor.market = floor.market._replace(policy=scenario.policy)
        set_quantities = [genco.strategy.sets_quantity for genco in floor.gencos]
        assign_strategies(floor, scenario, old)
        floor.start(scenario.seed)
        if set_quantities != [genco.strategy.sets_quantity for genco in floor.gencos]:
            return False

        self.definition, self._setup = scenario, setup
        self.round, self.steps, self.running, self.record, self.bulletin = 0, 0, True, {}, None
        self._keep_figures(None, None)
        self._after_restore()
        self._environment = self._environment.started_again(setup)
        self._orders = OrderBook(floor, self.iso, self._environment)
        # Components that close stacks take the carbon price from each round's conditions.
        if self._unplayed and (self.iso.market.settles_stacks or not has_new_policy):
            self.iso.market.restore(self._unplayed[0])
            self._twin.restore(self._unplayed[1])
            for market in filter(None, (self.iso.market, self._twin.market)):
                market.reseed(scenario.seed)
        else:
            design = assembly.market_design(setup, floor, self.accounts)
            self.iso.market = assembly.new_market(setup, design)
            self._follow_market(design)
        return True

    def solver_start(self) -> State:
        """What the solver remembers, for another run of the same market to start from."""
        return self.iso.market.stages[-1].state()

    def start_solver_from(self, state: State) -> None:
        """A metaheuristic's search depends on its own random stream, so it starts afresh."""
        if self.definition.market.solver == "ipopt":
            self.iso.market.stages[-1].restore(state)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """The market is set up anew. What a user or a subclass has added is copied."""
        twin = memo[id(self)] = type(self).__new__(type(self))
        collect = self._collector is not None
        MarketModel.__init__(twin, self.definition, collect=collect, stand_ins=self._stand_ins)
        twin.restore(self.state())
        twin.record = dict(self.record)
        twin.rng.bit_generator.state = self.rng.bit_generator.state
        twin.random.setstate(self.random.getstate())
        memo.update(zip(map(id, self._market_agents), twin._market_agents, strict=True))
        for agent in self.agents:
            if not isinstance(agent, MarketAgent):
                twin.register_agent(added := deepcopy(agent, memo))
                added.unique_id = agent.unique_id
        twin._last_id = self._last_id
        for name in (vars(self).keys() - vars(twin).keys()) | _COLLECTORS & vars(self).keys():
            setattr(twin, name, deepcopy(vars(self)[name], memo))
        return twin


def _bulletin_of(view: RoundView, bus_positions: Mapping[Any, int]) -> Bulletin:
    """The public outcome of a round."""
    outcome = view.outcome
    settled_price = view.settled.price_p if view.settled else outcome.price_p
    arrays = [outcome.price_p, outcome.price_q, settled_price, outcome.load_mw, outcome.loading]
    by_stage = {result.stage: result.outcome.price_p for result in view.results}
    for array in (*arrays, *by_stage.values()):
        array.setflags(write=False)
    return Bulletin._make([view.round, view.hour, outcome.status, *arrays, bus_positions, by_stage])
