"""market-sim report"""

from pathlib import Path
from typing import Annotated

import typer

from market_sim.cli.console import stdout
from market_sim.cli.options import FolderArgument, load_noting_gaps


def command(
    folder: FolderArgument,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="By default DIR/report.html.")
    ] = None,
) -> None:
    """Write a result folder's HTML report again."""
    stdout.print(str(load_noting_gaps(folder).report(out)))
