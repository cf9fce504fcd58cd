"""market-sim export"""

from pathlib import Path
from typing import Annotated

import typer

from market_sim.cli.console import stdout
from market_sim.cli.options import FolderArgument, load_noting_gaps


def command(
    folder: FolderArgument,
    format: Annotated[str, typer.Option(metavar="csv|xlsx", help="Files or one workbook.")] = "csv",
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="By default DIR/export.")] = None,
) -> None:
    """Write a result folder's tables as CSV files or a workbook."""
    for path in load_noting_gaps(folder).export(out or folder / "export", format):
        stdout.print(str(path))
