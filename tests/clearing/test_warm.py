"""Warm re-clearing gives Ipopt's answers."""

import casadi as ca
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import market_sim
from market_sim.clearing import solvers
from market_sim.clearing.compiled.equations import CompiledEquations
from market_sim.clearing.compiled.kernels import interior_point
from market_sim.clearing.formulation import cache as programs
from market_sim.clearing.formulation.program import Program
from market_sim.clearing.readout import price_range
from market_sim.clearing.solvers import solve_warm
from market_sim.clearing.solvers.warm import WarmSolver
from tests.helpers import as_m_file, play, wheeled
from tests.oracles import pglib_case

MOVING = {
    "rounds": 8,
    "demand.profile": [1.0, 0.75, 0.95, 0.7, 0.98, 0.85],
    "defaults.genco.strategy": "random-markup",
}
TRIP = [
    {"kind": "outage", "branches": [3], "start": 3, "duration": 3},
    {"kind": "derating", "branches": [1], "factor": 0.9, "start": 4},
]
CASES = {
    "30 buses, a trip": ({"network": "pglib:case30_as", "events": TRIP}, {}),
    "118 buses": ({"network": "pglib:case118_ieee"}, {}),
    "dc, a trip": ({"network": "pglib:case118_ieee", "events": TRIP}, {"market.model": "dc"}),
    "dc-losses": ({"network": "pglib:case118_ieee"}, {"market.model": "dc-losses"}),
    "blocks": ({"network": "ieee30"}, {"defaults.genco.blocks": 4, "demand.scale": 0.95}),
    "taps, capacitors, opportunity cost": ("thirty-bus", {}),
    "modified triangle, circle": ("fourteen-bus-5", {}),
    "modified triangle, blocks": ("fourteen-bus-5", {"defaults.genco.blocks": 3}),
    "opportunity cost, 118 buses": (
        {"network": "pglib:case118_ieee"},
        {"market.reactive_cost": "opportunity"},
    ),
    "modified triangle, idle units": (
        {"network": "pglib:case118_ieee"},
        {"market.reactive_cost": "modified-triangle", "rounds": 6},
    ),
    "max-real-power": ("five-bus-3", {"market.reactive_cost": "max-real-power"}),
    "triangular": ("five-bus-3", {"market.reactive_cost": "triangular"}),
    "upfc": ("upfc", {}),
    "responsive demand, contracts": ("demo", {"gencos.east.strategy": "truthful"}),
}


@pytest.mark.parametrize("name", CASES)
def test_warm_and_cold_agree(name):
    scenario, changes = CASES[name]
    warm, cold = (
        market_sim.run(scenario, overrides=MOVING | changes | {"market.warm": on})
        for on in (True, False)
    )
    assert set(cold.rounds["solved_by"]) == {"ipopt"}
    assert warm.rounds["solved_by"][0] == "ipopt"
    assert (warm.rounds["solved_by"] == "warm").sum() >= 5
    assert warm.rounds["cost"].tolist() == approx(cold.rounds["cost"].tolist(), rel=1e-6)
    for price in ("price_p", "price_q"):
        assert warm.prices[price].tolist() == approx(
            cold.prices[price].tolist(), abs=1e-3, rel=1e-4, nan_ok=True
        )
    binding = cold.limits.groupby("round")["element"].agg(frozenset)
    assert binding.nunique() > 1


def test_offers_loads_contracts_and_ratings_never_rebuild_the_problem(monkeypatch):
    built, build = [], programs.build_program
    monkeypatch.setattr(programs, "build_program", lambda *given: built.append(1) or build(*given))
    programs._cache.programs.clear()
    keys = {
        "contracts": [
            wheeled("T", 9, 13, 5, profile=[0, 1, 0.5]),
            wheeled("A", "genco-1", "disco-8", 9, profile=[0, 0, 1]),
        ],
        "events": [
            {"kind": "derating", "branches": [1], "factor": 0.5, "start": 2},
            {"kind": "outage", "generators": [5], "start": 4},
        ],
        "demand": {"profile": [0.8, 0.6]},
        "defaults": {"genco": {"strategy": "random-markup"}},
    }
    assert set(play("ieee30", "ac", rounds=6, **keys).rounds["solved_by"][1:]) == {"warm"}
    assert len(built) == 1


