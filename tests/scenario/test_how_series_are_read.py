"""Units, zones and stamps: what the scenario and the file say, and what the user is shown."""

import pytest
from pytest import approx

import market_sim
from market_sim import InputError
from tests.scenario.series_helpers import World, hourly


@pytest.fixture
def read(zones, write):
    """A file as the system's load. The network has 100 MW, which factors multiply."""

    def world(text, rounds=2, scenario=None, **keys):
        demand = {"profile": {"file": write("load.csv", text), **keys}}
        return World(zones, rounds=rounds, demand=demand, **scenario or {})

    return world


@pytest.mark.parametrize(
    ("above", "name", "unit", "mw"),
    [
        ("", "load", "kw", 0.002),
        ("", "load", "GW", 2000),
        ("", "load", "kWh", 0.004),
        ("", "load", "gwh", 4000),
        ("", "Gen MWh", None, 4),
        ("", "Gen MWh", "mw", 2),
        ("", "load [MW]", "mwh", 4),
        ("", "load (GW)", "kw", 0.002),
        ("# Units: time in UTC, load in kW", "load", None, 0.002),
        ("# Units: time in UTC, load in kW", "load", "mw", 0.002),
        ("# Units: time in UTC, load in kW", "load", "gw", 2000),
        ("# Units: time in UTC, load in kW", "load", "factor", 200),
        ('# {"units": {"time": "UTC", "load": "GW"}}', "load", None, 2000),
        ("Unit:,GW", "load", None, 2000),
        ("All values are in MWh", "load", None, 4),
        ("System load (GW)", "total", None, 2000),
        ("System load (GW)", "total [MW]", None, 2),
        ("Installed capacity in MW: 50", "load", None, 200),
        ("The site (50 MW), prices in EUR/MWh", "load", None, 200),
    ],
)
def test_the_unit_is_the_scenarios_or_else_the_files(read, above, name, unit, mw):
    table = hourly("2030-01-14", [2] * 4, f"time,{name}", step="30min")
    assert read(f"{above}\n{table}", unit=unit).loads() == approx([mw, mw])


def test_a_unit_that_overrules_the_header_is_noted(read):
    notes = read(hourly("2030-01-14", [2, 2], "time,load [GW]"), unit="mw").notes
    assert "the file says GW, but is read in MW" in notes


def test_a_unit_stated_for_one_column_is_not_anothers(read):
    text = "# a in kW, b as a share\n" + hourly("2030-01-14", ["5000,2"] * 2, "time,a,b")
    assert [read(text, columns=name).loads()[0] for name in "ab"] == approx([5, 200])


def test_output_for_each_kw_of_capacity_is_a_factor(read):
    text = "# electricity in kW\n" + hourly("2030-01-14", [0.2, 1], "time,electricity")
    assert read(text).loads() == approx([20, 100])
    assert read(text, unit="kw").loads() == approx([0.0002, 0.001])


@pytest.mark.parametrize(
    ("above", "name", "zone", "hour_in_file"),
    [
        ("# Units: time in UTC, local_time in Europe/Madrid", "time", None, 4),
        ("Time zone: UTC+01:00", "stamp", None, 5),
        ("Timezone,Europe/Athens", "stamp", None, 7),
        ("All times are in GMT", "stamp", None, 4),
        ("Generated at time: UTC", "stamp", None, 6),
        ("Exported 2030-01-01 12:00 UTC", "stamp", None, 6),
        ("All times are in UTC", "stamp", "Europe/Athens", 7),
        ("", "time (UTC)", "Europe/Athens", 7),
        ("", "time (CET)", "UTC", 4),
    ],
)
def test_the_zone_is_the_series_own_key_or_else_the_files(read, above, name, zone, hour_in_file):
    text = f"{above}\n" + hourly("2030-06-10", range(24), f"{name},load")
    madrid = {"start": "2030-06-10 06:00", "time_zone": "Europe/Madrid"}
    assert read(text, 1, madrid, unit="mw", time_zone=zone).loads() == approx([hour_in_file])


def test_a_zone_beside_utc_and_local_time_is_the_local_columns(read):
    rows = "".join(f"2030-06-10 0{h}:00,2030-06-10 0{h + 2}:00,{h}\n" for h in range(8))
    scenario = {"start": "2030-06-10 06:00"}
    world = read("time_utc,local,load\n" + rows, 1, scenario, unit="mw", time_zone="Europe/Madrid")
    assert world.loads() == approx([4])


