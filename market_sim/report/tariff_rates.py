"""A run's transmission charges by side, zone, bus or branch, in $, $/MWh and $/kW-year."""

from typing import Literal

import pandas as pd

from market_sim.arrays import HOURS_PER_YEAR
from market_sim.errors import InputError, Problem, nearest_hint
from market_sim.results.reading import ResultTables

_PLACES = {"side": [], "zone": ["zone"], "bus": ["bus"], "branch": []}
_LEAST_MWH = 1e-3


def charges_by(
    results: ResultTables, place: Literal["side", "zone", "bus", "branch"] = "zone"
) -> pd.DataFrame:
    """As `Results.charges_by` describes."""
    if place not in _PLACES:
        hint = nearest_hint(place, _PLACES) or f" Choose from {', '.join(_PLACES)}."
        raise InputError(f"charges can't be added up by '{place}'.{hint}")
    if results.is_sweep or "bus_charges" not in results.tables:
        cause = "charges by place need the results of a single run, from release 0.3.0 or later"
        raise InputError(Problem(cause, results.folder))
    keys, sums, rounds = ["method", "side", *_PLACES[place]], [], 0
    for part in results.chunks("bus_charges", ["round", *keys, "amount", "energy_mwh"]):
        by_round = part.groupby([*keys, "round"], sort=False).sum()
        by_round["peak_mw"] = by_round["energy_mwh"] / results.round_hours
        sums.append(_added_up(by_round, keys))
        rounds += part["round"].nunique()
    if not rounds:
        cause = "this run levied no transmission charges. Give transco.annual_cost or branch costs"
        raise InputError(Problem(cause, results.folder))
    table = _added_up(pd.concat(sums), keys)
    if place == "branch":
        amounts = results.totals("branch_charges", [*keys, "branch"], ["amount"])
        if amounts.empty:
            cause = "charges by branch are recorded only with transco.by_branch: true"
            raise InputError(Problem(cause, results.folder))
        table = amounts.join(table.drop(columns="amount"), on=keys)

    years = rounds * results.round_hours / HOURS_PER_YEAR
    amount = table["amount"].where(table["energy_mwh"] > _LEAST_MWH)
    table["per_mwh"] = amount / table["energy_mwh"]
    table["per_kw_year"] = amount / (1000 * table["peak_mw"] * years)
    return table.sort_index()


def zone_rates(results: ResultTables) -> pd.DataFrame | None:
    """$/MWh by side and zone (rows) and rule. None without charges in several zones."""
    if "bus_charges" not in results.tables:
        return None
    sums = results.totals("bus_charges", ["side", "zone", "method"], ["amount", "energy_mwh"])
    if sums.empty or len(sums.index.unique("zone")) < 2:
        return None
    rates = sums["amount"] / sums["energy_mwh"].where(sums["energy_mwh"] > _LEAST_MWH)
    return rates.unstack().reindex(columns=sums.index.unique("method")).sort_index()


def _added_up(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    return rows.groupby(keys).agg({"amount": "sum", "energy_mwh": "sum", "peak_mw": "max"})
