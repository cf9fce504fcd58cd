"""Each metaheuristic over many seeds, beside Ipopt's optimum.

python -m benchmarks.metaheuristics
"""

import time

import numpy as np
from scipy import stats

import market_sim

SOLVERS = ("ga-fuzzy", "ga", "pso", "aco")
CONGESTED = {"name": "ieee30", "network": "ieee30"}
TRIALS = [
    ("fourteen-bus-4", ("aco",), 75),
    ("fourteen-bus-5", ("aco",), 75),
    ("thirty-bus", SOLVERS, 20),
    (CONGESTED, SOLVERS, 20),
    ("valve-points", SOLVERS, 10),
]


def timed(scenario, solver, seed=0):
    start = time.perf_counter()
    results = market_sim.run(scenario, overrides={"market.solver": solver, "seed": seed})
    return results, time.perf_counter() - start


def fuzzy_against_plain(runs):
    """Their best costs after the same numbers of power flows."""
    budget = min(results.searches["evaluations"][0] for own in runs for results in own)
    for share in (0.1, 0.3, 1.0):
        fuzzy, plain = (
            [
                r.convergence.query(f"evaluations <= {share * budget}")["best_objective"].iloc[-1]
                for r in own
            ]
            for own in runs
        )
        chance = stats.mannwhitneyu(fuzzy, plain).pvalue
        print(
            f"  after {share * budget:6.0f} power flows: ga-fuzzy {np.mean(fuzzy):.4f},"
            f" ga {np.mean(plain):.4f}, p = {chance:.3f}"
        )


if __name__ == "__main__":
    print(
        f"{'':26}{'seeds':>6}{'best':>11}{'mean':>11}{'worst':>11}{'mean gap':>10}"
        f"{'s, mean':>9}{'s, most':>9}{'worst price gap':>17}"
    )
    for scenario, solvers, seeds in TRIALS:
        name, (optimum, seconds) = market_sim.load_scenario(scenario).name, timed(scenario, "ipopt")
        least, runs = optimum.rounds["cost"][0], {}
        print(f"{name + ', ipopt':32}{'':11}{least:11.3f}{'':21}{seconds:9.2f}")
        for solver in solvers:
            runs[solver], times = zip(
                *(timed(scenario, solver, seed) for seed in range(seeds)), strict=True
            )
            costs = np.array([results.rounds["cost"][0] for results in runs[solver]])
            price_gap = max(
                (r.prices["price_p"] / optimum.prices["price_p"] - 1).abs().max()
                for r in runs[solver]
            )
            print(
                f"{name + ', ' + solver:26}{seeds:6}{costs.min():11.3f}"
                f"{costs.mean():11.3f}{costs.max():11.3f}"
                f"{costs.mean() / least - 1:10.4%}{np.mean(times):9.2f}"
                f"{max(times):9.2f}{price_gap:17.2%}",
                flush=True,
            )
        if "ga" in runs:
            fuzzy_against_plain([runs["ga-fuzzy"], runs["ga"]])
