"""market-sim compare"""

from collections.abc import Iterable
from typing import Annotated

import typer

from market_sim.cli.console import print_table, progress_bar, stdout, warn
from market_sim.cli.options import (
    OutOption,
    OverwriteOption,
    ReplicatesOption,
    ResumeOption,
    SchedulerOption,
    SetOption,
    WorkersOption,
    default_folder,
    overrides_from,
    replicates_from,
)
from market_sim.wording import interval, number


def command(
    cases: Annotated[
        list[str],
        typer.Argument(
            metavar="DIR DIR...", help="Result folders or scenarios, or one scenario with variants."
        ),
    ],
    out: OutOption = None,
    replicates: ReplicatesOption = None,
    truthful: Annotated[
        bool,
        typer.Option("--truthful", help="Set one case against its twin with true-cost offers."),
    ] = False,
    assignments: SetOption = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    resume: ResumeOption = False,
    overwrite: OverwriteOption = False,
    run_code: Annotated[
        bool,
        typer.Option("--run-code", help="Let a result folder's Python files run, to replay it."),
    ] = False,
) -> None:
    """Show how cases differ from the first, with paired confidence intervals."""
    from market_sim.experiments.comparison import compare
    from market_sim.results.comparison import noise_cells
    from market_sim.results.folder import REPORT

    folder = out or default_folder("comparison", is_new=not (resume or overwrite))
    with progress_bar("Cases") as progress:
        comparison = compare(
            *cases,
            out=folder,
            overrides=overrides_from(assignments),
            replicates=replicates_from(replicates),
            truthful=truthful,
            workers=workers,
            scheduler=scheduler,
            resume=resume,
            overwrite=overwrite,
            progress=progress,
            run_code=run_code,
        )
    for note in comparison.notes:
        warn(note)
    for case, basis in comparison.basis.items():
        own = comparison.differences[comparison.differences["case"] == case]
        own = own[(own["base"].abs() > 0) | (own["value"].abs() > 0)]
        headers = ["", comparison.base, case, "Difference"]
        columns: list[Iterable[str]] = [
            own["metric"].map(comparison.labels),
            *(own[key].map(number) for key in ("base", "value", "difference")),
        ]
        if own["ci_low"].notna().any():
            headers.append(f"{comparison.confidence:.0%} interval")
            columns.append(own["ci_low"].combine(own["ci_high"], interval))
        if own["commitment_noise"].max() > 0:
            headers.append("Commitment's noise")
            columns.append(noise_cells(own))
        rows = zip(*columns, strict=True)
        print_table(f"{case} against {comparison.base}, on {basis}", headers, rows)
    stdout.print(f"\nResults: {folder}\nReport:  {folder / REPORT}")
