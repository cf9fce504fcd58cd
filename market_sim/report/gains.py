"""Who gains and who loses, in words."""

import pandas as pd

from market_sim.report.parts import first_few
from market_sim.wording import number

_MOST_NAMED = 3


def who_gains(gains: "pd.Series[float]", measure: str, is_all: bool = True) -> str:
    """A sentence that opens with `measure`, from each agent's gain in $.

    Unless that `is_all` that changes, an agent who pays less need not gain, so it says the former.
    """
    words = (("gain", ""), ("lose", "")) if is_all else (("pay", " less"), ("pay", " more"))
    sides = []
    for (verb, how), amounts in zip(words, (gains, -gains), strict=True):
        own = amounts[amounts >= 0.005].sort_values(ascending=False, kind="stable")
        names = [f"{name} ({number(v, 0 if v >= 100 else 2)} $)" for name, v in own.items()]
        if names:
            sides.append(f"{first_few(names, _MOST_NAMED)} {verb}{'s' * (len(names) == 1)}{how}")
    return f"{measure}, {'; '.join(sides) or 'nobody gains or loses'}."
