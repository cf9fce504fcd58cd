"""Which rounds of a tariff period are its peaks, and which are sampled."""

import math

import numpy as np

from market_sim.arrays import Floats

# Loads that differ by less than this share are equal.
_SAME_LOAD = 1e-9


def peak_shares(load_mw: Floats, count: int, spacing_rounds: float) -> Floats:
    """By round: its part in the mean over the `count` highest loads. They add up to 1.

    Rounds that tie for the last place share it, unless peaks must be spaced.
    """
    count, shares = min(count, len(load_mw)), np.zeros(len(load_mw))
    if spacing_rounds > 1 and count > 1:
        left = load_mw.astype(float)
        while shares.sum() < count and np.isfinite(left).any():
            shares[peak := left.argmax()] = 1.0
            left[np.abs(np.arange(len(left)) - peak) < spacing_rounds - 1e-9] = -np.inf
    else:
        last_mw = np.sort(load_mw)[-count]
        is_tied = np.abs(load_mw - last_mw) <= _SAME_LOAD * abs(last_mw)
        shares[(load_mw > last_mw) & ~is_tied] = 1.0
        shares[is_tied] = (count - shares.sum()) / is_tied.sum()
    return np.asarray(shares / shares.sum())


def sample_step(period_rounds: int, most: int | None, round_hours: float) -> int:
    """From one sampled round to the next. The samples pass through all times of the day."""
    step = math.ceil(period_rounds / most) if most else 1
    while math.gcd(step, max(round(24 / round_hours), 1)) > 1:
        step += 1
    return step
