"""market-sim run"""

from itertools import count
from pathlib import Path
from typing import Annotated

import typer

from market_sim.cli.console import progress_bar, stdout, warn
from market_sim.cli.options import ScenarioArgument, SetOption, overrides_from
from market_sim.errors import NoSolutionError


def command(
    scenario: ScenarioArgument,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="By default a new folder under results/.")
    ] = None,
    assignments: SetOption = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with an unfinished run.")] = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the results in the folder.")
    ] = False,
) -> None:
    """Play a scenario's rounds and store the results."""
    from market_sim.cli.summary import print_summary
    from market_sim.scenario import load_scenario
    from market_sim.simulation.runner import run

    loaded = load_scenario(scenario, overrides_from(assignments))
    folder = out or default_folder(loaded.name, is_new=not (resume or overwrite))
    with progress_bar("Rounds") as progress:
        results = run(loaded, folder, resume=resume, overwrite=overwrite, progress=progress)
    for assumption in results.manifest["assumptions"]:
        warn(assumption)
    print_summary(loaded, results)
    stdout.print(f"\nResults: {folder}")
    if failed := int((results.table("rounds", ["status"])["status"] == "failed").sum()):
        raise NoSolutionError(
            f"{failed} of {loaded.rounds} rounds failed; see `note` in the rounds table"
        )


def default_folder(name: str, is_new: bool) -> Path:
    """results/NAME, then NAME-2 and so on: the first that is free, or else the last in use."""
    stem = "".join(c if c.isalnum() or c in "-_" else "_" for c in name)[:80]
    folders = (Path("results", stem if n == 1 else f"{stem}-{n}") for n in count(1))
    latest = folder = next(folders)
    while folder.exists():
        latest, folder = folder, next(folders)
    return folder if is_new else latest