def test_a_round_that_the_warm_solver_misses_goes_to_ipopt(monkeypatch):
    usual = market_sim.run("ames", overrides={"rounds": 4})
    monkeypatch.setattr(solvers, "solve_warm", lambda *_: None)
    missed = market_sim.run("ames", overrides={"rounds": 4})
    assert set(usual.rounds["solved_by"][1:]) == {"warm"}
    assert set(missed.rounds["solved_by"]) == {"ipopt"}
    assert missed.prices["price_p"].tolist() == approx(usual.prices["price_p"].tolist(), abs=1e-4)


@pytest.mark.parametrize(("curvature", "is_accepted"), [(1.0, True), (-50.0, False)])
def test_a_stationary_point_counts_only_if_it_is_a_minimum(curvature, is_accepted):
    program = Program()
    x = program.variable("x", 2, (-1.0, 1.0))
    (squares,) = program.each(lambda value: [value**2], x)
    program.objective = program.parameter("c", 1, lambda _: np.array([curvature])) * ca.sum1(
        squares
    )
    program.constrain("tie", x[0] - x[1], (0.0, 0.0))
    assert (solve_warm(program.instance(None), np.zeros(2), np.zeros(3)) is not None) == is_accepted


@pytest.mark.parametrize("model", ["ac", "dc", "dc-losses"])
def test_an_outage_needs_no_new_program_and_equals_a_network_without_the_element(
    model, monkeypatch
):
    network = market_sim.load_network("pglib:case30_as")
    link = {"from_bus": [1], "to_bus": [24], "p_min_mw": -20, "p_max_mw": 20, "loss_mw": 0.5}
    linked = network.edited(dc_lines=pd.DataFrame(link))
    built, build = [], programs.build_program
    monkeypatch.setattr(programs, "build_program", lambda *given: built.append(1) or build(*given))
    programs._cache.programs.clear()
    events = [
        {"kind": "outage", "branches": [3, 20], "start": 1, "duration": 1},
        {"kind": "outage", "dc_lines": [1], "start": 1, "duration": 2},
    ]
    keys = {"market": {"model": model}, "rounds": 4}
    results = market_sim.run(keys | {"network": linked, "events": events})
    assert len(built) == 1
    assert set(results.rounds["solved_by"][1:]) == {"warm"}

    prices = results.prices.pivot(index="round", columns="bus", values="price_p")
    without = network.edited(branches=network.table("branches").drop([3, 20]))
    for round, alike in ((1, without), (2, network), (3, linked)):
        alone = market_sim.run(keys | {"network": alike, "rounds": 1})
        assert results.rounds["cost"][round] == approx(alone.rounds["cost"][0], rel=1e-6)
        assert prices.loc[round].tolist() == approx(alone.prices["price_p"].tolist(), abs=1e-3)


def test_rounds_stay_warm_when_a_bus_is_cut_off_and_when_load_is_first_shed():
    events = [{"kind": "outage", "branches": ["25-26", "12-13"], "start": 1, "duration": 1}]
    keys = {"network": "pglib:case30_as", "rounds": 5, "events": events}
    keys["demand"] = {"profile": [0.9, 0.9, 0.9, 1.8, 0.9]}
    warm, cold = (market_sim.run(keys | {"market": {"warm": on}}) for on in (True, False))
    assert set(warm.rounds["solved_by"][1:]) == {"warm"}
    assert warm.rounds["status"].tolist() == ["optimal", "shed", "optimal", "shed", "optimal"]
    assert warm.rounds["shed_mw"].tolist() == approx(cold.rounds["shed_mw"].tolist(), abs=1e-3)
    assert warm.rounds["cost"].tolist() == approx(cold.rounds["cost"].tolist(), rel=1e-6)


@pytest.fixture
def iterations(monkeypatch):
    """How each call of the compiled iteration ended."""
    ends, make = [], interior_point.Convergence

    def noting(*fields):
        ends.append(make(*fields))
        return ends[-1]

    monkeypatch.setattr(interior_point, "Convergence", noting)
    return ends


