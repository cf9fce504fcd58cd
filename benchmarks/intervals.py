"""How often a 95% interval covers the true mean, at the fewest seeds that get one.

python -m benchmarks.intervals

Each case is played on the real market with many seeds. Their mean stands for the truth, and
studies are drawn from them.
"""

import tempfile
from pathlib import Path

import numpy as np

import market_sim
from market_sim.results.intervals import draws_needed, margins
from tests.agents import games

STUDIES = 4000
METRICS = ["mean_price", "true_cost", "genco_profit"]


def print_coverage(name, scenario, seeds):
    sweep = {"replicates": seeds, "keep": "summaries"}
    results = market_sim.sweep(scenario | {"sweep": sweep}, workers=1)
    need = draws_needed(results)
    for metric in METRICS:
        values = results.runs[metric].to_numpy()
        draws = np.random.default_rng(0).choice(values, (need.draws, STUDIES))
        errors = values.mean() - draws.mean(axis=0)
        below, above = margins(draws, draws.mean(axis=0), need, 0.95)
        if (given := np.isfinite(below)).any():
            covered = ((-below <= errors) & (errors <= above))[given].mean()
            print(
                f"{name}, {need.draws} seeds, {metric}: {covered:.1%} covered,"
                f" {given.mean():.0%} given",
                flush=True,
            )


def unit_left_off(folder, uncertain):
    """A forecast that is 3 MW too hopeful leaves the slow unit off, and load is then shed."""
    network = folder / "one-bus"
    network.mkdir(exist_ok=True)
    (network / "buses.csv").write_text("bus,load_mw\n1,120\n")
    (network / "generators.csv").write_text(
        "name,bus,p_max_mw,p_min_mw,cost_linear,cost_quadratic,startup_cost,min_up_hours\n"
        "base,1,97,0,10,0.1,0,0\nslow,1,50,1,30,0.1,50,4\nwind,1,40,0,0,0,0,0\n"
    )
    scenario = {
        "network": str(network),
        "market": {"model": "dc"},
        "demand": {},
        "availability": {"profile": {"wind": [0.5]}},
        "day_ahead": {"hours": 1, "initially_off": ["slow"]},
    }
    scenario[uncertain]["forecast_error"] = 0.02 if uncertain == "demand" else 0.1
    return scenario


if __name__ == "__main__":
    outage = {"kind": "outage", "generators": [1], "probability": 0.02, "duration": 24}
    ames = {"extends": "ames", "rounds": 48, "demand": {"scale": 0.8}}
    print_coverage("day-long outages", ames | {"events": [outage]}, 300)
    print_coverage("demand noise", {"extends": "ames", "demand": {"noise": 0.03}}, 200)
    with tempfile.TemporaryDirectory() as folder:
        print_coverage("demand forecast errors", unit_left_off(Path(folder), "demand"), 1000)
        print_coverage("wind forecast errors", unit_left_off(Path(folder), "availability"), 1000)
        game = games.GAMES["bertrand-2"]
        duopoly = games.scenario_of(game, Path(folder), "q-learning", games.FLAT)
        duopoly |= {"rounds": 400, "metrics": {"burn_in_rounds": 200}}
        print_coverage("Q-learning duopoly", duopoly, 100)
