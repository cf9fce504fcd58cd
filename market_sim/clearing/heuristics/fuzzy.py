"""The fuzzy rule base that sets GA-Fuzzy's crossover and mutation probabilities.

Saini and Saxena name the inputs, the outputs and their three triangular sets, but print neither
the rules nor the ranges. These are our own.
"""

import numpy as np

from market_sim.arrays import Floats

LOW, MEDIUM, HIGH = range(3)
CROSSOVER_RANGE = 0.6, 1.0
MUTATION_RANGE = 0.005, 0.15

# (best fitness, generations unchanged, fitness variance) → (crossover, mutation); None is any.
RULES = (
    # Far from converged: recombine what the population has.
    ((LOW, LOW, None), (HIGH, LOW)),
    ((MEDIUM, LOW, None), (HIGH, LOW)),
    ((LOW, MEDIUM, None), (HIGH, MEDIUM)),
    ((MEDIUM, MEDIUM, None), (MEDIUM, MEDIUM)),
    # Good and still improving: refine, but keep some variety.
    ((HIGH, LOW, LOW), (HIGH, MEDIUM)),
    ((HIGH, LOW, MEDIUM), (HIGH, LOW)),
    ((HIGH, LOW, HIGH), (HIGH, LOW)),
    ((HIGH, MEDIUM, None), (MEDIUM, MEDIUM)),
    # Stuck: a uniform population needs new genes, and a varied one needs mixing.
    ((None, HIGH, LOW), (LOW, HIGH)),
    ((None, HIGH, MEDIUM), (MEDIUM, HIGH)),
    ((None, HIGH, HIGH), (HIGH, MEDIUM)),
)
_GRID = np.linspace(0.0, 1.0, 51)


def memberships(value: Floats | float) -> Floats:
    """In the low, medium and high triangles, which peak at 0, 0.5 and 1."""
    distance = np.abs(np.subtract.outer([0.0, 0.5, 1.0], np.clip(value, 0.0, 1.0)))
    grades: Floats = np.maximum(1 - 2 * distance, 0.0)
    return grades


_OUTPUT_SETS = memberships(_GRID)


def probabilities(best_fitness: float, unchanged: float, variance: float) -> tuple[float, float]:
    """Mamdani inference with the centroid. Each input is scaled to lie from 0 to 1."""
    grades = memberships(np.array([best_fitness, unchanged, variance])).T.tolist()
    strengths = np.zeros((2, 3))
    for conditions, conclusions in RULES:
        fired = min(grades[n][level] for n, level in enumerate(conditions) if level is not None)
        for output, level in enumerate(conclusions):
            strengths[output, level] = max(strengths[output, level], fired)
    shapes = np.minimum(strengths[..., None], _OUTPUT_SETS).max(axis=1)
    crossover, mutation = shapes @ _GRID / shapes.sum(axis=1)
    return (
        float(np.interp(crossover, (0, 1), CROSSOVER_RANGE)),
        float(np.interp(mutation, (0, 1), MUTATION_RANGE)),
    )
