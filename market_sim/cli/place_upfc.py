"""market-sim place-upfc"""

from typing import Annotated

import typer

from market_sim.cli.console import print_table, progress_bar
from market_sim.cli.options import ScenarioArgument, SetOption, overrides_from
from market_sim.wording import number


def command(
    scenario: ScenarioArgument,
    branch: Annotated[
        list[str] | None, typer.Option(metavar="B", help="A branch to try. By default every one.")
    ] = None,
    assignments: SetOption = None,
) -> None:
    """Rank branches by the net benefit of the scenario's first UPFC there."""
    from market_sim.experiments.placement import place_upfc
    from market_sim.scenario import load_scenario

    loaded = load_scenario(scenario, overrides_from(assignments))
    with progress_bar("Branches") as progress:
        ranking = place_upfc(loaded, branch, progress)
    print_table(
        "UPFC placement, best first",
        [
            "Branch",
            "From",
            "To",
            "Saving, $/h",
            "Device, $/h",
            "Net, $/h",
            "Price spread change, $/MWh",
        ],
        ([*row[:3], *map(number, row[3:])] for row in ranking.itertuples(index=False)),
        3,
    )