def test_a_very_short_branch_at_its_rating_does_not_stall_the_iteration(write, iterations):
    case = pglib_case("case118_ieee")
    # Bus 10 has a cheap generator and no other branch.
    case["branch"][8, 2:6] = 2e-6, 5e-5, 0.0, 300.0
    scenario = {"network": str(write("short.m", as_m_file(case))), "market": {"ipopt": "casadi"}}
    warm, cold = (
        market_sim.run(scenario, overrides=MOVING | {"rounds": 5, "market.warm": on})
        for on in (True, False)
    )
    assert cold.limits.query("element == 'branch 9 (9-10)'")["round"].nunique() == 4
    assert [end.is_minimum and end.iterations < 50 for end in iterations] == [True] * 4
    assert warm.prices["price_p"].tolist() == approx(cold.prices["price_p"].tolist(), abs=1e-3)


@pytest.mark.parametrize("branch_limit", ["mva", "mw"])
def test_a_rating_that_was_far_from_binding_is_kept(two_buses, branch_limit, iterations):
    results = play(
        two_buses, "ac", {"branch_limit": branch_limit}, rounds=2, demand={"profile": [0.1, 1.0]}
    )
    assert [end.is_minimum for end in iterations] == [True]
    assert results.dispatch["p_mw"].tolist() == approx([10, 0, 60, 40], abs=0.1)
    assert results.prices["price_p"].tolist() == approx([10, 10, 10, 30], abs=0.01)


def test_the_search_for_the_least_cut_does_not_wander_among_equal_dispatches(iterations):
    """Bus 10's one branch is rated 710 MVA, and its generator can't take power in."""
    results = play(
        "pglib:case118_ieee",
        "ac",
        {"ipopt": "casadi"},
        rounds=4,
        demand={"profile": [0.8, 0.83, 0.9, 1.0]},
        contracts=[wheeled("T", 10, 80, 900)],
    )
    assert results.contracts["scheduled_mw"].tolist() == approx([710] * 4, abs=0.003)
    assert all(end.is_minimum and end.iterations <= 20 for end in iterations[-6:])


def test_a_dispatch_with_almost_no_freedom_left_is_found_warm():
    """Its multipliers are far above the costs, and must get there within the iteration's steps."""
    contracts = [wheeled("T", 10, 80, 900), wheeled("U", 89, 20, 700), wheeled("V", 69, 112, 300)]
    demand = {"profile": [0.85, 0.83, 0.81, 0.8], "scale": 1.4}
    results = play(
        "pglib:case118_ieee",
        "ac",
        {"ipopt": "casadi"},
        rounds=4,
        demand=demand,
        contracts=contracts,
    )
    assert (results.rounds["curtailed_mw"] > 0).all()
    assert results.rounds["solved_by"].tolist()[1:] == ["warm"] * 3


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("copied", ["none", "equality", "inequality", "bound", "distant bound"])
def test_limits_are_proved_independent_only_if_they_are(seed, copied):
    """At x = 0, three equalities, three inequalities and the first variable's bound are reached."""
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(6, 9)) * 10.0 ** rng.integers(-1, 3, 9)
    others = {"equality": 2, "inequality": 5}.get(copied)
    if others:
        matrix[others] = rng.normal(size=others) @ matrix[:others]
    elif copied != "none":
        matrix[5] = np.eye(9)[0]
    # As far away as a limit can be that counts as reached when prices are chosen
    room = 1.0 if copied == "distant bound" else 0.99 * 100 * price_range._REACHED_PU
    program = Program()
    x = program.variable("x", 9, (np.r_[-room, np.full(8, -1.0)], 1.0))
    program.objective = program.parameter("c", 1, lambda _: np.ones(1)) * ca.sum1(x)
    program.constrain("equal", ca.mtimes(matrix[:3], x), (0.0, 0.0))
    program.constrain("below", ca.mtimes(matrix[3:], x), (-np.inf, 0.0))
    instance, solver = program.instance(None), WarmSolver(program)
    program.derived(CompiledEquations).jacobian_entries(np.zeros(9), instance.parameters)
    assert solver._is_regular(instance) == (copied in ("none", "distant bound"))
