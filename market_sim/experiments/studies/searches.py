"""What the papers report of their metaheuristics, played with ours."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from market_sim.arrays import Floats
from market_sim.experiments.studies import ketabi, saini_saxena, saxena_bhusan
from market_sim.experiments.studies.study import (
    Claim,
    Figure,
    Study,
    in_table,
    play,
    stored_figures,
)

_STOPPED_SHORT = (
    "The paper's search stops short of the optimum. Ours is checked against an independent "
    "solution of the same inputs."
)
# The share by which a paper's search may miss the optimum
_SEARCH_ERROR = 0.03
# By case: the best, mean and worst cost of 75 runs, printed in whole $/h
_TABLE_3 = {4: (3211, 3239, 3306), 5: (3435, 3451, 3484)}
_SIGNIFICANCE = 0.05
_GA_IS_BETTER = (
    "With the paper's parameters our GA ends lower than our PSO. The paper prints no figures for "
    "its claim and does not give its operators, so this tests the claim and not its code."
)


def _costs(scenario: str | Mapping[str, Any], solver: str, seeds: int) -> Floats:
    runs = (
        play(scenario, changes={"market.solver": solver, "seed": seed}) for seed in range(seeds)
    )
    return np.array([results.rounds["cost"][0] for results in runs])


def _against_optimum(
    label: str, printed: float, ours: float, least: float, within: float
) -> Figure:
    return Figure(label, printed, ours, within, least, _STOPPED_SHORT, _SEARCH_ERROR * least)


def ant_colony(seeds: int = 75) -> Iterator[Figure]:
    stored = stored_figures("fourteen-bus")
    for case, row in _TABLE_3.items():
        costs = _costs(f"fourteen-bus-{case}", "aco", seeds)
        ours = {"best": costs.min(), "mean": costs.mean(), "worst": costs.max()}
        least = stored[f"case{case}"]["optimum"]["cost"]
        for printed, (name, cost) in zip(row, ours.items(), strict=True):
            label = f"Case {case}, {name} cost of {seeds} runs, $/h"
            yield _against_optimum(label, printed, cost, least, 0.5)._replace(table="Table 3")


def ga_fuzzy() -> Iterator[Figure]:
    def cost(label: str, scenario: str, stored: dict[str, Any]) -> Figure:
        printed, least = stored["published"]["cost"], stored["optimum"]["cost"]
        ours = _costs(scenario, "ga-fuzzy", 1)[0]
        return _against_optimum(label, printed, ours, least, 1e-4 * least)

    five = stored_figures("five-bus")
    cases = (cost(f"Case {n}, cost, $/h", f"five-bus-{n}", five[f"case{n}"]) for n in range(1, 5))
    yield from in_table("Table II", cases)
    yield from in_table("Table IV", [cost("Cost, $/h", "thirty-bus", stored_figures("thirty-bus"))])


def pso_against_ga(seeds: int = 20) -> Iterator[Figure | Claim]:
    from scipy.stats import mannwhitneyu

    thirty_buses = {"network": "ieee30", "market": {"search": {"preset": "saxena-bhusan"}}}
    least = _costs(thirty_buses, "ipopt", 1)[0]
    pso, ga = (_costs(thirty_buses, solver, seeds) for solver in ("pso", "ga"))
    for name, costs in (("PSO", pso), ("GA", ga)):
        label = f"{name}, median cost of {seeds} runs, $/h"
        yield Figure(label, None, float(np.median(costs)), 1e-3 * least, least, table="Costs")
    chance = mannwhitneyu(pso, ga, alternative="less").pvalue
    yield Claim(
        f"PSO ends lower than GA (Mann-Whitney, {seeds} seeds each: p = {chance:.3f}, to be below"
        f" {_SIGNIFICANCE})",
        bool(chance < _SIGNIFICANCE),
        _GA_IS_BETTER,
        table="Abstract",
    )


ANT_COLONY = Study(f"{ketabi.SOURCE}, Table 3", ant_colony)
GA_FUZZY = Study(f"{saini_saxena.SOURCE}, Tables II and IV by GA-Fuzzy", ga_fuzzy)
PSO_AGAINST_GA = Study(f"{saxena_bhusan.SOURCE}, on the IEEE 30-bus system", pso_against_ga)
