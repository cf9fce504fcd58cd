"""market-sim clear"""

import json
from typing import Annotated, Any

import typer

from market_sim.cli.console import print_table, stdout
from market_sim.errors import NoSolutionError
from market_sim.wording import number

_MOST_LIMITS = 20


def command(
    network: Annotated[
        str,
        typer.Argument(metavar="NETWORK", help="A file or folder, a bundled name or pglib:NAME."),
    ],
    model: Annotated[str, typer.Option(metavar="M", help="ac, dc or dc-losses.")] = "ac",
    solver: Annotated[
        str, typer.Option(metavar="S", help="ipopt, ga-fuzzy, ga, pso or aco.")
    ] = "ipopt",
    seed: Annotated[int, typer.Option(metavar="N", help="For a metaheuristic.")] = 0,
    as_json: Annotated[bool, typer.Option("--json", help="Print everything as JSON.")] = False,
) -> None:
    """Clear one round at the network's own loads and costs. No load is shed."""
    from market_sim.simulation.single_round import clear

    try:
        result = clear(network, model, solver, seed).as_dict()
    except NoSolutionError as error:
        if as_json:
            print(json.dumps({"status": "failed", "cost": None, "reason": str(error)}))
        raise
    if as_json:
        print(json.dumps(result, allow_nan=False))
    else:
        _print_tables(network, result)


def _print_tables(network: str, result: dict[str, Any]) -> None:
    stdout.print(
        f"{network}: {result['status']} by {result['solved_by']},"
        f" cost {number(result['cost'])} $/h, "
        f"losses {number(result['losses_mw'])} MW",
        style="bold",
    )
    keys = "price_p", "energy", "loss", "congestion", "price_q", "vm"
    print_table(
        "Prices",
        ["Bus", "$/MWh", "Energy", "Loss", "Congestion", "$/MVArh", "Voltage, pu"],
        ([bus["bus"], *(number(bus[key], 4) for key in keys)] for bus in result["buses"]),
    )
    print_table(
        "Dispatch",
        ["Generator", "Bus", "MW", "MVAr"],
        (
            [g["generator"], g["bus"], number(g["p_mw"]), number(g["q_mvar"])]
            for g in result["generators"]
        ),
        2,
    )
    if limits := result["limits"]:
        shown = limits[:_MOST_LIMITS]
        more = (
            f" ({len(shown)} of {len(limits)}; --json has all)" if len(shown) < len(limits) else ""
        )
        print_table(
            f"Binding limits{more}",
            ["Limit", "Of", "Shadow price, $/h", "Per"],
            (
                [row["kind"], row["element"], number(row["shadow_price"], 4), row["unit"]]
                for row in shown
            ),
            2,
        )
