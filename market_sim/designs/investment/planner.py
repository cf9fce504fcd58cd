"""Asking each investor before each year, and carrying out what it decides."""

import inspect
import math
from collections.abc import Iterator, Mapping
from numbers import Integral
from pathlib import Path
from typing import Any

from market_sim.designs.investment.fleet import Fleet
from market_sim.designs.investment.series import PlantSeries
from market_sim.designs.investment.shaping import Shaper
from market_sim.designs.investment.strategy import InvestorStrategy
from market_sim.designs.investment.view import Decision, InvestorView, Option
from market_sim.designs.years.planning import Draft, Planner, Review, Year
from market_sim.errors import InputError, MarketSimError, Problem, nearest_hint
from market_sim.inputs.plugins import problem_from
from market_sim.market.records import RoundRecord
from market_sim.market.year import annuity
from market_sim.scenario.setup import Setup
from market_sim.scenario.timing import RoundSeries

FREE_ENTRY = ""


class Investors(Planner):
    order = 20
    STATE = ("_fleet", "_strategies")

    def __init__(
        self,
        bare: Setup,
        fleet: Fleet,
        series: Mapping[str, PlantSeries],
        strategies: dict[str, InvestorStrategy],
    ) -> None:
        self._bare, self._fleet, self._series, self._strategies = bare, fleet, series, strategies
        self._shaper = Shaper(bare, fleet, series)
        self._decided: list[dict[str, Any]] = []

    def series(self) -> list[RoundSeries]:
        shares = (own.actual for own in self._series.values() if own.actual is not None)
        return list({own.values.tobytes(): own for own in shares}.values())

    def shape(self, draft: Draft) -> None:
        self._shaper.shape_real(draft)

    def decide(self, review: Review) -> None:
        year = review.year
        self._decided = [
            self._row(name, "expire", units, year.number, "its life is over")
            for name, units in self._fleet.expiring(year.elapsed)
        ]
        for name, strategy in self._strategies.items():
            view = InvestorView(name or None, self._bare, self._fleet, self._shaper, review)
            for decision in _asked(name, strategy, view) if view.options else ():
                self._carry_out(decision, view, year)

    def _carry_out(self, decision: Decision, view: InvestorView, year: Year) -> None:
        name, units, reason, margin = decision
        option = next(own for own in view.options if own.name == name)
        if units < 0:
            self._fleet.retire(name, -units, year.elapsed)
            row = self._row(name, "retire", -units, year.number, reason)
            row |= {"annual_cost": option.fixed_cost}
        else:
            if units:
                self._fleet.order(name, units, year.elapsed)
            action, opens = "build" if units else "wait", year.number + option.lead_years
            row = self._row(name, action, units or 1, opens, reason)
            npv = row["mw"] * (margin - option.annual_cost) * _years_worth(option, view)
            row |= {"annual_cost": option.annual_cost, "npv": npv}
        self._decided.append(row | {"margin": margin})

    def _row(self, name: str, action: str, units: int, year: int, reason: str) -> dict[str, Any]:
        if plant := self._fleet.plants.get(name):
            what = plant.account, plant.technology, plant.bus, units * plant.spec.unit_mw
        else:
            unit = self._fleet.existing[name]
            what = unit.account, name, unit.bus, unit.mw
        row = dict(zip(("agent", "technology", "bus", "mw"), what, strict=True))
        row |= dict.fromkeys(("margin", "annual_cost", "npv"), math.nan)
        return row | {"action": action, "effective_year": year, "reason": reason}

    def rows(self, year: Year) -> RoundRecord:
        units = self._fleet.in_service(year.elapsed)
        capacity = [
            {
                "agent": plant.account,
                "technology": plant.technology,
                "bus": plant.bus,
                "mw": units[name] * plant.spec.unit_mw,
            }
            for name, plant in self._fleet.plants.items()
            if units[name]
        ]
        return {
            table: {column: [row[column] for row in rows] for column in rows[0]}
            for table, rows in (("capacity", capacity), ("investments", self._decided))
            if rows
        }


def _years_worth(option: Option, view: InvestorView) -> float:
    """The worth now of 1 $ in each year of a new unit's life, or else of the run."""
    life = option.life_years or max(view.years_left + 1 - option.lead_years, 1)
    rate = view.discount_rate
    return (1 + rate) ** -option.lead_years / annuity(rate, life)


def _asked(investor: str, strategy: InvestorStrategy, view: InvestorView) -> Iterator[Decision]:
    """Its decisions, checked. A fault names the investor, the year and the strategy's file."""
    code = inspect.unwrap(type(strategy).decide).__code__
    file, where = Path(code.co_filename), f"{investor or 'free entry'}, year {view.year}: "
    is_built_in = type(strategy).__module__.startswith(f"{__package__}.")
    try:
        decisions: Any = strategy.decide(view) or ()
        for decision in [decisions] if isinstance(decisions, Decision) else decisions:
            yield _checked(decision, view)
    except (Exception, SystemExit) as error:
        if is_built_in or (isinstance(error, MarketSimError) and not isinstance(error, InputError)):
            raise
        problem = problem_from(error, file, f"{where}the strategy raised ")
        cause = f"{where}{error}" if isinstance(error, InputError) else problem.cause
        raise InputError(Problem(cause, file, problem.line or code.co_firstlineno)) from error


def _checked(decision: Any, view: InvestorView) -> Decision:
    if not isinstance(decision, Decision):
        raise InputError(f"expected a Decision, got {type(decision).__name__}")
    name, units, reason, margin = decision
    options = {own.name: own for own in view.options}
    if name not in options:
        raise InputError(f"it has no option '{name}'.{nearest_hint(name, options)}")
    if not isinstance(units, Integral):
        raise InputError(f"the units of {name} must be a whole number, not {units!r}")
    if units > (room := view.room(options[name])):
        raise InputError(f"it orders {units} units of {name}, which has room for {room}")
    if -int(units) > (running := view.units()[name]):
        raise InputError(f"it retires {-int(units)} units of {name}, which has {running}")
    return Decision(name, int(units), str(reason), float(margin))
