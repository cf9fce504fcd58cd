"""The year that a market stands for, in a run of several years."""

from typing import NamedTuple

from market_sim.arrays import Floats


class Year(NamedTuple):
    """Each year is a market of its own, whose rounds count from 0."""

    elapsed: int
    """Years since the first."""
    number: int
    """As the tables have it."""
    weights: Floats
    """By round: how many rounds of a real year it stands for."""
    is_trial: bool = False
    """Whether it is played only for an appraisal."""
