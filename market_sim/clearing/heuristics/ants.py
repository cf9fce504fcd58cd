"""Ketabi, Alibabaee and Feuillet's ant colony. Step and equation numbers are the paper's."""

import warnings
from collections.abc import Iterator

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from market_sim.arrays import Floats
from market_sim.clearing.heuristics.landscape import Candidates, Landscape
from market_sim.market.search import Search

_SQP_STEPS = 8
_CYCLES_BEFORE_DISTURBANCE = 4
# The r of update rule 3
_LONE_DEPOSIT = 0.1
_NOTICEABLE_GAIN = 1e-6


def _searched(landscape: Landscape, ant: Candidates, reach: float) -> Candidates:
    """The fittest point that a few SQP steps find within `reach`. Stepped controls stay."""
    free = ~landscape.is_stepped
    if not free.any():
        return ant
    seen, start = [ant], ant.genes[0, free]

    def at(values: Floats) -> Candidates:
        if (seen[-1].genes[0, free] != np.clip(values, 0, 1)).any():
            genes = ant.genes.copy()
            genes[0, free] = values
            seen.append(landscape.evaluate(genes, repairs=0))
        return seen[-1]

    def centred(values: Floats) -> Candidates:
        landscape.centre_on(point := at(values))
        return point

    # SLSQP starts from a unit Hessian, which is about the cost's at this scale.
    scale = 10 / landscape.price_level
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        minimize(  # type: ignore[call-overload]
            lambda values: scale * at(values).cost[0],
            start,
            jac=lambda values: scale * landscape.cost_slopes(centred(values).x[0])[free],
            method="SLSQP",
            bounds=list(
                zip(np.maximum(start - reach, 0), np.minimum(start + reach, 1), strict=True)
            ),
            constraints={
                "type": "ineq",
                "fun": lambda values: at(values).gaps[0],
                "jac": lambda values: landscape.gap_slopes(centred(values).gaps[0])[:, free],
            },
            options={"maxiter": _SQP_STEPS, "ftol": 1e-9},
        )
    return min(seen, key=lambda point: point.fitness[0])


def forage(
    landscape: Landscape, ants: Candidates, search: Search, rng: np.random.Generator
) -> Iterator[tuple[Candidates, dict[str, float]]]:
    count = len(ants.fitness)
    trail = np.ones((count, count))
    exhausted: set[bytes] = set()
    noticeable = _NOTICEABLE_GAIN * landscape.price_level
    age, unchanged, best = 0, 0, ants.fitness.min()
    while True:
        visibility = 2 * float(expit(-search.visibility_decay * age / search.iterations))  # Eq. 20
        deposit = np.zeros((count, count))
        for i in range(count):
            # Step 2: only better points attract, or eq. 23 would give negative probabilities.
            gain = ants.fitness[i] - ants.fitness
            is_seen = np.abs(ants.genes - ants.genes[i]).max(axis=1) <= visibility
            near = np.flatnonzero(is_seen & (gain > noticeable))
            if len(near):
                # Step 3: η_ii is the mean η_ij.
                pulls = np.append(
                    gain[near] * trail[i, near], gain[near].mean() * trail[i, near].mean()
                )
                chances = pulls / pulls.sum()
                if (choice := rng.choice(len(chances), p=chances)) < len(near):
                    deposit[i, near[choice]] = chances[choice]
                    ants.put(i, ants.take(near[choice]))
                    continue
            if ants.genes[i].tobytes() in exhausted:
                continue
            found = _searched(landscape, ants.take([i]), search.neighbourhood * visibility)
            improvement = ants.fitness[i] - found.fitness[0]
            if improvement <= noticeable:
                exhausted.add(found.genes[0].tobytes())
            if len(near):
                deposit[i, near] = min(improvement * trail[i, near].mean() / pulls[:-1].sum(), 1.0)
            else:
                deposit[i] = _LONE_DEPOSIT  # Step 4
            ants.put([i], found)
        trail = np.maximum(search.trail_persistence * trail + deposit, 1e-9)  # Step 5
        age, unchanged = age + 1, 0 if ants.fitness.min() < best - noticeable else unchanged + 1
        best = min(best, ants.fitness.min())
        landscape.centre_on(ants)
        if unchanged and unchanged % _CYCLES_BEFORE_DISTURBANCE == 0:
            # Step 6: the visibility opens again, and all ants but the best are scattered.
            others = np.delete(np.arange(count), ants.fitness.argmin())
            shifts = rng.normal(size=(count - 1, landscape.size)) * rng.uniform(
                0, 0.4, (count - 1, 1)
            )
            ants.put(others, landscape.evaluate(ants.genes[others] + shifts))
            age = 0
            exhausted.clear()
        yield ants, {"visibility": visibility}
