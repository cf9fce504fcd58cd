"""Two cases' figures side by side, with a row for each independent draw that both share."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from market_sim.arrays import HOURS_PER_YEAR
from market_sim.errors import InputError, Problem
from market_sim.results.burn_in import burn_in_rounds
from market_sim.results.intervals import draw_of, varies_by_sample
from market_sim.results.metrics import metrics_in, own_metrics, run_metrics, when_absent
from market_sim.results.reading import ResultTables
from market_sim.results.regret import total_regret
from market_sim.results.stored import grouped_sums
from market_sim.results.weights import round_weights


class Topic(NamedTuple):
    """A figure by bus or agent, and where a run and a sweep store it."""

    run_table: str
    sweep_table: str
    keys: tuple[str, ...]
    column: str
    is_total: bool
    only: tuple[str, ...] = ()
    """Columns that are true in the rows that count."""


TOPICS = {
    "prices": Topic("prices", "bus_prices", ("bus",), "price_p", is_total=False),
    "settled_prices": Topic("prices", "bus_prices", ("bus",), "settled_price", is_total=False),
    "profits": Topic("agents", "profits", ("agent", "role"), "profit", is_total=True),
    "decisions": Topic(
        "decisions", "mean_decisions", ("agent", "quantity"), "value", is_total=False
    ),
    "charges": Topic(
        "charges", "total_charges", ("agent",), "amount", is_total=True, only=("settled",)
    ),
}


class Paired(NamedTuple):
    figures: dict[str, tuple[pd.DataFrame, pd.DataFrame]]
    """For `metrics` and each topic: the two cases' figures, by draw (row) and key (column)."""
    draws: int
    played: int
    """The draws, with those that are not done in both."""
    basis: str
    notes: list[str]


def paired(base: ResultTables, other: ResultTables) -> Paired:
    if base.is_sweep != other.is_sweep:
        raise InputError(Problem("a run can't be compared with a sweep", other.folder))
    if base.has_years != other.has_years:
        cause = "present values over years can't be compared with the totals of a plain run"
        raise InputError(Problem(cause, other.folder))
    found = (_by_runs if base.is_sweep else _by_rounds)(base, other)
    rates = [
        (own.manifest["scenario"].get("years") or {}).get("discount_rate") for own in (base, other)
    ]
    if rates[0] != rates[1]:
        found.notes.append(f"it is discounted at {rates[1]:g}, and the first case at {rates[0]:g}")
    releases = [results.manifest["versions"]["market-sim"] for results in (base, other)]
    if releases[0] != releases[1]:
        found.notes.append(
            f"it was played by market-sim {releases[1]} and the first case by {releases[0]},"
            " which alone can make them differ"
        )
    return found


def _by_runs(base: ResultTables, other: ResultTables) -> Paired:
    """Replicates and grid points that share a draw are averaged into one pair."""
    runs = [results.table("runs").set_index("run") for results in (base, other)]
    played = max(map(len, runs))
    runs = [table[: min(map(len, runs))] for table in runs]
    grid = [key for key in base.manifest["varied"]["grid"] if key in runs[1]]
    same = ["sample", "replicate", *grid]
    if not runs[0][same].equals(runs[1][same]):
        cause = "its runs don't pair with the first sweep's: their grids or replicates differ"
        raise InputError(Problem(cause, other.folder))
    done = runs[0][(runs[0]["status"] == "done") & (runs[1]["status"] == "done")]
    if done.empty:
        raise InputError(Problem("no run is done in both sweeps", other.folder))
    sampled = other if varies_by_sample(other) else base
    draw = draw_of(sampled, done)

    def by_draw(table: pd.DataFrame, is_total: bool = False) -> pd.DataFrame:
        table = table.reindex(draw.index)
        return (table.fillna(0.0) if is_total else table).groupby(draw).mean()

    # A sweep of an earlier release has fewer metrics, columns and tables.
    absent = _absent_metrics(base, other)
    runs = [table.assign(**{k: v for k, v in absent.items() if k not in table}) for table in runs]
    known = metrics_in(base.manifest, other.manifest)
    names = [metric.name for metric in known if all(metric.name in table for table in runs)]
    figures = {"metrics": (by_draw(runs[0][names]), by_draw(runs[1][names]))}
    for name, topic in TOPICS.items():
        if _stores(base, topic) and _stores(other, topic):
            figures[name] = (
                by_draw(_by_run(base, topic), topic.is_total),
                by_draw(_by_run(other, topic), topic.is_total),
            )

    notes = []
    if not runs[0]["seed"].equals(runs[1]["seed"]):
        notes.append("its seeds differ, so the random numbers are not common")
    if left_out := played - len(done):
        notes.append(f"{left_out} runs are left out, as they are not done in both")
    hours = [_measured_hours(results) for results in (base, other)]
    if not np.isclose(hours[0], hours[1]):
        notes.append(f"its totals cover {hours[1]:g} hours a run, and the first's {hours[0]:g}")
    count = draw.nunique()
    noun = "draw" if varies_by_sample(sampled) else "seed"
    basis = f"{count:,} paired {noun}{'s' * (count > 1)}"
    return Paired(figures, count, draw_of(sampled, runs[0]).nunique(), basis, notes)


