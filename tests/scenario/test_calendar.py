"""Rounds on a calendar: series meet by instant, in MW or as factors, forecast and actual."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import market_sim
from market_sim import InputError
from tests.helpers import play
from tests.scenario.series_helpers import World, hourly


def in_mw(path, **keys):
    return {"file": path, "unit": "mw", **keys}


def test_series_that_start_at_different_times_meet_by_instant(zones, write):
    keys = {
        "demand": {"profile": write("load.csv", hourly("2030-06-03", np.arange(24) / 100))},
        "availability": {
            "profile": write("sun.csv", hourly("2030-06-03 12:00", [1, 0.8, 0.6], "time,sun"))
        },
    }
    world = World(zones, start="2030-06-03 13:00", rounds=2, **keys)
    assert world.loads() == approx([13, 14])
    assert world.capacities(0) == approx([80, 60])
    with pytest.raises(InputError, match=r"sun.csv.*lacks 2030-06-03 00:00 to 2030-06-03 03:00"):
        World(zones, rounds=3, **keys)
    with pytest.raises(InputError, match=r"sun.csv.*lacks 2030-06-03 15:00 to 2030-06-03 17:00"):
        World(zones, start="2030-06-03 13:00", rounds=4, **keys)


def test_undated_hours_are_compared_too(zones, write):
    sun = {"profile": write("sun.csv", "hour,sun\n12,1\n13,1\n")}
    with pytest.raises(InputError, match="starts at hour 12, but the run at hour 0"):
        World(zones, demand={"profile": write("l.csv", "hour,f\n0,1\n1,1\n")}, availability=sun)
    day = write("day.csv", "hour,f\n" + "".join(f"{h},{h / 100}\n" for h in range(24)))
    world = World(zones, start="2030-01-01 22:00", rounds=4, demand={"profile": day})
    assert world.loads() == approx([22, 23, 0, 1])


def test_a_typical_day_repeats_only_where_no_start_is_set(zones, write):
    day = write("load.csv", hourly("2030-01-14", np.arange(24) / 100))
    world = World(zones, rounds=26, demand={"profile": day})
    assert world.loads()[23:] == approx([23, 0, 1])
    assert "starts again" in world.notes
    with pytest.raises(InputError, match="lacks 2030-01-15 00:00 to 2030-01-15 02:00"):
        World(zones, rounds=26, start="2030-01-14", demand={"profile": day})
    again = {"profile": {"file": day, "repeat": True}}
    assert World(zones, rounds=2, start="2031-05-01 23:00", demand=again).loads() == approx([23, 0])


@pytest.mark.parametrize("seed", range(12))
def test_any_zones_and_steps_agree_with_pandas(seed, zones, write):
    rng = np.random.default_rng(seed)
    names = ["UTC", "Europe/Berlin", "America/Chicago", "Asia/Kolkata", "Australia/Sydney"]
    file_zone, run_zone = (str(name) for name in rng.choice(names, 2))
    change = str(rng.choice(["2030-03-31", "2030-10-27", "2030-03-10", "2030-11-03", "2030-04-07"]))
    step, minutes = int(rng.choice([15, 30, 60])), int(rng.choice([15, 45, 60, 120]))
    first = pd.Timestamp(change, tz=file_zone) - pd.Timedelta(days=3)
    index = pd.date_range(first, periods=6 * 1440 // step, freq=f"{step}min")
    series = pd.Series(rng.uniform(50, 150, len(index)).round(2), index, name="load")
    has_offsets = seed % 2
    text = (series if has_offsets else series.tz_localize(None)).to_csv(index_label="time")
    start = pd.Timestamp(change) - pd.Timedelta(hours=12)
    rounds = 36 * 60 // minutes
    world = World(
        zones,
        start=start,
        time_zone=run_zone,
        rounds=rounds,
        round_minutes=minutes,
        demand={"profile": in_mw(write("load.csv", text), time_zone=file_zone)},
    )
    times = pd.date_range(start, periods=rounds, freq=f"{minutes}min", tz=run_zone)
    by_minute = pd.date_range(times[0], periods=rounds * minutes, freq="min")
    expected = series.reindex(by_minute, method="ffill").to_numpy().reshape(rounds, -1).mean(axis=1)
    assert world.loads() == approx(expected)
    assert world.hours() == approx(times.hour + times.minute / 60)
    assert list(world.setup.calendar.times(np.arange(rounds))) == list(times)


def test_files_without_a_zone_meet_on_the_wall_clock(zones, write):
    times = pd.date_range("2030-03-30", "2030-04-03", freq="h", tz="Europe/Berlin")
    load = pd.Series(times.hour / 100, times.tz_localize(None), name="f").to_csv()
    sun = write("sun.csv", hourly("2030-04-02 05:00", [0.5, 0.6], "time,sun"))
    keys = {"demand": {"profile": write("load.csv", load)}, "availability": {"profile": sun}}
    world = World(zones, start="2030-04-02 05:00", rounds=2, **keys)
    assert world.loads() == approx([5, 6])
    assert world.capacities(0) == approx([50, 60])
    across = World(zones, start="2030-03-31 01:00", rounds=2, demand=keys["demand"])
    assert across.hours() == [1, 3]


@pytest.mark.parametrize(
    ("header", "row", "keys", "expected"),
    [
        ("time,load", "200", {"by": "system"}, [20, 60, 120, 0]),
        ("time,NORTH,far_south,Total", "80,30,110", {"by": "zone"}, [20, 60, 30, 0]),
        ("time,NORTH,far_south,ALL", "80,30,110", {"by": "system"}, [11, 33, 66, 0]),
        ("time,Bus 1,4", "7,9", {"by": "bus"}, [7, 30, 60, 9]),
        ("time,City", "45", {"by": "disco"}, [10, 15, 30, 0]),
        ("time,a,b,c", "1,3,500", {"columns": {"a": "North", "b": "North"}}, [1, 3, 60, 0]),
        ("time,a,b,c", "1,3,500", {"columns": {"North": ["a", "b"]}}, [1, 3, 60, 0]),
        ("time,a,b,c", "1,3,500", {"columns": "C"}, [50, 150, 300, 0]),
        ("time,load (GW)", "0.2", {"unit": None}, [20, 60, 120, 0]),
    ],
)
def test_megawatts_are_shared_out_by_load(header, row, keys, expected, zones, write):
    path = write("load.csv", hourly("2030-01-14", [row, row], header))
    scenario = {"demand": {"profile": in_mw(path, **keys)}, "discos": {"city": {"buses": [2, 3]}}}
    demand = play(zones, **scenario).demand.set_index("bus")["p_mw"]
    assert demand.reindex([1, 2, 3, 4], fill_value=0).tolist() == approx(expected)


def test_a_transaction_is_held_against_the_load_in_the_series(zones, write):
    demand = {"profile": in_mw(write("load.csv", hourly("2030-01-14", [500, 1000])))}
    fits = write("fits.csv", "seller,disco-3\ngenco-2,600\n")
    assert (
        len(World(zones, demand=demand, transactions=fits).setup.participants.brokerage.standing)
        == 1
    )
    with pytest.raises(InputError, match="601"):
        World(zones, demand=demand, transactions=write("over.csv", "seller,disco-3\ngenco-2,601\n"))


def test_a_zone_without_load_is_refused(zones, write):
    path = write("load.csv", hourly("2030-01-14", [5, 5], "time,East"))
    with pytest.raises(InputError, match="zone East has no load"):
        World(zones, demand={"profile": in_mw(path, by="zone")})


def test_generators_follow_megawatts_by_name_or_fuel_from_several_files(zones, write):
    files = [
        in_mw(write("wind.csv", hourly("2030-01-14", [60, 150], "time,WIND"))),
        in_mw(write("sun.csv", hourly("2030-01-14", [-1, 70], "time,Sun"))),
    ]
    world = World(zones, rounds=2, availability={"profile": files})
    assert [world.capacities(k) for k in (0, 2, 3)] == [[0, 70], [15, 30], [45, 90]]
    assert "is cut to its generators' range of 0 to 120 MW" in world.notes


def test_a_series_for_a_unit_that_is_off_gets_a_note(zones):
    off = {"sun": {"in_service": False}}
    world = World(zones, generators=off, availability={"profile": {"sun": [0.9]}})
    assert "'sun' is out of service" in world.notes


def test_the_forecast_is_its_own_series_and_holds_its_last_day(zones, write):
    actual = write("actual.csv", hourly("2030-01-14", [100] * 24, "time,load"))
    forecast = write("forecast.csv", hourly("2030-01-14", range(100, 148), "time,load"))
    world = World(
        zones,
        start="2030-01-14",
        rounds=24,
        day_ahead={},
        demand={"profile": in_mw(actual), "forecast": in_mw(forecast)},
        availability={"profile": {"sun": [0.2], "hill": [0.5]}, "forecast": {"sun": [0.7]}},
    )
    expected = [world.environment.forecast(round, 0) for round in range(72)]
    assert [c.load_mw.sum() for c in expected] == approx([*range(100, 148), *range(124, 148)])
    assert [offer.p_max_mw for offer in expected[60].truthful] == approx([70, 5000, 15, 90])
    assert world.loads() == approx([100] * 24)
    assert world.capacities(0) == approx([20] * 24)


def test_day_ahead_buys_the_forecast(zones):
    demand = {"profile": [2.5], "forecast": [3.0]}
    results = play(zones, rounds=2, day_ahead={"hours": 2}, demand=demand)
    assert results.dispatch.groupby("round")["p_mw"].sum().tolist() == approx([250, 250])
    assert results.commitment.groupby("round")["p_mw"].sum().tolist() == approx([300, 300])


def test_fuel_prices_scale_true_costs(zones, write):
    gas = write("gas.csv", "date,gas\n2030-01-01,4\n2030-02-01,6\n2030-03-01,5\n")
    results = play(
        zones,
        start="2030-01-31 23:00",
        rounds=2,
        demand={"scale": 3},
        fuel_prices={"profile": gas, "base": {"gas": 4}},
    )
    assert results.rounds["mean_price"].tolist() == approx([40, 60])
    assert results.rounds["true_cost"].tolist() == approx([80 * 40, 80 * 60])


@pytest.mark.parametrize(
    ("fill", "expected"), [("previous", [10, 10, 10]), ("linear", [20, 30, 40]), ("zero", [0] * 3)]
)
def test_gaps_are_filled_only_on_request(fill, expected, zones, write):
    rows = ("00:00,10", "01:00,N/A", "04:00,50", "05:00,50")
    path = write("load.csv", "time,load\n" + "".join(f"2030-01-14 {row}\n" for row in rows))
    with pytest.raises(InputError, match=r"line 3.*gap from 2030-01-14 01:00 to 2030-01-14 04:00"):
        World(zones, start="2030-01-14", rounds=5, demand={"profile": in_mw(path)})
    world = World(zones, rounds=5, demand={"profile": in_mw(path, fill=fill)})
    assert world.loads() == approx([10, *expected, 50])
    assert "3 of them" in world.notes
    after = World(zones, start="2030-01-14 04:00", rounds=2, demand={"profile": in_mw(path)})
    assert after.loads() == approx([50, 50])


def test_events_start_at_a_date(zones):
    events = [
        {"kind": "outage", "generators": ["sun"], "start": "2030-01-14 02:00", "duration": 1},
        {"kind": "outage", "generators": ["hill"], "start": "2030-01-13 23:00", "duration": 3},
    ]
    world = World(zones, start="2030-01-14", rounds=4, events=events)
    assert world.capacities(0) == [100, 100, 0, 100]
    assert world.capacities(2) == [0, 0, 30, 30]
    with pytest.raises(InputError, match="needs a calendar"):
        World(zones, events=events)


@pytest.mark.parametrize("zone", [None, "Europe/Berlin", "UTC-05:00"])
def test_tables_have_time(zone, zones, tmp_path):
    scenario = {"network": str(zones), "market": {"model": "dc"}, "rounds": 3}
    assert "time" not in market_sim.run(scenario).rounds
    scenario |= {"start": "2030-03-31 01:00", "time_zone": zone}
    results = market_sim.run(scenario, tmp_path / "out", report=False)
    expected = list(pd.date_range("2030-03-31 01:00", periods=3, freq="h", tz=zone))
    assert results.rounds["time"].tolist() == expected
    stored = pd.read_parquet(tmp_path / "out" / "prices.parquet")
    assert stored.groupby("round")["time"].first().tolist() == expected
    assert "time" not in results.buses
    shown = [f"{time:%Y-%m-%d %H:%M:%S}" for time in expected]
    assert list(results.figures()["prices"].data[0].x) == shown
    assert all(path.exists() for path in results.export(tmp_path / "book", "xlsx"))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"metrics": {"burn_in_rounds": 1}}, "leaves none of the 1 rounds"),
        ({"start": "July"}, "start: 'July' is not a date"),
        ({"start": 2020}, "start: '2020' is not a date"),
        ({"start": "2030-03-31 02:30", "time_zone": "Europe/Berlin"}, "the clock skips"),
        ({"time_zone": "Europe/Berln"}, "Did you mean 'Europe/Berlin'"),
        ({"demand": {"profile": {"file": "a.csv", "units": "mw"}}}, "Did you mean 'unit'"),
        ({"fuel_prices": {"profile": {"Gaz": [1]}}}, "Did you mean"),
    ],
)
def test_mistakes_are_named(keys, cause, zones):
    with pytest.raises(InputError, match=cause):
        World(zones, **keys)
