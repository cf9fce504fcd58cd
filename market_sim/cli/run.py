"""market-sim run"""

from collections.abc import Callable
from typing import Any

from market_sim.cli.console import progress_bar, stderr, stdout
from market_sim.cli.options import (
    OutOption,
    OverwriteOption,
    ResumeOption,
    ScenarioArgument,
    SetOption,
    VariantOption,
    chosen_scenario,
    default_folder,
)
from market_sim.errors import NoSolutionError


def _by_year(years: Any, bar: Callable[[int, int], None]) -> Callable[[int, int], None]:
    """Prints a line as each year ends. Only a terminal also gets the bar."""

    def progress(done: int, total: int) -> None:
        played, rest = divmod(done, total // years.count)
        if stderr.is_terminal:
            bar(done, total)
        if not rest:
            stderr.print(f"Year {years.first + played - 1} is played: {played} of {years.count}")

    return progress


def command(
    scenario: ScenarioArgument,
    out: OutOption = None,
    assignments: SetOption = None,
    variant: VariantOption = None,
    resume: ResumeOption = False,
    overwrite: OverwriteOption = False,
) -> None:
    """Play a scenario's rounds, and store the results with a report."""
    from market_sim.cli.summary import print_summary
    from market_sim.results.folder import REPORT
    from market_sim.simulation.runner import run

    loaded = chosen_scenario(scenario, variant, assignments)
    folder = out or default_folder(loaded.name, is_new=not (resume or overwrite))
    with progress_bar("Rounds") as bar:
        progress = _by_year(loaded.years, bar) if loaded.section("years") else bar
        results = run(loaded, folder, resume=resume, overwrite=overwrite, progress=progress)
    print_summary(loaded, results)
    stdout.print(f"\nResults: {folder}\nReport:  {folder / REPORT}")
    if failed := int((results.rounds["status"] == "failed").sum()):
        raise NoSolutionError(
            f"{failed} of {len(results.rounds)} rounds failed; see `note` in the rounds table"
        )
