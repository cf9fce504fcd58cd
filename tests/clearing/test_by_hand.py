"""Small cases whose answers can be worked out on paper."""

import numpy as np
import pytest
from pytest import approx

import market_sim
from tests.helpers import as_m_file, play


def case(loads, generators, costs, branches=(), **more):
    """Generators are (bus, most MW), and branches (from, to, rating)."""
    bus = [[n, 1, mw, 10, 0, 0, 1, 1, 0, 0, 1, 1.1, 0.9] for n, mw in enumerate(loads, 1)]
    gen = [[at, 0, 0, 100, -100, 1, 100, 1, most, *[0] * 12] for at, most in generators]
    branch = [[a, b, 0, 0.1, 0, rating, 0, 0, 0, 0, 1, -360, 360] for a, b, rating in branches]
    return {"baseMVA": 100, "bus": bus, "gen": gen, "branch": branch, "gencost": costs, **more}


def linear(*prices):
    return [[2, 0, 0, 2, price, 0] for price in prices]


@pytest.mark.parametrize("model", ["ac", "dc"])
def test_piecewise_linear_cost(model, write):
    costs = [[1, 0, 0, 3, 0, 0, 40, 400, 100, 1900], [1, 0, 0, 2, 0, 0, 30, 600, 0, 0]]
    cleared = market_sim.clear(
        write("c.m", as_m_file(case([100], [(1, 100), (1, 30)], costs))), model
    )
    assert cleared.cost == approx(400 + 600 + 30 * 25)
    assert cleared.buses["price_p"][0] == approx(25)


def test_reactive_cost_rows():
    costs = [[2, 0, 0, 3, 0, 20, 0], [2, 0, 0, 3, 0.05, 1, 0]]
    cleared = market_sim.clear(case([50], [(1, 100)], costs))
    assert cleared.cost == approx(1000 + 0.05 * 100 + 10)
    assert cleared.buses["price_q"][0] == approx(2.0)


def test_a_zero_rating_is_no_limit():
    cleared = market_sim.clear(case([0, 90], [(1, 100), (2, 100)], linear(10, 30), [(1, 2, 0)]))
    assert cleared.cost == approx(900, rel=1e-6)
    assert np.isnan(cleared.branches["loading"][0])


@pytest.mark.parametrize("model", ["ac", "dc", "dc-losses"])
def test_islands_have_their_own_prices(model):
    cleared = market_sim.clear(case([20, 30], [(1, 100), (2, 100)], linear(10, 30)), model)
    assert cleared.buses["price_p"].tolist() == approx([10, 30])


@pytest.mark.parametrize("model", ["ac", "dc"])
def test_a_dc_line_with_losses_joins_two_islands(model):
    line = [[1, 2, 1, 0, 0, 0, 0, 1, 1, 0, 200, -5, 5, -5, 5, 1, 0.2]]
    cleared = market_sim.clear(
        case([0, 39], [(1, 100), (2, 100)], linear(10, 30), dcline=line), model
    )
    assert cleared.generators["p_mw"].tolist() == approx([50, 0], abs=1e-5)
    assert cleared.buses["price_p"].tolist() == approx([10, 12.5])


def test_a_sloped_capability_curve_limits_output():
    grid = case([100], [(1, 100), (1, 100)], linear(10, 30))
    grid["gen"][0][10:16] = 0, 100, -50, 50, -50, 0
    grid["gen"][1][3:5] = 0, 0
    assert market_sim.clear(grid).generators["p_mw"].tolist() == approx([80, 20], abs=1e-5)


def test_the_capability_circle_limits_output(one_bus):
    generators = {
        "cheap": {
            "bus": 1,
            "p_max_mw": 100,
            "q_max_mvar": 100,
            "s_max_mva": 100,
            "cost": {"linear": 10},
        },
        "dear": {"bus": 1, "p_max_mw": 100, "cost": {"linear": 30}},
    }
    results = play(
        one_bus,
        "ac",
        {"capability_circle": True},
        generators=generators,
        buses={1: {"load_mvar": 60}},
    )
    assert results.dispatch["p_mw"].tolist() == approx([80, 20], abs=1e-5)
    assert results.prices["price_q"][0] == approx(20 * 60 / 80)


def test_a_branch_limit_on_mw_or_on_mva(two_buses):
    keys = {"buses": {2: {"load_mvar": 30}}, "generators": {2: {"q_min_mvar": 0, "q_max_mvar": 0}}}
    on_mw, on_mva = (
        play(two_buses, "ac", {"branch_limit": limit}, **keys).flows.iloc[0]
        for limit in ("mw", "mva")
    )
    assert on_mw["p_from_mw"] == approx(60)
    assert np.hypot(on_mva["p_from_mw"], on_mva["q_from_mvar"]) == approx(60)
    assert on_mva["p_from_mw"] < 52


def cost_of(mw):
    return 75 + 7.5 * mw + 0.042 * mw**2


@pytest.mark.parametrize(
    ("model", "real", "reactive"),
    [
        ("none", cost_of(100), 0),
        ("offer", cost_of(100), 0.01 * 75**2),
        (
            {"model": "opportunity", "profit_rate": 0.1},
            cost_of(100),
            0.1 * (cost_of(195) - cost_of(180)),
        ),
        ("max-real-power", cost_of(100), 0.8 * (cost_of(125) - 75) - (cost_of(100) - 75)),
        ({"model": "triangular", "power_factor": 0.8}, cost_of(100), cost_of(0.6 * 75)),
        ("modified-triangle", cost_of(80), cost_of(45)),
    ],
)
def test_reactive_cost_formulas_and_their_prices(one_bus, model, real, reactive):
    unit = {"bus": 1, "p_max_mw": 125, "q_min_mvar": -120, "q_max_mvar": 120, "s_max_mva": 195}
    unit |= {
        "cost": {"constant": 75, "linear": 7.5, "quadratic": 0.042},
        "reactive_cost": {"quadratic": 0.01},
    }

    def at(mvar):
        return play(
            one_bus,
            "ac",
            {"reactive_cost": model},
            generators={"g": unit},
            buses={1: {"load_mvar": mvar}},
        )

    results = at(75)
    assert results.rounds.loc[0, ["real_cost", "reactive_cost"]].tolist() == approx(
        [real, reactive]
    )
    slope = (at(75.01).rounds["cost"][0] - at(74.99).rounds["cost"][0]) / 0.02
    assert results.prices["price_q"][0] == approx(slope, abs=1e-4)


def test_a_capacitor_is_priced_from_its_investment_and_paid(one_bus):
    results = play(
        one_bus,
        "ac",
        buses={1: {"load_mvar": 20}},
        generators={"g": {"bus": 1, "p_max_mw": 200, "cost": {"linear": 10}}},
        capacitors=[{"bus": 1, "q_max_mvar": 50, "investment_per_mvar": 11600}],
    )
    price = 11600 / (15 * 8760 * 2 / 3)
    assert results.prices["price_q"][0] == approx(price, rel=1e-5)
    assert results.ledger.query("payee == 'capacitors'")["amount"].sum() == approx(20 * price)


def test_a_dispatchable_load_with_two_reactive_limits_has_a_free_power_factor():
    grid = case([50], [(1, 100), (1, 0)], linear(10, 30))
    grid["gen"][0][3:5], grid["gen"][1][9] = (0, 0), -20
    with pytest.warns(market_sim.InputWarning, match="power factor is left free"):
        load = market_sim.clear(grid).generators.iloc[1]
    assert load[["p_mw", "q_mvar"]].tolist() == approx([-20, 10])
