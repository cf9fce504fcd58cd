"""Arguments that several commands share."""

from typing import Annotated, Any

import typer

from market_sim.errors import InputError, Problem

ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A scenario file, or a bundled name.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a dotted key, as in market.model=dc."),
]


def overrides_from(assignments: list[str] | None) -> dict[str, Any]:
    from market_sim.inputs.yaml_file import parse_yaml_value

    overrides = {}
    for assignment in assignments or ():
        key, equals, text = assignment.partition("=")
        if not (key.strip() and equals):
            raise InputError(Problem(f"expected KEY=VALUE, got '{assignment}'", key="--set"))
        overrides[key.strip()] = parse_yaml_value(text)
    return overrides
