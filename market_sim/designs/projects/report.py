"""What the Transco built, and why."""

from collections.abc import Iterator

import pandas as pd

from market_sim.report.colours import BLUE, GREY, Style
from market_sim.report.parts import Part, Table, chart
from market_sim.report.plots import Bars
from market_sim.report.run.facts import Run
from market_sim.wording import number

_STYLES = {"Benefit": Style(BLUE), "Cost": Style(GREY)}
_MOST_BARS = 20


def _decisions(run: Run) -> pd.DataFrame:
    if not (run.results.manifest["scenario"].get("transco") or {}).get("projects"):
        return pd.DataFrame()
    return run.results.table("project_decisions")


def findings(run: Run) -> Iterator[str]:
    if (decisions := _decisions(run)).empty:
        return
    ordered = decisions[decisions["is_ordered"]]
    if ordered.empty:
        yield "The Transco built nothing: no project was worth its cost."
        return
    counts = ", ".join(f"{n} × {name}" for name, n in ordered["project"].value_counts().items())
    yield f"The Transco ordered {counts}, for {number(ordered['annual_cost'].sum(), 0)} $ a year."


def new_branches(run: Run) -> Iterator[tuple[int, int]]:
    """For the map: each ordered circuit's branch number, and its first year in service."""
    if (decisions := _decisions(run)).empty:
        return
    projects = run.results.manifest["scenario"]["transco"]["projects"]
    circuits = [
        (name, unit + 1)
        for name, spec in projects.items()
        if spec.get("from_bus") is not None
        for unit in range(spec["most"])
    ]
    first = len(run.results.branches) - len(circuits) + 1
    for order in decisions[decisions["is_ordered"]].to_dict("records"):
        if (circuit := (order["project"], order["unit"])) in circuits:
            yield first + circuits.index(circuit), order["in_service_year"]


def sections(run: Run) -> dict[str, list[Part]]:
    return {"Projects": [*_parts(run)]}


def _parts(run: Run) -> Iterator[Part]:
    if (decisions := _decisions(run)).empty:
        return
    last = decisions.drop_duplicates(["project", "unit"], keep="last")
    labels = last["project"] + ", unit " + last["unit"].astype(str)
    table = last[["benefit", "annual_cost"]].set_axis([*_STYLES], axis=1).set_axis(labels)
    if len(table := table.dropna()[-_MOST_BARS:]):
        plot = Bars(table, "Project", "$ a year", styles=_STYLES)
        note = f"The last {len(table)} of {len(last)}." * (len(table) < len(last))
        yield chart("projects", "Each unit's last appraisal", plot, note)
    rows = [
        [row["project"], row["reason"].capitalize()]
        + [row[key] for key in ("unit", "year", "in_service_year")]
        + [number(row[key], 0) for key in ("benefit", "annual_cost")]
        for row in decisions.to_dict("records")
    ]
    headers = ["Project", "Verdict", "Unit", "Decided", "In service", "Benefit, $", "Cost, $"]
    yield Table("The Transco's decisions, with yearly amounts", headers, rows, 2, is_wide=True)
