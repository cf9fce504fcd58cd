"""Whole rounds beside the OPF of MATPOWER, PYPOWER and pandapower, on the same loads and offers.

python -m benchmarks.rounds [CASE ...]
"""

import logging
import sys
import tempfile
import time
import warnings
from copy import deepcopy
from unittest import mock

import numpy as np
from threadpoolctl import threadpool_limits

import market_sim
from benchmarks.matpower import by_matpower
from benchmarks.measuring import command_cost
from market_sim.clearing.engine import EconomicDispatch
from tests.helpers import wheeled
from tests.oracles import pglib_case

# Rounds for us, and for each peer, in each repeat
CASES = {
    "case30_as": (2400, 4),
    "case118_ieee": (960, 4),
    "case300_ieee": (240, 2),
    "case1354_pegase": (72, 1),
    "case2869_pegase": (24, 1),
}
REPEATS = 3
# They take minutes for a round on the larger ones.
FOR_PYTHON_PEERS = ("case30_as", "case118_ieee", "case300_ieee")
COLD_ROUNDS = 6
# The first round builds the problem, and the second the warm solver.
SET_UP_ROUNDS = 2
LOAD_CURVE = (0.9 - 0.1 * np.cos(2 * np.pi * (np.arange(24) - 4) / 24)).round(4).tolist()


def scenario_for(case, rounds, **more):
    return {
        "network": f"pglib:{case}",
        "rounds": rounds,
        "demand": {"profile": LOAD_CURVE},
        "defaults": {"genco": {"strategy": {"kind": "random-markup", "low": 0.0, "high": 0.2}}},
        "transco": {"annual_cost": 1e6, "method": "mw-mile"},
        **more,
    }


def timed_run(scenario, clock=time.perf_counter):
    """Seconds of set-up, ms for each later round with storing, and the tables that peers need."""
    marks = [clock()]
    with tempfile.TemporaryDirectory() as folder:
        results = market_sim.run(
            scenario, folder, report=False, progress=lambda *_: marks.append(clock())
        )
        later_ms = 1000 * (clock() - marks[SET_UP_ROUNDS]) / (len(marks) - 1 - SET_UP_ROUNDS)
        return marks[SET_UP_ROUNDS] - marks[0], later_ms, results.rounds, results.dispatch


def clearing_share(scenario):
    """Of a whole round's time: building the inputs, solving, and reading out prices and parts."""
    seconds, clear = [], EconomicDispatch.clear

    def timed_clear(*arguments):
        start = time.perf_counter()
        outcome = clear(*arguments)
        seconds.append(time.perf_counter() - start)
        return outcome

    with mock.patch.object(EconomicDispatch, "clear", timed_clear):
        later_ms = timed_run(scenario)[1]
    return 1000 * np.mean(seconds[SET_UP_ROUNDS:]) / later_ms


def case_in_round(name, round, dispatch):
    case, own = pglib_case(name), dispatch[dispatch["round"] == round]
    case["bus"][:, 2:4] *= LOAD_CURVE[round % 24]
    factors = (own["offer_price"] / own["marginal_cost"]).fillna(1.0).to_numpy()
    case["gencost"][own["generator"].to_numpy() - 1, 4:] *= factors[:, None]
    return case


def by_pypower(case):
    from pypower.api import ppoption, runopf

    start = time.perf_counter()
    solved = runopf(case, ppoption(VERBOSE=0, OUT_ALL=0))
    if not solved["success"]:
        return np.nan, np.nan
    return 1000 * (time.perf_counter() - start), solved["f"]


def by_pandapower(case):
    import pandapower
    from pandapower.converter.pypower import from_ppc

    net = from_ppc(case)
    start = time.perf_counter()
    try:
        pandapower.runopp(net)
    except pandapower.OPFNotConverged:
        return np.nan, np.nan
    return 1000 * (time.perf_counter() - start), net.res_cost


