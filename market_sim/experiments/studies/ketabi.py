"""Reactive power pricing on fourteen buses."""

from collections.abc import Iterator

import numpy as np

from market_sim.experiments.studies.study import (
    Claim,
    Figure,
    Study,
    each,
    in_table,
    play,
    stored_figures,
)

SOURCE = (
    "Ketabi, Alibabaee and Feuillet, Application of the ant colony search algorithm to reactive "
    "power pricing in an open electricity market"
)
_MISPRINT = "Misprint in Table 2: the same table's cost and prices need 0.1869 pu."
# From 0.85 down, these inputs can't serve all load.
_POWER_FACTORS = (0.9, 0.92, 0.94, 0.96, 0.98, 1.0)
_METHODS = {"opportunity cost": "fourteen-bus-4", "modified triangle": "fourteen-bus-5"}


def _fourteen_bus() -> Iterator[Figure]:
    stored = stored_figures("fourteen-bus")
    for case in range(1, 6):
        results, published = play(f"fourteen-bus-{case}"), stored[f"case{case}"]["published"]
        prices, prefix = results.prices, f"Case {case}, "
        yield Figure(f"{prefix}cost, $/h", published["cost"], results.rounds["cost"][0], 0.01)
        label = prefix + "real price at bus {}, $/MWh"
        yield from each(
            label, prices["bus"], published["price_p"], prices["price_p"], within_share=2e-4
        )
        label = prefix + "reactive price at bus {}, $/MVArh"
        yield from each(label, prices["bus"], published["price_q"], prices["price_q"], within=0.003)
        if case == 3:
            q_pu = results.dispatch["q_mvar"][1] / 100
            yield Figure(
                f"{prefix}generator 2's reactive output, pu",
                0.11869,
                q_pu,
                1e-3,
                0.1869,
                _MISPRINT,
                0.1869 - 0.11869,
            )


def _power_factor() -> Iterator[Figure | Claim]:
    """The paper has only charts of this, so its statements are checked."""
    prices, costs = {}, {}
    for method, scenario in _METHODS.items():
        runs = [
            play(scenario, changes={"demand.power_factor": factor}) for factor in _POWER_FACTORS
        ]
        prices[method] = [results.prices["price_q"].mean() for results in runs]
        costs[method] = [results.rounds["reactive_cost"][0] for results in runs]
        for factor, price, cost in zip(_POWER_FACTORS, prices[method], costs[method], strict=True):
            prefix = f"{method.capitalize()}, power factor {factor:g}, "
            yield Figure(f"{prefix}mean reactive price, $/MVArh", None, price, table="Figure 5")
            yield Figure(f"{prefix}generators' reactive cost, $/h", None, cost, table="Figure 6")
        yield Claim(
            f"Under {method}, no load is shed",
            all(r.rounds["status"][0] == "optimal" for r in runs),
            is_published=False,
            table="Figure 5",
        )
        yield Claim(
            f"Under {method}, the reactive price falls as the power factor rises",
            bool((np.diff(prices[method]) < 0).all()),
            table="Figure 5",
        )
        yield Claim(
            f"Under {method}, the reactive cost is highest at the lowest power factor",
            max(costs[method]) == costs[method][0],
            table="Figure 6",
        )
    opportunity, triangle = (np.ptp(prices[method]) for method in _METHODS)
    yield Claim(
        "The triangle's price is the more sensitive to the power factor",
        bool(triangle > opportunity),
        table="Figure 5",
    )


FOURTEEN_BUS = Study(f"{SOURCE}, Table 2", lambda: in_table("Table 2", _fourteen_bus()))
POWER_FACTOR = Study(f"{SOURCE}, Figures 5 and 6", _power_factor)
