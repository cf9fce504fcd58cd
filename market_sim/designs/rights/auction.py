"""The simultaneous feasibility test for transmission rights, and the auction that keeps to it.

A right counts as an injection at its source and a withdrawal at its sink. A dispatch's prices
make no feasible set of injections worth more than its own, and its own are worth the congestion
rent. So rights that are feasible together are always covered, on the same DC network.
"""

from typing import NamedTuple

import numpy as np

from market_sim.arrays import Bools, Floats, Ints
from market_sim.clearing.linear_program import LinearProgram
from market_sim.clearing.solvers.highs import LinearSolution, solve_linear
from market_sim.designs.rights.settings import Rights
from market_sim.errors import InputError, NoSolutionError, Problem
from market_sim.market.rules import MarketRules
from market_sim.network.dc_power_flow import dc_reactances_pu
from market_sim.network.network import Network
from market_sim.network.outage_factors import worst_outages

_ROUNDING = 1e-6
_MOST_NAMED = 3


class Awards(NamedTuple):
    """By bid."""

    mw: Floats
    price: Floats


class _Flows(NamedTuple):
    """Flows that a limit must admit, even where only a share of it is for sale."""

    branch_mw: Floats
    dc_line_mw: Floats


class _RightsProgram:
    """The DC network, with a balance at each bus to which rights are added."""

    def __init__(self, network: Network, rules: MarketRules, share: float, taken: _Flows) -> None:
        self._network, self._rules, self._share, self._taken = network, rules, share, taken
        self.program = program = LinearProgram()
        self.balances = program.constrain(np.ones(len(network.buses), bool), [], 0, 0)
        """Written as flows out less injections."""
        self.flow_mw = self._add_branches()
        self.dc_line_mw = self._add_dc_lines()
        self._outage_rows: dict[tuple[int, int], int] = {}

    def _add_branches(self) -> Ints:
        network, program, branches = self._network, self.program, self._network.branches
        is_live, mw_per_degree = network.branch_is_live, network.base_mva * np.pi / 180
        most_mw = np.maximum(self._share * branches.rating_mva, np.abs(self._taken.branch_mw))
        most_mw = np.where(is_live, most_mw, 0.0)
        flow_mw = program.variables(np.ones(len(branches), bool), -most_mw, most_mw)
        has_angle = np.ones(len(network.buses), bool)
        has_angle[network.reference_buses] = False
        # In radians times the base power, so that a reactance alone turns a flow into an angle
        angle = program.variables(has_angle, -np.inf)
        across = [(1, angle[branches.from_bus]), (-1, angle[branches.to_bus])]
        shift = mw_per_degree * branches.shift_deg
        program.constrain(is_live, [*across, (-dc_reactances_pu(branches), flow_mw)], shift, shift)
        lowest, highest = branches.angle_min_deg, branches.angle_max_deg
        has_limit = is_live & (np.isfinite(lowest) | np.isfinite(highest))
        program.constrain(has_limit, across, mw_per_degree * lowest, mw_per_degree * highest)
        self.send(branches.from_bus, branches.to_bus, flow_mw)
        return flow_mw

    def _add_dc_lines(self) -> Ints:
        """One with losses or a cost carries no rights, as its price difference is not all rent."""
        lines, is_on = self._network.dc_lines, self._network.buses.in_service
        is_free = np.array([not (cost and any(cost[1:5])) for cost in lines.cost], bool)
        carries = is_free & (lines.loss_factor == 0) & (lines.loss_mw == 0)
        carries &= lines.in_service & is_on[lines.from_bus] & is_on[lines.to_bus]
        low_mw, high_mw = lines.p_min_mw, lines.p_max_mw
        for_sale = np.clip([self._share * low_mw, self._share * high_mw], low_mw, high_mw)
        sent_mw = self.program.variables(
            np.ones(len(lines), bool),
            np.where(carries, np.fmin(for_sale[0], self._taken.dc_line_mw), 0.0),
            np.where(carries, np.fmax(for_sale[1], self._taken.dc_line_mw), 0.0),
        )
        self.send(lines.from_bus, lines.to_bus, sent_mw)
        return sent_mw

    def send(self, first: Ints, second: Ints, columns: Ints, mw: Floats | float = 1.0) -> None:
        self.program.add_to(self.balances[first], [(mw, columns)])
        self.program.add_to(self.balances[second], [(-mw, columns)])

    def add_all_of(self, rights: Rights, least_share: float) -> int:
        """Returns the column of the share to which all are granted alike. It is worth 1."""
        share = self.program.variables([True], least_share, 1.0, cost=-1.0)
        self.send(rights.sink, rights.source, share, rights.mw)
        return int(share[0])

    def solve(self) -> LinearSolution | None:
        """A limit after an outage gets its row once a solution breaks it."""
        program = self.program
        while True:
            rows, box = (program.row_lower, program.row_upper), (program.lower, program.upper)
            found = solve_linear(program.cost, program.matrix(), rows, box)
            if found is None or not self._add_broken_outage_limits(found.x[self.flow_mw]):
                return found

    def _add_broken_outage_limits(self, flow_mw: Floats) -> bool:
        if not self._rules.is_secured:
            return False
        factors = self._rules.contingencies.factors(self._network)
        ratings_mw = self._share * self._rules.contingencies.emergency_ratings_mva(self._network)
        taken_mw = np.abs(factors.flows_after(self._taken.branch_mw))
        most_mw = np.maximum(ratings_mw[:, None], taken_mw)
        is_worst = worst_outages(np.abs(factors.flows_after(flow_mw)) - most_mw, _ROUNDING)
        count = len(self._outage_rows)
        for branch in np.flatnonzero(is_worst.any(axis=1)).tolist():
            worst = int(is_worst[branch].argmax())
            lost, limit_mw = int(factors.outages[worst]), most_mw[branch, worst]
            if (branch, lost) not in self._outage_rows:
                terms = [
                    (1, self.flow_mw[branch]),
                    (factors.matrix[branch, worst], self.flow_mw[lost]),
                ]
                (row,) = self.program.constrain([True], terms, -limit_mw, limit_mw)
                self._outage_rows[branch, lost] = row
        return len(self._outage_rows) > count

    def binding_limits(self, found: LinearSolution) -> list[str]:
        network, lines = self._network, self._network.dc_lines

        def binds(multipliers: Floats) -> Bools:
            return np.abs(multipliers) > _ROUNDING**2

        is_full = binds(found.x_multipliers[self.flow_mw]) & network.branch_is_live
        limits = [network.branch_label(branch) for branch in np.flatnonzero(is_full).tolist()]
        for (branch, lost), row in self._outage_rows.items():
            if binds(found.g_multipliers[row]):
                limits.append(
                    f"{network.branch_label(branch)} after losing {network.branch_label(lost)}"
                )
        for line in np.flatnonzero(binds(found.x_multipliers[self.dc_line_mw])):
            first, second = (
                f"bus {network.buses.id[bus]} in zone {network.buses.zone[bus]}"
                for bus in (lines.from_bus[line], lines.to_bus[line])
            )
            limits.append(f"the transfer capacity between {first} and {second}")
        return limits