def measure_hard_rounds():
    """Rounds off the plain path, beside plain ones. One-time costs are in the mean."""
    withholding = {"strategy": {"kind": "roth-erev", "lever": "withhold", "highest": 0.5}}
    outages = {"kind": "outage", "branches": "all", "probability": 0.002, "duration": 4}
    workloads = {
        "plain": (960, {}),
        "load x 1.5": (960, {"demand": {"profile": LOAD_CURVE, "scale": 1.5}}),
        "learners that withhold up to half": (960, {"defaults": {"genco": withholding}}),
        "branch outages": (1920, {"events": [outages]}),
        "a contract that is curtailed": (240, {"contracts": [wheeled("T", 10, 80, 900)]}),
        "modified triangle": (480, {"market": {"reactive_cost": "modified-triangle"}}),
    }
    plain_ms = None
    for label, (count, changes) in workloads.items():
        _, later_ms, rounds, _ = timed_run(scenario_for("case118_ieee", count, **changes))
        plain_ms = plain_ms or later_ms
        print(
            f"case118_ieee, {label}: {later_ms:.1f} ms a round, {later_ms / plain_ms:.1f} times"
            f" plain; {(rounds['status'] == 'shed').mean():.0%} shed load,"
            f" {(rounds['curtailed_mw'] > 0).mean():.0%} curtail,"
            f" {(rounds['solved_by'][1:] == 'warm').mean():.1%} warm",
            flush=True,
        )


def measure_growth():
    """With random events: a round's time early in a short run, and late in a long one."""
    events = [{"kind": "outage", "generators": "all", "probability": 0.002, "duration": 8}]
    for rounds in (20_000, 2_000_000):
        model = market_sim.MarketModel("ames", collect=False, rounds=rounds, events=events)
        model.round = rounds - 3100
        for _ in range(100):
            model.step()
        start = time.perf_counter()
        while model.running:
            model.step()
        print(f"The last of {rounds:,} rounds: {(time.perf_counter() - start) / 3:.2f} ms each")


def measure(name):
    count, peer_count = CASES.get(name, (24, 1))
    ours, warm, set_up, samples, costs = [], [], [], [], []
    for seed in range(REPEATS):
        seconds, later_ms, rounds, dispatch = timed_run(
            scenario_for(name, count + SET_UP_ROUNDS, seed=seed)
        )
        set_up.append(seconds)
        ours.append(later_ms)
        warm += (rounds["solved_by"][1:] == "warm").tolist()
        # The peers can't shed load.
        served = np.flatnonzero(rounds["status"] == "optimal")[SET_UP_ROUNDS:]
        for number in range(peer_count):
            round = served[7 * (seed * peer_count + number) % len(served)]
            samples.append(case_in_round(name, round, dispatch))
            costs.append(rounds["cost"][round])
    peers = {"MATPOWER": by_matpower(samples)}
    if name in FOR_PYTHON_PEERS:
        peers["PYPOWER"] = np.array([by_pypower(deepcopy(case)) for case in samples])
        peers["pandapower"] = np.array([by_pandapower(deepcopy(case)) for case in samples])
    cold_ms = {
        binding: timed_run(
            scenario_for(
                name, COLD_ROUNDS + SET_UP_ROUNDS, market={"warm": False, "ipopt": binding}
            )
        )[1]
        for binding in ("cyipopt", "casadi")
    }
    ours_ms = np.median(ours)
    share = clearing_share(scenario_for(name, count // 2 + SET_UP_ROUNDS))
    print(
        f"{name}: {ours_ms:.2f} ms a round, {share:.0%} of it clearing, {np.mean(warm):.1%} warm,"
        f" set-up {set_up[0]:.1f} s; cold {cold_ms['cyipopt']:.0f} ms with cyipopt,"
        f" {cold_ms['casadi']:.0f} with CasADi"
    )
    for peer, found in peers.items():
        peer_ms, peer_costs = found.T
        print(
            f"  {peer}: {np.nanmedian(peer_ms):.0f} ms, {np.nanmedian(peer_ms) / ours_ms:.0f} times"
            f" ours; solved {np.isfinite(peer_ms).sum()} of {len(costs)},"
            f" cost within {np.nanmax(np.abs(costs / peer_costs - 1)):.0e}",
            flush=True,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    # So that no figure holds the compiling
    command_cost("run", {"extends": "ames", "rounds": 2})
    if not sys.argv[1:]:
        # First, since a child's peak memory starts at its parent's.
        seconds, megabytes = command_cost("run", scenario_for("case118_ieee", 8760))
        print(f"A year on case118_ieee, with its report: {seconds:.0f} s, {megabytes:.0f} MB")
    with threadpool_limits(1):
        for name in sys.argv[1:] or CASES:
            measure(name)
        measure_hard_rounds()
        measure_growth()
    learning = market_sim.load_scenario("learning", {"rounds": 5000, "metrics": {}})
    print(
        "Five buses, DC, Roth-Erev:"
        f" {np.median([timed_run(learning)[1] for _ in range(REPEATS)]):.2f} ms a round,"
        f" {clearing_share(learning):.0%} of it clearing"
    )
