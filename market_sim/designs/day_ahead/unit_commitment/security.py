"""Limits on flows after an outage in the day's program, as in `formulation/security.py`."""

from typing import Any, NamedTuple

import numpy as np

from market_sim.arrays import Floats, Ints
from market_sim.clearing.linear_program import LinearProgram, values_of
from market_sim.designs.day_ahead.unit_commitment.day import Day
from market_sim.network.outage_factors import worst_outages


class OutageRows(NamedTuple):
    """New rows of one round. Each still needs its weights times two branches' flows."""

    rows: Ints
    branches: Ints
    """The monitored ones, and the lost ones."""
    weights: Floats


class OutageLimits:
    """Each limit gets its row only once a solution has come near it."""

    def __init__(self, program: LinearProgram, day: Day) -> None:
        self._program, contingencies = program, day.rules.contingencies
        networks = [auction.network for auction in day.auctions]
        self._factors = [contingencies.factors(network) for network in networks]
        self._limit_mw = np.array([contingencies.emergency_ratings_mva(n) for n in networks])
        self._rating_mw = np.array([network.branches.rating_mva for network in networks])
        self.overload_mw = program.variables(
            np.isfinite(self._limit_mw), cost=day.round_hours * contingencies.overload_price
        )
        """By round and branch."""
        self._watched: set[tuple[Any, ...]] = set()
        """Round, branch, outage and direction."""

    def add_rows(
        self, t: int, flow_mw: Floats, x: Floats, share: float, mw: float
    ) -> OutageRows | None:
        """For each branch's worst outages, if within a share of its limit plus some MW."""
        factors, limit_mw = self._factors[t], self._limit_mw[t]
        after_mw = factors.flows_after(flow_mw)
        needs_limit = factors.needs_limit(np.arange(len(flow_mw)), limit_mw, self._rating_mw[t])
        least_mw = (1 - share) * limit_mw + values_of(self.overload_mw[t], x) - mw
        is_near = worst_outages(np.abs(after_mw) * needs_limit, least_mw, tie=max(mw, 0.0))
        branch, column = np.nonzero(is_near)
        is_forward = after_mw[branch, column] > 0
        keys = [(t, *key) for key in zip(branch, column, is_forward, strict=True)]
        is_new = np.array([key not in self._watched for key in keys], bool)
        if not is_new.any():
            return None
        self._watched.update(keys)
        branch, column, sign = branch[is_new], column[is_new], np.where(is_forward[is_new], 1, -1)
        terms = [(-1, self.overload_mw[t, branch])]
        return OutageRows(
            self._program.constrain(is_new[is_new], terms, upper=limit_mw[branch]),
            np.array([branch, factors.outages[column]]),
            sign * np.array([np.ones(len(branch)), factors.matrix[branch, column]]),
        )
