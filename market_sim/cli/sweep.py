"""market-sim sweep"""

from typing import TYPE_CHECKING

from market_sim.cli.console import print_table, progress_bar, stdout, warn
from market_sim.cli.options import (
    OutOption,
    OverwriteOption,
    ReplicatesOption,
    ResumeOption,
    ScenarioArgument,
    SchedulerOption,
    SetOption,
    VariantOption,
    WorkersOption,
    chosen_scenario,
    default_folder,
    replicates_from,
)
from market_sim.errors import NoSolutionError
from market_sim.wording import interval, number

if TYPE_CHECKING:
    from market_sim.report import Results

_MOST_POINTS = 12
_MOST_CAUSES = 3


def command(
    scenario: ScenarioArgument,
    out: OutOption = None,
    replicates: ReplicatesOption = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    assignments: SetOption = None,
    variant: VariantOption = None,
    resume: ResumeOption = False,
    overwrite: OverwriteOption = False,
) -> None:
    """Play a scenario many times with varied inputs, and store the results with a report."""
    from market_sim.experiments.sweeps import sweep
    from market_sim.results.folder import REPORT

    loaded = chosen_scenario(scenario, variant, assignments)
    if count := replicates_from(replicates):
        loaded = loaded.with_values({"sweep.replicates": count})
    folder = out or default_folder(loaded.name, is_new=not (resume or overwrite))
    with progress_bar("Runs") as progress:
        results = sweep(
            loaded,
            folder,
            workers=workers,
            scheduler=scheduler,
            resume=resume,
            overwrite=overwrite,
            progress=progress,
        )
    for note in results.notes:
        warn(note)
    runs = results.table("runs", ["run", "status", "cause"])
    failed = runs[runs["status"] == "failed"]
    stdout.print(f"{loaded.name}: {len(runs)} runs, {len(failed)} failed", style="bold")
    for run, _, cause in failed.drop_duplicates("cause")[:_MOST_CAUSES].itertuples(index=False):
        stdout.print(f"  Run {run}: {cause}")
    if len(failed) < len(runs):
        _print_statistics(results)
    stdout.print(f"\nResults: {folder}\nReport:  {folder / REPORT}")
    if len(failed):
        raise NoSolutionError(
            f"{len(failed)} of {len(runs)} runs failed; see `cause` in the runs table"
        )


def _print_statistics(results: "Results") -> None:
    from market_sim.results.metrics import headlines_in

    grid, summary = results.manifest["varied"]["grid"], results.summary
    level = f"{results.manifest['scenario']['sweep']['confidence']:.0%} interval"
    headlines = headlines_in(results.manifest)
    shown = summary[summary["metric"].isin(headlines)].groupby("metric").head(_MOST_POINTS)
    noise = ["Commitment's noise"] * bool(shown["commitment_noise"].max() > 0)
    rows = (
        [
            f"{row['metric']}, {row['unit']}",
            *(row[key] for key in grid),
            number(row["mean"]),
            interval(row["ci_low"], row["ci_high"]),
            number(row["q05"]),
            number(row["q95"]),
            *(number(row["commitment_noise"]) for _ in noise),
        ]
        for _, row in shown.iterrows()
    )
    is_cut = len(shown) < summary["metric"].isin(headlines).sum()
    title = f"Metrics at the first {_MOST_POINTS} points of the grid" if is_cut else "Metrics"
    print_table(title, ["", *grid, "Mean", level, "5%", "95%", *noise], rows, 1 + len(grid))
    drivers = results.drivers
    if len(strongest := drivers[drivers["metric"].isin(headlines)].groupby("metric").head(2)):
        print_table(
            "What drives them",
            ["Metric", "Input", "Share of variance", "Rank correlation"],
            ([*row[:2], *map(number, row[2:4])] for row in strongest.itertuples(index=False)),
            2,
        )
