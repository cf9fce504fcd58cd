"""Putting a fleet into a year's market."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from market_sim.agents.specs import GencoDefaults
from market_sim.arrays import HOURS_PER_YEAR
from market_sim.components.base import Component
from market_sim.components.views import RoundView
from market_sim.designs.investment.fleet import ExistingUnit, Fleet, Plant
from market_sim.designs.investment.series import PlantSeries
from market_sim.designs.years.planning import Draft
from market_sim.market.assets import Asset
from market_sim.network.curves import FREE
from market_sim.scenario import Scenario
from market_sim.scenario.setup import Setup
from market_sim.scenario.supply import Shares
from market_sim.settlement.payments import Cost

PROBE_MW = 0.01
"""In an appraisal, a plant with no unit has this size. Its profit per MW is what a first MW would
earn, under every payment and charge of the market, at the prices that hold without it."""


class Plants(Component):
    """Adds the plants to a year's market, and books what they cost whether they run or not."""

    added: list[Any]
    yearly_costs: dict[str, dict[str, float]]
    """By metric and account."""
    capacities: dict[str, float]
    """By metric."""

    name = "plants"
    links_rounds = False

    def assets(self) -> list[Asset]:
        return self.added

    def costs(self, view: RoundView) -> Iterator[Cost]:
        for metric, by_account in self.yearly_costs.items():
            amounts = np.array(list(by_account.values())) * view.hours / HOURS_PER_YEAR
            self.measure(metric, amounts.sum())
            if by_account:
                yield Cost(list(by_account), amounts)
        for metric, mw in self.capacities.items():
            self.measure(metric, mw)


def appraisal_account(unit: ExistingUnit, setup: Setup) -> str:
    """In an appraisal, a unit with a fixed cost has an account to itself."""
    owned = setup.participants.ownership.gencos[unit.account]
    return unit.account if owned == (unit.position,) else f"{unit.account}: {unit.name}"