@pytest.mark.parametrize("minutes", [5, 30, 60])
@pytest.mark.parametrize("is_dated", [True, False])
def test_stamps_from_one_step_past_midnight_to_midnight_are_ends(read, minutes, is_dated):
    hours_begun = [step * minutes // 60 + 1 for step in range(1440 // minutes)]
    text = hourly(f"2030-01-14 {minutes // 60}:{minutes % 60}", hours_begun, step=f"{minutes}min")
    if not is_dated:
        text = text.replace("2030-01-14 ", "").replace("2030-01-15 ", "")
    assert read(text, 24, unit="mw").loads() == approx(range(1, 25))


@pytest.mark.parametrize(
    ("header", "first", "count", "keys"),
    [
        ("time", 1, 24, {"stamps": "beginning"}),
        ("interval_start", 1, 24, {}),
        ("time", 2, 23, {}),
        ("time", 1, 23, {}),
    ],
)
def test_other_stamps_are_beginnings(read, header, first, count, keys):
    text = hourly(f"2030-01-14 {first}:00", [1] * count, f"{header},load")
    assert read(text, **keys).hours() == [first, first + 1]


def test_a_whole_name_before_its_unit_beats_a_longer_one(read):
    text = hourly("2030-01-14", ["4,5"] * 2, "time,Last [MW] roh,Last mit Pumpen [MW] roh")
    assert read(text, columns="Last").loads() == approx([4, 4])


@pytest.mark.parametrize("zone", [None, "America/Sao_Paulo"])
def test_a_skipped_hour_may_be_partly_empty_and_otherwise_zero(read, zone):
    text = hourly("2018-11-03 22:00", ["1,10", "2,20", ",0E-8", "3,30"], "time,North,Far South")
    assert read(text, 3, unit="mw", time_zone=zone).loads() == approx([11, 22, 33])


def test_a_zero_on_the_day_of_a_clock_change_is_a_value(read):
    text = hourly("2030-03-31", [1, 2, 0, 3])
    assert read(text, 4, unit="mw").loads() == approx([1, 2, 0, 3])


@pytest.mark.parametrize(("column", "mw"), [("WIND TOTAL", [11, 12]), ("NUCLEAR", [501, 502])])
def test_of_stacked_tables_the_one_with_the_column_is_read(read, column, mw):
    def rows(base):
        return "".join(f"\t{hour}\t\t{base + hour}\t\t7\n" for hour in range(1, 25))

    text = f"05/14/31\t\tRenewables (MW)\n\tHour\t\tWIND TOTAL\tSOLAR\n{rows(10)}\n\n"
    text += f"\t\tAll output (MW)\n\tHour\t\tNUCLEAR\t\tGAS\n{rows(500)}"
    assert read(text, columns=column).loads() == approx(mw)


def test_check_and_a_runs_notes_show_how_a_series_was_read(cli, zones, write):
    text = "Times in UTC\n" + hourly("2030-01-14 01:00", range(1000, 25000, 1000), "time,load [kW]")
    demand = {"profile": {"file": str(write("load.csv", text))}}
    path = write("s.yaml", {"network": str(zones), "market": {"model": "dc"}, "demand": demand})
    note = (
        "load.csv, for demand.profile: values are in kW; times are in UTC; each time is its step's"
        " end. First values of load [kW]: 1, 2, 3 MW, for 1 h each from 2030-01-14 00:00 UTC."
        " Highest: 24 MW."
    )
    assert note in cli("check", path)[2]
    assert note in market_sim.run(path).manifest["assumptions"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Year,Month,Day,load\n2020,3,8,5\n0,3,9,5\n", "line 3: year, month and day make no"),
        ("Year,Month,Day,load\n2020,3,8,5\n1e20,3,9,5\n", "line 3: year, month and day make no"),
        ("date,hour,minute,v\n2030-01-01,0,0,1\n2030-01-01,0,1e20,1\n", "line 3, column minute"),
        ("hour,v\n1,1\n1e308,1\n", "line 3, column hour"),
        ("date,hour,v\n2030-01-01,1,1\n1700-01-01,2,1\n2030-01-01,3,1\n", "a gap from 1700"),
    ],
)
def test_times_far_out_of_range_are_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)
