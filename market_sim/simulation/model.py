"""The Mesa model: one market, played round by round."""

import math
from dataclasses import replace
from types import MappingProxyType

import mesa
import numpy as np

from market_sim.agents import day_ahead, trading
from market_sim.agents.genco import Genco
from market_sim.agents.iso import Iso
from market_sim.agents.messages import Bulletin, MarketInfo
from market_sim.agents.transco import Transco
from market_sim.arrays import Floats, Ints, State
from market_sim.clearing import heuristics
from market_sim.clearing.engine import Clearer
from market_sim.errors import InputError
from market_sim.market.auction import Auction
from market_sim.market.conditions import Conditions
from market_sim.market.outcome import Outcome
from market_sim.market.records import RoundRecord, Rows
from market_sim.scenario import ScenarioSource, load_scenario
from market_sim.scenario.series import Findings
from market_sim.scenario.setup import set_up
from market_sim.seeds import stream
from market_sim.settlement import transmission
from market_sim.settlement.contracts import CONTRACTS, contract_rows
from market_sim.settlement.flow_split import contract_flows_mw
from market_sim.settlement.ledger import LEDGER, Accounts, Ledger
from market_sim.settlement.pool import known
from market_sim.simulation import tables
from market_sim.simulation.books import Books, Valuation, ratio
from market_sim.simulation.environment import Environment
from market_sim.simulation.real_time import as_it_turns_out
from market_sim.simulation.recorder import Recorder

_COLLECTING_ACCOUNTS = ("capacitors", "devices", "government")


