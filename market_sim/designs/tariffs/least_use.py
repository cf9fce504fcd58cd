"""The linear program behind Aumann-Shapley rates: the least use that can carry one side's MW.

    minimise Σk c[k] (forward[k] + backward[k])
    at each bus:     flows out + served = λ × own MW,   0 ≤ served ≤ partners' MW
    on each branch:  reactance × (forward − backward) = angle difference

It is solved divided by λ. Then only the bounds move, and the numbers keep their size.
"""

import numpy as np

from market_sim.arrays import Floats
from market_sim.clearing.solvers.highs import Highs
from market_sim.designs.tariffs.users import Users
from market_sim.errors import NoSolutionError
from market_sim.network.dc_power_flow import dc_reactances_pu
from market_sim.tolerances import NEGLIGIBLE_MW


class LeastUse:
    def __init__(
        self, users: Users, cost_per_mw: Floats, own_mw: Floats, partner_mw: Floats
    ) -> None:
        """The MW are by bus. The partners' are scaled to match, which leaves out the losses."""
        from scipy.sparse import block_array, csr_array, diags_array, eye_array

        network, area = users.network, users.ptdf.area
        branches, lines, count = network.branches, network.dc_lines, len(own_mw)
        own_total, partner_total = (np.bincount(area, mw)[area] for mw in (own_mw, partner_mw))
        trades = np.minimum(own_total, partner_total) > NEGLIGIBLE_MW
        self.own_mw: Floats = own_mw * trades
        self._trades = trades
        self._partner_mw = partner_mw * own_total / np.where(trades, partner_total, np.inf)
        self._cost_unit = float(cost_per_mw.max())

        live = np.flatnonzero(network.branch_is_live)
        ends = lines.from_bus, lines.to_bus
        is_link = (network.island[ends[0]] != network.island[ends[1]]) & lines.in_service
        is_link &= area[ends[0]] == area[ends[1]]
        buses = eye_array(count, format="csr")
        incidence = csr_array(buses[branches.from_bus[live]] - buses[branches.to_bus[live]])
        links = csr_array(buses[ends[0][is_link]] - buses[ends[1][is_link]])
        drop = diags_array(dc_reactances_pu(branches, ignore_taps=users.ignore_taps)[live])
        matrix = block_array(
            [
                [buses, incidence.T, -incidence.T, None, links.T],
                [None, drop, -drop, -incidence, None],
            ],
            format="csc",
        )
        reach = np.full(count + links.shape[0], np.inf)
        reach[network.reference_buses] = 0.0
        signed = count + 2 * len(live)

        flow_costs = np.tile(cost_per_mw[live] / self._cost_unit, 2)
        balance_mw = np.append(self.own_mw, np.zeros(len(live)))
        self._highs = Highs(
            np.concatenate([np.zeros(count), flow_costs, np.zeros(len(reach))]),
            matrix,
            (balance_mw, balance_mw),
            (np.append(np.zeros(signed), -reach), np.append(np.full(signed, np.inf), reach)),
        )

    def solve(self, share: float) -> tuple[float, Floats]:
        """The least use at this λ, and what one more MW at each bus adds to it."""
        highs, count = self._highs, len(self.own_mw)
        highs.set_bounds(np.arange(count), (np.zeros(count), self._partner_mw / share))
        if not (highs.run() and highs.is_optimal):
            cause = f"aumann-shapley found no least use of the network: {highs.status}"
            raise NoSolutionError(cause)
        marginal_costs = -highs.solution().g_multipliers[:count] * self._trades
        return share * highs.cost * self._cost_unit, marginal_costs * self._cost_unit
