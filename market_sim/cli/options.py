"""Arguments that several commands share."""

from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from market_sim.cli.console import warn
from market_sim.errors import InputError, Problem

if TYPE_CHECKING:
    from market_sim.report import Comparison, Results
    from market_sim.scenario import Scenario

ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A scenario file, or a bundled name.")
]
FolderArgument = Annotated[Path, typer.Argument(metavar="DIR", help="A result folder.")]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a dotted key, as in market.model=dc."),
]
VariantOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="One of the scenario's variants.")
]
OutOption = Annotated[
    Path | None, typer.Option(metavar="DIR", help="By default a new folder under results/.")
]
ResumeOption = Annotated[bool, typer.Option("--resume", help="Go on with unfinished work.")]
OverwriteOption = Annotated[
    bool, typer.Option("--overwrite", help="Replace the results in the folder.")
]
WorkersOption = Annotated[
    int | None, typer.Option(metavar="N", min=1, help="Processes. By default one for each core.")
]
SchedulerOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler, as in tcp://host:8786.")
]
ReplicatesOption = Annotated[
    str | None,
    typer.Option(metavar="N|auto", help="Play with N seeds, or as many as the intervals need."),
]


def replicates_from(text: str | None) -> int | Literal["auto"] | None:
    if text is None:
        return None
    if text == "auto":
        return "auto"
    if not (text.isdecimal() and int(text)):
        cause = f"expected a whole number from 1, or auto, got '{text}'"
        raise InputError(Problem(cause, key="--replicates"))
    return int(text)


def overrides_from(assignments: list[str] | None) -> dict[str, Any]:
    from market_sim.inputs.yaml_file import parse_yaml_value

    overrides = {}
    for assignment in assignments or ():
        key, equals, text = assignment.partition("=")
        if not (key.strip() and equals):
            raise InputError(Problem(f"expected KEY=VALUE, got '{assignment}'", key="--set"))
        overrides[key.strip()] = parse_yaml_value(text)
    return overrides


def chosen_scenario(source: str, variant: str | None, assignments: list[str] | None) -> "Scenario":
    from market_sim.scenario import load_scenario

    scenario = load_scenario(source)
    if variant is not None:
        scenario = scenario.variant(variant)
    return load_scenario(scenario, overrides_from(assignments))


def default_folder(name: str, is_new: bool) -> Path:
    """results/NAME, then NAME.2 and so on: the first that is free, or else the last in use."""
    from market_sim.results.folder import folder_name

    stem = folder_name(name)
    # A dot keeps the count apart from names such as five-bus-2.
    folders = (Path("results", stem if n == 1 else f"{stem}.{n}") for n in count(1))
    latest = folder = next(folders)
    while folder.exists():
        latest, folder = folder, next(folders)
    return folder if is_new else latest


def load_noting_gaps(folder: Path) -> "Results":
    from market_sim.report import load

    results = load(folder)
    if not results.is_complete:
        done, total = results.manifest["done"], results.manifest["total"]
        warn(
            f"{folder} is unfinished: it has {done} of {total}"
            f" {'runs' if results.is_sweep else 'rounds'}."
        )
    return results


def load_for_report(folder: Path) -> "Results | Comparison":
    from market_sim.report.case_list import holds_comparison, load_comparison

    return load_comparison(folder) if holds_comparison(folder) else load_noting_gaps(folder)
