"""A sweep's transmission charges: under the settled rule at each setting, or else by rule."""

from collections.abc import Iterator

import pandas as pd

from market_sim.designs.tariffs.charts import Charges, TariffCharts
from market_sim.report.gains import who_gains
from market_sim.report.names import stored_agent_names
from market_sim.report.parts import MOST_SERIES, Chart, Part, has_column
from market_sim.report.sweep.charts import points_of, without_idle_inputs
from market_sim.results.reading import ResultTables

_AMOUNTS = ["amount", "energy_mwh"]


def _mean_charges(results: ResultTables, done: pd.DataFrame) -> pd.DataFrame:
    """`total_charges` for a mean run at each point of the grid."""
    grid = results.manifest["varied"]["grid"]
    points = done[["run", *grid]].assign(point=points_of(done, grid))
    keys = ["point", "agent", "method", "settled"]
    sums = pd.concat(
        part.merge(points[["run", "point"]]).groupby(keys, sort=False)[_AMOUNTS].sum()
        for part in results.chunks("total_charges", ["run", *keys[1:], *_AMOUNTS])
    )
    table = sums.groupby(keys, sort=False).sum().reset_index()
    # In pandas 3, mapping an empty column of text gives text.
    runs = table["point"].map(points["point"].value_counts()).astype(float)
    table[_AMOUNTS] = table[_AMOUNTS].div(runs, axis=0)
    return table.merge(points.drop(columns="run").drop_duplicates("point"), on="point")


def _charges(results: ResultTables, done: pd.DataFrame) -> tuple[Charges, str] | None:
    """With what their columns are: each `setting` that changes a bill, or else each `rule`."""
    if not has_column(results, "total_charges", "energy_mwh"):
        return None
    table, names = _mean_charges(results, done), stored_agent_names(results)
    if not table["amount"].any():
        return None
    table["agent"] = table["agent"].map(lambda agent: names.get(agent, agent))
    grid = results.manifest["varied"]["grid"]
    paid, moving = without_idle_inputs(table[table["settled"]], grid, ["agent"], "amount")
    if moving:
        by_point = paid.assign(point=points_of(paid, moving)).set_index(["agent", "point"])
        return Charges.of(by_point[_AMOUNTS]), "setting"
    return Charges.of(table.groupby(["agent", "method"], sort=False)[_AMOUNTS].mean()), "rule"


def sweep_findings(results: ResultTables, done: pd.DataFrame) -> Iterator[str]:
    """Who gains by the setting or rule that moves the most money."""
    if (found := _charges(results, done)) is None:
        return
    dollars = found[0].dollars
    gains = dollars.rsub(dollars.iloc[:, 0], axis=0)
    if (moved := gains.abs().sum()).max() >= 0.005:
        case = moved.idxmax()
        measure = f"In network charges for a mean run, from {dollars.columns[0]} to {case}"
        yield who_gains(gains[case], measure, is_all=False)


def sweep_sections(results: ResultTables, done: pd.DataFrame) -> dict[str, list[Part]]:
    return {"Tariffs": [*_parts(results, done)]}


def _parts(results: ResultTables, done: pd.DataFrame) -> Iterator[Part]:
    if (found := _charges(results, done)) is None:
        return
    (charges, noun), names = found, stored_agent_names(results)
    accounts = results.totals("profits", ["agent", "role"], ["profit"]).index.to_frame()
    roles = accounts.drop_duplicates("agent").set_index("agent")["role"].rename(index=names)
    every = list(charges.dollars.columns)
    cut = f"The first {MOST_SERIES} of {len(every):,} {noun}s. The tables have all."
    for part in TariffCharts(charges.under(every[:MOST_SERIES]), "for a run", noun).parts(roles):
        if isinstance(part, Chart):
            yield part._replace(note=f"{part.note} {cut * (len(every) > MOST_SERIES)}".strip())
    whole = TariffCharts(charges, "for a run", noun).parts(roles)
    yield from (part for part in whole if not isinstance(part, Chart))
