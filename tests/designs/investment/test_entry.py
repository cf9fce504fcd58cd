"""What gets built, against screening curves, a linear program and hand calculations."""

import signal

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

import market_sim
from market_sim.experiments.check import check
from tests.helpers import assert_same_tables

# The load is at least so many MW for 10, 30, 100, 400, 2,500, 5,000 and 8,760 hours.
LOAD_MW = np.array([202, 192, 181, 167, 143, 112, 80])
HOURS = np.array([10, 20, 70, 300, 2100, 2500, 3760])
PEAKER = {"unit_mw": 5, "fixed_cost_per_mw_year": 60_000, "cost": {"linear": 80}, "buses": [1]}
BASE = {"unit_mw": 5, "fixed_cost_per_mw_year": 240_000, "cost": {"linear": 20}, "buses": [1]}


@pytest.fixture
def screening(one_bus):
    return {
        "network": one_bus,
        "rounds": len(HOURS),
        "market": {"model": "dc", "value_of_lost_load": 3000},
        "demand": {"profile": (LOAD_MW / 100).tolist()},
        "years": {"count": 3, "hours": HOURS.tolist()},
        "technologies": {"peaker": PEAKER, "base": BASE},
    }


@pytest.fixture
def sloped(one_bus):
    """The price is 20 + q at the old plant's output q. A new MW at 20 $/MWh needs 30.5 more."""
    new = {"unit_mw": 1, "fixed_cost_per_mw_year": 30.5 * 8760, "cost": {"linear": 20}}
    old = {"bus": 1, "p_max_mw": 300, "cost": {"linear": 20, "quadratic": 0.5}}
    return {
        "network": one_bus,
        "market": {"model": "dc"},
        "generators": {"old": old},
        "gencos": {"utility": {"generators": ["old"]}},
        "years": {"count": 1},
        "technologies": {"new": new | {"buses": [1]}},
    }


def built(results, technology=None):
    rows = results.capacity
    rows = rows[rows["technology"] == technology] if technology else rows
    return rows.groupby("year")["mw"].sum().reindex(results.years["year"], fill_value=0).tolist()


@pytest.mark.parametrize(
    ("keys", "total_mw"),
    [
        # A peaker needs 60,000 / (3,000 - 80) = 21 hours of scarcity, which 192 MW has.
        ({}, 190),
        # Under the cap it needs 143 hours, which 167 MW has.
        ({"policy": {"price_cap": 500}}, 165),
        # The requirement is 95% of the peak: the 192 MW of the market without a cap.
        ({"policy": {"price_cap": 500}, "capacity_market": {"reserve_margin": -0.05}}, 190),
    ],
)
def test_free_entry_reaches_the_screening_curves_and_stays(screening, keys, total_mw):
    results = market_sim.run(screening | keys)
    assert built(results) == [total_mw] * 3
    # Base load pays from (240,000 - 60,000) / (80 - 20) = 3,000 hours on, which 112 MW has.
    assert built(results, "base") == [110] * 3
    assert (results.investments.query("year > 1")["action"] == "wait").all()


def test_entry_behind_a_congested_line_ends_near_the_least_cost(screening, two_buses):
    wind = np.array([0.1, 0.5, 0.2, 0.7, 0.3, 0.9, 0.4])
    screening["technologies"] = {
        "peaker": PEAKER | {"unit_mw": 1, "buses": [1, 2]},
        "wind": {
            "unit_mw": 1,
            "fixed_cost_per_mw_year": 1e5,
            "buses": [1],
            "availability": wind.tolist(),
        },
    }
    costs = {"generators": {1: {"cost": {"linear": 40}}, 2: {"cost": {"linear": 60}}}}
    results = market_sim.run(
        screening | costs | {"network": two_buses}, overrides={"years.count": 1}
    )

    # The columns: MW of wind and of peakers, then by round wind, both old units, peakers and shed.
    eye, none, column = np.eye(7), np.zeros((7, 7)), np.zeros((7, 1))
    least = linprog(
        np.r_[1e5, 60_000, np.kron([0, 40, 60, 80, 3000], HOURS)],
        A_ub=np.block(
            [
                [-wind[:, None], column, eye, none, none, none, none],
                [column, column - 1, none, none, none, eye, none],
                [column, column, eye, eye, none, none, none],
                [column, column, none, none, eye, none, none],
            ]
        ),
        b_ub=np.repeat([0, 0, 60, 80], 7),
        A_eq=np.block([column, column, *[eye] * 5]),
        b_eq=LOAD_MW,
    )
    metrics = results.metrics
    cost = metrics["true_cost"] + metrics["fixed_cost"] + 3000 * metrics["shed_mwh"]
    assert least.fun <= cost <= 1.002 * least.fun
    assert results.capacity.set_index("agent")["mw"].to_dict() == approx(
        {"wind-1": least.x[0], "peaker-2": least.x[1]}, abs=1.01
    )


