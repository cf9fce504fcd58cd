"""What a run's strategies chose, what they earned, and what they regret."""

import math
from collections.abc import Iterator

import pandas as pd

from market_sim.report.colours import GREY, RED, Style
from market_sim.report.convergence import convergence_verdict
from market_sim.report.parts import (
    MOST_SERIES,
    Chart,
    Part,
    Table,
    View,
    chart,
)
from market_sim.report.plots import Bars
from market_sim.report.run.facts import Run
from market_sim.report.run.settled_levels import settled_parts
from market_sim.report.run.timeline import Only, Timeline
from market_sim.report.spikes import spike_views
from market_sim.wording import number

_MOST_STEPS = 60
_LEAST_DAYS = 10


def learning_parts(run: Run) -> Iterator[Part]:
    # Means of whole days show what is learned, without the daily load curve.
    days = math.ceil(len(run.rounds) * run.results.round_hours / 24)
    timeline = Timeline(run.results, min(days, _MOST_STEPS) if days >= _LEAST_DAYS else _MOST_STEPS)
    choices = _mean_choices(run, timeline)
    shown: dict[str, None] = {}
    views = []
    for quantity, table in choices.items():
        deciders = _largest_first(run, table)
        if not deciders:
            continue
        agents = deciders[:MOST_SERIES]
        shown |= dict.fromkeys(agents)
        own = table[agents].rename(columns=run.name_of)
        unit = f"{quantity}, {_unit_of(quantity)}"
        note = f"The {len(agents)} largest of {len(deciders):,}." if deciders != agents else ""
        views.append(
            View(quantity, timeline.plot(own, unit, "Agent", styles=run.styles_of(agents)), note)
        )
    if views:
        idle = "GENCOs without capacity are left out."
        has_idle = (run.capacity_mw.groupby(run.units["agent"]).max() <= 0).any()
        note = f"{convergence_verdict(run.results)} {idle * bool(has_idle)}".strip()
        yield Chart("learning", "Learning curves", views, note)
        yield from settled_parts(run, timeline)
        yield _profits(run, timeline, list(shown)[:MOST_SERIES])
    yield from _regret(run)


def _mean_choices(run: Run, timeline: Timeline) -> dict[str, pd.DataFrame]:
    """By quantity: its mean, by step and agent."""
    quantities = run.results.totals("decisions", ["quantity"], ["value"]).index[:MOST_SERIES]

    def means_of(quantity: str) -> pd.DataFrame:
        only = Only("quantity", lambda names: names == quantity)
        return timeline.means("decisions", ["value"], "agent", only)["value"]

    return {quantity: means_of(quantity) for quantity in quantities}


def _largest_first(run: Run, choices: pd.DataFrame) -> list[str]:
    """Those that produce, by their output. Then DISCOs and others, by the size of their choices."""
    others = choices.drop(columns=run.units["agent"], errors="ignore").abs().sum()
    producers = [agent for agent in run.producers if agent in choices]
    return producers + others.sort_values(ascending=False, kind="stable").index.tolist()


def _unit_of(quantity: str) -> str:
    if quantity.endswith(("markup", "withhold", "quantity")):
        return "share"
    return "MW" if quantity.endswith("_mw") else "as recorded"


def _profits(run: Run, timeline: Timeline, agents: list[str]) -> Chart:
    names = {agent: run.name_of(agent) for agent in agents}
    profits = timeline.steps(run.sums("agents", "profit", "agent", names)[list(names.values())])
    plot = timeline.plot(profits, "$ a round", "Agent", styles=run.styles_of(agents))
    note = "" if "regret" in run.results.tables else "Set metrics.regret to see what they missed."
    return Chart("learners_profit", "Their profit", spike_views("Profit", plot), note)


def producers_regret(run: Run) -> pd.DataFrame:
    """By agent, the largest producer first. Empty if regret was not measured."""
    if "regret" not in run.results.tables:
        return pd.DataFrame()
    table = run.results.regret.set_index("agent")
    return table.loc[[agent for agent in run.producers if agent in table.index]]


def _regret(run: Run) -> Iterator[Part]:
    table = producers_regret(run).rename(index=run.name_of)
    if table.empty:
        return
    learners_first = table.iloc[table["converged"].isna().argsort(kind="stable")]
    styles = {"Regret": Style(RED), "Regret of random play": Style(GREY)}
    bars = learners_first[["regret", "random_regret"]][:MOST_SERIES].set_axis(list(styles), axis=1)
    note = (
        "What each GENCO would have gained by holding its best fixed level, while the others did as"
        " they did. A learner that has converged regrets far less than one that plays at random."
    )
    yield chart("regret", "Regret", Bars(bars, "GENCO", f"$ {run.period}", styles=styles), note)
    verdicts = learners_first["converged"].map({True: "yes", False: "no"}).fillna("does not learn")
    rows = [
        [
            agent,
            verdicts[str(agent)],
            row["lever"],
            number(row["best_level"]),
            number(row["regret"], 0),
        ]
        for agent, row in learners_first.to_dict("index").items()
    ]
    headers = ["GENCO", "Converged", "Lever", "Best level", "Regret, $"]
    yield Table("Best fixed levels", headers, rows, 3)
