"""The DC model of a network, in MATPOWER's convention.

A branch carries F = (θ_from − θ_to − shift) / (x × tap). With C the branch-bus incidence matrix
and b = 1 / (x × tap), injections P give angles θ = (Cᵀ b C)⁻¹ P and flows F = b C θ.

As x goes to zero, a branch holds its two buses at one angle and carries what their balances ask of
it. So a branch without reactance, which the AC model allows, is a very short one here.
"""

import numpy as np

from market_sim.arrays import Floats, Ints
from market_sim.errors import InputError, Problem
from market_sim.network.elements import Branches
from market_sim.network.network import Network

NEGLIGIBLE_FACTOR = 1e-9
_LEAST_REACTANCE_PU = 1e-6
_NO_LINKS: Ints = np.zeros(0, np.intp)


def dc_reactances_pu(branches: Branches, *, ignore_taps: bool = False) -> Floats:
    """The angle across each branch, in radians, for each per unit of flow. None is zero."""
    reactance = branches.x_pu if ignore_taps else branches.x_pu * branches.tap
    return np.where(np.abs(reactance) < _LEAST_REACTANCE_PU, _LEAST_REACTANCE_PU, reactance)


class DcPowerFlow:
    """Flows from injections on one topology, from one sparse factorisation.

    Args:
        network: Its switched-off branches carry nothing.
        slack_buses: One for each island, which takes its imbalance.
        links: DC lines that join islands without a loop. Joined islands share one slack bus.
        ignore_taps: Use plain reactances.
    """

    def __init__(
        self,
        network: Network,
        slack_buses: Ints,
        links: Ints = _NO_LINKS,
        *,
        ignore_taps: bool = False,
    ) -> None:
        from scipy.sparse import csc_array, csr_array, diags_array
        from scipy.sparse.linalg import splu

        branches, lines = network.branches, network.dc_lines
        self._network = network
        self._susceptance_pu = network.branch_is_live / dc_reactances_pu(
            branches, ignore_taps=ignore_taps
        )
        # The links close no loop, so their susceptance changes no flow.
        susceptance = np.concatenate([self._susceptance_pu, np.ones(len(links))])
        ends = branches.from_bus, lines.from_bus[links], branches.to_bus, lines.to_bus[links]
        count = len(susceptance)
        incidence = csr_array(
            (np.repeat([1.0, -1.0], count), (np.tile(np.arange(count), 2), np.concatenate(ends))),
            shape=(count, len(network.buses)),
        )
        is_slack = np.zeros(len(network.buses))
        is_slack[slack_buses] = 1.0
        incidence = incidence @ diags_array(1.0 - is_slack)
        flow_of_angle = csr_array(diags_array(susceptance) @ incidence)
        self._flow_of_angle = flow_of_angle[: len(branches)]
        try:
            self._factor = splu(
                csc_array(incidence.T @ flow_of_angle + diags_array(is_slack)),
                permc_spec="MMD_AT_PLUS_A",
            )
        except RuntimeError:
            cause = "positive and negative reactances cancel, so the DC network has no flows"
            raise InputError(Problem(cause, network.name)) from None

    def flows(self, injections: Floats) -> Floats:
        """By case and branch, from injections by case and bus. Phase shifts are left out."""
        return np.ascontiguousarray((self._flow_of_angle @ self._factor.solve(injections.T)).T)

    def shift_factors(self, branches: Ints) -> Floats:
        """By branch and bus: the flow from one MW injected there and taken at the slack bus."""
        factors = self._factor.solve(self._flow_of_angle[branches].toarray().T).T
        return np.where(np.abs(factors) > NEGLIGIBLE_FACTOR, factors, 0.0)

    def circulating_mw(self) -> Floats:
        """By branch: what phase shifters drive with no injection at all."""
        network = self._network
        shift_pu = np.radians(network.branches.shift_deg)
        angles = self._factor.solve(self._flow_of_angle.T @ shift_pu)
        flows_pu: Floats = self._flow_of_angle @ angles - self._susceptance_pu * shift_pu
        return network.base_mva * flows_pu


def flows_at_angle_limits_mw(network: Network) -> tuple[Floats, Floats]:
    """By branch: the lowest and the highest flow that its limits on angles allow."""
    branches = network.branches
    limits_deg = np.array([branches.angle_min_deg, branches.angle_max_deg]) - branches.shift_deg
    flows_mw = network.base_mva * np.radians(limits_deg) / dc_reactances_pu(branches)
    lowest_mw, highest_mw = np.sort(flows_mw, axis=0)
    return lowest_mw, highest_mw
