"""AC distribution factors: how branch flows answer bus injections, from the power-flow Jacobian.

A branch end's power is S = A + M, with A = |V|² y_self* and M = V V_other* y_mutual*. So

    ∂S/∂θ = jM    ∂S/∂θ_other = −jM    ∂S/∂|V| = (2A + M)/|V|    ∂S/∂|V_other| = M/|V_other|

and a bus's injection is the sum over its branch ends and its shunt.
"""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import splu

from market_sim.arrays import Bools, Floats
from market_sim.network.network import Network

_DENSE_UP_TO_UNKNOWNS = 130


class AcSensitivity:
    """The network linearised at an operating point.

    Each island's reference bus takes up the real power balance. It and the buses in
    `holds_voltage` keep their voltage. Buses whose voltage is missing are left out.
    """

    def __init__(
        self,
        network: Network,
        vm_pu: Floats,
        va_deg: Floats,
        holds_voltage: Bools,
        tap: Floats | None = None,
    ) -> None:
        branches, buses, count = network.branches, network.buses, len(network.buses)
        is_dead = np.isnan(vm_pu)
        vm, va = np.where(is_dead, 1.0, vm_pu), np.radians(np.where(is_dead, 0.0, va_deg))
        near, far = branches.from_bus, branches.to_bus
        is_live = network.branch_is_live & ~is_dead[near]
        series = is_live / np.where(is_live, branches.r_pu + 1j * branches.x_pu, 1.0)
        own = np.conj(series + is_live * (branches.g_pu + 1j * branches.b_pu) / 2)
        u, v = vm[near] / (branches.tap if tap is None else tap), vm[far]
        turn = np.exp(1j * (va[near] - va[far] - np.radians(branches.shift_deg)))
        mutual = -u * v * np.conj(series)
        m_from, m_to = mutual * turn, mutual / turn
        self._columns = np.array([near, far, count + near, count + far])
        self._from_end = np.array(
            [1j * m_from, -1j * m_from, (2 * u**2 * own + m_from) / vm[near], m_from / v]
        )
        to_end = np.array([-1j * m_to, 1j * m_to, m_to / vm[near], (2 * v**2 * own + m_to) / v])
        shunt = 2 * vm * (buses.shunt_mw - 1j * buses.shunt_mvar) / network.base_mva

        every_bus = np.arange(count)
        at_bus = np.concatenate([near] * 4 + [far] * 4 + [every_bus])
        columns = np.concatenate([self._columns.ravel(), self._columns.ravel(), count + every_bus])
        slopes = np.concatenate([self._from_end.ravel(), to_end.ravel(), shunt])
        self._is_held = np.concatenate([is_dead, is_dead | holds_voltage])
        self._is_held[network.reference_buses] = self._is_held[count + network.reference_buses] = (
            True
        )
        # A held angle or voltage replaces its bus's balance by "no change".
        held = np.flatnonzero(self._is_held)
        rows = np.concatenate([at_bus, count + at_bus])
        entries = np.concatenate([slopes.real, slopes.imag]) * ~self._is_held[rows]
        self._entries = np.concatenate([entries, np.ones(len(held))])
        self._places = np.concatenate([rows, held]), np.concatenate([columns, columns, held])

    def flow_changes(self, p_mw: Floats, q_mvar: Floats) -> tuple[Floats, Floats]:
        """MW and MVAr into each branch's from end, for injections by bus (and by case, if 2-D)."""
        size, (rows, columns) = len(self._is_held), self._places
        injections = np.concatenate([p_mw, q_mvar])
        injections[self._is_held] = 0.0
        if size <= _DENSE_UP_TO_UNKNOWNS:
            dense = np.bincount(rows * size + columns, self._entries, size * size)
            moves = np.linalg.solve(dense.reshape(size, size), injections)
        else:
            sparse = coo_array((self._entries, (rows, columns)), shape=(size, size)).tocsc()
            moves = splu(sparse).solve(injections)
        change = np.einsum("kb,kb...->b...", self._from_end, moves[self._columns])
        return change.real, change.imag

    def distribution_factors(self) -> Floats:
        """MW on each branch (row) per MW injected at each bus (column)."""
        count = len(self._is_held) // 2
        return self.flow_changes(np.eye(count), np.zeros((count, count)))[0]
