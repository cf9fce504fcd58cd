"""What a run would otherwise refuse only when it first clears a round."""

from collections.abc import Iterator
from importlib.util import find_spec

import numpy as np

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
    branches = network.branches
    has_cost_per_mw = (branches.annual_cost > 0) & np.isfinite(branches.rating_mva)
    if rules.search.wheeling_weight and not has_cost_per_mw.any():
        cause = f"needs branches with an annual cost and a rating, and {network.name} has none"
        yield Problem(cause, key="market.search.wheeling_weight")
