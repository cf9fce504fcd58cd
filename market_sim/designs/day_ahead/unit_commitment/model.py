"""The day's program: units, stores, reserve, demand and contracts, balanced on the DC network."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from market_sim.arrays import Floats, Ints
from market_sim.clearing.linear_program import ABSENT, Term
from market_sim.clearing.preparation.round_data import CURTAILMENT_SHARES
from market_sim.designs.day_ahead.unit_commitment.basis import TracedProgram
from market_sim.designs.day_ahead.unit_commitment.costs import CurveCosts
from market_sim.designs.day_ahead.unit_commitment.day import Day
from market_sim.designs.day_ahead.unit_commitment.dc_network import DcNetwork
from market_sim.designs.day_ahead.unit_commitment.reserves import Reserves
from market_sim.designs.day_ahead.unit_commitment.stores import Stores
from market_sim.designs.day_ahead.unit_commitment.units import Units
from market_sim.market.own_limits import OwnLimit
from market_sim.network.curves import FREE, Curve


class OwnTerm(NamedTuple):
    """One of the user's constraints, or with an absent row the user's cost."""

    name: str
    row: int
    columns: Ints
    coefficients: Floats


class DayModel:
    """Its arrays hold the program's columns and rows, by round and then by element."""

    def __init__(self, day: Day) -> None:
        self.day = day
        self.program = program = TracedProgram()
        self.costs = CurveCosts(program, day.round_hours, day.settings.tangents)
        self._one = program.variables([True], 1, 1)
        self.units = units = Units(program, day, self.costs)
        self.stores = Stores(program, day)
        self.reserves = Reserves(program, day, units)
        units.add_limits(self.reserves.of_direction)
        self.network = DcNetwork(program, day)

        self.fixed_mw: Floats = np.array([auction.fixed_mw for auction in day.auctions])
        taken_mw = self.fixed_mw + day.network.buses.shunt_mw
        self.balances = program.constrain(
            day.is_supplied, [(-1, self.network.injection_mw)], taken_mw, taken_mw
        )
        """Their multipliers are the prices."""
        unit_buses = day.network.generators.bus[: day.unit_count]
        program.add_to(self.balances[:, unit_buses], units.output)
        program.add_to(self.balances[:, self.stores.bus], self.stores.output)
        self.dropped_mw = self._add_shedding()
        self.responsive_mw, self.declined_bid_mw = self._add_bids()
        self.dc_line_mw = self._add_dc_lines()
        self.curtailed_mw = [self._add_contracts(t) for t in range(len(day.auctions))]
        self.own_terms: list[OwnTerm] = []
        self.own_rows: dict[str, int] = {}
        self.own_limits: list[list[OwnLimit]] = [[] for _ in range(day.own_rounds)]
        """By round: the user's constraints that real time holds as they are."""
        self.own_flow_mw: Ints = np.full((0, 0), ABSENT)
        """The flows that the user's constraints name."""

    def slack_columns(self) -> Ints:
        """What gives way at a penalty: load, minimum output, reserve, ratings and contracts."""
        kinds = (
            self.dropped_mw,
            self.units.surplus_mw,
            self.reserves.shortfall_mw,
            self.network.overload_columns(),
            *self.curtailed_mw,
        )
        columns = np.concatenate([kind.ravel() for kind in kinds])
        existing: Ints = columns[columns != ABSENT]
        return existing

    def _add_curves(self, curves: list[Curve], mw: Ints, low: Floats, high: Floats) -> None:
        self.costs.add(curves, mw, self._one.repeat(len(curves)), low, high)

    def _add_shedding(self) -> Ints:
        """Dropping a negative load spills a surplus."""
        day, mw = self.day, self.fixed_mw
        price = np.where(mw > 0, day.rules.value_of_lost_load, -day.rules.surplus_price)
        price = day.round_hours * price
        dropped = self.program.variables(day.is_supplied & (mw != 0), 0, np.abs(mw), price)
        self.program.add_to(self.balances, [(np.sign(mw), dropped)])
        return dropped

    def _add_bids(self) -> tuple[Ints, Ints]:
        """A bid gives way before firm load, however high it is."""
        day, program, curves = self.day, self.program, []
        most_mw, first_price = np.zeros((2, *day.is_supplied.shape))
        for t, auction in enumerate(day.auctions):
            for bus, bid in sorted(auction.responsive.items()):
                if day.is_supplied[t, bus] and bid.responsive_mw > 0:
                    most_mw[t, bus] = bid.responsive_mw
                    first_price[t, bus] = bid.value.marginal(0.0)
                    curves.append(bid.value.scaled(-1))
        has_bid, is_too_high = most_mw > 0, first_price > day.rules.highest_bid
        taken = program.variables(has_bid, upper=most_mw)
        declined = program.variables(is_too_high, cost=day.round_hours * day.rules.highest_bid)
        program.constrain(is_too_high, [(1, declined), (-1, taken)], upper=0)
        program.add_to(self.balances, [(-1, taken), (1, declined)])
        self._add_curves(curves, taken[has_bid], np.zeros(len(curves)), most_mw[has_bid])
        return taken, declined

    def _add_dc_lines(self) -> Ints:
        day, lines = self.day, self.day.network.dc_lines
        is_live = np.array([auction.network.dc_lines.in_service for auction in day.auctions])
        is_live &= day.is_supplied[:, lines.from_bus] & day.is_supplied[:, lines.to_bus]
        low = np.array([auction.network.dc_lines.p_min_mw for auction in day.auctions])
        high = np.array([auction.network.dc_lines.p_max_mw for auction in day.auctions])
        sent = self.program.variables(is_live, low, high)
        arriving = [(1 - lines.loss_factor, sent), (-lines.loss_mw * is_live, self._one)]
        self.program.add_to(self.balances[:, lines.from_bus], [(-1, sent)])
        self.program.add_to(self.balances[:, lines.to_bus], arriving)
        curves = [lines.cost[line] or FREE for line in np.nonzero(is_live)[1]]
        self._add_curves(curves, sent[is_live], low[is_live], high[is_live])
        return sent

    def _add_contracts(self, t: int) -> Ints:
        """Returns what is curtailed of each. A party must produce, or take, what is left."""
        day, program, auction = self.day, self.program, self.day.auctions[t]
        if not auction.contracts:
            return np.full(0, ABSENT)
        most_mw, area_shares, _ = day.contracts[t]
        shares = np.array([CURTAILMENT_SHARES[contract.firm] for contract in auction.contracts])
        price = day.round_hours * day.rules.relief_price * shares
        curtailed = program.variables(most_mw > 0, 0, most_mw, price)

        def scheduled(slot: int, share: float) -> list[Term]:
            return [(share * most_mw[slot], self._one), (-share, curtailed[slot])]

        owed: defaultdict[tuple[str, int], list[Term]] = defaultdict(list)
        for slot in np.flatnonzero(most_mw > 0).tolist():
            contract = auction.contracts[slot]
            for sign, legs in ((1, contract.sellers), (-1, contract.buyers)):
                for leg in legs:
                    share = leg.mw / contract.mw
                    if leg.bus is not None:
                        balance = self.balances[t, auction.network.bus_position(leg.bus)]
                        program.add_to(balance, scheduled(slot, sign * share))
                    elif leg.agent is not None and leg.mw:
                        for area in np.flatnonzero(area_shares[slot]).tolist():
                            owed[leg.agent, area] += scheduled(
                                slot, area_shares[slot, area] * share
                            )
        for (name, area), terms in owed.items():
            self._add_obligation(t, name, area, terms)
        return curtailed

    def _add_obligation(self, t: int, name: str, area: int, owed: list[Term]) -> None:
        day, party = self.day, self.day.auctions[t].parties[name]
        is_inside, at_bus = day.area[t] == area, day.network.generators.bus
        units = [unit for unit in party.generators if is_inside[at_bus[unit]]]
        buses = [bus for bus in party.buses if is_inside[bus]]
        fixed_mw = self.fixed_mw[t, buses]
        less_covered = [
            (-1, self.units.p_mw[t, units]),
            (1, self.units.surplus_mw[t, units]),
            (-1, self.units.declined_mw[t, units]),
            (np.sign(fixed_mw), self.dropped_mw[t, buses]),
            (-1, self.responsive_mw[t, buses]),
            (1, self.declined_bid_mw[t, buses]),
        ]
        self.program.constrain([True], [*owed, *less_covered], upper=fixed_mw.sum())
