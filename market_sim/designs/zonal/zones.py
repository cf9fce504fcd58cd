"""The network as a zonal market sees it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import permutations
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from market_sim.arrays import Floats, Ints, Objects
from market_sim.components.design import TradingNetwork
from market_sim.designs.zonal.settings import ZonalSettings
from market_sim.errors import Problem, nearest_hint
from market_sim.market.auction import Auction
from market_sim.market.rules import MarketRules
from market_sim.network.elements import Branches, DcLines
from market_sim.network.network import Network

# Any value serves: the branches that join a zone's buses close no loop and have no limit.
_JOINING_REACTANCE_PU = 0.01


def zone_numbers(network: Network) -> tuple[Objects, Ints]:
    """The zones' names in order, and each bus's position among them."""
    names, of_bus = np.unique(network.buses.zone.astype(str), return_inverse=True)
    return names.astype(object), of_bus


def _pairs_by_label(names: Objects) -> dict[str, list[tuple[int, int]]]:
    """A name may hold a hyphen itself, so a label is looked up and not split."""
    pairs = defaultdict(list)
    for source, sink in permutations(range(len(names)), 2):
        pairs[f"{names[source]}-{names[sink]}"].append((source, sink))
    return dict(pairs)


def transfer_problems(settings: ZonalSettings, network: Network) -> Iterator[Problem]:
    names = zone_numbers(network)[0]
    pairs = _pairs_by_label(names)
    for label in settings.transfer_mw:
        key = f"zonal.transfer_mw.{label}"
        if label not in pairs:
            listing = f" The zones are {', '.join(names[:12])}{' and more' * (len(names) > 12)}."
            hint = listing + nearest_hint(label, pairs)
            yield Problem(f"'{label}' is not two zones joined by a hyphen.{hint}", key=key)
        elif len(pairs[label]) > 1:
            yield Problem(f"'{label}' fits more than one pair of zones; rename one", key=key)


class _Border(NamedTuple):
    """Between two copper plates, each named by its first bus."""

    first: int
    second: int


class Zones(TradingNetwork):
    """Gives the network on which a zonal market clears.

    It keeps every bus and generator, so positions and prices stay by bus. A zone's buses are
    joined without limits, as a copper plate, and each border is a lossless DC line. A zone that
    outages have split has a plate in each part, since no market trades where no wire is.
    """

    is_physical = False

    def __init__(self, network: Network, settings: ZonalSettings) -> None:
        self.names, self.of_bus = zone_numbers(network)
        self._share = settings.transfer_share
        pairs = _pairs_by_label(self.names)
        given_mw = {pairs[label][0]: mw for label, mw in settings.transfer_mw.items()}
        self._given_mw = {(sink, source): mw for (source, sink), mw in given_mw.items()} | given_mw
        self._networks: WeakKeyDictionary[Network, Network] = WeakKeyDictionary()

    def rules(self, rules: MarketRules) -> MarketRules:
        """Between zones there are only transfers: no losses, voltages or outages to allow for."""
        kept = ("ipopt", "warm", "trading", "value_of_lost_load", "surplus_price")
        return MarketRules(model="dc", **{key: getattr(rules, key) for key in kept})

    def auction(self, auction: Auction) -> Auction:
        return _on_network(auction, self.network(auction.network))

    def network(self, real: Network) -> Network:
        if real not in self._networks:
            (self._networks[real],) = self._build([real])
        return self._networks[real]

    def auctions(self, auctions: Sequence[Auction]) -> list[Auction]:
        reals = list(dict.fromkeys(auction.network for auction in auctions))
        by_zone = dict(zip(reals, self._build(reals), strict=True))
        return [_on_network(auction, by_zone[auction.network]) for auction in auctions]

    def _build(self, reals: Sequence[Network]) -> Iterator[Network]:
        """Each has the rows of all, and those that are not its own are switched off."""
        hubs = [self._hubs(real) for real in reals]
        spokes = sorted({(hub, bus) for own in hubs for bus, hub in enumerate(own) if hub != bus})
        capacities_mw = list(map(self._capacities_mw, reals, hubs))
        borders = sorted({border for own in capacities_mw for border in own})
        for real, hub, own_mw in zip(reals, hubs, capacities_mw, strict=True):
            branches = Branches.build(
                len(spokes),
                in_service=[hub[bus] == first for first, bus in spokes],
                from_bus=[first for first, _ in spokes],
                to_bus=[bus for _, bus in spokes],
                x_pu=_JOINING_REACTANCE_PU,
            )
            lines = DcLines.build(
                len(borders),
                in_service=[border in own_mw for border in borders],
                from_bus=[border.first for border in borders],
                to_bus=[border.second for border in borders],
                p_max_mw=[own_mw[border][0] if border in own_mw else 0.0 for border in borders],
                p_min_mw=[-own_mw[border][1] if border in own_mw else 0.0 for border in borders],
            )
            yield Network(real.name, real.base_mva, real.buses, branches, real.generators, lines)

    def _hubs(self, real: Network) -> Ints:
        """By bus: the first bus of its plate."""
        places = real.trading_area * len(self.names) + self.of_bus
        _, first_buses, plates = np.unique(places, return_index=True, return_inverse=True)
        return first_buses[plates]

    def _capacities_mw(self, real: Network, hub: Ints) -> dict[_Border, Floats]:
        """Forward and backward, for each border that can carry anything."""
        one_way_mw: defaultdict[tuple[int, int], float] = defaultdict(float)
        for source, sink, mw in _directed_ratings(real):
            one_way_mw[hub[source], hub[sink]] += self._share * mw
        hubs = np.unique(hub).tolist()
        for source, sink in permutations(hubs, 2) if self._given_mw else ():
            zones = int(self.of_bus[source]), int(self.of_bus[sink])
            if zones in self._given_mw and real.trading_area[source] == real.trading_area[sink]:
                one_way_mw[source, sink] = self._given_mw[zones]
        borders = sorted(
            _Border(source, sink)
            for source, sink in one_way_mw
            if self.of_bus[source] < self.of_bus[sink]
        )
        both_ways = {b: np.array([one_way_mw[b], one_way_mw[b.second, b.first]]) for b in borders}
        return _without_unlimited_loops({b: mw for b, mw in both_ways.items() if mw.any()})


def _on_network(auction: Auction, zonal: Network) -> Auction:
    """A user's limits on flows are left to redispatch, as the branches' own are."""
    on_output = tuple(limit for limit in auction.own_limits if limit.names_only("p_mw"))
    return replace(auction, network=zonal, own_limits=on_output)


def _directed_ratings(network: Network) -> Iterator[tuple[int, int, float]]:
    """(from bus, to bus, MW) for each live branch and DC line, once in each direction."""
    branches, lines, is_on = network.branches, network.dc_lines, network.buses.in_service
    for k in np.flatnonzero(network.branch_is_live):
        yield branches.from_bus[k], branches.to_bus[k], branches.rating_mva[k]
        yield branches.to_bus[k], branches.from_bus[k], branches.rating_mva[k]
    for k in np.flatnonzero(lines.in_service & is_on[lines.from_bus] & is_on[lines.to_bus]):
        yield lines.from_bus[k], lines.to_bus[k], max(lines.p_max_mw[k], 0.0)
        yield lines.to_bus[k], lines.from_bus[k], max(-lines.p_min_mw[k], 0.0)


def _without_unlimited_loops(capacities_mw: dict[_Border, Floats]) -> dict[_Border, Floats]:
    """Any flow could circle such a loop, and the border that closes it adds no capacity."""
    group = {hub: hub for border in capacities_mw for hub in border}
    kept = {}
    for border, mw in capacities_mw.items():
        if np.isinf(mw).all():
            first, second = group[border.first], group[border.second]
            if first == second:
                continue
            group = {hub: first if own == second else own for hub, own in group.items()}
        kept[border] = mw
    return kept
