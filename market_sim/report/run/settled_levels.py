"""The levels at which a run's learners settled."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from market_sim.report.convergence import convergence_verdict, learners_in
from market_sim.report.parts import MOST_SERIES, Chart, Part, Table, View, first_few
from market_sim.report.plots import Heatmap
from market_sim.report.run.facts import Run
from market_sim.report.run.timeline import Timeline
from market_sim.wording import number

_MOST_LEVELS = 101
_KEYS = ["agent", "quantity", "value"]


def _last_rounds(run: Run) -> "pd.Index[int]":
    """The last quarter."""
    return run.rounds.index[-max(len(run.rounds) // 4, 1) :]


def _plays(run: Run, agents: list[str], step_rounds: int, first: int = 0) -> "pd.Series[int]":
    """How often each level was played, by `round` (a step's first), agent, quantity and value."""
    counts = []
    for part in run.results.chunks("decisions", ["round", *_KEYS]):
        rows = part[part["agent"].isin(agents) & (part["round"] >= first)].round({"value": 6})
        rows["round"] -= rows["round"] % step_rounds
        counts.append(rows.groupby(["round", *_KEYS]).size())
    return pd.concat(counts).groupby(["round", *_KEYS]).sum()


def _learners(run: Run) -> list[str]:
    """Those with capacity, the largest first."""
    learners = set(learners_in(run.results))
    return [agent for agent in run.producers if agent in learners]


def _settled(run: Run, learners: list[str]) -> pd.DataFrame:
    """By agent and quantity: the most played `value` at the end, its `share`, and the `mean`."""
    plays = _plays(run, learners, len(run.rounds), _last_rounds(run)[0]).reset_index(name="count")
    plays["total"] = plays["value"] * plays["count"]
    groups = plays.sort_values("count", ascending=False, kind="stable").groupby(_KEYS[:2])
    table, sums = groups[["value", "count"]].first(), groups[["count", "total"]].sum()
    table = table.assign(share=table["count"] / sums["count"], mean=sums["total"] / sums["count"])
    places = {agent: place for place, agent in enumerate(learners)}
    return table.reset_index().sort_values("agent", key=lambda own: own.map(places), kind="stable")


def learning_findings(run: Run) -> Iterator[str]:
    if verdict := convergence_verdict(run.results):
        yield verdict
    if (learners := _learners(run)) and len(settled := _settled(run, learners)):
        levels = [
            f"{run.name_of(row['agent'])} at {row['quantity']} {row['value']:g}"
            f" ({row['share']:.0%})"
            for row in settled.to_dict("records")
        ]
        yield (
            f"The levels played most in the last {len(_last_rounds(run)):,} of {len(run.rounds):,}"
            f" rounds, with their shares of those: {first_few(levels)}."
        )


def settled_parts(run: Run, timeline: Timeline) -> Iterator[Part]:
    if not (learners := _learners(run)):
        return
    yield from _levels_played(run, timeline, learners[:MOST_SERIES])
    verdicts = {}
    if "regret" in run.results.tables:
        converged = run.results.regret.set_index("agent")["converged"].dropna()
        verdicts = converged.map({True: "yes", False: "no"}).to_dict()
    rows = [
        [
            run.name_of(row["agent"]),
            row["quantity"],
            verdicts.get(row["agent"], "not measured"),
            number(row["value"], 3),
            number(100 * row["share"], 0),
            number(row["mean"], 3),
        ]
        for row in _settled(run, learners).to_dict("records")
    ]
    headers = ["Learner", "Lever", "Converged", "Most played level", "Its share, %", "Mean level"]
    note = (
        f"In the last {len(_last_rounds(run)):,} rounds. A small share means that it has not"
        " settled, that its level follows the hour, or that its levels earn alike."
    )
    yield Table("Where each learner settled", headers, rows, 3, note)


def _levels_played(run: Run, timeline: Timeline, learners: list[str]) -> Iterator[Chart]:
    views, unit = [], "Share of the rounds, %"
    by_learner: dict[Any, Any] = dict(
        list(_plays(run, learners, timeline.width).groupby(_KEYS[:2]))
    )
    for agent, quantity in sorted(by_learner, key=lambda key: learners.index(key[0])):
        counts = by_learner[agent, quantity].droplevel(_KEYS[:2]).unstack(fill_value=0)
        if len(counts) > 1 and counts.shape[1] <= _MOST_LEVELS:
            shares = 100 * counts.div(counts.sum(axis=1), axis=0).iloc[:, ::-1]
            table = timeline.steps(shares).rename(columns="{:g}".format)
            plot = Heatmap(table, timeline.title, quantity, unit, (0, 100))
            views.append(View(f"{run.name_of(agent)}, {quantity}", plot))
    if views:
        title = "Levels played" if len(views) > 1 else f"Levels played: {views[0].label}"
        yield Chart("levels", title, views, "A learner that has settled keeps to one row.")
