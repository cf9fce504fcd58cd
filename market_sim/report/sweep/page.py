"""The page of a sweep. It opens with what the inputs moved most."""

from collections.abc import Iterator

import pandas as pd

from market_sim.registry import from_designs
from market_sim.report.convergence import convergence_verdict
from market_sim.report.names import stored_agent_names
from market_sim.report.parts import Page, Part, Table, designs_sections, listed, unfinished
from market_sim.report.sweep.charts import bus_prices, effect_charts, histograms
from market_sim.report.sweep.effects import (
    LEAST_VARIANCE_SHARE,
    Effect,
    effects_of,
    setting,
    varying_metrics,
)
from market_sim.results.burn_in import burn_in_rounds
from market_sim.results.metrics import HEADLINES, labels_in
from market_sim.results.reading import ResultTables
from market_sim.wording import interval, number

_MOST_TILES = 4
_MOST_NAMED_INPUTS = 8


def sweep_page(results: ResultTables) -> Page:
    scenario, runs, varied = results.manifest["scenario"], results.runs, results.manifest["varied"]
    done, failed = runs[runs["status"] == "done"], runs[runs["status"] == "failed"]
    subtitle = (
        f"{len(runs):,} runs of {scenario['rounds']:,} × {scenario['round_minutes']:g} minutes"
        f" · {len(varied['grid'])} grid and {len(varied['random'])} random inputs"
        f" · seed {scenario['seed']}"
    )
    if burn_in := burn_in_rounds(results):
        subtitle += f" · figures count from round {burn_in:,}"
    warnings = [*unfinished(results), *results.notes]
    sections: dict[str, list[Part]] = {}
    tiles, findings = {}, []
    if len(done):
        effects = effects_of(results, done)
        tiles = _tiles(done, effects)
        findings = [*_findings(results, done, effects)]
        for of_design in from_designs("report", "sweep_findings"):
            findings += of_design(results, done)
        findings += filter(None, [convergence_verdict(results)])
        sections = _sections(results, done, effects)
    if len(failed):
        warnings.append(
            f"{len(failed):,} of {len(runs):,} runs failed. They count in no"
            " figure, which can bias the rest."
        )
        rows = failed[["run", "cause"]].to_numpy().tolist()
        sections["Failed runs"] = [Table("Causes", ["Run", "Cause"], rows, 2, is_wide=True)]
    assumptions = results.manifest["assumptions"]
    return Page(scenario["name"], subtitle, warnings, tiles, findings, sections, assumptions)


def _sections(
    results: ResultTables, done: pd.DataFrame, effects: list[Effect]
) -> dict[str, list[Part]]:
    # Where no input moves anything, as with replicates alone, the spread is all there is to show.
    metrics = [effect.metric for effect in effects] or varying_metrics(results, done)
    grid = results.manifest["varied"]["grid"]
    moving = [key for key in grid if key in _moving_inputs(results, effects)]
    summarised = [*(metrics or HEADLINES), *results.manifest["varied"]["random"]]
    return {
        "What moved": [*effect_charts(results, done, effects), *_effect_table(effects)],
        "Distributions": [*histograms(results, done, moving, metrics), *bus_prices(results)],
        **designs_sections("sweep_sections", results, done),
        "Summary": [_summary(results, summarised), *_agent_tables(results, done)],
    }


def _moving_inputs(results: ResultTables, effects: list[Effect]) -> set[str]:
    drivers = results.drivers
    counts = drivers["metric"].isin([effect.metric for effect in effects])
    return set(drivers["input"][counts & (drivers["variance_share"] >= LEAST_VARIANCE_SHARE)])


def _figure(value: float, like: float) -> str:
    """With as many decimals as suit the size of `like`."""
    return number(value, 0 if abs(like) >= 1000 else 2 if abs(like) >= 1 else 3)


def _ends(effect: Effect) -> list[str]:
    return [_figure(mean, max(map(abs, effect.means))) for mean in effect.means]


def _tiles(done: pd.DataFrame, effects: list[Effect]) -> dict[str, str]:
    if effects:
        return {e.label: " → ".join(_ends(e)) for e in effects[:_MOST_TILES]}
    means = {name: done[name].mean() for name in HEADLINES if name in done}
    return {labels_in()[name]: _figure(mean, mean) for name, mean in means.items()}


