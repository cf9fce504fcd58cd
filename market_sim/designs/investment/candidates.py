"""From the scenario's keys to the plants that can be built and the units that can close."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from market_sim.designs.investment.fleet import FOREVER, ExistingUnit, Plant
from market_sim.designs.investment.settings import Technology
from market_sim.errors import Problem, nearest_hint
from market_sim.network.lookup import find_bus, find_generator
from market_sim.scenario.setup import Setup
from market_sim.settlement.ledger import RESERVED_NAMES


def plants_of(setup: Setup, problems: list[Problem]) -> dict[str, Plant]:
    scenario, buses = setup.scenario, setup.network.buses
    sites: dict[str, list[int]] = {}
    for name, spec in scenario.technologies.items():
        sites[name] = np.flatnonzero(buses.in_service).tolist() if spec.buses == "all" else []
        for number, label in enumerate(() if spec.buses == "all" else spec.buses):
            try:
                if not buses.in_service[position := find_bus(setup.network, label)]:
                    raise LookupError(f"bus {label} is out of service")
                sites[name].append(position)
            except LookupError as unknown:
                key = f"technologies.{name}.buses.{number}"
                problems.append(Problem(unknown.args[0], key=key))

    allowed: dict[str | None, list[str]] = {} if scenario.investors else {None: list(sites)}
    for investor, own in scenario.investors.items():
        chosen = dict.fromkeys(sites if own.technologies is None else own.technologies)
        allowed[investor] = [name for name in chosen if name in sites]
        for name in (name for name in chosen if name not in sites):
            cause = f"there is no technology '{name}'.{nearest_hint(name, sites)}"
            problems.append(Problem(cause, key=f"investors.{investor}.technologies"))
    plants = [
        Plant(
            "-".join(filter(None, [investor, name, str(bus)])),
            investor,
            name,
            _with_fuel(scenario.technologies[name], name, setup),
            bus,
        )
        for investor, names in allowed.items()
        for name in names
        for bus in buses.id[list(dict.fromkeys(sites[name]))]
    ]
    problems.extend(_name_problems(setup, plants))
    return {plant.name: plant for plant in plants}


def _with_fuel(spec: Technology, name: str, setup: Setup) -> Technology:
    """In the network's own spelling, so that its figures by fuel are not split."""
    fuel, known = spec.fuel or name, setup.network.generators.fuel
    return spec.model_copy(
        update={"fuel": next((f for f in known if f.lower() == fuel.lower()), fuel)}
    )


def _name_problems(setup: Setup, plants: list[Plant]) -> Iterator[Problem]:
    investors, participants = setup.scenario.investors, setup.participants
    accounts = {*RESERVED_NAMES, *participants.account_holders()}
    for name in investors:
        if name in accounts and name not in participants.ownership.gencos:
            yield Problem(
                f"the name '{name}' is taken, and not by a GENCO", key=f"investors.{name}"
            )
    taken = {*accounts, *investors, *setup.network.generators.name}
    for plant in plants:
        if plant.name in taken:
            cause = f"its plant at bus {plant.bus} needs the name '{plant.name}', which is taken"
            yield Problem(cause, key=f"technologies.{plant.technology}")
        taken.add(plant.name)


def existing_units(setup: Setup, problems: list[Problem]) -> dict[str, ExistingUnit]:
    network, participants = setup.network, setup.participants
    generators = network.generators
    owner_of = {
        unit: name for name, owned in participants.ownership.gencos.items() for unit in owned
    }
    plants = [
        unit
        for unit in sorted(owner_of)
        if network.generator_is_live[unit] and generators.p_max_mw[unit] > 0
    ]
    contracted = {leg.agent for own in participants.brokerage.standing for leg in own.legs}
    times_named = Counter(generators.name)
    units: dict[str, ExistingUnit] = {}
    for label, spec in setup.scenario.existing.items():
        try:
            for unit in _named(setup, label, plants):
                name, owner = generators.name[unit], owner_of[unit]
                if not name or times_named[name] > 1:
                    name = f"generator {unit + 1}"
                if not np.isfinite(generators.p_max_mw[unit]):
                    raise LookupError(f"{name} has no `p_max_mw` to bear a cost")
                shares_account = len(participants.ownership.gencos[owner]) > 1
                if spec.fixed_cost_per_mw_year and shares_account and owner in contracted:
                    raise LookupError(
                        f"{name} is under {owner}'s contracts together with other generators, so"
                        " it has no margin of its own. Give it a GENCO of its own."
                    )
                units[name] = ExistingUnit(
                    name=name,
                    position=unit,
                    account=owner,
                    bus=network.buses.id[generators.bus[unit]],
                    mw=float(generators.p_max_mw[unit]),
                    fixed_cost_per_mw_year=spec.fixed_cost_per_mw_year,
                    end=max(spec.life_years - spec.age_years, 0) if spec.life_years else FOREVER,
                )
        except LookupError as fault:
            problems.append(Problem(fault.args[0], key=f"existing.{label}"))
    return units


def _named(setup: Setup, label: str, plants: list[int]) -> list[int]:
    generators = setup.network.generators
    if label == "all":
        return plants
    of_fuel = [unit for unit in plants if generators.fuel[unit].lower() == label.lower()]
    if of_fuel and label not in generators.name:
        return of_fuel
    if (unit := find_generator(setup.network, label)) not in plants:
        raise LookupError(f"generator {label} is no plant in service")
    return [unit]
