"""Regret: what each GENCO would have gained by its best fixed level."""

import math
from collections.abc import Collection
from typing import Any

import pandas as pd

from market_sim.market.records import Column, TableSpec
from market_sim.results.stored import StoredTables, grouped_sums

_AGENT = Column("agent", "text", "", "The GENCO.")
_LEVER = Column("lever", "text", "", "Its strategy's lever, or `markup` if that has none.")
LEVEL_GAINS = TableSpec(
    "level_gains",
    "With `metrics.regret`, after the burn-in: each GENCO's profit had it held each level.",
    (
        _AGENT,
        Column("learns", "bool", "", "Whether its strategy learns."),
        _LEVER,
        Column("level", "float", "", "Held in every round, while the others do as they did."),
        Column("profit", "float", "$", "For the round. Missing if it failed at this level."),
        Column("gain", "float", "$", "That profit less the real one."),
    ),
)
REGRET = TableSpec(
    "regret",
    "With `metrics.regret`: what each GENCO would have gained by its best fixed level.",
    (
        _AGENT,
        _LEVER,
        Column("best_level", "float", "", "The level that would have earned the most."),
        Column("best_profit", "float", "$", "What it would have earned, after the burn-in."),
        Column("regret", "float", "$", "That less its real profit, or 0 if it did better."),
        Column("random_regret", "float", "$", "That less the mean over all its levels."),
        Column("converged", "bool", "", "Whether its regret is small. Only for a learner."),
        Column("at_highest", "bool", "", "Whether it might gain by a level beyond its last."),
    ),
)
# The built-in learners keep trying other levels in about a tenth of the rounds.
CONVERGED_SHARE = 0.2
# Where the levels hardly differ, random play is as good as any.
_NEGLIGIBLE_SHARE = 0.01
_CENT = 0.01
_MOST_NAMES = 8
_KEYS = ["agent", "learns", "lever", "level"]


def regret_by_agent(gains: pd.DataFrame) -> pd.DataFrame:
    """From rows of `level_gains`, or from sums of them."""
    totals = gains.groupby(_KEYS, sort=False)[["profit", "gain"]].sum().reset_index()
    rows = [_of_one_genco(own) for _, own in totals.groupby("agent", sort=False)]
    table = pd.DataFrame(rows, columns=[column.name for column in REGRET.columns])
    return table.astype({"regret": float, "converged": "boolean", "at_highest": bool})


def _of_one_genco(levels: pd.DataFrame) -> dict[str, Any]:
    most = levels["gain"].max()
    best = levels[levels["gain"] >= most - _CENT].iloc[0]
    regret, random_regret = max(most, 0.0), most - levels["gain"].mean()
    small = max(CONVERGED_SHARE * random_regret, _NEGLIGIBLE_SHARE * abs(best["profit"]), _CENT)
    could_go_higher = best["lever"].endswith("markup") or best["level"] < 1
    return {
        "agent": best["agent"],
        "lever": best["lever"],
        "best_level": best["level"],
        "best_profit": best["profit"],
        "regret": regret,
        "random_regret": random_regret,
        "converged": bool(regret <= small) if best["learns"] else None,
        "at_highest": bool(could_go_higher and best["level"] == levels["level"].max()),
    }


def regret_table(results: StoredTables, rounds: Collection[int] | None = None) -> pd.DataFrame:
    """Over all rounds after the burn-in, or those of them that are in `rounds`."""
    parts = results.chunks(LEVEL_GAINS.name, ["round", *_KEYS, "profit", "gain"])
    counted = (part if rounds is None else part[part["round"].isin(rounds)] for part in parts)
    sums = grouped_sums((part.drop(columns="round") for part in counted), _KEYS)
    return regret_by_agent(sums.fillna(0.0).reset_index())


def total_regret(results: StoredTables, rounds: Collection[int] | None = None) -> float:
    """Of all GENCOs. NaN if it was not measured."""
    if not results.manifest["scenario"]["metrics"].get("regret"):
        return math.nan
    return float(regret_table(results, rounds)["regret"].sum(min_count=1))


def convergence_notes(results: StoredTables) -> list[str]:
    """What keeps a run's or a sweep's prices from being read as an equilibrium, if measured."""
    if results.is_sweep and REGRET.name in results.manifest["tables"]:
        regrets = results.table(REGRET.name)
    elif results.manifest["scenario"]["metrics"].get("regret"):
        regrets = regret_table(results)
    else:
        return []
    learners = regrets.dropna(subset="converged")
    late = learners[~learners["converged"].astype(bool)]
    held = learners[learners["at_highest"].astype(bool)]
    advice = "Play more rounds, with a longer metrics.burn_in_rounds."
    notes = []
    if len(late) and results.is_sweep:
        notes.append(
            f"{late['run'].nunique()} of {learners['run'].nunique()} runs have not converged; see"
            f" the table `regret`. {advice}"
        )
    elif len(late):
        notes.append(
            f"The run has not converged: the regret of {_names(late)} is more than"
            f" {CONVERGED_SHARE:.0%} of random play's. Don't read its prices as an equilibrium."
            f" {advice}"
        )
    if len(held):
        notes.append(
            f"For {_names(held)}, the best level is the highest allowed. So prices depend on the"
            " strategy's `highest`, and not on the market alone."
        )
    return notes


def _names(regrets: pd.DataFrame) -> str:
    names = regrets["agent"].unique().tolist()
    return ", ".join(names[:_MOST_NAMES]) + ", …" * (len(names) > _MOST_NAMES)
