"""The model of a run of years. Each year is an ordinary market, set up anew."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from functools import partial
from pathlib import Path
from typing import Any

from market_sim.arrays import State
from market_sim.components.output import joined_rows
from market_sim.designs.years.accounts import YearAccounts
from market_sim.designs.years.drafting import year_setup
from market_sim.designs.years.planning import Planner, PlayedYear, Review, Shape, Watch
from market_sim.designs.years.sample import Sample
from market_sim.designs.years.settings import Years
from market_sim.errors import InputError, Problem, nearest_hint
from market_sim.long_solves import SolveWatch
from market_sim.market.records import RoundRecord, TableSpec
from market_sim.market.year import Year
from market_sim.registry import from_designs
from market_sim.results.weights import DISCOUNT, WEIGHT, YEAR
from market_sim.scenario import Scenario
from market_sim.scenario.setup import Setup
from market_sim.state import Stateful


class YearsModel(Stateful):
    """It is stepped like a `MarketModel`, and its rounds run on through the years."""

    STATE = ("round", "running", "_planners", "_handed_over", "_learned", "_last")

    def __init__(
        self, definition: Scenario, bare: Setup, market_of: Callable[[Setup], Any]
    ) -> None:
        """`bare` is the scenario's setup before any year, and `market_of` gives a `MarketModel`."""
        self.definition, self._scenario, self._market_of = definition, bare.scenario, market_of
        self._settings: Years = definition.years
        planners = [own for find in from_designs("design", "planners") for own in find(bare)]
        self._planners: list[Planner] = sorted(planners, key=lambda planner: planner.order)
        self._sample = Sample(bare, [series for own in planners for series in own.series()])
        self._per_year = len(self._sample.weights)
        self.rounds, self.round, self.running = self._settings.count * self._per_year, 0, True
        self.record: RoundRecord = {}
        self._handed_over: dict[str, State] = {}
        self._learned: dict[str, tuple[str, State]] = {}
        self._last: PlayedYear | None = None

        self._open(0)
        first = self._market
        self.network, self.static_tables = first.network, first.static_tables
        self.bus_ids_are_text: bool = first.bus_ids_are_text
        self.assumptions = [*first.assumptions, *self._sample.notes]
        self.declared = first.declared._replace(tables=tuple(map(_by_year, first.declared.tables)))
        self._check_against_later_years(first)

    def _check_against_later_years(self, first: Any) -> None:
        settings, problems = self._settings, []
        fuels = {fuel.lower(): fuel for fuel in first.network.generators.fuel if fuel}
        for fuel in settings.fuel_prices:
            if fuel.lower() not in fuels:
                cause = f"no generator has the fuel '{fuel}'.{nearest_hint(fuel, fuels.values())}"
                problems.append(Problem(cause, key=f"years.fuel_prices.{fuel}"))
        is_priced = settings.carbon_price or self.definition.policy.carbon_price
        if is_priced and not first.network.generators.emissions_t_per_mwh.any():
            key = f"{'years' if settings.carbon_price else 'policy'}.carbon_price"
            problems.append(Problem("nothing emits; set emissions_t_per_mwh", key=key))
        if settings.trials:
            self._new_market(self._year(0, is_trial=True))
        for number in settings.changes:
            later = self._new_market(self._year(number - settings.first))
            self.assumptions += [own for own in later.assumptions if own not in self.assumptions]
            if _layout(later) != _layout(first):
                cause = "agents, generators, branches, tables and metrics must be those of year one"
                problems.append(Problem(cause, key=f"years.changes.{number}"))
        if problems:
            raise InputError(*problems)

    @property
    def floor(self) -> Any:
        return self._market.floor

    def save_learned(self, path: Path) -> None:
        self._market.save_learned(path)

    def step(self) -> None:
        """Play the next round. Before a year's first, the planners decide."""
        elapsed, round = divmod(self.round, self._per_year)
        year, written = self._year(elapsed), []
        if not round:
            self._decide(year)
            self._open(elapsed)
            written = [rows for own in self._planners for rows in own.rows(year).items()]
        self._market.step()
        record = self._market.record
        self._accounts.add(round, record)
        record = record | joined_rows(written)
        if not elapsed and (day := self._sample.day_row(round)):
            record["typical_days"] = day
        record["rounds"] = record["rounds"] | {
            WEIGHT.name: float(year.weights[round]),
            DISCOUNT.name: self._settings.discount_factor(elapsed),
        }
        self.record = {name: {YEAR.name: year.number, **rows} for name, rows in record.items()}
        self.round += 1
        self.running = self.round < self.rounds
        if not self._market.running:
            self._close()

    def advance(self) -> tuple[RoundRecord, None]:
        """The year's accounts read every round, so no rows are left for later."""
        self.step()
        return self.record, None

    def _year(self, elapsed: int, is_trial: bool = False) -> Year:
        return Year(elapsed, self._settings.first + elapsed, self._sample.weights, is_trial)

    def _new_market(
        self, year: Year, shapes: Sequence[Shape] | None = None, demand_factor: float = 1.0
    ) -> Any:
        shapes = [own.shape for own in self._planners] if shapes is None else shapes
        handed_over = deepcopy(self._handed_over)
        market = self._market_of(
            year_setup(self._scenario, year, self._sample, shapes, handed_over, demand_factor)
        )
        for trader in market.floor.traders:
            kind, learned = self._learned.get(trader.name, ("", {}))
            if kind == _kind_of(trader.strategy):
                trader.strategy.start_from_learned(deepcopy(learned))
        return market

    def _open(self, elapsed: int) -> None:
        self._market = self._new_market(self._year(elapsed))
        self._accounts = YearAccounts(self._market, self._sample.weights)

    def _close(self) -> None:
        """Keep what outlasts a year."""
        self._last, self._handed_over = self._accounts.closed(), {}
        for component in self._market.iso.market.components:
            with component.running("hand_over", self.round - 1):
                if (kept := component.hand_over()) is not None:
                    self._handed_over[component.name] = kept
        self._learned = {
            trader.name: (_kind_of(trader.strategy), trader.strategy.what_it_learned())
            for trader in self.floor.traders
            if trader.can_learn
        }

    def _decide(self, year: Year) -> None:
        self._watch, self._trials = SolveWatch(f"the planning for year {year.number}"), 0
        try:
            for planner in self._planners:
                trial = partial(self._trial, planner, year)
                planner.decide(Review(year, self._settings, self._last, trial))
        finally:
            self._watch.close()

    def _trial(
        self,
        planner: Planner,
        now: Year,
        shape: Shape | None = None,
        *,
        elapsed: int | None = None,
        demand_factor: float = 1.0,
        watch: Watch | None = None,
    ) -> PlayedYear:
        year = self._year(now.elapsed if elapsed is None else elapsed, is_trial=True)
        shapes = [shape if shape and own is planner else own.shape for own in self._planners]
        market = self._new_market(year, shapes, demand_factor)
        accounts = YearAccounts(market, year.weights)
        self._trials += 1
        self._watch.detail = f"trial year {self._trials}"
        for round, weight in enumerate(year.weights.tolist()):
            self._watch.check()
            market.step()
            accounts.add(round, market.record)
            if watch:
                watch(market.record, weight)
        return accounts.closed()

    def state(self) -> State:
        if not self.round % self._per_year:
            return super().state()
        return super().state() | {"market": self._market.state(), "year": self._accounts.state()}

    def restore(self, state: State) -> None:
        super().restore(state)
        if "market" in state:
            self._open(self.round // self._per_year)
            self._market.restore(state["market"])
            self._accounts.restore(state["year"])


def _by_year(spec: TableSpec) -> TableSpec:
    added = (YEAR, WEIGHT, DISCOUNT) if spec.name == "rounds" else (YEAR,)
    return spec._replace(columns=(*added, *spec.columns))


def _layout(market: Any) -> tuple[Any, ...]:
    """What all years of a run must share, for their rows to fit one set of tables."""
    network, accounts = market.network, list(market.accounts.names)
    return market.declared.tables, accounts, len(network.generators), len(network.branches)


def _kind_of(strategy: Any) -> str:
    """What a strategy has learned serves only one of the same kind and terms."""
    return f"{type(strategy).__name__} {strategy.learning_terms()}"
