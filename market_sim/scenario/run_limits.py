"""What a run would otherwise refuse only when it first clears a round."""

from collections.abc import Iterator
from importlib.util import find_spec

from market_sim.errors import InputError, Problem
from market_sim.market.rules import MarketRules
from market_sim.network.network import Network


def run_limit_problems(rules: MarketRules, network: Network) -> Iterator[Problem]:
    if rules.security != "none":
        try:
            rules.contingencies.factors(network)
        except InputError as error:
            yield from error.problems
        except LookupError:
            pass  # An unknown branch is reported where the outages are checked.
    if rules.ipopt == "cyipopt" and not find_spec("cyipopt"):
        yield Problem("cyipopt is not installed; use casadi", key="market.ipopt")
