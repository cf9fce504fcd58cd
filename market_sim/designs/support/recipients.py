"""Which plants each scheme supports."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from market_sim.arrays import Ints
from market_sim.designs.support.settings import SupportSpec
from market_sim.errors import Problem, nearest_hint
from market_sim.market.assets import Asset
from market_sim.network.lookup import find_generator
from market_sim.network.network import Network


def recipients_of(
    schemes: Mapping[str, SupportSpec],
    technologies: Mapping[str, Any],
    network: Network,
    assets: Mapping[int, Asset],
    problems: list[Problem],
) -> dict[str, Ints]:
    """Each scheme's generators, by position. A technology need not have any plants yet."""
    generators = network.generators
    is_plant = generators.p_min_mw >= 0
    fuels = np.array([fuel.lower() for fuel in generators.fuel], object)
    buildable = {name: own for name, own in technologies.items() if not own.store}
    known_fuels = {*fuels[is_plant], *((t.fuel or name).lower() for name, t in buildable.items())}

    def named(spec: SupportSpec, key: str) -> Iterator[tuple[int, str]]:
        for number, label in enumerate(spec.generators):
            place = f"{key}.generators.{number}"
            if label in buildable and label not in generators.name:
                of_it = f"technologies.{label}"
                yield from ((unit, place) for unit, asset in assets.items() if asset.key == of_it)
                continue
            try:
                yield find_generator(network, label), place
            except LookupError as unknown:
                problems.append(Problem(unknown.args[0], key=place))
        for number, fuel in enumerate(spec.fuels):
            place = f"{key}.fuels.{number}"
            if fuel.lower() not in known_fuels:
                hint = nearest_hint(fuel, known_fuels - {""})
                problems.append(Problem(f"no plant runs on '{fuel}'.{hint}", key=place))
            units = np.flatnonzero((fuels == fuel.lower()) & is_plant).tolist()
            yield from ((unit, place) for unit in units)

    scheme_of: dict[int, str] = {}
    for name, spec in schemes.items():
        for unit, key in named(spec, f"support.{name}"):
            label = generators.name[unit] or unit + 1
            if not is_plant[unit]:
                problems.append(Problem(f"generator {label} can buy, so it is no plant", key=key))
            elif (other := scheme_of.setdefault(unit, name)) != name:
                problems.append(Problem(f"generator {label} is already under '{other}'", key=key))
    return {
        name: np.array(sorted(u for u, own in scheme_of.items() if own == name), np.intp)
        for name in schemes
    }
