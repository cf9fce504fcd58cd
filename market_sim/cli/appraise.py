"""market-sim appraise"""

from typing import Annotated

import typer

from market_sim.cli.console import print_table, progress_bar, warn
from market_sim.cli.options import ScenarioArgument, SetOption, overrides_from
from market_sim.wording import number

_LABELS = {
    "consumers": "Consumers",
    "producers": "Producers",
    "transco": "Transco",
    "government": "Government",
    "others": "Others",
    "welfare": "Welfare, their sum",
    "emissions": "Fall in emissions, at the carbon price",
    "net_benefit": "Net benefit, in all",
    "gross_benefit": "Benefit before the investment",
    "investment": "Cost of lines and devices",
}
_SHOWN_WITH = {
    "government": "government",
    "others": "others",
    "emissions": "emissions",
    "welfare": "emissions",
}
"""A row is left out where this one is 0."""


def command(
    scenario: ScenarioArgument,
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[NAME]...",
            help="Projects or variants. By default all projects, or without any all variants.",
        ),
    ] = None,
    units: Annotated[
        int, typer.Option(metavar="N", min=1, help="How many units of a project are built.")
    ] = 1,
    agents: Annotated[bool, typer.Option("--agents", help="Also show each agent.")] = False,
    assignments: SetOption = None,
) -> None:
    """Give a project's net benefit for each party, in $ a year."""
    from market_sim.experiments.appraisal import appraise
    from market_sim.scenario import load_scenario

    loaded = load_scenario(scenario, overrides_from(assignments))
    with progress_bar("Runs") as progress:
        appraisal = appraise(loaded, names, units, progress)
    for note in appraisal.notes:
        warn(note)
    parties = appraisal.parties
    rows = (
        [label, *(number(amount, 0) for amount in parties.loc[key])]
        for key, label in _LABELS.items()
        if key not in _SHOWN_WITH or parties.loc[_SHOWN_WITH[key]].round().any()
    )
    print_table("Gain against the scenario as it stands, $ a year", ["", *parties.columns], rows)
    if agents:
        print_table(
            "By agent, $ a year",
            ["Agent", *parties.columns],
            ([name, *(number(a, 0) for a in row)] for name, *row in appraisal.agents.itertuples()),
        )
