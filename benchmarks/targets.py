"""Each speed target beside the figure reached, and MATPOWER in the same run.

python -m benchmarks.targets [--short]

Times are CPU time on one core, unless a line says otherwise. `--short` takes a few minutes.
"""

import logging
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import market_sim
from benchmarks.matpower import by_matpower
from benchmarks.measuring import command_cost
from benchmarks.rounds import SET_UP_ROUNDS, case_in_round, scenario_for, timed_run
from benchmarks.sweeps import draws
from tests.helpers import wheeled

# The rounds of a short run, and how many times faster than MATPOWER a round is to be
CASES = {
    "case30_as": (5000, 350),
    "case118_ieee": (2000, 160),
    "case1354_pegase": (240, 75),
    "case2869_pegase": (96, 45),
}
SET_UP_AGAIN = """
import time, market_sim
market_sim.MarketModel("ames")
start = time.process_time()
market_sim.MarketModel("rts-gmlc")
print(time.process_time() - start)
"""


def show(work, figure, *, least=0.0, most=np.inf):
    target = f"at least {least:g}" if least else f"at most {most:g}"
    verdict = "met" if least <= figure <= most else "MISSED"
    print(f"{work}: {figure:.3g}; target {target}, {verdict}", flush=True)


def cpu_seconds(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def round_ms(scenario):
    return timed_run(scenario, time.process_time)[1]


def against_matpower(length):
    for name, (count, target) in CASES.items():
        # The first rounds are closed with later ones, so what they build is built here.
        timed_run(scenario_for(name, SET_UP_ROUNDS + 1))
        scenario = scenario_for(name, length * count + SET_UP_ROUNDS)
        _, ours_ms, rounds, dispatch = timed_run(scenario, time.process_time)
        served = np.flatnonzero(rounds["status"] == "optimal")[SET_UP_ROUNDS:]
        sample = served[::7][: length * (4 if count > 100 else 1)]
        peer_ms, costs = by_matpower([case_in_round(name, t, dispatch) for t in sample]).T
        print(
            f"{name}: {ours_ms:.2f} ms, {(rounds['solved_by'][1:] == 'warm').mean():.1%} warm;"
            f" MATPOWER {np.nanmedian(peer_ms):.0f} ms,"
            f" cost within {np.nanmax(np.abs(rounds['cost'].to_numpy()[sample] / costs - 1)):.0e}"
        )
        show(f"{name}, times MATPOWER's OPF", np.nanmedian(peer_ms) / ours_ms, least=target)


def small_and_hard_rounds(length):
    learning = market_sim.load_scenario("learning", {"rounds": 5000 * length, "metrics": {}})
    show("A five-bus DC round with learners, ms", round_ms(learning), most=0.5)
    plain_ms = round_ms(scenario_for("case118_ieee", 1200 * length))
    contract = wheeled("T", 10, 80, 900)
    curtailed_ms = round_ms(scenario_for("case118_ieee", 600 * length, contracts=[contract]))
    show("A round with a curtailed contract, in plain rounds", curtailed_ms / plain_ms, most=2.5)


def sweep_draws(length):
    count = 4000 * length
    plain = {key: value for key, value in draws(1).items() if key != "sweep"}
    markups = {"genco": {"strategy": {"kind": "random-markup"}}}
    plain_ms = round_ms(plain | {"rounds": count, "defaults": markups})

    def drawing(key, low, high):
        vary = {key: {"distribution": "uniform", "low": low, "high": high}}
        unit = {"emissions_t_per_mwh": 0.05, "cost": {"linear": 2, "quadratic": 0.02}}
        return plain | {"generators": {"1": unit}, "sweep": {"samples": count, "vary": vary}}

    for drawn, scenario in (
        ("offers", draws(count)),
        ("loads", drawing("demand.scale", 0.7, 0.95)),
        ("carbon prices", drawing("policy.carbon_price", 0, 10)),
        ("costs", drawing("generators.1.cost.linear", 1.8, 2.4)),
    ):
        draw_ms = 1000 * cpu_seconds(partial(market_sim.sweep, scenario, workers=1)) / count
        show(f"A draw of {drawn} ({draw_ms:.2f} ms), in plain rounds", draw_ms / plain_ms, most=1.5)


def with_generators(count):
    units = {
        f"u{n}": {"bus": n % 118 + 1, "p_max_mw": 1, "cost": {"linear": 20}} for n in range(count)
    }
    scenario = {"network": "pglib:case118_ieee", "market": {"model": "dc"}, "generators": units}
    return cpu_seconds(partial(market_sim.MarketModel, scenario))


def with_contracts(count):
    contracts = [wheeled(f"T{n}", n % 59 + 1, 60 + 7 * n % 59, 20 / count) for n in range(count)]
    scenario = scenario_for("case118_ieee", 24, contracts=contracts)
    return cpu_seconds(partial(timed_run, scenario))


def with_inputs(count):
    key = "demand.profile.{}"
    vary = {key.format(n): {"distribution": "uniform", "low": 0.5, "high": 1} for n in range(count)}
    scenario = {"network": "ieee14", "demand": {"profile": [1.0] * count}}
    results = market_sim.sweep(scenario | {"sweep": {"samples": 32, "vary": vary}}, workers=1)
    return cpu_seconds(lambda: (results.drivers, results.summary))


def growth():
    for things, cost, usual in (
        ("added generators, set-up", with_generators, 300),
        ("contracts, a day's run", with_contracts, 200),
        ("inputs, the statistics of 32 runs", with_inputs, 26),
    ):
        few, many = cost(usual), cost(10 * usual)
        show(f"{10 * usual} {things} ({many:.2f} s), over {usual}", many / few, most=10)


def set_up_again():
    with tempfile.TemporaryDirectory() as folder:
        code = f"import os; os.environ['MARKET_SIM_CACHE'] = {folder!r}\n{SET_UP_AGAIN}"
        first, again = (
            float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(2)
        )
    show(f"Setting up RTS-GMLC again (at first {first:.1f}), s", again, most=0.5)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    is_short = "--short" in sys.argv
    if not is_short:
        # First, since a child's peak memory starts at its parent's.
        seconds, megabytes = command_cost("sweep", draws(100_000), "--workers", "2")
        show("100,000 draws on two workers, with the report, s on the clock", seconds, most=75)
        show("Their largest process, MB", megabytes, most=500)
    with threadpool_limits(1):
        for measure in (against_matpower, small_and_hard_rounds, sweep_draws):
            measure(1 if is_short else 2)
        growth()
    set_up_again()
