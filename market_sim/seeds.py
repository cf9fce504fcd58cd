"""Every random stream of a run comes from its seed and the stream's name."""

import hashlib
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

Seed: TypeAlias = np.random.SeedSequence | Callable[[], np.random.SeedSequence]
"""A stream's seed, or what makes it. That takes time, and most strategies never draw."""


def stream(seed: int, name: str, *counters: int) -> np.random.SeedSequence:
    """By name, so that adding an agent or an event leaves every other stream as it was."""
    label = int.from_bytes(hashlib.sha256(name.encode()).digest()[:8])
    return np.random.SeedSequence(seed, spawn_key=(label, *counters))
