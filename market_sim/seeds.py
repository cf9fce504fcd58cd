"""Every random stream of a run comes from its seed and the stream's name."""

import hashlib

import numpy as np


def stream(seed: int, name: str, *counters: int) -> np.random.SeedSequence:
    """By name, so that adding an agent or an event leaves every other stream as it was."""
    label = int.from_bytes(hashlib.sha256(name.encode()).digest()[:8])
    return np.random.SeedSequence(seed, spawn_key=(label, *counters))
