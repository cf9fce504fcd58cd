"""How much a round counts in totals. In a run of years, a few rounds stand for many."""

from typing import Any, NamedTuple

import numpy as np

from market_sim.arrays import Floats
from market_sim.market.records import Column

YEAR = Column("year", "int", "", "The year to which the round belongs.")
WEIGHT = Column("weight", "float", "", "How many rounds of its year it stands for.")
DISCOUNT = Column("discount_factor", "float", "", "What a $ of its year is worth in the first.")


class Weights(NamedTuple):
    """By round."""

    time: Floats
    money: Floats
    """With discounting."""

    def for_unit(self, unit: str) -> Floats:
        return self.money if unit in ("$", "$/h") else self.time


def round_weights(rounds: Any) -> Weights:
    """`rounds` gives the columns of the rounds table, or one row of it, by name."""
    time = np.asarray(rounds[WEIGHT.name], float) if WEIGHT.name in rounds else None
    if time is None:
        time = np.ones(np.shape(rounds["status"]))
    if DISCOUNT.name not in rounds:
        return Weights(time, time)
    return Weights(time, time * np.asarray(rounds[DISCOUNT.name], float))
