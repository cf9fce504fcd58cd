"""Costs and prices against PGLib's baseline and PYPOWER."""

from copy import deepcopy

import numpy as np
import pytest
from pypower import api as pypower
from pytest import approx

import market_sim
from tests.helpers import as_m_file
from tests.oracles import pglib_baseline, pglib_case, pypower_opf

LAM_P, LAM_Q, MU_SF, MU_ST = 13, 14, 17, 18
PGLIB_CASES = [
    "case5_pjm",
    "case14_ieee",
    "case24_ieee_rts",
    "case30_ieee",
    "case57_ieee",
    "case118_ieee",
    "case300_ieee",
]


def assert_same_prices(cleared, solved, model="ac"):
    assert cleared.buses["price_p"].tolist() == approx(solved["bus"][:, LAM_P], abs=0.01, rel=1e-4)
    if model == "ac":
        assert cleared.buses["price_q"].tolist() == approx(
            solved["bus"][:, LAM_Q], abs=0.01, rel=1e-4
        )


@pytest.mark.parametrize("name", PGLIB_CASES)
def test_pglib_cost_and_pypower_prices(name):
    cleared = market_sim.clear(f"pglib:{name}")
    assert cleared.cost == approx(pglib_baseline()[name][1], rel=1e-4)
    assert_same_prices(cleared, pypower_opf(pglib_case(name)))


@pytest.mark.parametrize("name", ["case14_ieee__sad", "case30_ieee__api", "case118_ieee__sad"])
@pytest.mark.parametrize("binding", ["cyipopt", "casadi"])
def test_both_bindings_meet_angle_limits_and_congestion(name, binding):
    cost = market_sim.clear(f"pglib:{name}", ipopt=binding).cost
    assert cost == approx(pglib_baseline()[name][1], rel=1e-4)


@pytest.mark.parametrize("name", ["case5_pjm", "case30_ieee", "case118_ieee", "case300_ieee"])
def test_dc_prices_equal_pypowers_under_congestion(name):
    cleared, solved = market_sim.clear(f"pglib:{name}", "dc"), pypower_opf(pglib_case(name), "dc")
    assert np.ptp(cleared.buses["price_p"]) > 1
    assert cleared.cost == approx(solved["f"], rel=1e-6)
    assert_same_prices(cleared, solved, "dc")


def test_shadow_prices_equal_pypowers():
    cleared, solved = market_sim.clear("pglib:case5_pjm"), pypower_opf(pglib_case("case5_pjm"))
    expected = solved["branch"][:, MU_SF] + solved["branch"][:, MU_ST]
    assert expected.max() > 10
    assert cleared.branches["shadow_price"].tolist() == approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "case"),
    [
        ("ieee14", "case14"),
        ("ieee24", "case24_ieee_rts"),
        ("ieee30", "case30"),
        ("ieee118", "case118"),
    ],
)
def test_bundled_networks_are_pypowers(name, case):
    solved = pypower.runopf(getattr(pypower, case)(), pypower.ppoption(VERBOSE=0, OUT_ALL=0))
    assert market_sim.clear(name).cost == approx(solved["f"], rel=1e-5)


def renumbered(case):
    for ids in (case["bus"][:, :1], case["gen"][:, :1], case["branch"][:, :2]):
        ids[:] = 1000 - 7 * ids


def switched_off(case):
    case["branch"][5, 10] = case["gen"][4, 7] = 0


def parallel_branch(case):
    case["branch"] = np.vstack([case["branch"], case["branch"][0]])


def second_generator_at_a_bus(case):
    case["gen"] = np.vstack([case["gen"], case["gen"][1]])
    case["gencost"] = np.vstack([case["gencost"], [2, 0, 0, 3, 0.1, 15, 0]])
    case["gen"][-1, 3:5] = 0.01, -0.01


def phase_shifter(case):
    case["branch"][3, 8:10] = 1.03, 6.0


def shunt_conductance(case):
    case["bus"][4, 4] = 12


def angle_limit(case):
    case["branch"][1, 11:13] = -5, 5


def cubic_cost(case):
    case["gencost"] = np.insert(case["gencost"], 4, 1e-4, axis=1)
    case["gencost"][:, 3] = 4


def dispatchable_load(case):
    load = np.zeros(21)
    load[:10] = 9, -30, -10, 0, -10, 1, 100, 1, 0, -30
    case["gen"] = np.vstack([case["gen"], load])
    case["gencost"] = np.vstack([case["gencost"], [2, 0, 0, 3, 0.3, 50, 0]])


def negative_load_and_reactance(case):
    case["bus"][9, 2], case["branch"][17, 3] = -20, -0.02


def base_case():
    case = pypower.case14()
    case["branch"][0, 5] = 110
    return case | {"gen": case["gen"].astype(float), "gencost": case["gencost"].astype(float)}


@pytest.mark.parametrize("model", ["ac", "dc"])
@pytest.mark.parametrize(
    "feature",
    [
        renumbered,
        switched_off,
        parallel_branch,
        second_generator_at_a_bus,
        phase_shifter,
        shunt_conductance,
        angle_limit,
        negative_load_and_reactance,
    ],
)
def test_one_awkward_feature(feature, model, write):
    feature(case := base_case())
    cleared = market_sim.clear(write("case.m", as_m_file(case)), model)
    solved = pypower_opf(deepcopy(case), model)
    assert cleared.buses["bus"].tolist() == case["bus"][:, 0].tolist()
    assert cleared.cost == approx(solved["f"], rel=1e-6)
    assert_same_prices(cleared, solved, model)


@pytest.mark.parametrize("feature", [cubic_cost, dispatchable_load])
def test_one_awkward_cost(feature):
    feature(case := base_case())
    cleared, solved = market_sim.clear(case), pypower_opf(deepcopy(case))
    assert cleared.cost == approx(solved["f"], rel=1e-6)
    assert_same_prices(cleared, solved)
