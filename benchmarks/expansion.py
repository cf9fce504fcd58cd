"""Competitive entry beside PyPSA's least-cost capacity expansion, on a congested network.

pip install pypsa
python -m benchmarks.expansion
"""

import logging
import sys
import time
import warnings

import numpy as np
import pandas as pd

import market_sim
from market_sim.network.readers import load_network

WITHIN = 0.02
ROUNDS, LOAD_SCALE, RATING_SHARE, VALUE_OF_LOST_LOAD = 48, 1.9, 0.6, 2000.0
_STEPS = np.arange(ROUNDS)
LOAD = 1 - 0.5 * np.sqrt(_STEPS / (ROUNDS - 1))
HOURS = (1.0 + _STEPS) ** 1.5 / ((1.0 + _STEPS) ** 1.5).sum() * 8760
WIND = np.random.default_rng(0).beta(1.2, 2.0, ROUNDS)
TECHNOLOGIES = {
    "peaker": {"fixed": 55_000, "running": 90.0, "buses": [3, 6, 8, 14, 21]},
    "base": {"fixed": 150_000, "running": 25.0, "buses": [1, 8, 13, 18]},
    "wind": {"fixed": 110_000, "running": 0.0, "buses": [7, 17, 22]},
}


def existing_costs(network):
    """Each generator's marginal cost at full output, which both tools take as constant."""
    generators = network.generators
    return [
        curve.marginal(mw) for curve, mw in zip(generators.cost, generators.p_max_mw, strict=True)
    ]


def ours(network):
    """The year's total cost, and MW by technology."""
    technologies = {
        name: {
            "unit_mw": 5,
            "fixed_cost_per_mw_year": own["fixed"],
            "cost": {"linear": own["running"]},
            "buses": own["buses"],
            "availability": WIND.tolist() if name == "wind" else None,
        }
        for name, own in TECHNOLOGIES.items()
    }
    ratings = enumerate((RATING_SHARE * network.branches.rating_mva).tolist(), 1)
    costs = enumerate(existing_costs(network), 1)
    results = market_sim.run(
        {
            "network": "ieee24",
            "rounds": ROUNDS,
            "market": {"model": "dc", "value_of_lost_load": VALUE_OF_LOST_LOAD},
            "demand": {"profile": LOAD.tolist(), "scale": LOAD_SCALE},
            "branches": {str(number): {"rating_mva": mva} for number, mva in ratings},
            "generators": {str(n): {"p_min_mw": 0, "cost": {"linear": cost}} for n, cost in costs},
            "years": {"count": 3, "hours": HOURS.tolist()},
            "technologies": technologies,
        }
    )
    last = results.years.iloc[-1]
    print(f"Congested in {last['congested_rounds']:.0f} of {ROUNDS} rounds")
    cost = last["true_cost"] + last["fixed_cost"] + VALUE_OF_LOST_LOAD * last["shed_mwh"]
    built = results.capacity[results.capacity["year"] == last["year"]]
    return cost, built.groupby("technology")["mw"].sum()


def pypsas(network):
    import pypsa

    buses, branches, generators = network.buses, network.branches, network.generators
    names, model = buses.id.astype(str), pypsa.Network(snapshots=_STEPS)
    model.snapshot_weightings.loc[:, :] = HOURS[:, None]
    model.add("Bus", names)
    model.add(
        "Line",
        [f"line {number}" for number in range(len(branches))],
        bus0=names[branches.from_bus],
        bus1=names[branches.to_bus],
        x=branches.x_pu * np.where(branches.tap > 0, branches.tap, 1.0),
        s_nom=RATING_SHARE * branches.rating_mva,
    )
    for bus, mw in zip(names, LOAD_SCALE * buses.load_mw, strict=True):
        model.add("Load", bus, bus=bus, p_set=mw * LOAD)
        shedding = {"p_nom": mw, "p_max_pu": LOAD, "marginal_cost": VALUE_OF_LOST_LOAD}
        model.add("Generator", f"shed {bus}", bus=bus, **shedding)
    model.add(
        "Generator",
        [f"unit {number}" for number in range(len(generators))],
        bus=names[generators.bus],
        p_nom=generators.p_max_mw,
        marginal_cost=existing_costs(network),
    )
    for name, own in TECHNOLOGIES.items():
        for bus in own["buses"]:
            model.add(
                "Generator",
                f"{name} {bus}",
                bus=str(bus),
                carrier=name,
                p_nom_extendable=True,
                capital_cost=own["fixed"],
                marginal_cost=own["running"],
                p_max_pu=WIND if name == "wind" else 1.0,
            )
    model.optimize(solver_options={"output_flag": False})
    built = model.generators[model.generators["p_nom_extendable"]]
    return model.objective, built.groupby("carrier")["p_nom_opt"].sum()


def main():
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    network, rows = load_network("ieee24"), {}
    for label, expand in (("market-sim", ours), ("PyPSA", pypsas)):
        start = time.process_time()
        cost, built = expand(network)
        rows[label] = {"M$ a year": cost / 1e6, **built.add_suffix(", MW")}
        rows[label]["CPU seconds"] = time.process_time() - start
    print(pd.DataFrame(rows).T.round(2).to_string())
    gap = rows["market-sim"]["M$ a year"] / rows["PyPSA"]["M$ a year"] - 1
    print(f"Entry costs {gap:+.3%} against the least cost; the target is {WITHIN:.0%}.")
    return int(abs(gap) > WITHIN)


if __name__ == "__main__":
    sys.exit(main())
