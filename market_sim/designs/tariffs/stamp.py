"""Sharing a sum by MW: in each round, or at a period's coincident peak."""

import numpy as np

from market_sim.arrays import Floats, Ints
from market_sim.designs.tariffs.users import LOADS, SIDES, Users
from market_sim.state import Stateful
from market_sim.tolerances import NEGLIGIBLE_MW

# A later round must pass the peak by this share, so that rounding never picks among equals.
_PEAK_MARGIN = 1e-7


def stamp_by_energy(users: Users, mw: Floats, due: Floats) -> Floats:
    """By row. A side without MW pays nothing."""
    total_mw = users.by_side(mw)
    return mw * users.at_side(due / np.where(total_mw > NEGLIGIBLE_MW, total_mw, np.inf))


class PeakStamp(Stateful):
    """Bills a period's sum by each payer's MW in its round of highest load.

    The peak is not known until the period ends. So each round is billed by the peak so far,
    and a new peak corrects the earlier bills: the totals are right wherever the run stops.
    """

    STATE = ("_period", "_peak_mw", "_due", "_shares")

    def __init__(self) -> None:
        self._period = -1
        self._peak_mw = 0.0
        self._due = np.zeros(len(SIDES))
        self._shares = np.zeros((len(SIDES), 0))
        """By side and payer, at the peak."""

    def bill(
        self, users: Users, mw: Floats, due: Floats, period: int, payer: Ints, count: int
    ) -> Floats:
        """By payer, of which there are `count`. `payer` gives each user's."""
        if period != self._period:
            self._period, self._peak_mw = period, 0.0
            self._due, self._shares = np.zeros(len(SIDES)), np.zeros((len(SIDES), count))
        if added := count - self._shares.shape[1]:
            self._shares = np.pad(self._shares, ((0, 0), (0, added)))
        billed = self._due @ self._shares
        self._due = self._due + due
        load_mw = float(users.by_side(users.mw)[LOADS])
        if load_mw <= self._peak_mw * (1 + _PEAK_MARGIN):
            return due @ self._shares
        share = stamp_by_energy(users, mw, np.ones(len(SIDES)))
        shares = np.bincount(users.side * count + payer, share, len(SIDES) * count)
        self._peak_mw, self._shares = load_mw, shares.astype(np.float64).reshape(-1, count)
        return self._due @ self._shares - billed
