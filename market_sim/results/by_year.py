"""The metrics of each year of a run."""

import pandas as pd

from market_sim.results.metrics import own_metrics, run_metrics
from market_sim.results.stored import StoredTables
from market_sim.results.weights import DISCOUNT, WEIGHT, YEAR


def metrics_by_year(results: StoredTables) -> pd.DataFrame:
    """A row for each year that is stored whole. Money is in that year's $, not discounted."""
    rounds = results.table("rounds").set_index("round")
    profits = pd.concat(
        (part["profit"] * part["round"].map(rounds[WEIGHT.name]))
        .groupby([part[YEAR.name], part["role"], part["round"]])
        .sum()
        for part in results.chunks("agents", ["round", YEAR.name, "role", "profit"])
    )
    # From sums by round, so that the last digit does not depend on where the chunks were cut.
    profits = profits.groupby(level=[0, 1]).sum()
    per_year = results.manifest["total"] // results.manifest["scenario"]["years"]["count"]
    own = own_metrics(results.manifest)
    rows = [
        {YEAR.name: year, DISCOUNT.name: of_year[DISCOUNT.name].iloc[0]}
        | run_metrics(
            of_year.drop(columns=DISCOUNT.name),
            profits[year].to_dict(),
            results.round_hours,
            own=own,
        )
        for year, of_year in rounds.groupby(YEAR.name)
        if len(of_year) == per_year
    ]
    return pd.DataFrame(rows, columns=list(rows[0]) if rows else [YEAR.name, DISCOUNT.name])
