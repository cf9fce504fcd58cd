"""market-sim check"""

from market_sim.cli.console import stdout, warn
from market_sim.cli.options import ScenarioArgument, SetOption, overrides_from


def command(scenario: ScenarioArgument, assignments: SetOption = None) -> None:
    """List every problem in a scenario and its files, without playing a round."""
    from market_sim.experiments.check import check

    model = check(scenario, overrides_from(assignments))
    for assumption in model.assumptions:
        warn(assumption)
    network, floor = model.network, model.floor
    counts = {
        "rounds": model.rounds,
        "buses": len(network.buses),
        "branches": len(network.branches),
        "generators": len(network.generators),
        "GENCOs": sum(genco.role == "genco" for genco in floor.gencos),
        "DISCOs": sum(agent.role == "disco" for agent in floor.agents),
        "brokers": len(floor.brokers),
    }
    stdout.print(f"{scenario}: no problems found.")
    stdout.print(", ".join(f"{noun}: {count}" for noun, count in counts.items()))