class Shaper:
    def __init__(self, bare: Setup, fleet: Fleet, series: Mapping[str, PlantSeries]) -> None:
        self._bare, self._fleet, self._series = bare, fleet, series

    def shape_real(self, draft: Draft) -> None:
        """With the fleet's true owners and its costs."""
        fleet, year = self._fleet, draft.year.elapsed
        units, rate = fleet.in_service(year), draft.scenario.years.discount_rate
        fixed: dict[str, float] = {}
        annuities: dict[str, float] = {}
        capacities = {"built_mw": 0.0, "closed_mw": 0.0}
        for name, plant in fleet.plants.items():
            capacities["built_mw"] += (mw := units[name] * plant.spec.unit_mw)
            _add(fixed, plant.account, mw * plant.spec.fixed_cost_per_mw_year)
        for name, unit in fleet.existing.items():
            capacities["closed_mw"] += unit.mw * (not units[name])
            _add(fixed, unit.account, units[name] * unit.mw * unit.fixed_cost_per_mw_year)
        for vintage in fleet.not_written_off(year):
            plant = fleet.plants[vintage.plant]
            mw = vintage.units * plant.spec.unit_mw
            _add(annuities, plant.account, mw * plant.spec.annuity_per_mw(rate))
        costs = {"fixed_cost": fixed, "investment_cost": annuities}
        added = self._add(draft, {name: float(count) for name, count in units.items()}, False)
        draft.components.append(Plants(added=added, yearly_costs=costs, capacities=capacities))

    def shape_appraisal(self, units: Mapping[str, int], probed: list[str], draft: Draft) -> None:
        """Each plant has an account of its own, and no fixed cost is booked."""
        sizes = {name: float(count) for name, count in units.items()}
        for name in probed:
            sizes[name] = sizes[name] or PROBE_MW / self._fleet.plants[name].spec.unit_mw
        added = self._add(draft, sizes, True)
        draft.components.append(Plants(added=added, yearly_costs={}, capacities={}))
        draft.edits.append(self._with_units_apart)

    def _add(self, draft: Draft, units: Mapping[str, float], is_apart: bool) -> list[Asset]:
        """Stores go into the scenario, and plants are returned.

        A real year has a row for every plant, so that generators keep their numbers. One without
        a unit is out of service.
        """
        added, stores = [], {}
        for name, plant in self._fleet.plants.items():
            if is_apart and not units[name]:
                continue
            owner = None if is_apart else plant.investor
            behaviour = None if owner else _behaviour(plant, draft.scenario)
            if plant.spec.store:
                stores[name] = _store(plant, units[name] or 1.0, owner, behaviour)
            else:
                added.append(_asset(plant, units[name] or 1.0, owner, behaviour))
        if stores:
            draft.values["stores"] = draft.scenario.given().get("stores", {}) | stores
        if not is_apart:
            draft.gencos += dict.fromkeys(
                filter(None, (p.investor for p in self._fleet.plants.values()))
            )
        draft.edits.append(partial(self._with_plants, units, draft))
        return added

    def _with_plants(self, units: Mapping[str, float], draft: Draft, setup: Setup) -> Setup:
        """With the plants' series, and without what is not in service."""
        in_service = setup.network.generators.in_service.copy()
        for name, unit in self._fleet.existing.items():
            in_service[unit.position] &= bool(units[name])
        by_generator = *map(dict, setup.availability), dict(setup.fuel_factors)
        for row, asset in setup.participants.assets.items():
            if asset.name in self._fleet.plants:
                in_service[row] = bool(units[asset.name])
                for known, series in zip(by_generator, self._series[asset.name], strict=True):
                    if series is not None:
                        known[row] = draft.sampled(series)
        generators = setup.network.generators.with_columns(in_service=in_service)
        return replace(
            setup,
            network=replace(setup.network, generators=generators),
            availability=Shares(by_generator[0], by_generator[1]),
            fuel_factors=by_generator[2],
        )

    def _with_units_apart(self, setup: Setup) -> Setup:
        participants = setup.participants
        owned, specs = dict(participants.ownership.gencos), dict(participants.gencos)
        for unit in self._fleet.existing.values():
            account = appraisal_account(unit, self._bare)
            if unit.fixed_cost_per_mw_year and account != unit.account:
                owned[unit.account] = tuple(g for g in owned[unit.account] if g != unit.position)
                owned[account] = (unit.position,)
                specs[account] = specs[unit.account].model_copy(update={"start_from": None})
        ownership = participants.ownership._replace(gencos=owned)
        return replace(setup, participants=participants._replace(ownership=ownership, gencos=specs))


def _add(totals: dict[str, float], account: str, amount: float) -> None:
    if amount:
        totals[account] = totals.get(account, 0.0) + amount


def _behaviour(plant: Plant, scenario: Scenario) -> GencoDefaults:
    """Free entrants offer at cost. An investor's plant offers as the investor does."""
    if plant.investor is None:
        return GencoDefaults()
    own = scenario.gencos.get(plant.investor)
    keys = own.model_fields_set & set(GencoDefaults.model_fields) if own else ()
    changes = {key: getattr(own, key) for key in keys} | {"start_from": None}
    return scenario.defaults.genco.model_copy(update=changes)


def _asset(plant: Plant, units: float, owner: str | None, behaviour: Any) -> Asset:
    spec, mw = plant.spec, units * plant.spec.unit_mw
    columns = {
        "cost": spec.cost.curve().stretched(units) if spec.cost else FREE,
        "fuel": spec.fuel,
        "emissions_t_per_mwh": spec.emissions_t_per_mwh,
        "q_min_mvar": -spec.mvar_per_mw * mw,
        "q_max_mvar": spec.mvar_per_mw * mw,
    }
    key = f"technologies.{plant.technology}"
    return Asset(plant.name, "plant", plant.bus, 0.0, mw, columns, owner, behaviour, plant, key)


def _store(plant: Plant, units: float, owner: str | None, behaviour: Any) -> dict[str, Any]:
    assert plant.spec.store is not None
    mw, keys = units * plant.spec.unit_mw, plant.spec.store.model_dump()
    keys |= {"bus": plant.bus, "power_mw": mw, "energy_mwh": mw * keys.pop("hours")}
    return keys | ({"owner": owner} if owner else {"strategy": behaviour.strategy.model_dump()})
