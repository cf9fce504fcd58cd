"""Particle swarm optimisation."""

from collections.abc import Iterator

import numpy as np

from market_sim.clearing.heuristics.landscape import Candidates, Landscape
from market_sim.market.search import Search

_FASTEST = 0.3
_INFORMANTS = 6


def fly(
    landscape: Landscape, start: Candidates, search: Search, rng: np.random.Generator
) -> Iterator[tuple[Candidates, dict[str, float]]]:
    """Each particle hears of a few others' bests, so the swarm does not collapse early."""
    position, own_best = start.genes.copy(), start
    count, size = position.shape
    velocity = rng.uniform(-_FASTEST, _FASTEST, (count, size)) / 3
    while True:
        heard = rng.integers(count, size=(count, _INFORMANTS))
        leaders = heard[np.arange(count), own_best.fitness[heard].argmin(axis=1)]
        # Half of the pulls have one weight for all genes, since voltages must move together.
        pulls = np.where(
            rng.random((count, 1)) < 0.5, rng.random((2, count, 1)), rng.random((2, count, size))
        )
        velocity *= search.inertia
        velocity += search.cognitive * pulls[0] * (own_best.genes - position)
        velocity += search.social * pulls[1] * (own_best.genes[leaders] - position)
        found = landscape.evaluate(position + np.clip(velocity, -_FASTEST, _FASTEST))
        velocity, position = found.genes - position, found.genes
        is_better = found.fitness < own_best.fitness
        own_best.put(is_better, found.take(is_better))
        landscape.centre_on(own_best)
        yield own_best, {}
