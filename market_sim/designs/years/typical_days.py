"""Choosing typical days, by Ward's hierarchical clustering with a medoid for each cluster."""

from typing import NamedTuple

import numpy as np

from market_sim.arrays import Floats, Ints


class TypicalDays(NamedTuple):
    days: Ints
    """In the order of the calendar."""
    counts: Ints
    """How many days each stands for."""
    peak_day: int


def typical_days(load_mw: Floats, features: Floats, count: int) -> TypicalDays:
    """`load_mw` is by day and round, and `features` by day and anything.

    The day of the peak stands for itself alone. Otherwise it would be averaged away, or count as
    often as an ordinary day.
    """
    from scipy.cluster.hierarchy import cut_tree, ward

    peak_day = int(load_mw.max(axis=1).argmax())
    others = np.delete(np.arange(len(load_mw)), peak_day)
    clusters = np.arange(len(others))
    if len(others) >= count:
        clusters = cut_tree(ward(features[others]), [count - 1]).ravel()
    counts = {peak_day: 1}
    for cluster in np.unique(clusters):
        members = others[clusters == cluster]
        distances = np.square(features[members] - features[members].mean(axis=0)).sum(axis=1)
        counts[int(members[distances.argmin()])] = len(members)
    days = sorted(counts)
    return TypicalDays(np.array(days), np.array([counts[day] for day in days]), peak_day)
