"""Assets that a design or a participant adds to the network's generators."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import Any, Literal, NamedTuple, TypeAlias

from market_sim.errors import Problem
from market_sim.network.curves import FREE
from market_sim.network.elements import BusId, Generators
from market_sim.network.lookup import find_bus
from market_sim.network.network import Network

AssetKind: TypeAlias = Literal["plant", "load", "store", "virtual"]


class Asset(NamedTuple):
    """Something at a bus that sells or buys power. It becomes a row of `generators`.

    Attributes:
        name: Its label.
        kind: `plant`, `load`, `store`, or `virtual`, which trades only ahead of real time.
        bus: Where it stands.
        p_min_mw: Its lowest output. Below 0 it buys.
        p_max_mw: Its highest output.
        columns: Other keys of a scenario's `generators`, such as `cost` or `fuel`.
        owner: The agent that offers it and gets its income. By default it has its own account.
        behaviour: Without an owner: the keys of a GENCO that trades it. Without either, nobody
            offers it, and a stage schedules it.
        spec: What its design keeps with it, such as a store's size and efficiencies.
        key: Where the scenario defines it, for errors.

    Examples:
        >>> market_sim.Asset("bets", "virtual", bus=2, p_min_mw=-50, p_max_mw=50).kind
        'virtual'
    """

    name: str
    kind: AssetKind
    bus: BusId
    p_min_mw: float
    p_max_mw: float
    columns: Mapping[str, Any] = MappingProxyType({})
    owner: str | None = None
    behaviour: Any = None
    spec: Any = None
    key: str = ""

    @property
    def account(self) -> str:
        return self.owner or self.name


def with_assets(
    network: Network, assets: Iterable[Asset], problems: list[Problem]
) -> tuple[Network, dict[int, Asset]]:
    """The network with a generator for each asset, and the assets by position. Stores come last."""
    generators, placed = network.generators, {}
    for asset in sorted(assets, key=lambda asset: asset.kind == "store"):
        try:
            bus = find_bus(network, asset.bus)
        except LookupError as unknown:
            problems.append(Problem(unknown.args[0], key=f"{asset.key}.bus"))
            continue
        columns = {"q_min_mvar": 0, "q_max_mvar": 0, "cost": FREE, **asset.columns}
        columns |= {"bus": bus, "p_min_mw": asset.p_min_mw, "p_max_mw": asset.p_max_mw}
        row = Generators.build(1, name=asset.name, **{k: [v] for k, v in columns.items()})
        placed[len(generators)] = asset
        generators = generators.joined(row)
    return replace(network, generators=generators) if placed else network, placed
