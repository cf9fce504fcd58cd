"""Two cases' figures side by side, with the independent pairs that an interval rests on."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from market_sim.errors import InputError, Problem
from market_sim.results.metrics import METRICS, run_metrics
from market_sim.results.reading import Results

_MOST_BLOCKS = 10
_FEWEST_BLOCKS = 4
_MEANS = ("mean_price", "lerner", "hhi", "residual_supply_index")


class Side(NamedTuple):
    """One case's figures: overall, and as each pair (row) alone would estimate them."""

    overall: "pd.Series[float]"
    by_pair: pd.DataFrame


class Paired(NamedTuple):
    metrics: tuple[Side, Side]
    prices: tuple[Side, Side]
    basis: str
    notes: list[str]


def paired(base: Results, other: Results) -> Paired:
    if base.is_sweep != other.is_sweep:
        raise InputError(Problem("a run can't be compared with a sweep", other.folder))
    found = (_by_runs if base.is_sweep else _by_rounds)(base, other)
    if base.manifest["seed"] != other.manifest["seed"]:
        found.notes.append("its seed differs, so the random numbers are not common")
    return found


def _by_runs(base: Results, other: Results) -> Paired:
    """Replicates and grid points that share a draw are averaged into one pair."""
    keys, varied = ["run", "sample", "replicate"], base.manifest["varied"]
    runs = [results.table("runs") for results in (base, other)]
    shared = min(map(len, runs))
    same = [*keys, *(key for key in varied["grid"] if key in runs[1])]
    if not runs[0][same][:shared].equals(runs[1][same][:shared]):
        cause = "its runs don't pair with the first sweep's: their grids or replicates differ"
        raise InputError(Problem(cause, other.folder))
    done = runs[0][:shared][
        (runs[0]["status"][:shared] == "done") & (runs[1]["status"][:shared] == "done")
    ]
    if done.empty:
        raise InputError(Problem("no run is done in both sweeps", other.folder))
    unit = (
        ["sample"] if varied["random"] and done["sample"].nunique() > 1 else ["sample", "replicate"]
    )
    if "seed" in base.manifest["scenario"]["sweep"]["vary"]:
        unit = ["seed"]
    pair = done.groupby(unit).ngroup().set_axis(done["run"])

    def side(table: pd.DataFrame) -> Side:
        own = table.reindex(pair.index)
        return Side(own.mean(), own.groupby(pair).mean())

    names = [metric.name for metric in METRICS]
    prices = [
        results.table("bus_prices", ["run", "bus", "price_p"]).pivot(
            index="run", columns="bus", values="price_p"
        )
        for results in (base, other)
    ]
    left_out = max(map(len, runs)) - len(done)
    return Paired(
        (side(runs[0].set_index("run")[names]), side(runs[1].set_index("run")[names])),
        (side(prices[0]), side(prices[1])),
        f"{pair.nunique()} paired {'draws' if unit == ['sample'] else 'seeds'}",
        [f"{left_out} runs are left out, as they are not done in both"] if left_out else [],
    )


def _by_rounds(base: Results, other: Results) -> Paired:
    """Batch means: consecutive blocks of rounds, whole days if there are enough."""
    rounds = [results.table("rounds") for results in (base, other)]
    cleared = [table["round"][table["status"] != "failed"].to_numpy() for table in rounds]
    common, notes = np.intersect1d(cleared[0], cleared[1]), []
    if base.round_hours != other.round_hours:
        hours = [
            len(own) * results.round_hours
            for own, results in zip(cleared, (base, other), strict=True)
        ]
        if not hours[0] or not np.isclose(hours[0], hours[1]):
            cause = f"it covers {hours[1]:g} hours, and the first case {hours[0]:g}"
            raise InputError(Problem(cause, other.folder))
        blocks = [pd.Series(0, own) for own in cleared]
    elif not len(common):
        raise InputError(Problem("no round cleared in both runs", other.folder))
    else:
        days = (common * base.round_hours + 1e-9) // 24
        has_days = len(np.unique(days)) >= _FEWEST_BLOCKS
        steps = np.unique(days if has_days else common, return_inverse=True)[1]
        count = min(steps[-1] + 1, _MOST_BLOCKS) if steps[-1] + 1 >= _FEWEST_BLOCKS else 1
        blocks = [pd.Series(steps * count // (steps[-1] + 1), common)] * 2
        if left_out := max(map(len, rounds)) - len(common):
            notes.append(f"{left_out} rounds are left out, as they did not clear in both")
    first, second = map(_run_sides, (base, other), rounds, blocks)
    count = blocks[0].nunique()
    basis = f"{count} paired blocks of rounds" if count > 1 else "one pair, which gives no interval"
    return Paired((first[0], second[0]), (first[1], second[1]), basis, notes)


def _by_block(
    results: Results, name: str, key: str, column: str, block: "pd.Series[int]"
) -> pd.DataFrame:
    """Sums and counts by block (row) and key."""
    parts = [
        part.groupby([part["round"].map(block).rename("block"), key], sort=False)[column].agg(
            ["sum", "count"]
        )
        for part in results.chunks(name, ["round", key, column])
    ]
    totals = pd.concat(parts).groupby(["block", key], sort=False).sum()
    return pd.DataFrame(totals.unstack(sort=False)).sort_index()


def _run_sides(
    results: Results, rounds: pd.DataFrame, block: "pd.Series[int]"
) -> tuple[Side, Side]:
    rounds, hours = rounds.set_index("round").loc[block.index], results.round_hours
    profits = _by_block(results, "agents", "role", "profit", block)["sum"]
    overall = pd.Series(run_metrics(rounds, profits.sum().to_dict(), hours))
    by_block = []
    for (_, own), (_, profit) in zip(
        rounds.groupby(block), pd.DataFrame(profits).iterrows(), strict=True
    ):
        figures = pd.Series(run_metrics(own, profit.to_dict(), hours))
        by_block.append(figures.where(figures.index.isin(_MEANS), figures * len(rounds) / len(own)))
    prices = _by_block(results, "prices", "bus", "price_p", block)
    sums, counts = pd.DataFrame(prices["sum"]), pd.DataFrame(prices["count"])
    return Side(overall, pd.DataFrame(by_block)), Side(sums.sum() / counts.sum(), sums / counts)
