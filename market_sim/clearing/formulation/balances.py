"""The bus balances and the cost, which each part of the formulation adds to, and shared algebra."""

from typing import Any

import casadi as ca
import numpy as np

from market_sim.arrays import Floats, Ints
from market_sim.clearing.formulation.program import Expression, Program
from market_sim.clearing.preparation.round_data import Shape
from market_sim.clearing.preparation.topology import EnergisedTopology
from market_sim.market.rules import MarketRules


class Balances:
    def __init__(
        self, program: Program, topology: EnergisedTopology, rules: MarketRules, shape: Shape
    ) -> None:
        self.program = program
        self.topology = topology
        self.rules = rules
        self.shape = shape
        self.base_mva = topology.base_mva
        self.bus_count = len(topology.buses)
        self.cost: Expression = ca.MX(0)
        self.withdrawal_p: Expression = ca.MX(self.bus_count, 1)
        self.withdrawal_q: Expression = ca.MX(self.bus_count, 1)
        self.branch_p: tuple[Expression, ...] = ()
        """Into each branch's from end, and into each one's to end."""
        self.branch_q: tuple[Expression, ...] = ()

    def withdraw(self, buses: Ints, p: Expression = None, q: Expression = None) -> None:
        """Take per-unit power out at these bus positions; dead buses are passed over."""
        rows = self.topology.bus_row[buses]
        if p is not None:
            self.withdrawal_p += summed(p, rows, self.bus_count)
        if q is not None and self.rules.is_ac:
            self.withdrawal_q += summed(q, rows, self.bus_count)


def constant(values: Floats) -> Expression:
    return ca.DM(np.asarray(values, float).reshape(-1, 1))


def summed(values: Expression, rows: Any, count: int) -> Expression:
    """Add each value into its row of a new vector; a row of −1 drops the value."""
    rows = np.asarray(rows, np.intp)
    kept = np.flatnonzero(rows >= 0)
    if not len(kept):
        return type(values)(count, 1)
    pattern = ca.Sparsity.triplet(count, len(rows), rows[kept].tolist(), kept.tolist())
    return ca.mtimes(ca.DM(pattern, 1.0), values)


def picked(values: Expression, rows: Any) -> Expression:
    """Some entries of a vector, as a column whatever the sizes."""
    rows = np.asarray(rows, np.intp)
    return ca.vec(values[rows.tolist()]) if len(rows) else type(values)(0, 1)


def numbered(noun: str, positions: Any) -> list[str]:
    return [f"{noun} {position + 1}" for position in positions]
