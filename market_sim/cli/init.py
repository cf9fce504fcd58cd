"""market-sim init"""

import shlex
import shutil
from pathlib import Path
from typing import Annotated

import typer

from market_sim.cli.console import stdout
from market_sim.errors import InputError, Problem


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The study folder to make.")],
) -> None:
    """Copy the bundled scenarios and example strategies into a study folder."""
    from market_sim.scenario.bundled import bundled_root

    parts = ("scenarios", "agents")
    if taken := [folder / part for part in parts if (folder / part).exists()]:
        raise InputError(*(Problem("already exists; nothing was copied", path) for path in taken))
    for part in parts:
        shutil.copytree(
            bundled_root() / part,
            folder / part,
            ignore=shutil.ignore_patterns("__pycache__"),
            copy_function=shutil.copyfile,
        )
    stdout.print(f"Copied scenarios/ and agents/ to {folder}. Try:")
    stdout.print(f"  cd {shlex.quote(str(folder))}\n  market-sim run scenarios/demo.yaml")
