"""The part of a network that is energised in a round, and so enters the problem."""

import hashlib
from functools import cached_property

import numpy as np

from market_sim.arrays import Bools, Floats, Ints
from market_sim.market.auction import Auction
from market_sim.market.curve_table import CurveTable
from market_sim.network.curves import FREE
from market_sim.network.dc_power_flow import dc_reactances_pu
from market_sim.network.network import Network


class EnergisedTopology:
    """Buses and branches are cut down to the energised ones; other tables keep every row.

    A "row" is a position among the energised buses or branches. A branch between two energised
    buses has a row even while it is switched off, so that its outage needs no new program.
    """

    def __init__(self, network: Network, energised: Bools) -> None:
        self.network = network
        self.base_mva = network.base_mva
        self.energised = energised
        self.is_whole = bool(energised.all())
        self.bus_positions: Ints = np.flatnonzero(energised)
        self.bus_row: Ints = np.where(energised, np.cumsum(energised) - 1, -1)
        """By bus position; −1 if the bus is dead."""
        branches = network.branches
        live = network.branch_is_live & energised[branches.from_bus]
        could_be_live = energised[branches.from_bus] & energised[branches.to_bus]
        has_row = live | (could_be_live & ((branches.r_pu != 0) | (branches.x_pu != 0)))
        self.branch_positions: Ints = np.flatnonzero(has_row)
        self.branch_row: Ints = np.where(has_row, np.cumsum(has_row) - 1, -1)
        self.branch_is_live: Bools = live[has_row]
        """By row."""
        self.has_only_live_branches = bool(self.branch_is_live.all())
        self.buses = network.buses.take(self.bus_positions)
        self.branches = network.branches.take(self.branch_positions)
        self.from_row: Ints = self.bus_row[self.branches.from_bus]
        self.to_row: Ints = self.bus_row[self.branches.to_bus]
        self.rated_rows: Ints = np.flatnonzero(np.isfinite(self.branches.rating_mva))
        references = network.reference_buses
        self.reference_rows: Ints = self.bus_row[references[energised[references]]]
        self.island: Ints = np.unique(network.island[energised], return_inverse=True)[1]
        """By bus row, in the order of `reference_rows`."""
        self.area: Ints = trading_areas(network, energised)
        self.area_count = int(self.area.max()) + 1

        self.generator_is_live: Bools = (
            network.generator_is_live & energised[network.generators.bus]
        )
        lines = network.dc_lines
        self.dc_line_is_live: Bools = (
            lines.in_service & energised[lines.from_bus] & energised[lines.to_bus]
        )
        capacitors, upfcs = network.capacitors, network.upfcs
        self.capacitor_is_live: Bools = capacitors.in_service & energised[capacitors.bus]
        self.upfc_positions: Ints = np.flatnonzero(
            upfcs.in_service & (upfcs.rating_mva > 0) & live[upfcs.branch]
        )
        self.has_steps = bool(capacitors.step_mvar.any() or self.branches.tap_step.any())
        self.tap_rows: Ints = np.flatnonzero(self.branches.has_tap_control)

    @cached_property
    def layout_key(self) -> str:
        """Equal for topologies that differ only in a program's parameters and bounds."""
        digest = hashlib.sha256(self.network.equipment_key.encode())
        parts = self.bus_positions, self.branch_positions, self.reference_rows, self.upfc_positions
        for positions in parts:
            digest.update(np.append(positions, -1).tobytes())
        return digest.hexdigest()

    @cached_property
    def admittances(self) -> Floats:
        """All rows' series conductances, then series susceptances, and the same for the shunts."""
        branches = self.branches
        series = 1 / (branches.r_pu + 1j * branches.x_pu)
        parts = np.array([series.real, series.imag, branches.g_pu, branches.b_pu])
        return np.ravel(parts * self.branch_is_live)

    @cached_property
    def susceptances(self) -> Floats:
        """By row, in the DC models."""
        return self.branch_is_live / dc_reactances_pu(self.branches)

    @cached_property
    def dc_line_costs(self) -> CurveTable:
        costs = zip(self.network.dc_lines.cost, self.dc_line_is_live, strict=True)
        return CurveTable([cost if cost and is_live else FREE for cost, is_live in costs])

    @cached_property
    def bus_labels(self) -> list[str]:
        return [f"bus {bus}" for bus in self.buses.id]

    def branch_labels(self, rows: Ints) -> list[str]:
        return [self.network.branch_label(position) for position in self.branch_positions[rows]]

    def by_bus(self, values: Floats, elsewhere: float = np.nan) -> Floats:
        """Spread values by bus row over all the network's buses."""
        if self.is_whole:
            return values
        full = np.full(len(self.energised), elsewhere)
        full[self.bus_positions] = values
        return full

    def by_branch(self, values: Floats) -> Floats:
        if len(self.branch_positions) == len(self.branch_row):
            return values
        full = np.zeros((*values.shape[:-1], len(self.branch_row)))
        full[..., self.branch_positions] = values
        return full


def energised_buses(auction: Auction, p_min_mw: Floats, p_max_mw: Floats) -> Bools:
    """Buses of the areas that hold both a source and a taker, given the generators' ranges."""
    network = auction.network
    area, is_live = network.trading_area, network.generator_is_live
    if (
        network.is_connected
        and np.count_nonzero(auction.fixed_mw)
        and np.count_nonzero(is_live & (p_max_mw > 0))
    ):
        return network.buses.in_service
    draws = (auction.fixed_mw != 0) | (auction.fixed_mvar != 0) | (network.buses.load_mw != 0)
    draws[list(auction.responsive)] = True
    draws[network.generators.bus[is_live & (p_min_mw < 0)]] = True
    for contract in auction.contracts:
        for leg in contract.buyers:
            if leg.bus is not None:
                draws[network.bus_position(leg.bus)] = True
    has_source, has_taker = np.zeros((2, area.max() + 1), bool)
    has_source[area[network.generators.bus[is_live & (p_max_mw > 0)]]] = True
    has_taker[area[draws]] = True
    energised: Bools = (has_source & has_taker)[area] & network.buses.in_service
    return energised


def trading_areas(network: Network, energised: Bools) -> Ints:
    """By bus: its trading area, counting only the energised ones, or −1 if it is dead."""
    area = np.full(len(energised), -1)
    area[energised] = np.unique(network.trading_area[energised], return_inverse=True)[1]
    return area
