"""Our programs as Pyomo models, and commitments by a solver that Pyomo knows."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr.calculus.derivatives import differentiate
from pytest import approx
from scipy.optimize import minimize

import market_sim

pytestmark = pytest.mark.filterwarnings("ignore::market_sim.InputWarning")

DAY = {
    "extends": "ames",
    "rounds": 6,
    "generators": {"all": {"startup_cost": 3000, "p_min_mw": 60, "ramp_mw_per_hour": 150}},
    "day_ahead": {"hours": 6, "mip_gap": 0, "initially_off": [2, 4]},
}


def worst_violation(model):
    rows = model.component_data_objects(pyo.Constraint, active=True)
    gaps = [-min(row.lslack(), row.uslack()) for row in rows]
    for x in model.component_data_objects(pyo.Var):
        gaps += [x.lb - x.value if x.has_lb() else 0, x.value - x.ub if x.has_ub() else 0]
        gaps.append(abs(x.value - round(x.value)) * x.is_integer())
    return max(gaps)


def least_cost_by_slsqp(model):
    """From a flat start, on Pyomo's own values and derivatives."""
    variables = list(model.component_data_objects(pyo.Var))
    scale = np.array([100.0 if "_m" in x.name else 1.0 for x in variables])

    def functions(expression, sign, offset):
        def at(point):
            for x, value in zip(variables, point * scale, strict=True):
                x.set_value(value, skip_validation=True)
            return expression

        return {
            "fun": lambda x: sign * (pyo.value(at(x)) - offset),
            "jac": lambda x: sign * scale * differentiate(at(x), wrt_list=variables),
        }

    rows = []
    for row in model.component_data_objects(pyo.Constraint):
        sides = [(1, row.lb)] if row.equality else [(1, row.lb), (-1, row.ub)]
        kind = {"type": "eq" if row.equality else "ineq"}
        rows += [kind | functions(row.body, sign, at) for sign, at in sides if at is not None]
    box = [
        [b if b is None else b / s for b in x.bounds] for x, s in zip(variables, scale, strict=True)
    ]
    start = [float("vm" in x.name) for x in variables]
    cost = functions(model.cost.expr, 1e-4, 0)
    found = minimize(x0=start, bounds=box, constraints=rows, method="SLSQP", tol=1e-10, **cost)
    assert found.success
    return 1e4 * found.fun


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"model": "dc-losses"},
        {"model": "dc", "security": "n-1", "contingencies": {"emergency_factor": 2}},
        {"reactive_cost": "opportunity", "capability_circle": True},
        {"reactive_cost": "modified-triangle", "branch_limit": "mw"},
        {"reactive_cost": "triangular"},
    ],
)
def test_a_rounds_solution_satisfies_its_model_at_the_same_cost(keys):
    clearing = market_sim.clear("ieee14", **keys)
    model = clearing.to_pyomo()
    assert worst_violation(model) < 1e-4
    assert model.cost() == approx(clearing.cost, rel=1e-7)
    assert [p.value for p in model.p_mw.values()] == approx(clearing.generators["p_mw"].tolist())
    flows_mw = [flow() for flow in model.p_from_mw.values()]
    assert flows_mw == approx(clearing.branches["p_from_mw"].tolist(), abs=1e-8)


def test_another_solver_finds_the_cost_and_prices_of_a_congested_dc_round():
    clearing = market_sim.clear("pglib:case5_pjm", model="dc")
    model = clearing.to_pyomo()
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.assert_optimal_termination(pyo.SolverFactory("appsi_highs").solve(model))
    assert model.cost() == approx(clearing.cost, rel=1e-7)
    prices = [-model.dual[row] for row in model.balance_p.values()]
    assert prices == approx(clearing.buses["price_p"].tolist(), abs=1e-4)


def test_another_solver_finds_the_cost_of_an_ac_round():
    clearing = market_sim.clear("pglib:case3_lmbd")
    assert least_cost_by_slsqp(clearing.to_pyomo()) == approx(clearing.cost, rel=1e-6)


def test_a_days_commitment_satisfies_its_model_and_another_solver_agrees():
    market = market_sim.MarketModel(DAY)
    with pytest.raises(market_sim.InputError, match="call step"):
        market.to_pyomo()
    market.step()
    model = market.to_pyomo()
    ours = model.cost()
    assert worst_violation(model) < 1e-6
    is_on = [model.on[unit, 0].value > 0.5 for unit in range(1, 6)]
    assert is_on == market.record["commitment"]["committed"].tolist()
    assert not all(is_on)
    pyo.SolverFactory("appsi_highs").solve(model, options={"mip_rel_gap": 0})
    assert model.cost() == approx(ours, rel=1e-9)


@pytest.mark.parametrize("solver", ["appsi_highs", "cbc", "glpk", "gurobi_direct", "cplex_direct"])
def test_an_outside_solver_commits_alike(solver, monkeypatch):
    if not pyo.SolverFactory(solver).available(exception_flag=False):
        pytest.skip(f"{solver} is not installed")
    ours = market_sim.run(DAY)
    monkeypatch.delattr("market_sim.clearing.solvers.highs.Highs.set_integers")
    theirs = market_sim.run(DAY, overrides={"day_ahead.solver": solver})
    assert theirs.metrics["cost"] == approx(ours.metrics["cost"], rel=1e-7)
    assert theirs.day_ahead_solves["gap"].tolist() == approx([0], abs=1e-6)
    np.testing.assert_allclose(theirs.prices["price_p"], ours.prices["price_p"], atol=1e-4)


@pytest.mark.parametrize(
    ("solver", "cause"),
    [
        ("gurobbi", "Did you mean 'gurobi'"),
        ("ipopt", "whole numbers"),
        ("baron", "can't run baron"),
    ],
)
def test_an_unusable_solver_is_named_before_the_run(solver, cause):
    with pytest.raises(market_sim.InputError, match=f"day_ahead.solver: .*{cause}"):
        market_sim.MarketModel(DAY | {"day_ahead": {"solver": solver}})
