"""Who owns each generator and load."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from market_sim.agents.specs import DiscoSpec, GencoSpec
from market_sim.arrays import Bools
from market_sim.errors import Problem, nearest_hint
from market_sim.market.auction import Party
from market_sim.network.lookup import find_generator
from market_sim.network.network import Network


class Ownership(NamedTuple):
    """Positions in the network, by agent name."""

    gencos: dict[str, tuple[int, ...]]
    dispatchable_loads: dict[str, tuple[int, ...]]
    discos: dict[str, tuple[int, ...]]

    def parties(self) -> dict[str, Party]:
        """The agents that a contract can name."""
        sellers = {name: Party(generators=owned) for name, owned in self.gencos.items()}
        return sellers | {name: Party(buses=owned) for name, owned in self.discos.items()}


def _matching_plants(
    network: Network, genco: GencoSpec, key: str, problems: list[Problem]
) -> Bools:
    """By generator: whether it is a plant in service with one of the GENCO's fuels and zones."""
    generators = network.generators
    is_match = network.generator_is_live & ~generators.is_load
    for noun, wanted, own in (
        ("fuel", genco.fuels, generators.fuel),
        ("zone", genco.zones, network.buses.zone[generators.bus]),
    ):
        folded = np.array([str(label).casefold() for label in own])
        for number, label in enumerate(map(str, wanted)):
            if label.casefold() not in folded:
                hint = nearest_hint(label, sorted(set(own) - {""}))
                cause = f"no generator has the {noun} '{label}'.{hint}"
                problems.append(Problem(cause, key=f"{key}.{noun}s.{number}"))
        if wanted:
            is_match &= np.isin(folded, [str(label).casefold() for label in wanted])
    return is_match


def assign_owners(
    network: Network,
    gencos: Mapping[str, GencoSpec],
    discos: Mapping[str, DiscoSpec],
    problems: list[Problem],
) -> Ownership:
    """The named agents' assets, and an agent of its own for every other one."""
    ownership = Ownership({}, {}, {})
    generators, buses = network.generators, network.buses

    def claim(owner_of: dict[int, str], position: int, name: str, what: str, key: str) -> None:
        if position in owner_of:
            problems.append(Problem(f"{what} already belongs to {owner_of[position]}", key=key))
        owner_of.setdefault(position, name)

    def owned_by(owner_of: dict[int, str], name: str) -> tuple[int, ...]:
        return tuple(position for position, owner in owner_of.items() if owner == name)

    def add_unnamed(group: dict[str, tuple[int, ...]], name: str, position: int) -> None:
        if name in gencos or name in discos:
            section = "gencos" if name in gencos else "discos"
            cause = "this name is needed for an agent that the scenario leaves unnamed"
            problems.append(Problem(cause, key=f"{section}.{name}"))
        group.setdefault(name, (position,))

    generator_owner: dict[int, str] = {}
    for name, genco in gencos.items():
        for number, label in enumerate(genco.generators):
            key = f"gencos.{name}.generators.{number}"
            try:
                position = find_generator(network, label)
            except LookupError as unknown:
                problems.append(Problem(unknown.args[0], key=key))
                continue
            if generators.is_load[position]:
                problems.append(Problem(f"generator {label} is a dispatchable load", key=key))
            claim(generator_owner, position, name, f"generator {label}", key)
    is_unnamed = ~np.isin(np.arange(len(generators)), list(generator_owner))
    for name, genco in gencos.items():
        key = f"gencos.{name}"
        if genco.fuels or genco.zones:
            matches = np.flatnonzero(_matching_plants(network, genco, key, problems) & is_unnamed)
            if not len(matches):
                problems.append(Problem("no plant is left with these fuels and zones", key=key))
            for position in matches.tolist():
                claim(generator_owner, position, name, f"generator {position + 1}", key)
        ownership.gencos[name] = owned_by(generator_owner, name)
    is_load = generators.is_load
    for position in np.flatnonzero(network.generator_is_live).tolist():
        if position not in generator_owner:
            group, stem = (
                (ownership.dispatchable_loads, "load")
                if is_load[position]
                else (ownership.gencos, "genco")
            )
            add_unnamed(group, f"{stem}-{position + 1}", position)

    bus_owner: dict[int, str] = {}
    for name, disco in discos.items():
        for number, bus in enumerate(disco.buses):
            key, found = f"discos.{name}.buses.{number}", network.find_bus(bus)
            if found is None:
                problems.append(
                    Problem(f"there is no bus {bus}.{nearest_hint(bus, buses.id)}", key=key)
                )
            else:
                claim(bus_owner, found, name, f"bus {bus}", key)
        ownership.discos[name] = owned_by(bus_owner, name)
    has_load = ((buses.load_mw != 0) | (buses.load_mvar != 0)) & buses.in_service
    for position in np.flatnonzero(has_load).tolist():
        if position not in bus_owner:
            add_unnamed(ownership.discos, f"disco-{buses.id[position]}", position)
    return ownership
