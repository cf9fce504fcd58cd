"""The Transco's tariff as a component of the market, and its checks."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from copy import deepcopy
from dataclasses import replace
from functools import partial
from types import MappingProxyType
from typing import Any, Self

import numpy as np

from market_sim.agents.messages import MarketInfo
from market_sim.agents.strategies.asking import ask, finite_numbers, refusal
from market_sim.agents.transco import NetworkTariff, TariffQuote
from market_sim.arrays import HOURS_PER_YEAR, Floats, State
from market_sim.components.views import RoundView
from market_sim.designs.tariffs.charger import Charger
from market_sim.designs.tariffs.checks import check
from market_sim.designs.tariffs.loss_shares import allocate_losses
from market_sim.designs.tariffs.methods.base import TariffMethod
from market_sim.designs.tariffs.offers import with_rates
from market_sim.designs.tariffs.posted import PostedCharger, Posting
from market_sim.designs.tariffs.rates import Rates, after_credits, mean_rates
from market_sim.designs.tariffs.recording import loss_rows
from market_sim.designs.tariffs.settings import Tariff
from market_sim.designs.tariffs.strategies import TranscoStrategy, TranscoView
from market_sim.designs.tariffs.users import SIDES, Users
from market_sim.market.conditions import Conditions
from market_sim.market.records import Rows
from market_sim.network.network import Network
from market_sim.scenario import Scenario
from market_sim.seeds import stream
from market_sim.settlement.payments import Payment
from market_sim.settlement.pool import pay_for_devices
from market_sim.stacks import PerRound, dot, ratio, total

__all__ = ["check", "components"]


class TransmissionCharges(NetworkTariff):
    """Once the network's revenue is known, the Transco pays for devices and charges the users."""

    tariff: Tariff
    memory_rounds: int = 0
    """How many rounds' rates the brokers may ask for."""

    name = "transco"
    STATE = ("charger", "_recent_rates", "_strategy")

    def start(self) -> None:
        market, tariff = self.market, self.tariff
        self.charger = Charger(tariff, market.network, market.terms.accounts, market.round_hours)
        self._posted: PostedCharger | None = None
        self._strategy: Any = None
        if tariff.posted and self.charger.requirement:
            self.charger = self._posted = PostedCharger(tariff, market, self.year)
            self._strategy = strategy = self._started_strategy()
            if self.inherited and self._posted.inherit(self.inherited):
                strategy.start_from_learned(deepcopy(self.inherited["learned"]))
                self._post(0)
        keeps_nothing = not (self._posted or self.memory_rounds)
        self.closes_stacks = keeps_nothing and self.charger.bills_stacks and not tariff.losses
        self.links_rounds = self.charger.requirement > 0 and not self.closes_stacks
        self._recent_rates: deque[Rates] = deque(maxlen=self.memory_rounds)
        self._is_disco = np.zeros(len(market.terms.accounts), bool)
        self._is_disco[market.terms.owners.of_load[market.terms.loads]] = True
        self._last_shown: tuple[Conditions, Floats, Conditions] | None = None
        self._last_costed: tuple[Network, Network] | None = None

    def reseed(self, seed: int) -> None:
        """Its first rates came from a run on the old seed."""
        super().reseed(seed)
        if self._posted:
            self.clear_output()
            self.start()

    def hand_over(self) -> State | None:
        if self._posted is None:
            return None
        return self._posted.hand_over() | {"learned": self._strategy.what_it_learned()}

    def _started_strategy(self) -> TranscoStrategy:
        market, strategy = self.market, self.tariff.strategy.build()
        buses = MappingProxyType({bus: row for row, bus in enumerate(market.network.buses.id)})
        terms = market.rounds, market.round_hours, market.policy, market.rules.value_of_lost_load
        strategy.attach(MarketInfo(*terms, buses), stream(self._seed, "agent transco"))
        ask(strategy, self.tariff.strategy.file, "transco, round 0", "start")
        return strategy

    @property
    def posted_rates(self) -> Posting | None:
        return self._posted.posting if self._posted else None

    def energy_rates(self, round: int) -> Floats:
        if not (self._posted and self._posted.posting):
            return np.zeros((len(SIDES), len(self.market.network.buses)))
        return self._posted.posting.settled * self._posted.time_factor(round)[:, None]

    def energy_rates_in(self, rounds: Sequence[int], buses: Sequence[int]) -> Floats:
        if not (self._posted and self._posted.posting):
            return np.zeros((len(rounds), len(SIDES), len(buses)))
        rates = self._posted.posting.settled[:, list(buses)]
        return rates * self._posted.time_factors(rounds)[..., None]

    def capacity_rates(self) -> Floats:
        if not (self._posted and self._posted.posting):
            return np.zeros((len(SIDES), len(self.market.network.buses)))
        rates = self._posted.posting.settled * self._posted.on_capacity[:, None]
        return np.asarray(HOURS_PER_YEAR * rates)

    def conditions(self, conditions: Conditions) -> Conditions:
        if self.market.rules.search.wheeling_weight and self.charger.requirement:
            conditions = replace(conditions, network=self._with_branch_costs(conditions.network))
        if self.posted_rates is None:
            return conditions
        rates, last = self.energy_rates(conditions.round), self._last_shown
        is_plain = conditions.load_charge is None
        # Most rounds have the offers and the rates of the round before.
        if (
            last
            and is_plain
            and last[0].truthful is conditions.truthful
            and (last[1] == rates).all()
        ):
            shown = last[2]
        else:
            shown = with_rates(conditions, rates, ~self.market.terms.is_virtual)
            self._last_shown = (conditions, rates, shown) if is_plain else None
        return replace(
            conditions,
            truthful=shown.truthful,
            output_charge=shown.output_charge,
            load_charge=shown.load_charge,
            rates_ahead=self.energy_rates_in,
        )

    def _with_branch_costs(self, network: Network) -> Network:
        """A search reads its wheeling cost from the network's own column."""
        if not (self._last_costed and self._last_costed[0] is network):
            costs = self.charger.annual_cost_by_branch
            branches = network.branches.with_columns(annual_cost=costs)
            self._last_costed = network, replace(network, branches=branches)
        return self._last_costed[1]

    def payments(self, view: RoundView) -> Iterable[Payment]:
        """It pays nothing here, but tells the settlement who is held to cause the losses."""
        if self.tariff.losses and view.settlement:
            users = self._users(view)
            view.settlement.lost_mw = lost_mw = allocate_losses(users, self.tariff.losses)
            rows = loss_rows(users, view.ledger.accounts.names, lost_mw, view.hours)
            self.write("loss_shares", **rows)
        return ()

    def close(self, view: RoundView) -> None:
        posted = self._posted
        if posted and posted.posting and view.round == posted.first_round:
            self.write("tariff_rates", **posted.rate_rows())
        if view.settled is not None:
            pay_for_devices(view.ledger, view.outcome, view.hours)
            self._charge(view, view.settled.network_revenue)
        following = view.round + 1
        is_due = posted and posted.posting and not following % posted.period_rounds
        if is_due and following < self.market.rounds:
            self._post(following)

    def _charge(self, view: RoundView, network_revenue: PerRound) -> None:
        posted = self._posted
        if not self.charger.requirement:
            if view.is_recorded:
                self.measure("price_with_tariff", _mean_price(view))
            return
        users = self._users(view)
        if posted and posted.posting is None:
            posted.measure(users, network_revenue, 0.0)
        elif not (view.is_recorded or posted):
            self.charger.book(users, view.ledger, network_revenue)
        else:
            self.write_all(record := self.charger.charge(users, view.ledger, network_revenue))
            self._measure(view, record["transco"])
            if posted:
                posted.measure(users, network_revenue, float(record["transco"]["income"][0]))
            elif self.memory_rounds:
                self._recent_rates.append(self.charger.rates_of_round(users, network_revenue))

    def _measure(self, view: RoundView, statement: Rows) -> None:
        self.measure("transmission_charges", statement["charges"].take(0, -1))
        self.measure("counter_flow_credits", statement["credits"].take(0, -1))
        self.measure("tariff_shortfall", statement["shortfall"].take(0, -1))
        paid = dot(self.charger.last_paid[..., : len(self._is_disco)], self._is_disco)
        load_mwh = view.hours * total(np.maximum(view.outcome.load_mw, 0.0))
        self.measure("price_with_tariff", _mean_price(view) + ratio(paid, load_mwh))

    def _users(self, view: RoundView) -> Users:
        assert view.settlement is not None
        positions = view.settlement.trades[-1].positions
        return self.charger.users(view.results[-1].auction, view.outcome, positions, view.round)

    @property
    def rounds_to_rehearse(self) -> int:
        if self._posted is None or self._posted.posting:
            return 0
        return min(self._posted.period_rounds, self.market.rounds)

    def post_after(self, rehearsed: Self) -> None:
        self.charger.restore(rehearsed.charger.state())
        self._post(0)

    def _post(self, first_round: int) -> None:
        assert self._posted is not None
        self._posted.post(first_round, self._decide)
        self._posted.open_period(first_round)
        self._write_decisions()

    def _decide(self, view: TranscoView) -> Floats:
        file, where = self.tariff.strategy.file, f"transco, round {view.round}"
        shape = view.rates.shape
        if (rates := finite_numbers(ask(self._strategy, file, where, "post", view), shape)) is None:
            raise refusal(file, where, f"post must return finite rates in the shape {shape}")
        return rates

    def _write_decisions(self) -> None:
        if recorded := self._strategy.recorded:
            quantities, values = zip(*recorded, strict=True)
            agents = ["transco"] * len(values)
            self.write("decisions", agent=agents, quantity=quantities, value=values)
            recorded.clear()

    def quote(self, view: RoundView, memory_rounds: int) -> TariffQuote | None:
        if posting := self.posted_rates:
            rates = posting.rates[0]
        elif self._recent_rates:
            rates = mean_rates(list(self._recent_rates)[-memory_rounds:])
        else:
            return None
        if rates.route_prices is None:
            return None
        return partial(_quoted, self.charger.settled_method, rates, self._users(view))


def _mean_price(view: RoundView) -> PerRound:
    assert view.settled is not None
    return view.settled.mean_price(np.maximum(view.outcome.load_mw, 0.0), view.hours)


def _quoted(method: TariffMethod, rates: Rates, users: Users, mw: Floats) -> tuple[Floats, Floats]:
    contract, side, bus = np.nonzero(mw)
    legs = users.with_rows(
        bus, side, mw[contract, side, bus], len(users.auction.contracts) + contract
    )
    weight, paid = method.rule.counter_flow_weight, np.zeros(mw.shape[:2])
    np.add.at(paid, (contract, side), after_credits(rates.parts(method, legs), weight))
    return paid, after_credits(rates.at_bus, weight)


def components(scenario: Scenario) -> Iterator[TransmissionCharges]:
    negotiations = (broker.negotiate for broker in (scenario.section("brokers") or {}).values())
    memories = [terms.memory_rounds for terms in negotiations if terms and terms.kind == "physical"]
    yield TransmissionCharges(tariff=scenario.transco, memory_rounds=max(memories, default=0))
