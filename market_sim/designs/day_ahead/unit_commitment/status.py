"""Where the units stand before a round, and what their past starts and stops still imply."""

from typing import Any, NamedTuple

import numpy as np

from market_sim.arrays import Bools, Floats
from market_sim.network.elements import Generators

_ROUNDING = 1e-9


class Switches(NamedTuple):
    """Past starts and stops, as shares of a unit. Arrays run over switches and generators."""

    rounds_ago: Floats
    """1 for the last round."""
    started: Floats
    stopped: Floats

    def within(self, rounds: Any, later: Any = 0) -> Floats:
        """All that started, and all that stopped, fewer than `rounds` before a round.

        That round is `later` than the next. A column of such numbers gives a row for each.
        """
        is_recent = self.rounds_ago + np.expand_dims(later, -1) < rounds - _ROUNDING
        return np.array([(own * is_recent).sum(axis=-2) for own in (self.started, self.stopped)])

    def stopped_between(self, least_rounds: Floats, rounds: Floats, later: Any = 0) -> Floats:
        stopped: Floats = self.within(rounds, later)[1] - self.within(least_rounds, later)[1]
        return np.maximum(stopped, 0.0)

    def after(self, starts: Floats, stops: Floats, is_on: Bools, kept_rounds: float) -> "Switches":
        """One round on. A unit that is off owes no more rounds to its earlier starts."""
        ago, started, stopped = (
            np.vstack(pair) for pair in zip(self, (0 * starts, starts, stops), strict=True)
        )
        started = started * is_on
        is_kept = ((ago < kept_rounds) & (started + stopped > 0)).any(axis=1)
        return Switches(ago[is_kept] + 1, started[is_kept], stopped[is_kept])


class PartlyOn(NamedTuple):
    """What a relaxed commitment must know besides."""

    share: Floats
    switches: Switches
    range_mw: Floats
    """Each whole unit's lowest output on offer in the last round, and its highest."""


class UnitStatus(NamedTuple):
    """How the last round left the units and stores."""

    is_on: Bools
    rounds_so: Floats
    """How long each has been on, or off."""
    set_point_mw: Floats
    """Its output before any was spilled. It can be missing before the first round."""
    stored_mwh: Floats
    """By store."""
    partly: PartlyOn | None = None

    @property
    def share_on(self) -> Floats:
        return self.partly.share if self.partly else self.is_on.astype(float)

    @property
    def switches(self) -> Switches:
        if self.partly:
            return self.partly.switches
        return Switches(self.rounds_so[None], self.share_on[None], 1 - self.share_on[None])

    def relaxed(self, p_min_mw: Floats) -> "UnitStatus":
        """The same before the first round of a relaxed commitment."""
        range_mw = np.nan_to_num([np.minimum(p_min_mw, self.set_point_mw), self.set_point_mw])
        return self._replace(partly=PartlyOn(self.share_on, self.switches, range_mw))

    def in_steps(self, rounds_per_step: int) -> "UnitStatus":
        partly = self.partly
        if partly:
            rounds_ago = partly.switches.rounds_ago / rounds_per_step
            partly = partly._replace(switches=partly.switches._replace(rounds_ago=rounds_ago))
        return self._replace(rounds_so=self.rounds_so / rounds_per_step, partly=partly)

    def cold_starts(self, starts: Floats, generators: Generators, round_hours: float) -> Floats:
        """By generator: how many cold starts cost as much as these starts in the next round."""
        left, cold = starts, starts
        for from_hours, within_hours, share in generators.warm_start_table if starts.any() else ():
            stopped = self.switches.stopped_between(
                from_hours / round_hours, within_hours / round_hours
            )
            warm = np.minimum(left, stopped)
            left, cold = left - warm, cold - (1 - share) * warm
        return cold
