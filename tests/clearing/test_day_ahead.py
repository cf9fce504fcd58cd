"""Commitment a day ahead, and real time under it."""

from itertools import groupby, product

import casadi
import numpy as np
import pytest
from pytest import approx

import market_sim
from benchmarks.day_ahead import PYPSA_COST, PYPSA_PRICES, ours
from tests.helpers import assert_iso_closes, by_round, paid, play, profits, wheeled


def unit(price, most_mw, **more):
    cost = {"linear": price, "constant": more.pop("constant", 0)}
    return {"bus": 1, "p_max_mw": most_mw, "cost": cost, **more}


def schedules_of(spec, rounds):
    """Every on-off series that keeps the unit's least times, from long off, with its fixed cost."""
    for states in product((0, 1), repeat=rounds):
        runs = [(state, len(list(same))) for state, same in groupby((0,) * 9 + states)]
        if all(
            length >= spec["min_up_hours" if state else "min_down_hours"]
            for state, length in runs[:-1]
        ):
            yield (
                states,
                spec["startup_cost"] * sum(state for state, _ in runs)
                + spec["cost"]["constant"] * sum(states),
            )


def merit_order_cost(specs, load_mw):
    left, cost = (
        load_mw - sum(s["p_min_mw"] for s in specs),
        sum(s["p_min_mw"] * s["cost"]["linear"] for s in specs),
    )
    if left < 0:
        return cost - 100 * left
    for spec in sorted(specs, key=lambda spec: spec["cost"]["linear"]):
        more = min(left, spec["p_max_mw"] - spec["p_min_mw"])
        left, cost = left - more, cost + more * spec["cost"]["linear"]
    return cost + 10_000 * left


@pytest.mark.parametrize("seed", range(6))
def test_commitment_equals_exhaustive_search(one_bus, seed):
    rng = np.random.default_rng(seed)
    loads = rng.uniform(40, 190, 5)
    specs = [
        unit(
            rng.uniform(10, 40),
            80,
            p_min_mw=rng.uniform(10, 30),
            constant=rng.uniform(0, 300),
            startup_cost=rng.uniform(0, 900),
            min_up_hours=int(rng.integers(1, 4)),
            min_down_hours=int(rng.integers(1, 4)),
        )
        for _ in range(3)
    ]
    hourly = [
        {
            on: merit_order_cost([s for s, is_on in zip(specs, on, strict=True) if is_on], mw)
            for on in product((0, 1), repeat=3)
        }
        for mw in loads
    ]

    def total(plan):
        states, fixed = zip(*plan, strict=True)
        return sum(fixed) + sum(
            cost[on] for cost, on in zip(hourly, zip(*states, strict=True), strict=True)
        )

    best = min(product(*(schedules_of(spec, 5) for spec in specs)), key=total)
    results = play(
        one_bus,
        rounds=5,
        generators=dict(zip("abc", specs, strict=True)),
        demand={"profile": (loads / 100).tolist()},
        day_ahead={"hours": 5, "initially_off": [1, 2, 3], "mip_gap": 0},
    )
    assert by_round(results.commitment, "committed", "generator").T.tolist() == [
        list(states) for states, _ in best
    ]
    spent = results.metrics["true_cost"]
    spilled_mw = [s["p_min_mw"] for s in specs] - by_round(results.dispatch, "p_mw", "generator")
    spilled_mw = spilled_mw.clip(min=0) * by_round(results.commitment, "committed", "generator")
    spent += spilled_mw.sum(axis=0) @ [100 + spec["cost"]["linear"] for spec in specs]
    assert spent + 10_000 * results.metrics["shed_mwh"] == approx(total(best))
    assert profits(results).filter(like="genco").min() > -0.02
    assert_iso_closes(results)


def test_ramps_and_storage_equal_pypsas_cost_and_prices():
    cost, prices = ours()
    assert cost == approx(PYPSA_COST, rel=1e-7)
    np.testing.assert_allclose(prices, PYPSA_PRICES, atol=1e-3)


@pytest.mark.parametrize(
    ("scenario", "changes"),
    [
        ("day-ahead", {"demand.forecast_error": 0, "availability.forecast_error": 0}),
        ("ames", {"day_ahead": {}, "contracts": [wheeled("C", "genco-4", "disco-2", 50)]}),
        (
            "garver",
            {
                "day_ahead": {},
                "round_minutes": 30,
                "demand.profile": [0.5, 0.9, 1.0],
                "generators.all.ramp_mw_per_hour": 300,
            },
        ),
    ],
)
def test_with_perfect_forecasts_on_the_dc_model_nothing_deviates(scenario, changes):
    results = market_sim.run(scenario, overrides={"market.model": "dc", "rounds": 48, **changes})
    assert results.commitment["deviation_mw"].abs().max() < 0.01
    assert results.day_ahead_prices["deviation_mw"].abs().max() < 0.01
    assert abs(paid(results, "energy_sold")) < 1e-4 * paid(results, "day_ahead_sold")


def test_deviations_settle_at_real_time_prices_under_ac():
    results = market_sim.run("day-ahead", overrides={"rounds": 24})
    units = results.commitment.merge(results.dispatch[["round", "generator", "bus"]]).merge(
        results.prices
    )
    assert units["deviation_mw"].abs().max() > 1
    assert paid(results, "energy_sold") == approx(units["deviation_mw"] @ units["price_p"])
    output = by_round(results.dispatch, "p_mw", "generator")
    assert np.abs(np.diff(output[:, :6], axis=0)).max() <= 25 + 1e-5
    assert not output[~by_round(results.commitment, "committed", "generator")].any()
    assert_iso_closes(results)


