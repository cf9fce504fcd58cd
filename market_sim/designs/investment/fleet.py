"""What can be built, what has been, and what has closed. Years count from the first as 0."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from market_sim.designs.investment.settings import Technology
from market_sim.network.elements import BusId
from market_sim.state import Stateful

FOREVER = 10**6


class Plant(NamedTuple):
    """All of one investor's units of a technology at a bus. They share a row of `generators`."""

    name: str
    investor: str | None
    """None under free entry, where each plant has an account under its own name."""
    technology: str
    spec: Technology
    bus: BusId

    @property
    def account(self) -> str:
        return self.investor or self.name


class ExistingUnit(NamedTuple):
    """One of the network's generators that has a fixed cost or a life."""

    name: str
    position: int
    account: str
    bus: BusId
    mw: float
    fixed_cost_per_mw_year: float
    end: int
    """The first year after its life."""


class Vintage(NamedTuple):
    """Units of a plant that were ordered together, and close together."""

    plant: str
    units: int
    start: int
    end: int
    """The first year after their life, and so without their annuity."""
    closed: int
    """The first year without them: `end`, unless they were retired."""


class Fleet(Stateful):
    STATE = ("vintages", "_retired")

    def __init__(self, plants: Mapping[str, Plant], existing: Mapping[str, ExistingUnit]) -> None:
        self.plants, self.existing = plants, existing
        self.vintages: list[Vintage] = []
        self._retired: dict[str, int] = {}

    def in_service(self, year: int) -> dict[str, int]:
        """Units, by the name of each plant and existing unit."""
        units = dict.fromkeys(self.plants, 0)
        for vintage in self.vintages:
            units[vintage.plant] += vintage.units * (vintage.start <= year < vintage.closed)
        for name, unit in self.existing.items():
            units[name] = int(year < self._retired.get(name, unit.end))
        return units

    def not_written_off(self, year: int) -> Iterator[Vintage]:
        return (vintage for vintage in self.vintages if vintage.start <= year < vintage.end)

    def under_construction(self, year: int) -> Iterator[Vintage]:
        return (vintage for vintage in self.vintages if vintage.start > year)

    def expiring(self, year: int) -> Iterator[tuple[str, int]]:
        """The name and units of what reaches the end of its life just before this year."""
        yield from ((v.plant, v.units) for v in self.vintages if v.closed == v.end == year)
        for name, unit in self.existing.items():
            if unit.end == year and name not in self._retired:
                yield name, 1

    def room(self, name: str, year: int) -> int:
        """How many more units the site can take from this year on, whoever owns the others."""
        plant = self.plants[name]
        if plant.spec.most_mw is None:
            return FOREVER
        taken = sum(
            vintage.units
            for vintage in self.vintages
            if vintage.closed > year
            and self.plants[vintage.plant].technology == plant.technology
            and self.plants[vintage.plant].bus == plant.bus
        )
        return math.floor(plant.spec.most_mw / plant.spec.unit_mw + 1e-9) - taken

    def order(self, name: str, units: int, year: int) -> None:
        spec = self.plants[name].spec
        start = year + spec.lead_years
        end = start + spec.life_years if spec.life_years else FOREVER
        self.vintages.append(Vintage(name, units, start, end, end))

    def retire(self, name: str, units: int, year: int) -> None:
        """The oldest go first."""
        if name in self.existing:
            self._retired[name] = year
        kept = []
        for vintage in self.vintages:
            is_running = vintage.plant == name and vintage.start <= year < vintage.closed
            closing = min(units, vintage.units) * is_running
            units -= closing
            parts = (
                vintage._replace(units=closing, closed=year),
                vintage._replace(units=vintage.units - closing),
            )
            kept += [part for part in parts if part.units]
        self.vintages = kept
