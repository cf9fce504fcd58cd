"""A user's linear constraints on a round, and what of a Pyomo model is refused."""

import numpy as np
import pytest
from pytest import approx

import market_sim
from tests.helpers import assert_iso_closes, by_round

pytestmark = pytest.mark.filterwarnings("ignore::market_sim.InputWarning")

INTERFACE = "for t in m.rounds: m.mine.add(m.flow_mw[1, t] + m.flow_mw[2, t] <= 60)"


@pytest.fixture
def grid(tmp_path):
    """Two lossless lines lead from a unit at 10 $/MWh to 100 MW of load and a unit at 30."""
    (tmp_path / "buses.csv").write_text("bus,load_mw,load_mvar,zone\n1,0,0,a\n2,100,20,b\n")
    (tmp_path / "branches.csv").write_text("from_bus,to_bus,x_pu\n1,2,0.1\n1,2,0.2\n")
    (tmp_path / "generators.csv").write_text(
        "bus,p_max_mw,q_min_mvar,q_max_mvar,cost_linear,reactive_cost_quadratic\n"
        "1,200,-90,90,10,0\n2,200,-90,90,30,0\n"
    )
    return str(tmp_path)


@pytest.fixture
def code(tmp_path):
    def write(body):
        file = tmp_path / "code" / "mine.py"
        file.parent.mkdir(exist_ok=True)
        head = "import sys, pyomo.environ as pyo\nfrom pyomo import gdp\n"
        file.write_text(f"{head}def add_constraints(m, first):\n    {body}\n")
        return {"file": str(file)}

    return write


@pytest.mark.parametrize("model", ["ac", "dc", "dc-losses"])
def test_an_interface_limit_parts_the_prices_and_shows_in_limits(grid, model):
    def interface(m, first_round):
        m.exports = m.flow_mw[1, 0] + m.flow_mw[2, 0]
        m.mine.add(m.exports <= 60)

    clearing = market_sim.clear(grid, model, constraints=interface, price_reference=1)
    assert clearing.generators["p_mw"].tolist() == approx([60, 40], abs=1e-4)
    assert clearing.buses["price_p"].tolist() == approx([10, 30], abs=1e-4)
    assert clearing.buses["congestion"].tolist() == approx([0, 20], abs=1e-3)
    assert clearing.limits.values.tolist() == [["own_max", "mine[1]", approx(20, abs=1e-4), "MW"]]
    assert clearing.to_pyomo().mine["mine[1]"].uslack() == approx(0, abs=1e-4)


def test_a_shadow_price_is_the_cost_of_the_limit_on_a_meshed_ac_network(code):
    def clear(mw):
        body = f"m.mine.add(m.flow_mw[1, 0] + 2 * m.flow_mw[2, 0] - m.q_mvar[2, 0] <= {mw})"
        return market_sim.clear("ieee14", constraints=code(body))

    own = clear(150).limits.set_index("element")["shadow_price"]["mine[1]"]
    assert own == approx((clear(149.9).cost - clear(150.1).cost) / 0.2, rel=1e-4)


@pytest.mark.parametrize("model", ["ac", "dc"])
@pytest.mark.parametrize("relation", ["<=", "=="])
@pytest.mark.parametrize("design", [{}, {"day_ahead": {"hours": 4}}, {"zonal": {}}])
def test_a_limit_can_change_by_round_and_holds_in_every_design(grid, code, model, relation, design):
    body = (
        "if first != 2: m.mine.add((1 + first) * (m.flow_mw[1, 0] + m.flow_mw[2, 0])"
        f" {relation} 60)"
    )
    market = {"model": model, "constraints": code(body)}
    results = market_sim.run({"network": grid, "rounds": 4, "market": market, **design})
    exports_mw = [60, 30, 100, 15]
    assert by_round(results.dispatch, "p_mw", "generator")[:, 0] == approx(exports_mw, abs=1e-3)
    own = results.limits.query("element == 'mine[1]'")
    assert own["shadow_price"].tolist() == approx([20, 10, 5], abs=1e-3)
    assert_iso_closes(results)
    if "zonal" not in design:
        assert results.metrics["congestion_rent"] == approx(20 * (60 + 30 + 15), abs=0.1)
    if "day_ahead" in design:
        assert by_round(results.commitment, "p_mw", "generator")[:, 0] == approx(exports_mw)


def test_a_metaheuristic_keeps_the_limit(grid, code):
    clearing = market_sim.clear(grid, solver="pso", constraints=code(INTERFACE))
    assert 58 < clearing.generators["p_mw"][0] < 60.01


def test_a_limit_that_nothing_meets_is_named(grid, code):
    with pytest.raises(market_sim.NoSolutionError, match=r"your constraint mine\[1\]"):
        market_sim.clear(grid, "dc", constraints=code("m.mine.add(m.p_mw[1, 0] >= 300)"))


