"""AC distribution factors: how branch flows answer bus injections, from the power-flow Jacobian.

A branch end's power is S = A + M, with A = |V|² y_self* and M = V V_other* y_mutual*. So

    ∂S/∂θ = jM    ∂S/∂θ_other = −jM    ∂S/∂|V| = (2A + M)/|V|    ∂S/∂|V_other| = M/|V_other|

and a bus's injection is the sum over its branch ends and its shunt.
"""

from functools import lru_cache

import numpy as np
from scipy.linalg.lapack import dgbsv
from scipy.sparse import coo_array
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from market_sim.arrays import Bools, Floats
from market_sim.network.network import Network

# Up to this many diagonals on each side, a banded solve is quicker than a sparse one.
_WIDEST_BAND = 80


class _Pattern:
    """Where the Jacobian's entries lie: all angles come first, and then all voltages."""

    def __init__(self, network: Network) -> None:
        near, far, count = network.branches.from_bus, network.branches.to_bus, len(network.buses)
        self.size, every_bus = 2 * count, np.arange(count)
        self.of_branch = np.array([near, far, count + near, count + far])
        """The four unknowns that each branch's flow depends on."""
        at_bus = np.concatenate([near] * 4 + [far] * 4 + [every_bus])
        columns = np.concatenate([*self.of_branch, *self.of_branch, count + every_bus])
        self.balance_rows = np.concatenate([at_bus, count + at_bus])
        self.at_references = np.r_[network.reference_buses, count + network.reference_buses]
        diagonal = np.arange(self.size)
        self._places = np.r_[self.balance_rows, diagonal], np.r_[columns, columns, diagonal]
        links = coo_array((np.ones(len(near)), (near, far)), shape=(count, count)).tocsr()
        self._order = np.add.outer(reverse_cuthill_mckee(links), [0, count]).ravel().astype(np.intp)
        self._rank = np.argsort(self._order)
        rows, columns = (self._rank[own] for own in self._places)
        self._band = band = int(np.abs(rows - columns).max())
        self._in_band = columns * (3 * band + 1) + 2 * band + rows - columns

    def solve(self, entries: Floats, sides: Floats) -> Floats:
        """For each row of `sides`, or for its only one."""
        band, size = self._band, self.size
        if band > _WIDEST_BAND:
            matrix = coo_array((entries, self._places), shape=(size, size)).tocsc()
            return np.asarray(splu(matrix).solve(sides.T).T)
        stored = np.bincount(self._in_band, entries, size * (3 * band + 1)).reshape(size, -1).T
        *_, moves, status = dgbsv(band, band, stored, sides.T[self._order], overwrite_ab=True)
        if status:
            raise np.linalg.LinAlgError("the power flow's Jacobian is singular")
        return np.asarray(moves[self._rank].T)


_pattern_of = lru_cache(maxsize=4)(_Pattern)


class AcSensitivity:
    """The network linearised at an operating point, or at those of a stack of rounds.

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
        branches, buses = network.branches, network.buses
        self._pattern = pattern = _pattern_of(network)
        is_dead = np.isnan(vm_pu)
        vm, va = np.where(is_dead, 1.0, vm_pu), np.radians(np.where(is_dead, 0.0, va_deg))
        near, far = branches.from_bus, branches.to_bus
        is_live = network.branch_is_live & ~is_dead.take(near, -1)
        series = is_live / np.where(is_live, branches.r_pu + 1j * branches.x_pu, 1.0)
        own = np.conj(series + is_live * (branches.g_pu + 1j * branches.b_pu) / 2)
        v_near, v = vm.take(near, -1), vm.take(far, -1)
        u = v_near / (branches.tap if tap is None else tap)
        turn = np.exp(1j * (va.take(near, -1) - va.take(far, -1) - np.radians(branches.shift_deg)))
        mutual = -u * v * np.conj(series)
        m_from, m_to = mutual * turn, mutual / turn
        self._from_end = [1j * m_from, -1j * m_from, (2 * u**2 * own + m_from) / v_near, m_from / v]
        to_end = [-1j * m_to, 1j * m_to, m_to / v_near, (2 * v**2 * own + m_to) / v]
        shunt = 2 * vm * (buses.shunt_mw - 1j * buses.shunt_mvar) / network.base_mva

        slopes = np.concatenate([*self._from_end, *to_end, shunt], -1)
        self._is_held = is_held = np.concatenate([is_dead, is_dead | holds_voltage], -1)
        is_held[..., pattern.at_references] = True
        # A held angle or voltage replaces its bus's balance by "no change".
        entries = np.concatenate([slopes.real, slopes.imag], -1)
        entries *= ~is_held.take(pattern.balance_rows, -1)
        self._entries = np.concatenate([entries, is_held], -1)

    def flow_changes(self, p_mw: Floats, q_mvar: Floats) -> tuple[Floats, Floats]:
        """MW and MVAr into each branch's from end, for injections by bus.

        A first axis is by round in a stack, and else by case.
        """
        injections, solve = np.concatenate([p_mw, q_mvar], -1) * ~self._is_held, self._pattern.solve
        if self._entries.ndim == 1:
            moves = solve(self._entries, injections)
        else:
            moves = np.array(list(map(solve, self._entries, injections)))
        pairs = zip(self._from_end, self._pattern.of_branch, strict=True)
        change = np.asarray(sum(slope * moves.take(unknown, -1) for slope, unknown in pairs))
        return change.real, change.imag

    def distribution_factors(self) -> Floats:
        """MW on each branch (row) per MW injected at each bus (column)."""
        count = self._pattern.size // 2
        return self.flow_changes(np.eye(count), np.zeros((count, count)))[0].T
