"""The metaheuristics on the DC models, and with wheeling cost in their objective."""

import pytest
from pytest import approx

import market_sim
from tests.clearing.test_heuristics import SOLVERS, search
from tests.designs.tariffs.rounds import grid


@pytest.mark.parametrize("model", ["dc", "dc-losses"])
@pytest.mark.parametrize("solver", SOLVERS)
def test_a_congested_dc_market_gets_the_exact_cost_and_prices(solver, model):
    exact = market_sim.run("garver", overrides={"market.model": model})
    found = search("garver", solver, iterations=60, **{"market.model": model})
    assert exact.prices["price_p"].std() > 1
    assert found.rounds["solved_by"][0] == solver
    assert found.rounds["cost"][0] == approx(exact.rounds["cost"][0], rel=1e-6)
    assert found.prices["price_p"].tolist() == approx(exact.prices["price_p"].tolist(), abs=1e-3)


def two_buses(model="dc"):
    """100 MW of load beside a unit at 22 $/MWh. One at 20 is over a line that costs 5 $/MWh."""
    line = {"rating_mva": [200], "annual_cost": [5 * 200 * 8760]}
    network = grid([0, 100], [(1, 150, 20), (2, 60, 22)], [(1, 2, 0.01)], **line)
    return {"network": network, "market": {"model": model}}


@pytest.mark.parametrize("model", ["dc", "ac"])
@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("weight", "far_mw", "price"), [(0.2, 100, 21), (1, 40, 25)])
def test_wheeling_cost_moves_dispatch_and_prices(solver, model, weight, far_mw, price):
    found = search(two_buses(model), solver, iterations=80, wheeling_weight=weight)
    assert found.dispatch["p_mw"].tolist() == approx([far_mw, 100 - far_mw], abs=0.02)
    assert found.prices["price_p"].tolist() == approx([20, price], abs=0.02)
    assert found.searches["wheeling_cost"][0] == approx(weight * 5 * far_mw, abs=0.2)
    assert found.rounds["cost"][0] == approx(20 * far_mw + 22 * (100 - far_mw), abs=0.1)


def test_a_line_that_is_too_dear_to_use_leaves_each_bus_its_own_price():
    line = {"rating_mva": [200], "annual_cost": [5 * 200 * 8760]}
    network = grid([30, 100], [(1, 150, 20), (2, 160, 22)], [(1, 2, 0.01)], **line)
    scenario = {"network": network, "market": {"model": "dc"}}
    found = search(scenario, "pso", iterations=80, wheeling_weight=1)
    assert found.dispatch["p_mw"].tolist() == approx([30, 100], abs=0.01)
    assert found.prices["price_p"].tolist() == approx([20, 22], abs=0.01)


def test_the_wheeling_cost_is_what_users_pay_for_used_capacity_with_netting():
    changes = {"transco.recovery": "used", "transco.counter_flow": "reverse"}
    found = search("garver", "pso", iterations=60, wheeling_weight=1, **changes)
    paid = found.charges.query("settled")["amount"].sum()
    hours = market_sim.load_scenario("garver").round_hours
    assert found.searches["wheeling_cost"][0] * hours == approx(paid)


def test_a_weight_that_could_have_no_effect_is_refused():
    with pytest.raises(market_sim.InputError, match="needs a metaheuristic"):
        search("garver", "ipopt", wheeling_weight=1)
    with pytest.raises(market_sim.InputError, match="annual cost and a rating"):
        search({"network": "ieee30"}, "pso", wheeling_weight=1)
