"""Who gains and who loses, in words."""

import pandas as pd

from market_sim.report.parts import first_few
from market_sim.wording import number

_MOST_NAMED = 3


def who_gains(gains: "pd.Series[float]", measure: str) -> str:
    """A sentence that opens with `measure`, from each agent's gain in $."""
    sides = []
    for verb, amounts in (("gain", gains), ("lose", -gains)):
        own = amounts[amounts >= 0.005].sort_values(ascending=False, kind="stable")
        names = [f"{name} ({number(v, 0 if v >= 100 else 2)} $)" for name, v in own.items()]
        if names:
            sides.append(f"{first_few(names, _MOST_NAMED)} {verb}{'s' * (len(names) == 1)}")
    return f"{measure}, {'; '.join(sides) or 'nobody gains or loses'}."