class MarketModel(mesa.Model):  # type: ignore[misc]
    """Call `step` to play a round; its rows are then in `record`, by table name.

    A scenario with faults raises InputError, which lists them all.
    """

    table_specs = (
        *tables.BY_ROUND,
        CONTRACTS,
        LEDGER,
        *transmission.TABLES,
        *trading.TABLES,
        *day_ahead.TABLES,
        *heuristics.TABLES,
    )
    static_specs = tables.STATIC

    def __init__(self, scenario: ScenarioSource) -> None:
        # Mesa 3.5 keeps `scenario` for itself.
        self.definition = definition = load_scenario(scenario)
        super().__init__(rng=np.random.default_rng(stream(definition.seed, "model")))
        self.round = 0
        """The next round to be played."""
        self.record: RoundRecord = {}
        self.bulletin: Bulletin | None = None
        """The last round's public outcome."""
        try:
            self._assemble()
        except InputError as error:
            raise definition.located(error) from error.__cause__
        finally:
            # Mesa 3.3 keeps every model alive in this registry, which a sweep can't afford.
            getattr(mesa.Agent, "_ids", {}).pop(self, None)

    def _assemble(self) -> None:
        scenario, found = self.definition, Findings([], [])
        rules, hours, seed = scenario.market, scenario.round_hours, scenario.seed
        setup = set_up(scenario, found)
        self.network = network = setup.network
        self.accounts = accounts = Accounts(_COLLECTING_ACCOUNTS)
        try:
            charger = transmission.Charger(scenario.transco, network, accounts, hours)
            found.problems.extend(
                charger.contract_path_problems(c.contract("", 0.0) for c in setup.cast.contracts)
            )
        except InputError as error:
            found.problems.extend(error.problems)
        if found.problems:
            raise InputError(*found.problems)
        self.assumptions = [*setup.notes, *charger.assumptions]

        self._bus_positions = MappingProxyType({bus: k for k, bus in enumerate(network.buses.id)})
        market = MarketInfo(
            scenario.rounds, hours, scenario.policy, rules.value_of_lost_load, self._bus_positions
        )
        self.floor = floor = trading.TradingFloor(
            self, setup.cast, network, accounts, market, seed, self._rehearse
        )
        for name, position in setup.storage.items():
            floor.owners.of_generator[position] = accounts.number(name)
        self.iso = Iso(
            self,
            rules,
            scenario.policy,
            scenario.reactive_support,
            floor.owners,
            hours,
            stream(seed, "iso"),
        )
        self.transco = Transco(self, charger, hours)
        self._desk = None
        if scenario.day_ahead is not None:
            self._desk = day_ahead.DayAheadDesk(
                scenario.day_ahead, network, rules, accounts, floor.owners, hours
            )
        self._submitted: dict[int, Auction] = {}
        self._benchmark = Clearer(rules, stream(seed, "benchmark"))
        self._environment = Environment(setup)
        self._books = Books(setup, floor, len(accounts))
        self._recorder = Recorder(setup, floor.owners, accounts.names)

        roles = {agent.name: agent.role for agent in (*floor.agents, self.transco, self.iso)}
        roles |= dict.fromkeys(setup.storage, "storage")
        for contract in setup.cast.contracts:
            if any(leg.agent is None for leg in (*contract.sellers, *contract.buyers)):
                roles[contract.name] = "contract"
        self._listed = np.array([accounts.number(name) for name in roles])
        self._agent_columns = {
            "agent": np.array(list(roles), object),
            "role": np.array(list(roles.values()), object),
        }

    @property
    def static_tables(self) -> RoundRecord:
        return self._recorder.static_tables()

    @property
    def bus_ids_are_text(self) -> bool:
        return isinstance(self.network.buses.id[0], str)

    def step(self) -> None:
        conditions = self._environment.actual(self.round)
        offered = self._gather(conditions)
        auction = self._desk.restrict(self.round, offered) if self._desk else offered
        outcome = self.iso.clear(auction)
        if outcome.status == "failed":
            self.record = self._close_failed(conditions, auction, outcome)
        else:
            self.record = self._settle(conditions, auction, outcome)
        self.record |= outcome.details
        self.record |= self.floor.close_round(self.round)
        if self._desk:
            self.record |= self._desk.close_round(self.round, auction, outcome)
        if begun := [
            e for e in self._environment.fleet(self.round).episodes if e.start == self.round
        ]:
            self.record["events"] = self._recorder.event_rows(begun)
        self.round += 1
        self.running = self.round < self.definition.rounds

    def _gather(self, conditions: Conditions) -> Auction:
        if self._desk is None:
            return self.iso.admit(self.floor.gather(conditions, self.bulletin))
        per_day = self._desk.rounds_per_day
        first = self.round - self.round % per_day
        if self.round not in self._submitted:
            last = min(first + per_day, max(self.definition.rounds, self.round + 1))
            self._submitted = {
                round: self.floor.gather(self._environment.forecast(round, first), self.bulletin)
                for round in range(self.round, last)
            }
            self._desk.open_day(self.round, [*map(self.iso.admit, self._submitted.values())])
        forecast = self._environment.forecast(self.round, first)
        return self.iso.admit(
            as_it_turns_out(self._submitted.pop(self.round), forecast, conditions)
        )

    def _settle(self, conditions: Conditions, auction: Auction, outcome: Outcome) -> RoundRecord:
        hours, books, desk = self.definition.round_hours, self._books, self._desk
        ledger = Ledger(self.accounts)
        prepaid_mw = desk.prepaid_mw(self.round) if desk else None
        positions, prices, contracts = self.iso.settle(auction, outcome, ledger, prepaid_mw)
        if desk:
            desk.settle(self.round, ledger)
        revenue, record = self.transco.collect(self.round, auction, outcome, positions, ledger)
        valuation = self._value(conditions, outcome)
        books.charge_carbon(ledger, valuation)

        receipts = ledger.balances()
        start_costs = desk.unit_costs(auction, outcome) if desk else 0.0
        profits = books.profits(receipts, valuation, start_costs)
        self.bulletin = self._publish(conditions, outcome, prices.by_bus)
        self.floor.inform(self.bulletin, outcome, profits)

        def quote(sellers: Ints, buyers: Ints, in_pool: bool) -> Floats:
            trade = auction, outcome, positions, sellers, buyers
            return self.transco.charger.quote(*trade, network_revenue=revenue, in_pool=in_pool)

        self.floor.negotiate(self.bulletin, outcome, quote)

        by_generator = self._unit_figures(conditions, outcome) | {"true_cost": valuation.cost}
        weights = np.maximum(outcome.load_mw, 0.0)
        emissions_t = hours * float(valuation.emissions_t.sum())
        carbon_revenue = self.definition.policy.carbon_price * emissions_t
        figures = {
            "true_cost": float(valuation.cost.sum()) + outcome.capacitor_cost + outcome.device_cost,
            "mean_price": ratio(weights @ known(prices.by_bus), weights.sum()),
            "network_revenue": revenue,
            "welfare": hours * valuation.welfare + carbon_revenue - float(np.sum(start_costs)),
            "welfare_loss": hours * self._welfare_loss(conditions, auction, valuation),
            "emissions_t": emissions_t,
            "carbon_revenue": carbon_revenue,
            **books.surpluses(profits, valuation),
            **books.market_power(
                outcome, prices, by_generator["marginal_cost"], by_generator["available_mw"]
            ),
        }
        contract_mw = contract_flows_mw(auction, outcome, positions, self.definition.market)
        record |= self._recorder.physical_tables(outcome, prices.by_bus, contract_mw, by_generator)
        record["rounds"] = self._recorder.round_row(conditions, auction, outcome, figures)
        record["ledger"] = ledger.rows()
        record["agents"] = self._agent_rows(receipts[self._listed], profits[self._listed])
        if contracts is not None:
            record["contracts"] = contracts
        return record

    def _close_failed(
        self, conditions: Conditions, auction: Auction, outcome: Outcome
    ) -> RoundRecord:
        """No prices, no payments, and nothing for strategies to learn from."""
        self.bulletin = self._publish(conditions, outcome, outcome.price_p)
        by_generator = self._unit_figures(conditions, outcome) | {"true_cost": outcome.p_mw}
        record = self._recorder.physical_tables(
            outcome, outcome.price_p, outcome.p_from_mw, by_generator
        )
        record["rounds"] = self._recorder.round_row(conditions, auction, outcome, {})
        record["agents"] = self._agent_rows(math.nan, math.nan)
        if auction.contracts or auction.differences:
            record["contracts"] = contract_rows(auction, outcome)
        return record

    def _agent_rows(self, receipts: Floats | float, profits: Floats | float) -> Rows:
        return self._agent_columns | {"net_receipts": receipts, "profit": profits}

    def _publish(self, conditions: Conditions, outcome: Outcome, settled_price: Floats) -> Bulletin:
        arrays = [outcome.price_p, outcome.price_q, settled_price, outcome.load_mw, outcome.loading]
        for array in arrays:
            array.flags.writeable = False
        return Bulletin._make(
            [self.round, conditions.hour, outcome.status, *arrays, self._bus_positions]
        )

    def _value(self, conditions: Conditions, outcome: Outcome) -> Valuation:
        costs = self._environment.fleet(self.round).costs
        return self._books.value(conditions, outcome, costs, outcome.offers.online.astype(float))

    def _unit_figures(self, conditions: Conditions, outcome: Outcome) -> dict[str, Floats]:
        offers, costs = outcome.offers, self._environment.fleet(self.round).costs
        carbon = self.definition.policy.carbon_price * self.network.generators.emissions_t_per_mwh
        if_online = np.where(offers.online & (outcome.p_mw == outcome.p_mw), 0.0, np.nan)
        return {
            "offered_mw": offers.p_max_mw,
            "available_mw": np.array([offer.p_max_mw for offer in conditions.truthful]),
            "offer_price": offers.real.marginal(outcome.p_mw) + if_online,
            "marginal_cost": costs.real.marginal(outcome.p_mw) + carbon + if_online,
        }

    def _welfare_loss(
        self, conditions: Conditions, auction: Auction, valuation: Valuation
    ) -> float:
        """Per hour, against the same round with every generator offered at cost."""
        if auction.offers == conditions.truthful:
            return 0.0
        if not self.definition.metrics.welfare_loss:
            return math.nan
        truthful = self.iso.admit(replace(auction, offers=conditions.truthful), capped=False)
        if self._desk:
            truthful = self._desk.restrict(self.round, truthful)
        outcome = self._benchmark.clear(truthful)
        return self._value(conditions, outcome).welfare - valuation.welfare

    def _rehearse(self, auction: Auction, conditions: Conditions, genco: Genco) -> float:
        """A GENCO's profit before transmission charges, were the market to clear this auction."""
        auction = self.iso.admit(auction)
        outcome = self._benchmark.clear(auction)
        if outcome.status == "failed":
            return -math.inf
        ledger, own = Ledger(self.accounts), list(genco.assets)
        self.iso.settle(auction, outcome, ledger)
        costs = self._environment.fleet(conditions.round, self.round + 1).costs
        valuation = self._books.value(
            conditions, outcome, costs, outcome.offers.online.astype(float)
        )
        self._books.charge_carbon(ledger, valuation)
        spent = self.definition.round_hours * float(valuation.cost[own].sum())
        return ledger.balance(genco.account) - spent

    def solver_start(self) -> State:
        """What the solver remembers, for another run of the same market to start from."""
        return self.iso.clearer.start_state()

    def start_solver_from(self, state: State) -> None:
        self.iso.clearer.start_from(state)

    def state(self) -> State:
        """All that a new model of the same scenario needs to go on from here."""
        return {
            "round": self.round,
            "accounts": self.accounts.names.tolist(),
            "bulletin": self.bulletin and list(self.bulletin[:-1]),
            "floor": self.floor.state(),
            "iso": self.iso.state(),
            "transco": self.transco.state(),
            "benchmark": self._benchmark.state(),
            "desk": self._desk and self._desk.state(),
            "submitted": {
                round: {key: value for key, value in vars(auction).items() if key != "network"}
                for round, auction in self._submitted.items()
            },
        }

    def restore(self, state: State) -> None:
        self.round = state["round"]
        self.running = self.round < self.definition.rounds
        for name in state["accounts"]:
            self.accounts.number(name)
        if state["bulletin"]:
            self.bulletin = Bulletin._make([*state["bulletin"], self._bus_positions])
        self.floor.restore(state["floor"])
        self.iso.restore(state["iso"])
        self.transco.restore(state["transco"])
        self._benchmark.restore(state["benchmark"])
        if self._desk:
            self._desk.restore(state["desk"])
        # The real-time auction takes the round's actual network, whatever stands here.
        self._submitted = {r: Auction(self.network, **a) for r, a in state["submitted"].items()}
