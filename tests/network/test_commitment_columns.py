"""The columns for starts, ramps and the first state, and PGLib-UC's instances that fill them."""

import json
from functools import partial

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import market_sim
from market_sim.network.readers.pglib import pglib_file

pytestmark = pytest.mark.filterwarnings("ignore::market_sim.InputWarning")

COLUMNS = {
    "ramp_mw_per_hour": 20,
    "ramp_up_mw_per_hour": np.inf,
    "startup_ramp_mw": 30,
    "shutdown_ramp_mw": np.inf,
    "warm_start_shares": "4:0.5 12:0.8",
    "initial_status_hours": -np.inf,
    "initial_p_mw": 0,
    "must_take_share": 0.5,
}


def one_unit(**columns):
    unit = {"bus": 1, "p_max_mw": 100, "cost_linear": 10} | columns
    buses = pd.DataFrame({"bus": [1], "load_mw": [60]})
    return market_sim.Network.from_frames(buses=buses, generators=pd.DataFrame([unit]))


@pytest.mark.parametrize("name", ["grid", "grid.xlsx"])
def test_the_columns_are_written_and_read_again(name, tmp_path):
    market_sim.write_network(one_unit(**COLUMNS), tmp_path / name)
    units = market_sim.load_network(tmp_path / name).generators
    assert {key: getattr(units, key)[0] for key in COLUMNS} == COLUMNS
    assert units.warm_starts == [((4, 0.5), (12, 0.8))]
    assert units.ramps_mw_per_hour.tolist() == [[np.inf], [20]]


def test_a_new_ramp_holds_both_ways():
    units = one_unit(**COLUMNS).generators.with_row(0, {"ramp_mw_per_hour": 5})
    assert units.ramps_mw_per_hour.tolist() == [[5], [5]]


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"warm_start_shares": "4"}, "write hours:share"),
        ({"warm_start_shares": "4:500"}, "shares from 0 to 1"),
        ({"warm_start_shares": "4:0.8 12:0.5"}, "shares must not fall"),
        ({"ramp_down_mw_per_hour": 0}, "must be above 0"),
        ({"startup_ramp_mw": -1}, "can't be negative"),
        ({"initial_status_hours": 0}, "initial_status_hours is 0"),
        ({"initial_status_hours": -2, "initial_p_mw": 5}, "it is off before the first round"),
        ({"must_take_share": 50}, "can't be above 1"),
    ],
)
def test_impossible_values_are_refused(columns, cause):
    with pytest.raises(market_sim.InputError, match=f"generator 1.*{cause}"):
        market_sim.clear(one_unit(**columns), "dc")


def thermal(price, least_mw, **more):
    point = lambda mw: {"mw": mw, "cost": price * mw}  # noqa: E731
    ramps = dict.fromkeys((f"ramp_{k}_limit" for k in ("up", "down", "startup", "shutdown")), 100)
    return ramps | {
        "must_run": 0,
        "power_output_minimum": least_mw,
        "power_output_maximum": 100,
        "time_up_minimum": 1,
        "time_down_minimum": 1,
        "power_output_t0": least_mw,
        "unit_on_t0": 1,
        "time_up_t0": 5,
        "time_down_t0": 0,
        "startup": [{"lag": 1, "cost": 0}],
        "piecewise_production": [point(least_mw), point(100)],
        **more,
    }


def instance(write, **more):
    units = {"base": thermal(10, 10), "peak": thermal(50, 20), "old": thermal(90, 100, must_run=1)}
    units["old"]["piecewise_production"].pop()
    wind = {"power_output_minimum": [0, 0, 0], "power_output_maximum": [30, 10, 0]}
    data = {"time_periods": 3, "demand": [200, 200, 190], "reserves": [0, 20, 0]}
    data |= {"thermal_generators": units, "renewable_generators": {"wind": wind}}
    return write("day.json", json.dumps(data | more))


def test_an_instance_brings_its_horizon_series_reserve_and_must_run(write):
    """The base unit has only 10 MW free in the second hour, so the peaker runs for the reserve."""
    keys = {"network": str(instance(write))}
    p_mw = market_sim.run(keys).dispatch["p_mw"].to_numpy().reshape(3, 4)
    assert p_mw == approx(
        np.array([[70, 0, 100, 30], [70, 20, 100, 10], [90, 0, 100, 0]]), abs=1e-4
    )


def test_an_instances_faults_and_unknown_keys_are_named(write):
    changed = partial(instance, write)
    with pytest.raises(market_sim.InputError, match="demand needs a number"):
        market_sim.load_network(changed(demand=[1, 2]))
    with pytest.raises(market_sim.InputError, match=r"thermal_generators\.x: lacks the key"):
        market_sim.load_network(changed(thermal_generators={"x": {}}))
    with pytest.warns(market_sim.InputWarning, match="not read: storage_units"):
        market_sim.load_network(changed(storage_units={}))


@pytest.mark.filterwarnings("error::market_sim.InputWarning")
@pytest.mark.parametrize(
    "name", ["rts_gmlc/2020-07-06", "ca/Scenario400_reserves_3", "ferc/2015-01-01_hw"]
)
def test_published_instances_are_read_whole(name):
    units = market_sim.load_network(f"pglib-uc:{name}").generators
    published = json.loads(pglib_file(f"pglib-uc:{name}").read_text())["thermal_generators"]
    for row, unit in enumerate(published.values()):
        for point in unit["piecewise_production"]:
            assert units.cost[row].cost(point["mw"]) == approx(point["cost"], rel=1e-4, abs=1e-9)
        for start in unit["startup"]:
            shares = (s.share for s in units.warm_starts[row] if start["lag"] < s.within_hours)
            assert next(shares, 1) * units.startup_cost[row] == approx(start["cost"])
        limits = [unit["ramp_up_limit"], unit["ramp_down_limit"]]
        assert units.ramps_mw_per_hour[:, row].tolist() == limits
        assert units.initial_status_hours[row] == unit["time_up_t0"] - unit["time_down_t0"]
