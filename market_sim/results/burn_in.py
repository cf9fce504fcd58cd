"""Leaving a run's first rounds, in which learners still explore, out of its figures."""

import pandas as pd

from market_sim.results.metrics import own_metrics, run_metrics
from market_sim.results.regret import total_regret
from market_sim.results.stored import StoredTables, grouped_sums
from market_sim.results.weights import round_weights


def burn_in_rounds(results: StoredTables) -> int:
    # Results of an earlier release have no such key.
    return int(results.manifest["scenario"]["metrics"].get("burn_in_rounds", 0))


def metrics_after_burn_in(results: StoredTables) -> dict[str, float]:
    first = burn_in_rounds(results)
    rounds = results.table("rounds")
    measured = rounds[rounds["round"] >= first]
    weights = pd.Series(round_weights(measured).money, measured["round"])
    weighted = (
        part[["role"]].assign(profit=part["profit"] * part["round"].map(weights))
        for part in results.chunks("agents", ["round", "role", "profit"])
    )
    by_role = grouped_sums(weighted, ["role"])["profit"].fillna(0.0).to_dict()
    return run_metrics(
        measured, by_role, results.round_hours, total_regret(results), own_metrics(results.manifest)
    )