@pytest.mark.parametrize(
    ("investors", "mw"),
    [
        # The last unit pays while 100 - x is at least 30.5.
        ({}, 69),
        # The mean of 100 - x and 90 - x is.
        ({"wary": {"strategy": {"kind": "risk-averse", "demand_shortfall": 0.1}}}, 64),
        # Alone, x (100 - x - 30.5) is highest at 34.75.
        ({"newcomer": {"strategy": "incumbent"}}, 35),
        # The old plant loses as much of its (100 - x)² / 2 as the new one would earn.
        ({"utility": {"strategy": "incumbent"}}, 0),
    ],
)
def test_each_investor_builds_what_its_own_sum_says(sloped, investors, mw):
    results = market_sim.run(sloped | {"investors": investors})
    assert built(results) == [mw]
    assert set(results.investments["agent"]) == set(investors or ["new-1"])


@pytest.mark.parametrize(
    ("strategy", "mw"), [("competitive", [0, 79, 90]), ("myopic", [0, 69, 69])]
)
def test_a_lead_time_needs_foresight(sloped, strategy, mw):
    """The load is 100, 110 and 121 MW."""
    sloped |= {
        "years": {"count": 3, "demand_growth": 0.1},
        "investors": {"a": {"strategy": strategy}},
    }
    assert built(market_sim.run(sloped, overrides={"technologies.new.lead_years": 1})) == mw


def test_an_investment_is_an_annuity_and_is_sunk(sloped):
    """The load halves in year 2, but retiring saves nothing. After its life, less is rebuilt."""
    investment = 30.5 * 8760 * (1 / 1.1 + 1 / 1.1**2)
    sloped["technologies"]["new"] |= {
        "fixed_cost_per_mw_year": 0,
        "investment_per_mw": investment,
        "life_years": 2,
    }
    sloped["years"] = {"count": 3, "discount_rate": 0.1, "changes": {2: {"demand.scale": 0.5}}}
    results = market_sim.run(sloped)
    assert built(results) == [69, 69, 19]
    assert results.years["investment_cost"].tolist() == approx(30.5 * 8760 * np.array([69, 69, 19]))
    assert results.investments["action"].tolist() == ["build", "wait", "expire", "build"]
    assert results.investments["npv"][0] == approx(69 * investment * 0.5 / 30.5, rel=1e-4)
    profits = results.totals("agents", ["year", "agent"], ["profit"])["profit"]
    assert profits[1, "new-1"] == approx(69 * 0.5 * 8760, rel=1e-4)
    running_cost = 8760 * (20 * 100 + 0.5 * 31**2)
    welfare = 10_000 * 100 * 8760 - running_cost - 69 * 30.5 * 8760
    assert results.years["welfare"][0] == approx(welfare, abs=10)


def test_a_quick_plant_allows_for_a_slow_one_under_construction(sloped):
    """With 69 MW due in a year, x MW earn 100 - x now and 31 - x then. They need 45 in the mean."""
    quick = {"fixed_cost_per_mw_year": 0, "investment_per_mw": 2 * 45.25 * 8760, "life_years": 2}
    new = sloped["technologies"]["new"]
    sloped["technologies"] = {"slow": new | {"lead_years": 1}, "quick": new | quick}
    results = market_sim.run(sloped | {"years": {"count": 2, "discount_rate": 0}})
    assert built(results, "quick") == [20, 20]


def test_support_and_charges_count_for_a_plant_that_is_not_built_yet(sloped):
    premium = {"aid": {"fuels": ["new"], "scheme": "premium", "price": 10}}
    assert built(market_sim.run(sloped | {"support": premium})) == [79]


def test_units_close_from_losses_and_from_age(sloped):
    """With both, the price is 40 and the dear one earns 5 $/MWh. Without, it is 80 and then 120."""
    del sloped["technologies"]
    sloped["generators"] |= {
        "aged": {"bus": 1, "p_max_mw": 40, "cost": {"linear": 10}},
        "dear": {"bus": 1, "p_max_mw": 40, "cost": {"linear": 35}},
    }
    sloped["gencos"]["utility"]["generators"] += ["aged", "dear"]
    sloped["existing"] = {
        "aged": {"fixed_cost_per_mw_year": 8760, "age_years": 39, "life_years": 40},
        "dear": {"fixed_cost_per_mw_year": 6 * 8760},
    }
    results = market_sim.run(sloped | {"years": {"count": 2}})
    assert results.years["mean_price"].tolist() == approx([80, 120])
    assert results.years["fixed_cost"].tolist() == approx([40 * 8760, 0])
    decided = results.investments
    assert decided[["technology", "action"]].to_numpy().tolist() == [
        ["dear", "retire"],
        ["aged", "expire"],
    ]
    assert decided["margin"][0] == approx(5 * 8760)


