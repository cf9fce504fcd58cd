"""A run's commitment, and what the day-ahead market adds to the other parts of the report."""

from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from market_sim.designs.day_ahead.price_report import price_findings, stage_prices
from market_sim.designs.day_ahead.reserve_report import (
    binding_reserves,
    reserve_findings,
    reserve_parts,
)
from market_sim.report.colours import BLUE, GRID, ORANGE, RED
from market_sim.report.parts import Chart, Part, Table, View, has_column, in_views
from market_sim.report.plots import MOST_NAMED_ROWS, Heatmap
from market_sim.report.run.facts import Run
from market_sim.report.run.offers import StageOffers
from market_sim.wording import number

__all__ = ["binding_limits", "findings", "sections", "stage_offers", "stage_prices"]

_STATES = {"Off": GRID, "Scheduled": BLUE, "Added for reliability": ORANGE, "Quick start": RED}
_STATE_CODES = {"reliability": 2, "quick_start": 3}


def sections(run: Run) -> dict[str, list[Part]]:
    parts: list[Part] = []
    if not (states := _states(run)).empty:
        parts = [*_commitment_chart(run, states), _commitment_table(run, states)]
    return {"Supply": parts, "Reserve": [*reserve_parts(run)]}


def findings(run: Run) -> Iterator[str]:
    yield from reserve_findings(run)
    yield from price_findings(run)


def binding_limits(run: Run, rounds: Collection[int]) -> Iterator[tuple[int, str]]:
    return binding_reserves(run, rounds)


def stage_offers(run: Run) -> Iterator[StageOffers]:
    if run.results.manifest["scenario"].get("day_ahead") is not None:
        yield StageOffers("Day-ahead market", "commitment", "offer_price")


def _states(run: Run) -> pd.DataFrame:
    """By round and generator, as places in `_STATES`. Release 0.1.0 kept only the schedule."""
    is_on = "online" if has_column(run.results, "commitment", "online") else "committed"
    causes = ["committed_by"] * has_column(run.results, "commitment", "committed_by")
    tables = []
    for part in run.results.chunks("commitment", ["round", "generator", is_on, *causes]):
        codes = part[causes[0]].map(_STATE_CODES).astype(float).fillna(1) if causes else 1
        part["state"] = (codes * part[is_on].eq(True)).astype(np.float32)
        tables.append(part.pivot(index="round", columns="generator", values="state"))
    return pd.concat(tables).drop(columns=run.stores, errors="ignore")


def _commitment_chart(run: Run, states: pd.DataFrame) -> Iterator[Chart]:
    """Every unit that was ever on, in views of as many as can be named, the largest first."""
    if len(run.rounds) == 1:
        return
    by_size = run.capacity_mw[states.columns].sort_values(ascending=False, kind="stable")
    states = states[by_size.index]
    is_plain = (states.nunique() <= 1) & ~(states.max() > 1)
    groups = {
        "Started, stopped or added": states.columns[~is_plain],
        "Always on": states.columns[is_plain & (states.max() == 1)],
    }
    views = []
    for label, units in groups.items():
        for numbered, shown in in_views(units, f"{label},", MOST_NAMED_ROWS):
            views.append(View(numbered or label, _heatmap(run, states[shown])))
    changing, always_on = map(len, groups.values())
    note = (
        f"Units that started, stopped or were added: {changing:,}. Always on: {always_on:,}."
        f" Always off: {states.shape[1] - changing - always_on:,}. The table has each by name."
    )
    if views:
        yield Chart("commitment", "Commitment", views, note, is_wide=True)


def _heatmap(run: Run, states: pd.DataFrame) -> Heatmap:
    timeline, is_on = run.timeline, (states > 0).astype(np.float32).where(states.notna())
    shown = is_on.mean().sort_values(ascending=False, kind="stable").index
    table = timeline.steps((states if timeline.width == 1 else is_on)[shown])
    table = table.set_axis(run.unit_names[shown], axis=1)
    if timeline.width > 1:
        return Heatmap(table, timeline.title, "Unit", "Share of the rounds on", (0, 1))
    named = dict(list(_STATES.items())[: max(int(np.nanmax(table)) + 1, 2)])
    return Heatmap(table, timeline.title, "Unit", "state", (0, len(named) - 1), named)


def _commitment_table(run: Run, states: pd.DataFrame) -> Table:
    counted, hours = states.index.isin(run.counted_rounds), run.results.round_hours
    is_on, spans = states > 0, run.hours[states.index[counted]]
    hours_in = {name: (states[counted] == code).T @ spans for code, name in enumerate(_STATES)}
    totals = run.counted.totals("commitment", ["generator"], ["p_mw", "uplift"])
    figures = pd.DataFrame(
        {
            run.capacity_title: run.capacity_mw,
            "On, h": is_on[counted].T @ spans,
            **{f"{name}, h": own for name, own in list(hours_in.items())[2:] if own.any()},
            "Starts": (is_on & (states.shift() == 0))[counted].sum(),
            "Scheduled, MWh": totals["p_mw"] * hours,
            "Uplift, $": totals["uplift"],
        }
    ).loc[states.columns]
    figures = figures.sort_values("Scheduled, MWh", ascending=False, kind="stable")
    decimals = [0 if name == "Starts" else 2 for name in figures]
    rows = [
        [run.unit_names[unit], run.units["agent"][unit], *map(number, own, decimals)]
        for unit, own in zip(figures.index, figures.to_numpy(float), strict=True)
    ]
    headers, note = (
        ["Unit", "Owner", *figures.columns],
        "Starts are those of the rounds played, after the first.",
    )
    return Table(f"Commitment by unit, {run.period}", headers, rows, 2, note, is_wide=True)
