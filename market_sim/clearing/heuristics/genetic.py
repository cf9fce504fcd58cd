"""A real-coded genetic algorithm, with fixed or fuzzily adapted probabilities."""

from collections.abc import Iterator

import numpy as np

from market_sim.arrays import Floats
from market_sim.clearing.heuristics import fuzzy
from market_sim.clearing.heuristics.landscape import Candidates, Landscape
from market_sim.market.search import Search

_STUCK_GENERATIONS = 20
# Smaller gains, as a share of the price level, leave the best fitness "unchanged".
_NOTICEABLE_GAIN = 1e-5
_SCALE_DECADES = 5


def _on_log_scale(share: float) -> float:
    """1 for a share of 1 or more, falling to 0 over five decades."""
    return float(np.clip(1 + np.log10(max(share, 1e-300)) / _SCALE_DECADES, 0.0, 1.0))


def _children(
    parents: Candidates, crossover: float, mutation: float, rng: np.random.Generator
) -> Floats:
    """`parents` are sorted, so the lower of two ranks wins a tournament."""
    count, size = parents.genes.shape
    first = parents.genes[rng.integers(count, size=(2, count)).min(axis=0)]
    second, third, fourth = parents.genes[rng.integers(count, size=(3, count))]
    # Voltages must move together. Whole differences between parents do that; a blend by gene can't.
    along_lines = rng.uniform(-0.5, 0.5, (count, 1)) * (second - first)
    along_lines += rng.uniform(0.3, 1.2, (count, 1)) * (third - fourth)
    by_gene = rng.uniform(-0.5, 1.5, (count, size)) * (second - first)
    blend = np.where(rng.random((count, 1)) < 0.9, along_lines, by_gene)
    genes = first + (rng.random((count, 1)) < crossover) * blend
    reach = 10 ** rng.uniform(-2.5, -0.3, (count, 1))
    mutated: Floats = genes + (rng.random((count, size)) < mutation) * reach * rng.normal(
        size=(count, size)
    )
    return mutated


def _evolve(
    landscape: Landscape,
    start: Candidates,
    search: Search,
    rng: np.random.Generator,
    is_fuzzy: bool,
) -> Iterator[tuple[Candidates, dict[str, float]]]:
    population = start.take(np.argsort(start.fitness, kind="stable"))
    crossover, mutation = search.crossover_probability, search.mutation_probability
    bests, unchanged, noticed = [population.fitness[0]], 0, population.fitness[0]
    while True:
        if is_fuzzy:
            # The optimum is unknown, so a best fitness is high once it has stopped falling fast.
            recent_gain = bests[-_STUCK_GENERATIONS:][0] - bests[-1] if len(bests) > 1 else np.inf
            crossover, mutation = fuzzy.probabilities(
                1 - _on_log_scale(recent_gain / landscape.price_level),
                unchanged / _STUCK_GENERATIONS,
                _on_log_scale(float(population.fitness.std()) / landscape.price_level),
            )
        both = population.joined(
            landscape.evaluate(_children(population, crossover, mutation, rng))
        )
        # Copies rank last, or the best would soon fill the population.
        is_copy = np.ones(len(both.fitness), bool)
        is_copy[np.unique(both.genes, axis=0, return_index=True)[1]] = False
        population = both.take(np.lexsort((both.fitness, is_copy))[: search.population])
        bests.append(population.fitness[0])
        unchanged += 1
        if bests[-1] < noticed - _NOTICEABLE_GAIN * landscape.price_level:
            unchanged, noticed = 0, bests[-1]
        landscape.centre_on(population)
        yield population, {"crossover_probability": crossover, "mutation_probability": mutation}


def plain(
    landscape: Landscape, start: Candidates, search: Search, rng: np.random.Generator
) -> Iterator[tuple[Candidates, dict[str, float]]]:
    return _evolve(landscape, start, search, rng, is_fuzzy=False)


def with_fuzzy_control(
    landscape: Landscape, start: Candidates, search: Search, rng: np.random.Generator
) -> Iterator[tuple[Candidates, dict[str, float]]]:
    return _evolve(landscape, start, search, rng, is_fuzzy=True)