def test_stores_enter_until_the_spread_just_pays(sloped):
    """Two rounds of 70 and 170 $/MWh; x MW close the spread by 2 x, and need 41 $/MWh of it."""
    store = {"hours": 24, "charge_efficiency": 1, "discharge_efficiency": 1}
    battery = {"unit_mw": 1, "fixed_cost_per_mw_year": 41 * 4380, "buses": [1], "store": store}
    sloped |= {"rounds": 2, "round_minutes": 720, "demand": {"profile": [0.5, 1.5]}}
    sloped |= {"technologies": {"battery": battery}, "day_ahead": {"look_ahead_hours": 0}}
    assert built(market_sim.run(sloped)) == approx([29], abs=1)


def test_investors_share_a_sites_room_and_a_run_resumes(sloped, tmp_path):
    sloped["technologies"]["new"] |= {"most_mw": 75, "lead_years": 1}
    sloped |= {"investors": {"first": {"strategy": "incumbent"}, "second": {}}, "rounds": 2}
    sloped["years"], out = {"count": 3, "demand_growth": 0.1}, tmp_path / "out"
    with pytest.raises(KeyboardInterrupt):
        market_sim.run(
            sloped, out, progress=lambda done, _: done == 3 and signal.raise_signal(signal.SIGINT)
        )
    resumed = market_sim.run(sloped, out, resume=True)
    assert built(resumed) == [0, 75, 75]
    assert_same_tables(resumed, market_sim.run(sloped))
    assert "New capacity in service" in (out / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ("Decision('new', 1)", "no option 'new'"),
        ("Decision('own-new-1', 1.5)", "whole number"),
        ("Decision('own-new-1', -1)", "which has 0"),
        ("1 / 0", "line 4.*own, year 1.*ZeroDivisionError"),
    ],
)
def test_a_faulty_strategy_is_named(sloped, write, answer, cause):
    code = "from market_sim import Decision, InvestorStrategy\nclass Own(InvestorStrategy):\n"
    code += f" def decide(self, view):\n  yield {answer}"
    strategy = {"kind": "Own", "file": str(write("own.py", code))}
    with pytest.raises(market_sim.InputError, match=cause):
        market_sim.run(sloped | {"investors": {"own": {"strategy": strategy}}})


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"technologies.new.buses": []}, "technologies.new: it has no site"),
        ({"technologies.new.buses": [7]}, "technologies.new.buses.0: there is no bus 7"),
        ({"technologies.new.fixed_cost_per_mw_year": 0}, "technologies.new: it has no cost"),
        ({"technologies.new.cost": None}, "no running cost"),
        ({"technologies.new.investment_per_mw": 1e6}, "needs life_years"),
        ({"technologies.new.availability": [40]}, "from 0 to 1"),
        ({"technologies.new.available_like": "wind"}, "no generator or fuel 'wind'"),
        ({"investors.a.technologies": ["now"]}, "no technology 'now'"),
        ({"investors.iso": {}}, "is taken"),
        ({"existing.older": {}}, "no generator 'older'"),
        ({"years": None}, "no effect without years"),
    ],
)
def test_check_refuses(sloped, changes, cause):
    with pytest.raises(market_sim.InputError, match=cause):
        check(sloped, changes)


def test_a_comparison_without_chance_asks_for_no_seeds(sloped):
    sloped["technologies"]["new"]["unit_mw"] = 30
    sloped |= {"investors": {"fund": {}}, "variants": {"capped": {"policy.price_cap": 70}}}
    comparison = market_sim.compare(sloped)
    assert comparison.differences.set_index("metric")["difference"]["built_mw"] == 0
    assert not comparison.notes


@pytest.fixture
def flat(one_bus):
    """Gas sets 50 $/MWh whatever else runs. New units of 15 MW pay while it does."""
    new = {"unit_mw": 15, "fixed_cost_per_mw_year": 170_000, "cost": {"linear": 10}, "buses": [1]}
    coal = {"bus": 1, "p_max_mw": 80, "cost": {"linear": 20}}
    gas = {"bus": 1, "p_max_mw": 200, "cost": {"linear": 50}}
    units = {"generators": {"coal": coal, "gas": gas}, "technologies": {"new": new}}
    return {"network": one_bus, "market": {"model": "dc"}, **units}


@pytest.mark.parametrize(
    ("keys", "mw"),
    [
        ({"existing": {"coal": {"age_years": 39, "life_years": 40}}, "years": {"count": 2}}, 90),
        ({"years": {"count": 2, "demand_growth": 0.2}}, 30),
    ],
)
def test_entry_goes_on_where_the_same_price_leaves_more_room(flat, keys, mw):
    assert market_sim.run(flat | keys).capacity["mw"].tolist() == [15, mw]


def test_a_path_that_no_year_reaches_gets_a_note(flat):
    years = {"count": 1, "changes": {2030: {"policy.price_cap": 5}}}
    results = market_sim.run(flat | {"years": years})
    assert any("Set years.first" in note for note in results.manifest["assumptions"])
