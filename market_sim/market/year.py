"""The year that a market stands for, in a run of several years, and annuities."""

from typing import NamedTuple

from market_sim.arrays import Floats


def annuity(rate: float, years: float) -> float:
    """The yearly payment that repays 1 $ in so many years: the capital recovery factor."""
    return float(rate / (1 - (1 + rate) ** -years)) if rate else 1 / years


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
