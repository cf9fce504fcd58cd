"""A folder in the RTS-GMLC layout brings its own series, store and reserves."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from market_sim import InputError, load_scenario
from market_sim.network.readers import rts_folder
from market_sim.simulation.provenance import provenance
from tests.scenario.series_helpers import World


def periods(header, per_day, row):
    lines = (f"2020,1,{1 + k // per_day},{1 + k % per_day},{row(k)}" for k in range(2 * per_day))
    return "\n".join([f"Year,Month,Day,Period,{header}", *lines])


@pytest.fixture
def folder(write):
    write("rts/SourceData/bus.csv", "Bus ID,MW Load,Area\n1,10,1\n2,30,1\n3,50,2\n")
    write("rts/SourceData/branch.csv", "From Bus,To Bus,X\n1,2,0.1\n2,3,0.1\n")
    write(
        "rts/SourceData/gen.csv",
        "GEN UID,Bus ID,Unit Type,Category,PMax MW,Storage Roundtrip Efficiency\n"
        "gas,1,CT,Gas CT,500,0\nwind,3,WIND,Wind,100,0\nriver,1,HYDRO,Hydro,5,0\n"
        "cell,2,STORAGE,Storage,20,81\n",
    )
    write(
        "rts/SourceData/storage.csv",
        "GEN UID,Storage,Max Volume GWh,Initial Volume GWh,position\n"
        "cell,top,0.08,0.02,head\ncell,bottom,9,9,tail\n",
    )
    pointers = ["Simulation,Category,Object,Parameter,Data File"]
    for simulation in ("DAY_AHEAD", "REAL_TIME"):
        pointers += [f"{simulation},Area,{k},MW Load,../Series/{simulation}_load.csv" for k in "12"]
        pointers.append(f"{simulation},Generator,wind,PMax MW,../SERIES/{simulation}_wind.csv")
    pointers.append("DAY_AHEAD,Reserve,Spin_Up_R1,Requirement,../Series/spin.csv")
    write("rts/SourceData/timeseries_pointers.csv", "\n".join(pointers))
    write("rts/Series/DAY_AHEAD_load.csv", periods("1,2", 24, lambda k: f"{80 + 4 * k},25"))
    write("rts/Series/REAL_TIME_load.csv", periods("1,2", 288, lambda k: f"{k},70"))
    write("rts/Series/DAY_AHEAD_wind.csv", periods("wind", 24, lambda k: 40))
    write("rts/Series/REAL_TIME_wind.csv", periods("wind", 288, lambda k: 60 * (k % 2)))
    hours = ",".join(map(str, range(1, 25)))
    days = f"Year,Month,Day,{hours}\n2020,1,1,{hours}\n2020,1,2,{hours}\n"
    return write("rts/Series/spin.csv", days).parents[1]


def test_forecast_and_actual(folder):
    world = World(folder, start="2020-01-02", rounds=24)
    actual, forecast = world.environment.actual(1), world.environment.forecast(1, 0)
    assert actual.load_mw == approx([305.5 / 4, 305.5 * 3 / 4, 70])
    assert forecast.load_mw == approx([45, 135, 25])
    assert (actual.truthful[1].p_max_mw, forecast.truthful[1].p_max_mw) == approx((30, 40))
    assert world.environment.forecast(49, 0).load_mw == approx(forecast.load_mw)
    with pytest.raises(InputError, match="lacks 2020-01-03 00:00 to 2020-01-03 01:00"):
        World(folder, start="2020-01-02", rounds=25)


@pytest.mark.parametrize(
    ("keys", "load_mw", "wind_mw"),
    [
        ({"network_series": "forecast"}, 105, 40),
        ({"network_series": "actual"}, 75.5, 30),
        ({"network_series": "none"}, 90, 100),
        ({"demand": {"profile": [2]}, "availability": {"profile": {"wind": [0.1]}}}, 180, 10),
        (
            {
                "network_series": "forecast",
                "buses": {3: {"load_mw": 100}},
                "generators": {"wind": {"p_max_mw": 300}},
            },
            130,
            120,
        ),
    ],
)
def test_a_scenario_chooses_replaces_and_scales_them(keys, load_mw, wind_mw, folder):
    environment = World(folder, **keys).environment
    for conditions in (environment.actual(0), environment.forecast(0, 0)):
        assert conditions.load_mw.sum() == approx(load_mw)
        assert conditions.truthful[1].p_max_mw == approx(wind_mw)


def test_the_store_comes_and_goes_with_the_network(folder):
    scenario = load_scenario({"network": str(folder), "day_ahead": {}})
    store = scenario.day_ahead.storage["cell"]
    assert (store.power_mw, store.energy_mwh, store.initial_share) == approx((20, 80, 0.25))
    assert store.charge_efficiency * store.discharge_efficiency == approx(0.81)
    assert not scenario.with_values({"network": "ieee14"}).day_ahead.storage
    assert not scenario.with_values({"day_ahead.storage": {}}).day_ahead.storage


def test_reserve_needs(folder, write):
    (spin,) = World(folder, start="2020-01-01 05:00", day_ahead={}).setup.reserves
    assert (spin.direction, spin.response_minutes, spin.zones) == ("up", 10, ("1",))
    assert (spin.mw.at(0), spin.mw.at(50)) == (6, 8)
    assert spin.is_eligible.tolist() == [True, False, False, False]
    write(
        "rts/SourceData/reserves.csv",
        "Reserve Product,Timeframe (sec),Requirement (MW),Eligible Regions,"
        'Eligible Device SubCategories,Direction\nFlat,300,7,"(1,2)","(Wind,Hydro)",Down\n',
    )
    flat, pointed = World(folder, day_ahead={}).setup.reserves
    assert pointed.name == spin.name
    assert (flat.direction, flat.response_minutes, flat.zones, flat.mw.at(9)) == ("down", 5, (), 7)
    assert flat.is_eligible.tolist() == [False, True, True, False]


def test_a_changed_series_is_a_changed_input(folder, write):
    scenario = load_scenario({"network": str(folder)})
    before = provenance(scenario, [])["inputs"]
    write("rts/Series/REAL_TIME_wind.csv", periods("wind", 288, lambda k: 1))
    assert provenance(scenario, [])["inputs"] != before


def test_the_published_system_against_its_files():
    pytest.importorskip("dispatches_data.packages.rts_gmlc")
    files = rts_folder("rts-gmlc").parent / "timeseries_data_files"
    world = World("rts-gmlc", start="2020-12-25", rounds=168, day_ahead={})
    load = pd.read_csv(files / "Load" / "REAL_TIME_regional_Load.csv").tail(168 * 12)
    assert world.loads() == approx(load[["1", "2", "3"]].to_numpy().reshape(168, -1).sum(1) / 12)
    wind = pd.read_csv(files / "WIND" / "DAY_AHEAD_wind.csv").tail(24)["317_WIND_1"]
    unit = np.flatnonzero(world.setup.network.generators.name == "317_WIND_1")[0]
    ahead = [world.environment.forecast(r, 144).truthful[unit].p_max_mw for r in range(192, 216)]
    assert ahead == approx(wind.tolist())
    assert len(world.setup.availability.actual) == 81
    assert len(world.setup.reserves) == 7
