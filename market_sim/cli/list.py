"""market-sim list"""

from market_sim.cli.console import print_table, stdout


def command() -> None:
    """Show the bundled scenarios, networks and strategies."""
    from market_sim.agents.strategies import BUILT_IN
    from market_sim.network.readers import BUNDLED_NETWORKS
    from market_sim.scenario.bundled import bundled_scenarios, headline

    scenarios = ((name, headline(path)) for name, path in bundled_scenarios().items())
    print_table("Scenarios", ["", ""], scenarios, 2)
    print_table("Networks", ["", ""], BUNDLED_NETWORKS.items(), 2)
    stdout.print("With the pglib extra, also pglib:NAME, as in pglib:case118_ieee,")
    stdout.print("and pglib-uc:NAME, as in pglib-uc:rts_gmlc/2020-07-06.")
    for base, strategies in BUILT_IN.items():
        rows = (
            (kind, (found.__doc__ or "").partition("\n")[0]) for kind, found in strategies.items()
        )
        print_table(
            f"{base.__name__.removesuffix('Strategy').upper()} strategies", ["", ""], rows, 2
        )