def test_uplift_makes_a_unit_whole_and_load_pays_it(one_bus):
    units = {"base": unit(10, 90), "peak": unit(50, 50, p_min_mw=20, startup_cost=300)}
    results = play(
        one_bus,
        rounds=2,
        generators=units,
        demand={"profile": [0.5, 1]},
        day_ahead={"hours": 2, "initially_off": ["peak"]},
    )
    assert results.day_ahead_prices["price_p"].tolist() == approx([10, 10])
    assert paid(results, "uplift", payee="genco-2") == approx(300 + 20 * 40)
    assert paid(results, "uplift_charge", payer="disco-1") == approx(1100)
    assert profits(results)["genco-2"] == approx(0, abs=1e-3)


def test_a_minimum_up_time_carries_into_the_next_day(one_bus):
    units = {"base": unit(10, 90), "peak": unit(50, 50, p_min_mw=20, min_up_hours=3)}
    profile = [0.5, 0.5, 1, 0.5, 0.5, 0.5]
    results = play(
        one_bus,
        rounds=6,
        generators=units,
        demand={"profile": profile},
        day_ahead={"hours": 3, "initially_off": ["peak"]},
    )
    assert results.commitment.query("generator == 2")["committed"].tolist() == [0, 0, 1, 1, 1, 0]


@pytest.mark.parametrize(("share", "is_on"), [(0.1, False), (0.3, True)])
def test_spinning_reserve_commits_a_spare_unit(one_bus, share, is_on):
    units = {"base": unit(10, 120), "spare": unit(50, 50, p_min_mw=5)}
    assert (
        play(one_bus, generators=units, day_ahead={"reserve_share": share}).commitment["committed"][
            1
        ]
        == is_on
    )


def test_a_users_own_constraint_holds(two_buses, write):
    code = (
        "def add_constraints(model, first_round):\n   "
        " model.mine.add(sum(model.p_mw[1, t] for t in model.rounds) <= 70)\n"
    )
    results = play(
        two_buses, rounds=2, day_ahead={"constraints": {"file": str(write("own.py", code))}}
    )
    assert results.commitment.query("generator == 1")["p_mw"].sum() == approx(70)
    with pytest.raises(market_sim.InputError, match=r"bad.py, line 2.*KeyError"):
        play(
            two_buses,
            day_ahead={"constraints": {"file": str(write("bad.py", code.replace("[1,", "[9,")))}},
        )


def test_a_low_forecast_of_its_buyer_does_not_hold_a_contract_back_in_real_time(one_bus):
    results = play(
        one_bus,
        generators={"only": unit(10, 200)},
        demand={"profile": [1], "forecast": [0.5]},
        contracts=[wheeled("C", "genco-1", "disco-1", 80)],
        day_ahead={},
    )
    assert results.contracts["scheduled_mw"].item() == approx(80)
    assert_iso_closes(results)


def test_a_day_is_priced_although_ipopts_first_try_stalls(one_bus, monkeypatch):
    nlpsol = casadi.nlpsol

    def stalling(name, plugin, problem, settings):
        if settings["ipopt"].get("mu_strategy") == "adaptive":
            settings = settings | {"ipopt": settings["ipopt"] | {"max_iter": 0}}
        return nlpsol(name, plugin, problem, settings)

    monkeypatch.setattr(casadi, "nlpsol", stalling)
    curved = {"bus": 1, "p_max_mw": 200, "cost": {"linear": 10, "quadratic": 0.1}}
    results = play(one_bus, generators={"only": curved}, day_ahead={})
    assert results.day_ahead_prices["price_p"].item() == approx(10 + 2 * 0.1 * 100)


@pytest.mark.parametrize(("factor", "start_cost", "cost"), [(1.5, 450, 1350), (2, 0, 1500)])
def test_a_start_costs_what_its_fuel_costs_then(one_bus, factor, start_cost, cost):
    """30 MW cost 300 + 600 $ from the gas unit, times the factor, or 1,500 $ from the peaker."""
    gas = unit(20, 50, p_min_mw=10, startup_cost=300)
    results = play(
        one_bus,
        rounds=2,
        generators={"base": unit(0, 70), "gas": gas, "peak": unit(50, 50)},
        demand={"profile": [0.05, 1]},
        fuel_prices={"profile": {"gas": [1, factor]}},
        day_ahead={"initially_off": ["gas"]},
    )
    assert results.commitment["switching_cost"].sum() == approx(start_cost)
    assert results.metrics["true_cost"] == approx(cost, abs=0.01)
    assert results.metrics["uplift"] == approx(start_cost, abs=0.01)


def test_a_day_is_priced_when_a_contract_is_curtailed_and_no_output_can_move(one_bus):
    export = {
        "name": "C",
        "sellers": [{"agent": "genco-1", "mw": 10}],
        "buyers": [{"bus": 1, "mw": 10}],
    }
    results = play(
        one_bus,
        generators={"fixed": unit(10, 105, p_min_mw=105)},
        contracts=[export],
        day_ahead={"must_run": ["fixed"]},
    )
    assert results.contracts["scheduled_mw"].item() == approx(5, abs=0.01)
    assert results.metrics["shed_mwh"] == approx(0, abs=0.01)