class RightsNetwork:
    """What the network can carry besides the allocated rights. Raises if it can't carry those."""

    def __init__(self, network: Network, rules: MarketRules, allocated: Rights) -> None:
        self._network, self._rules, self._allocated = network, rules, allocated
        nothing = _Flows(np.zeros(len(network.branches)), np.full(len(network.dc_lines), np.nan))
        test = _RightsProgram(network, rules, 1.0, nothing)
        share = test.add_all_of(allocated, least_share=0.0)
        if (found := test.solve()) is None:
            cause = "phase shifts or DC lines' least flows break a limit even without any right"
            raise InputError(Problem(cause, key="ftr"))
        if found.x[share] < 1 - _ROUNDING:
            cause = _refusal(found.x[share], test.binding_limits(found))
            raise InputError(Problem(cause, key="ftr.holdings"))
        self._least_share = float(found.x[share])
        self._taken = _Flows(found.x[test.flow_mw], found.x[test.dc_line_mw])

    def auction(self, bids: Rights, capacity_share: float) -> Awards:
        """The awards that are worth most as bid. Each pays the cost of the limits that it uses."""
        sale = _RightsProgram(self._network, self._rules, capacity_share, self._taken)
        granted = sale.add_all_of(self._allocated, self._least_share)
        sale.program.upper[granted] = self._least_share
        # A bid that just meets its price is accepted.
        worth = bids.price + _ROUNDING
        awarded = sale.program.variables(np.ones(len(bids.mw), bool), 0, bids.mw, cost=-worth)
        sale.send(bids.sink, bids.source, awarded)
        if (found := sale.solve()) is None:
            raise NoSolutionError("the auction of transmission rights could not be solved")
        by_bus = found.g_multipliers[sale.balances]
        mw = np.where(found.x[awarded] > _ROUNDING, found.x[awarded], 0.0)
        return Awards(mw, by_bus[bids.sink] - by_bus[bids.source])


def _refusal(share: float, limits: list[str]) -> str:
    cause = "these rights are not feasible together"
    if share > _ROUNDING:
        cause += f": the network carries only {np.floor(1e4 * share + _ROUNDING) / 100:g}% of each"
    if not limits:
        return f"{cause}, for want of a path or because of an angle limit"
    return f"{cause}, because of {' and '.join(limits[:_MOST_NAMED])}"