def _measured_hours(results: ResultTables) -> float:
    if results.has_years:
        return float(results.manifest["scenario"]["years"]["count"] * HOURS_PER_YEAR)
    rounds: int = results.manifest["scenario"]["rounds"]
    return (rounds - burn_in_rounds(results)) * results.round_hours


def _stores(results: ResultTables, topic: Topic) -> bool:
    return topic.sweep_table in results.tables and any(
        column.name == topic.column for column in results.spec(topic.sweep_table).columns
    )


def _by_run(results: ResultTables, topic: Topic) -> pd.DataFrame:
    long = results.table(topic.sweep_table, ["run", *topic.keys, topic.column, *topic.only])
    long = long[long[list(topic.only)].all(axis=1)]
    wide = long.set_index(["run", *topic.keys])[topic.column].unstack(list(topic.keys))
    in_order = long.drop_duplicates(list(topic.keys)).set_index(list(topic.keys)).index
    return wide.reindex(columns=in_order)


def _by_rounds(base: ResultTables, other: ResultTables) -> Paired:
    """One pair, over the rounds after the burn-in that cleared in both."""
    rounds = [results.table("rounds").set_index("round") for results in (base, other)]
    notes = []
    if base.manifest["seed"] != other.manifest["seed"]:
        notes.append("its seed differs, so the random numbers are not common")
    # Both lose the longer burn-in, so that they cover the same time.
    first_hour = max(burn_in_rounds(results) * results.round_hours for results in (base, other))
    rounds = [
        table[table.index * results.round_hours >= first_hour - 1e-9]
        for table, results in zip(rounds, (base, other), strict=True)
    ]
    kept = [table.index[table["status"] != "failed"] for table in rounds]
    weights = [round_weights(table.loc[own]).time for table, own in zip(rounds, kept, strict=True)]
    shared = min(map(len, rounds))
    first_weights, second_weights = (round_weights(table).time[:shared] for table in rounds)
    is_weighed_alike = np.array_equal(first_weights, second_weights)
    if base.round_hours != other.round_hours or not is_weighed_alike:
        hours = [weights[0].sum() * base.round_hours, weights[1].sum() * other.round_hours]
        if not hours[0] or not np.isclose(hours[0], hours[1]):
            cause = f"it covers {hours[1]:g} hours, and the first case {hours[0]:g}"
            raise InputError(Problem(cause, other.folder))
    else:
        kept = [kept[0].intersection(kept[1])] * 2
        if kept[0].empty:
            after = " after the burn-in" if first_hour else ""
            raise InputError(Problem(f"no round{after} cleared in both runs", other.folder))
        if left_out := max(map(len, rounds)) - len(kept[0]):
            notes.append(f"{left_out} rounds are left out, as they did not clear in both")
    first = _run_figures(base, rounds[0].loc[kept[0]])
    second = _run_figures(other, rounds[1].loc[kept[1]])
    for name, value in _absent_metrics(base, other).items():
        for own in (first, second):
            own["metrics"][name] = own["metrics"].get(name, value)
    second["metrics"] = second["metrics"][first["metrics"].columns]
    figures = {name: (first[name], second[name]) for name in first}
    basis = "one run each" + (f", after {first_hour:g} hours of burn-in" if first_hour else "")
    return Paired(figures, 1, 1, basis, notes)


def _absent_metrics(*cases: ResultTables) -> dict[str, float]:
    """What each case's own metrics count as in a case that lacks them."""
    return {m.name: when_absent(m) for case in cases for m in own_metrics(case.manifest)}


def _run_figures(results: ResultTables, rounds: pd.DataFrame) -> dict[str, pd.DataFrame]:
    found = {name: _over_rounds(results, topic, rounds) for name, topic in TOPICS.items()}
    by_role = found["profits"].groupby(level="role").sum().to_dict()
    regret = total_regret(results, rounds.index)
    metrics = run_metrics(
        rounds.reset_index(), by_role, results.round_hours, regret, own_metrics(results.manifest)
    )
    found["metrics"] = pd.Series(metrics)
    return {name: figures.to_frame(0).T for name, figures in found.items()}


def _over_rounds(results: ResultTables, topic: Topic, rounds: pd.DataFrame) -> "pd.Series[float]":
    keys, weights = list(topic.keys), round_weights(rounds)
    by_round = pd.Series(weights.money if topic.is_total else weights.time, rounds.index)

    def weighted(part: pd.DataFrame) -> pd.DataFrame:
        counted = part[part["round"].isin(rounds.index) & part[list(topic.only)].all(axis=1)]
        values, weight = counted[topic.column], counted["round"].map(by_round)
        return counted[keys].assign(sum=values * weight, count=values.notna() * weight)

    parts = results.chunks(topic.run_table, ["round", *keys, topic.column, *topic.only])
    totals = grouped_sums(map(weighted, parts), keys).fillna(0.0)
    return totals["sum"] if topic.is_total else totals["sum"] / totals["count"]