def _findings(results: ResultTables, done: pd.DataFrame, effects: list[Effect]) -> Iterator[str]:
    if not effects:
        yield f"The figures above are means of {len(done):,} runs."
    for effect in effects[:_MOST_TILES]:
        first, second = _ends(effect)
        yield (
            f"{effect.label}: {first} where {effect.input} is {effect.settings[0]}, and"
            f" {second} where it is {effect.settings[1]}. This input explains"
            f" {effect.variance_share:.0%} of the variance."
        )
    if "mean_price" in varying_metrics(results, done):
        low, high = done["mean_price"].quantile([0.05, 0.95])
        yield f"In 90% of the runs the mean price lay from {interval(low, high)} $/MWh."
    varied, moving = results.manifest["varied"], _moving_inputs(results, effects)
    idle = [key for key in (*varied["grid"], *varied["random"]) if key not in moving]
    if idle:
        names = listed(idle, "or") if len(idle) <= _MOST_NAMED_INPUTS else f"{len(idle):,} inputs"
        yield (
            f"No metric shows an effect of {names}, above {LEAST_VARIANCE_SHARE:.0%} of its"
            " variance. An input can still move money between single agents."
        )


def _effect_table(effects: list[Effect]) -> Iterator[Table]:
    rows = [
        [
            effect.label,
            effect.input,
            " → ".join(effect.settings),
            *_ends(effect),
            f"{effect.size:.1%}",
            f"{effect.variance_share:.0%}",
        ]
        for effect in effects
    ]
    headers = ["Metric", "Strongest input", "Its values", "From", "To", "Size", "Of the variance"]
    note = (
        "Size sets money against what load pays, energy against demand, and congested rounds"
        " against all rounds. Welfare, consumer surplus and the rest are set against their own"
        " means. Congestion and concentration come last. Metrics that no input moves, or that move"
        " just as another does, are left out of this page. The table summary has them all."
    )
    if rows:
        yield Table("What the inputs moved, the most first", headers, rows, 3, note, True)


def _summary(results: ResultTables, metrics: list[str]) -> Table:
    grid, summary = results.manifest["varied"]["grid"], results.summary
    labels = labels_in(results.manifest)
    places = {name: place for place, name in enumerate(metrics)}
    summary = summary[(summary["runs"] > 0) & summary["metric"].isin(places)]
    summary = summary.sort_values("metric", key=lambda names: names.map(places), kind="stable")
    rows = [
        [
            labels.get(row["metric"], row["metric"]),
            *(setting(row[key]) for key in grid),
            row["runs"],
            number(row["mean"]),
            interval(row["ci_low"], row["ci_high"]),
            *(number(row[key]) for key in ("q05", "q50", "q95")),
        ]
        for row in summary.to_dict("records")
    ]
    level = f"{results.manifest['scenario']['sweep']['confidence']:.0%} interval of the mean"
    headers = ["Metric", *grid, "Runs", "Mean", level, "5%", "Median", "95%"]
    if summary["commitment_noise"].max() > 0:
        headers.append("Commitment's noise")
        for row, noise in zip(rows, summary["commitment_noise"], strict=False):
            row.append(number(noise))
    return Table("Metrics", headers, rows, 1 + len(grid), is_wide=True)


def _agent_tables(results: ResultTables, done: pd.DataFrame) -> Iterator[Table]:
    grid = results.manifest["varied"]["grid"]
    names = stored_agent_names(results)
    for title, name, key, column, headers in (
        ("Profits", "profits", "role", "profit", ["Role", "$ for a run"]),
        ("Decisions", "mean_decisions", "quantity", "value", ["Quantity", "Mean"]),
        ("Transmission charges", "total_charges", "method", "amount", ["Rule", "$ for a run"]),
    ):
        # A sweep of an earlier release has only the first.
        if name not in results.tables:
            continue
        keys = [*grid, "agent", key]
        sums = pd.concat(
            part.merge(done[["run", *grid]], on="run")
            .groupby(keys, sort=False, dropna=False)[column]
            .agg(["sum", "count"])
            for part in results.chunks(name, ["run", "agent", key, column])
        )
        sums = sums.groupby(keys, sort=False, dropna=False).sum()
        means = (sums["sum"] / sums["count"]).map(number).reset_index()
        means["agent"] = means["agent"].map(lambda agent: names.get(agent, agent))
        if sums["sum"].any():
            rows = means.to_numpy().tolist()
            yield Table(title, [*grid, "Agent", *headers], rows, len(keys), "Means over the runs.")