@pytest.mark.parametrize("model", ["ac", "dc"])
def test_real_time_holds_a_days_constraint_on_one_round(grid, code, model):
    """The forecast of round 0 stays under the limit, so no multiplier could hold it."""
    results = market_sim.run(
        {
            "network": grid,
            "rounds": 3,
            "market": {"model": model},
            "demand": {"profile": [1, 1, 0.5], "forecast": [0.5, 1, 1]},
            "day_ahead": {"hours": 3, "constraints": code(INTERFACE)},
        }
    )
    assert by_round(results.commitment, "p_mw", "generator")[:, 0] == approx([50, 60, 60])
    assert by_round(results.dispatch, "p_mw", "generator")[:, 0] == approx([60, 60, 50], abs=1e-3)
    prices = by_round(results.prices, "price_p", "bus")
    np.testing.assert_allclose(prices, [[10, 30], [10, 30], [10, 10]], atol=1e-3)
    assert results.limits.query("kind == 'own_max'")["element"].tolist() == ["mine[1]", "mine[2]"]


def test_a_days_constraint_lapses_where_an_outage_leaves_no_way_to_meet_it(grid, code):
    results = market_sim.run(
        {
            "network": grid,
            "rounds": 2,
            "market": {"model": "dc"},
            "events": [
                {"kind": "outage", "generators": [2], "start": 1, "probability": 1, "duration": 1}
            ],
            "day_ahead": {"hours": 2, "constraints": code("m.p_mw[2, :].setlb(50)")},
        }
    )
    assert by_round(results.dispatch, "p_mw", "generator")[:, 1] == approx([50, 0], abs=1e-3)
    assert "bound of p_mw[2,1]" in results.rounds["note"][1]


PIECEWISE = (
    "m.p_mw[1, 0].bounds = 0, 60; m.water = pyo.Var(bounds=(0, 1000));"
    " m.curve = pyo.Piecewise(m.water, m.p_mw[1, 0], pw_pts=[0, 30, 60], f_rule=[0, 1000, 1100],"
    " pw_constr_type='EQ'{})"
)
EITHER = "m.either = gdp.Disjunction(expr=[[m.p_mw[1, 0] <= 30], [m.p_mw[1, 0] >= 150]])"


def day_with(grid, constraints):
    day_ahead = {"hours": 1, "constraints": constraints}
    return market_sim.run({"network": grid, "market": {"model": "dc"}, "day_ahead": day_ahead})


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (PIECEWISE.format(""), "SOSConstraint curve.SOS2_sosconstraint .*pw_repn"),
        (EITHER, "Disjunction either"),
        ("m.more = pyo.Objective(expr=m.p_mw[1, 0])", "second Objective more"),
        ("m.cost.sense = pyo.maximize", "can't be maximised"),
        ("m.p_mw[1, 0].domain = pyo.Integers", r"domain Integers of p_mw\[1,0\]"),
        ("m.x = pyo.Var(domain=pyo.RangeSet(0, 10, 5))", "domain .* of x"),
        ("m.b = pyo.BooleanVar(); m.l = pyo.LogicalConstraint(expr=m.b)", "LogicalConstraint l"),
        ("m.del_component('p_mw')", "p_mw was replaced"),
        ("m.mine.add(m.p_mw[1, 0] <= 1e15 * m.on[1, 0])", r"mine\[1\] gives on.* -1e\+15"),
        ("m.mine.add(float('nan') * m.p_mw[1, 0] <= 1)", r"mine\[1\] .*nan"),
        ("m.mine.add(1e-10 * m.p_mw[1, 0] <= 1e-9)", "rescale"),
        ("m.mine.add(m.p_mw[1, 0] ** 2 <= 1)", "not linear"),
        ("sys.exit()", r"line 4: .*called exit\(\)"),
    ],
)
def test_what_would_not_be_copied_is_refused_by_name(grid, code, body, cause):
    with pytest.raises(market_sim.InputError, match=f"mine.py.*{cause}"):
        day_with(grid, code(body))


@pytest.mark.parametrize(
    "body",
    [
        PIECEWISE.format(", pw_repn='CC'"),
        f"m.p_mw[1, 0].bounds = 0, 200; {EITHER};"
        " pyo.TransformationFactory('gdp.bigm').apply_to(m)",
    ],
)
def test_the_forms_that_the_refusals_suggest_work(grid, code, body):
    assert day_with(grid, code(body)).commitment["p_mw"][0] == approx(30)


@pytest.mark.parametrize("body", ["m.x = pyo.Var()", "m.cost.expr += m.p_mw[1, 0]"])
def test_a_round_takes_no_variable_and_no_cost(grid, code, body):
    with pytest.raises(market_sim.InputError, match=r"only under day_ahead\.constraints"):
        market_sim.run({"network": grid, "market": {"constraints": code(body)}})
