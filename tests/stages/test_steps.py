"""Hourly day-ahead steps over a shorter real time, against cases worked out by hand."""

import numpy as np
import pytest
from pytest import approx

import market_sim
from tests.helpers import paid, wheeled
from tests.stages.markets import output, unit

BASE_AND_PEAKER = [unit(20, 100), unit(50, 100)]
HOURLY = {"step_minutes": 60}


def test_each_round_settles_its_deviation_from_the_hourly_position(market):
    """The hour's mean is 105 MW at 50 $/MWh. Its quarters take 90, 95, 115 and 120."""
    profile = [0.9, 0.95, 1.15, 1.2]
    results = market(BASE_AND_PEAKER, profile=profile, round_minutes=15, day_ahead=HOURLY)
    assert results.rounds["day_ahead_price"].tolist() == approx([50] * 4)
    assert results.rounds["real_time_price"].tolist() == approx([20, 20, 50, 50], abs=1e-4)
    assert paid(results, "day_ahead_bought") == approx(105 * 50)
    assert paid(results, "energy_bought") == approx((-25 * 20 + 25 * 50) / 4, abs=0.01)


@pytest.mark.parametrize("minutes", [5, 15, 30])
def test_with_flat_hours_the_money_is_that_of_hourly_rounds(market, minutes):
    units = [unit(20, 100), unit(50, 100, p_min_mw=20, startup_cost=300, min_up_hours=2)]
    store = {"bus": 2, "power_mw": 40, "energy_mwh": 20, "initial_share": 0}
    day_ahead = {"hours": 2, "storage": {"b": store}, "initially_off": [2]}
    day_ahead["reserves"] = {"spin": {"mw": 10}}
    hours = [0.5, 1.5, 0.6, 0.6]
    hourly = market(units, profile=hours, day_ahead=day_ahead)
    profile = np.repeat(hours, 60 // minutes).tolist()
    short = market(units, profile=profile, round_minutes=minutes, day_ahead=day_ahead | HOURLY)
    assert short.commitment["deviation_mw"].abs().max() < 1e-3
    for name in ("true_cost", "mean_price", "uplift", "storage_profit", "reserve_payment"):
        assert short.metrics[name] == approx(hourly.metrics[name], abs=0.01), name


def test_a_slow_unit_ramps_through_the_hour_before_the_peak(market):
    """A day ahead it has 60 and 100 MW. In real time it gains 10 MW in each quarter."""
    units = [unit(20, 100), unit(30, 200, ramp_mw_per_hour=40)]
    results = market(units, profile=[1] * 4 + [2] * 4, round_minutes=15, day_ahead=HOURLY)
    assert output(results, 2) == approx([60, 70, 80, 90, 100, 100, 100, 100], abs=1e-3)
    assert results.opportunity_costs["cost_below"].tolist() == approx([10] * 4)
    assert results.metrics["shed_mwh"] == approx(0, abs=1e-3)


@pytest.mark.parametrize("hours", [1, 3])
def test_a_unit_comes_down_to_its_stop_at_real_times_ramp(market, hours):
    """With one-hour days, its stop is not known until it is due."""
    units = [unit(10, 100), unit(30, 100, p_min_mw=10, ramp_mw_per_hour=40, cost_constant=100)]
    day_ahead = HOURLY | {"hours": hours, "quick_start_hours": None}
    profile = [1.3] * 4 + [0.9] * 8
    results = market(
        [*units, unit(90, 100)], profile=profile, round_minutes=15, day_ahead=day_ahead
    )
    expected = [30, 30, 30, 30, 20, 10] if hours == 1 else [30, 30, 20, 10, 0, 0]
    assert output(results, 2) == approx(expected + [0] * 6, abs=1e-3)


def test_a_contract_that_changes_within_a_step_is_scheduled_at_its_mean(market):
    contract = wheeled("C", 1, 2, 40) | {"profile": [0, 0, 1, 1]}
    keys = {"profile": [1] * 4, "round_minutes": 15, "branch": {"rating_mva": 60}}
    results = market(
        [unit(20, 200), unit(50, 200, bus=2)], day_ahead=HOURLY, contracts=[contract], **keys
    )
    assert results.commitment["p_mw"].tolist() == approx([40, 60] * 4)
    assert results.contracts["wheeling_charge"].sum() == approx(20 * 30, abs=0.01)
    assert results.metrics["network_revenue"] == approx(60 * 30, abs=0.01)


def test_a_run_can_end_within_a_step(market):
    results = market(BASE_AND_PEAKER, profile=[0.9] * 6, round_minutes=15, day_ahead=HOURLY)
    assert results.rounds["day_ahead_price"].tolist() == approx([20] * 6)


@pytest.mark.parametrize(
    ("day_ahead", "message"),
    [
        ({"step_minutes": 20}, "step_minutes.*whole number of 15-minute rounds"),
        ({"step_minutes": 60, "hours": 1.5}, "step_minutes.*day of 1.5 hours"),
    ],
)
def test_a_step_that_does_not_fit_is_refused(market, day_ahead, message):
    with pytest.raises(market_sim.InputError, match=message):
        market(BASE_AND_PEAKER, round_minutes=15, day_ahead=day_ahead)
