"""Made-up loads in the layouts that operators publish, across both clock changes."""

from datetime import datetime, time

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pytest import approx

from market_sim import InputError
from tests.scenario.series_helpers import World

HOUR = pd.Timedelta(hours=1)
QUARTER = pd.Timedelta(minutes=15)
CHANGES = {
    "Europe/Berlin": ["2021-03-28", "2021-10-31"],
    "America/Chicago": ["2021-03-14", "2021-11-07"],
    "America/New_York": ["2021-03-14", "2021-11-07"],
}
LAYOUTS = []


def layout(zone, **keys):
    """Registers a function from hours' beginnings and their loads in MW to a file's lines."""

    def register(lines):
        LAYOUTS.append(pytest.param(lines, zone, keys, id=lines.__name__))

    return register


def wall(moment):
    return moment.tz_localize(None)


def quarters(hours):
    for begin, mw in hours:
        for number, deviation in enumerate((-12, -4, 4, 12)):
            yield begin + number * QUARTER, mw + deviation


def is_repeat(begin):
    return wall(begin - HOUR) == wall(begin)


def by_day(hours):
    days = {}
    for begin, mw in hours:
        days.setdefault(begin.date(), []).append((begin, mw))
    return days.items()


def german(number):
    return f"{number:,.2f}".translate(str.maketrans(",.", ".,"))


@layout("Europe/Berlin")
def entsoe_with_a_blank_row(hours):
    yield '"Time (CET/CEST)","Day-ahead Total Load Forecast [MW] - BZN|AT","Actual Total Load [MW] - BZN|AT"'  # noqa: E501
    for begin, mw in hours:
        span = f"{wall(begin):%d.%m.%Y %H:%M} - {wall(begin) + HOUR:%d.%m.%Y %H:%M}"
        yield f'"{span}","7","{mw}"'
        if wall(begin + HOUR) - wall(begin) > HOUR:
            yield f'"{begin:%d.%m.%Y} 02:00 - {begin:%d.%m.%Y} 03:00","",""'
    yield f'"{begin + HOUR:%d.%m.%Y %H:%M} - {begin + 2 * HOUR:%d.%m.%Y %H:%M}","7","-"'


@layout("Europe/Berlin", columns="actual total load")
def entsoe_with_zone_labels_and_a_change_of_step(hours):
    def stamp(moment):
        is_near = (moment - HOUR).utcoffset() != (moment + HOUR).utcoffset()
        return f"{moment:%d/%m/%Y %H:%M:%S}" + (f" ({moment:%Z})" if is_near else "")

    yield '"MTU (CET/CEST)","Area","Actual Total Load (MW)","Day-ahead Total Load Forecast (MW)"'
    for length, steps in ((HOUR, hours[:10]), (QUARTER, quarters(hours[10:]))):
        for begin, mw in steps:
            yield f'"{stamp(begin)} - {stamp(begin + length)}","BZN|NL","{mw}","7"'


@layout("Europe/Berlin", columns="wind onshore")
def entsoe_by_production_type(hours):
    yield '"Area","MTU","Marine  - Actual Aggregated [MW]","Wind Onshore  - Actual Aggregated [MW]"'
    for begin, mw in hours:
        span = f"{wall(begin):%d.%m.%Y %H:%M} - {wall(begin) + HOUR:%d.%m.%Y %H:%M}"
        yield f'"BZN|AT","{span} (CET/CEST)","n/e","{mw}"'


@layout("Europe/Berlin")
def entsoe_with_each_line_quoted(hours):
    yield '"MTU (CET/CEST),""Area"",""Actual Total Load (MW)"""'
    for begin, mw in hours:
        span = f"{begin:%d/%m/%Y %H:%M:%S} - {begin + HOUR:%d/%m/%Y %H:%M:%S}"
        yield f'"{span},""BZN|AT"",""{mw}"""'


@layout(
    "Europe/Berlin",
    where={"AreaMapCode": "AT"},
    values="ActualGenerationOutput",
    columns="Solar",
    scenario_zone="Europe/Vienna",
)
def entsoe_bulk_file(hours):
    yield (
        "DateTime(UTC)\tResolutionCode\tAreaMapCode\tProductionType\tActualGenerationOutput[MW]"
        "\tActualConsumption[MW]\tUpdateTime(UTC)"
    )
    for series, is_wanted in (("AT\tBiomass", 0), ("AT\tSolar", 1), ("BE\tSolar", 0)):
        for begin, mw in hours[1::2] + hours[::2]:
            stamp = f"{begin.tz_convert('UTC'):%Y-%m-%d %H:%M:%S}.000"
            yield f"{stamp}\tPT60M\t{series}\t{mw * is_wanted}\t0\t2022-01-05 10:48:37"


@layout("Europe/Berlin")
def a_date_on_each_days_first_row(hours):
    yield "Datum;Anfang;Ende;Last"
    for begin, mw in hours:
        day = "" if begin.hour else f"{begin:%d.%m.%Y}"
        yield f"{day};{begin:%H:%M};{begin + HOUR:%H:%M};{mw}"


@layout("America/Chicago", columns="Wind", unit="mwh")
def ercot_fuel_mix(hours):
    ends = [f"{k // 4 % 24}:{k % 4 * 15:02}" for k in range(1, 97)]
    ends += [f"{end} (DST)" for end in ends[4:8]]
    yield "Date,Fuel,Settlement Type,Total," + ",".join(ends)
    for day, own in by_day(hours):
        cells = [""] * 100
        for begin, mw in quarters(own):
            cells[(24 if is_repeat(begin) else begin.hour) * 4 + begin.minute // 15] = str(mw / 4)
        yield f"{day:%m/%d/%Y},Coal,FINAL,1," + ",".join(cell and "1" for cell in cells)
        yield f"{day:%m/%d/%Y},Wind,FINAL,1," + ",".join(cells)


@layout("America/New_York", columns="Wind")
def nyiso_fuel_mix_stamped_at_each_end(hours):
    yield "Time Stamp,Time Zone,Fuel Category,Gen MW"
    for begin, mw in quarters(hours):
        yield f"{begin + QUARTER:%m/%d/%Y %H:%M:%S,%Z},Dual Fuel,1"
        yield f"{begin + QUARTER:%m/%d/%Y %H:%M:%S,%Z},Wind,{mw}"


@layout("America/New_York", by=None)
def nyiso_forecast(hours):
    yield '"Time Stamp","Capitl","N.Y.C.","NYISO"'
    for begin, mw in hours:
        yield f'"{begin:%m/%d/%Y %H:%M}",{mw - 100},100,{mw}'


@layout("Europe/Berlin", unit=None)
def smard(hours):
    yield (
        "Datum von;Datum bis;Gesamt (Netzlast) [MWh] Originalauflösungen;"
        "Residuallast [MWh] Originalauflösungen;Pumpspeicher [MWh] Originalauflösungen"
    )
    for begin, mw in quarters(hours):
        span = f"{begin:%d.%m.%Y %H:%M};{begin + QUARTER:%d.%m.%Y %H:%M}"
        yield f"{span};{german(mw / 4)};-1.200,25;-"


@layout("Europe/Berlin", columns="Netzlast", unit=None)
def smard_in_whole_numbers(hours):
    yield "Datum;Uhrzeit;Netzlast[MWh];Residuallast[MWh]"
    for begin, mw in quarters(hours):
        yield f"{begin:%d.%m.%Y;%H:%M};{german(mw / 4)[:-3]};950"


@layout("Europe/Berlin")
def smard_in_english(hours):
    yield "Start date;End date;grid load [MWh] Calculated resolutions;Residual load [MWh]"
    for begin, mw in hours:
        yield f"{begin:%b %d, %Y %I:%M %p};{begin + HOUR:%b %d, %Y %I:%M %p};{mw:,.2f};1,000.00"


@layout("Europe/Berlin")
def periods_of_a_short_or_long_day(hours):
    yield "SETTLEMENT_DATE,SETTLEMENT_PERIOD,demand"
    for day, own in by_day(hours):
        for number, (_, mw) in enumerate(own):
            yield f"{day:%d-%b-%Y},{2 * number + 1},{mw - 1}"
            yield f"{day:%d-%b-%Y},{2 * number + 2},{mw + 1}"


@layout("America/Chicago")
def ercot_archive(hours):
    yield "Hour Ending,COAST,EAST,ERCOT"
    for begin, mw in hours:
        stamp = f"{begin:%m/%d/%Y} {begin.hour + 1:02}:00" + " DST" * is_repeat(begin)
        yield f'{stamp},"{mw - 100:,.2f}",100.00,"{mw:,.2f}"'


@layout("America/Chicago", time_zone="America/Chicago")
def ercot_daily_report(hours):
    yield "OperDay,HourEnding,NORTH,SOUTH,TOTAL,DSTFlag"
    for begin, mw in hours:
        flag = "NY"[is_repeat(begin)]
        yield f"{begin:%m/%d/%Y},{begin.hour + 1:02}:00,{mw - 100},100,{mw},{flag}"


@layout("America/Chicago", where={"InUseFlag": "Y"})
def ercot_forecast_by_model(hours):
    yield "DeliveryDate,HourEnding,Coast,East,SystemTotal,Model,InUseFlag,DSTFlag"
    for begin, mw in hours:
        stamp = f"{begin:%m/%d/%Y},{begin.hour + 1}:00"
        yield f"{stamp},1,1,2,A3,N,N"
        yield f"{stamp},{mw - 100},100,{mw},E,Y,N"


@layout("America/Chicago")
def ercot_intervals_of_an_hour(hours):
    yield "Delivery Date,Delivery Hour,Delivery Interval,Repeated Hour Flag,Load"
    for begin, mw in quarters(hours):
        flag = "NY"[is_repeat(begin)]
        yield f"{begin:%m/%d/%Y},{begin.hour + 1},{begin.minute // 15 + 1},{flag},{mw}"


@layout("America/Chicago")
def stamps_at_the_true_end(hours):
    yield "Hour_End,load"
    for begin, mw in hours:
        days = (wall(begin + HOUR) - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
        yield f"{days:.6f},{mw}"


@layout("America/New_York")
def pjm(hours):
    yield (
        "datetime_beginning_utc,datetime_beginning_ept,nerc_region,mkt_region,zone,load_area,mw,"
        "is_verified"
    )
    for begin, mw in hours:
        stamps = f"{begin.tz_convert('UTC'):%m/%d/%Y %I:%M:%S %p},{begin:%m/%d/%Y %I:%M:%S %p}"
        yield f"{stamps},RFC,MIDATL,AE,AECO,{mw - 100},True"
        yield f"{stamps},RFC,MIDATL,AE,VMEU,100,True"
        yield f"{stamps},RTO,RTO,RTO,RTO,{mw},False"


@layout("America/New_York")
def nyiso_with_a_stamp_off_schedule(hours):
    yield '"Time Stamp","Time Zone","Name","PTID","Load"'
    for begin, mw in sorted([*quarters(hours), (hours[30][0] + QUARTER / 5, hours[30][1] - 12)]):
        yield f'"{begin:%m/%d/%Y %H:%M:%S}","{begin:%Z}","CAPITL",61757,{mw - 100}'
        yield f'"{begin:%m/%d/%Y %H:%M:%S}","{begin:%Z}","N.Y.C.",61761,100'


@layout("America/New_York")
def a_title_units_and_remarks(hours):
    yield from ("Hourly load", "Printed,2022-01-05", "", "Date,Hour,Load", ",,MW")
    for day, own in by_day(hours):
        for begin, mw in own:
            yield f"{day},{begin.hour + 1:02}{'X' * is_repeat(begin)},{mw}"
        yield f"{day},Total,{sum(mw for _, mw in own)}"
    yield from ("Total,,1", "Values are preliminary, and may be revised")


@layout("America/New_York")
def a_day_in_each_row(hours):
    yield "Date," + ",".join(f"HE{hour:02}" for hour in range(1, 26)) + ",Total"
    for day, own in by_day(hours):
        cells = [str(mw) for _, mw in own] + [""] * (25 - len(own))
        yield f"{day:%m/%d/%Y},{','.join(cells)},1"


@pytest.mark.parametrize("season", [0, 1], ids=["spring", "autumn"])
@pytest.mark.parametrize(("lines", "zone", "keys"), LAYOUTS)
def test_each_hour_gets_its_load(lines, zone, keys, season, zones, write):
    day = pd.Timestamp(CHANGES[zone][season])
    first, last = day - pd.Timedelta(days=1), day + pd.Timedelta(days=2)
    begins = pd.date_range(first, last, freq="h", tz=zone, inclusive="left")
    loads = 4000 + 4 * np.arange(len(begins))
    path = write("load.csv", "\n".join(lines(list(zip(begins, loads.tolist(), strict=True)))))
    series = {"file": path, "unit": "mw", "by": "system", **keys}
    scenario = {"time_zone": series.pop("scenario_zone", None), "demand": {"profile": series}}
    whole = World(zones, rounds=len(begins), **scenario)
    assert whole.loads() == approx(loads)
    assert whole.hours()[-24:] == list(range(24))
    last_day = World(zones, start=last - 24 * HOUR, rounds=24, **scenario)
    assert last_day.loads() == approx(loads[-24:])


def test_a_forecast_is_taken_from_beside_the_actual_values(zones, write):
    rows = "".join(f"2030-01-14 0{hour}:00,70,80\n" for hour in range(2))
    file = {"file": write("l.csv", "time,Load forecast [MW],Actual load [MW]\n" + rows)}
    world = World(zones, demand={"profile": file, "forecast": file})
    assert world.loads() == approx([80])
    assert world.environment.forecast(0, 0).load_mw.sum() == approx(70)


def test_load_areas_add_up_to_their_zone(zones, write):
    areas = ("NORTH,N1,15", "NORTH,N2,5", "FAR SOUTH,S,7", "RTO,RTO,27")
    rows = "".join(f"2030-01-14 0{hour}:00,{area}\n" for hour in range(2) for area in areas)
    file = {"file": write("l.csv", "time,zone,load_area,mw\n" + rows), "by": "zone"}
    assert World(zones, demand={"profile": file}).environment.actual(0).load_mw == approx(
        [5, 15, 7, 0]
    )


def test_days_in_rows_are_told_from_buses(write):
    header = "Date," + ",".join(map(str, range(1, 25)))
    row = ",".join(str(0.6 + hour / 100) for hour in range(1, 25))
    path = write("load.csv", f"{header}\n2030-01-14,{row}\n2030-01-15,{row}\n")
    world = World("ieee24", rounds=3, demand={"profile": path})
    assert world.loads() == approx([1738.5, 1767, 1795.5])
    assert "each row is read as a day" in world.notes
    by_bus = World("ieee24", rounds=2, demand={"profile": {"file": path, "by": "bus"}})
    assert by_bus.loads(0) == approx([108 * 0.61] * 2)


def test_a_workbook_with_dates_times_and_several_sheets(zones, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    for title, first in (("Winter", 0.5), ("Summer", 0.1)):
        sheet = book.create_sheet(title)
        sheet.append(["Date", "Time", "factor"])
        for hour in range(3):
            sheet.append([datetime(2030, 1, 14), time(hour), first + hour / 10])
    book.save(path := tmp_path / "load.xlsx")
    world = World(zones, rounds=3, demand={"profile": {"file": path, "sheet": "winter"}})
    assert world.loads() == approx([50, 60, 70])
    with pytest.raises(InputError, match="choose one with `sheet`"):
        World(zones, demand={"profile": path})


def test_a_large_file_is_read_like_a_small_one(zones, write):
    times = pd.date_range("2020-01-01", periods=288 * 50, freq="5min")
    rows = [f"{t.year},{t.month},{t.day},{k % 288 + 1},{k}.5" for k, t in enumerate(times)]
    rows[5000] = rows[5000].rpartition(",")[0] + ",x"
    path = write("load.csv", "\n".join(["Year,Month,Day,Period,load", *rows]))
    keys = {"start": "2020-02-01", "rounds": 2, "demand": {"profile": {"file": path, "unit": "mw"}}}
    with pytest.raises(InputError, match="line 5002, column load: 'x' is not a number"):
        World(zones, **keys)
    write("load.csv", path.read_text().replace(",x", ",1.0"))
    assert World(zones, **keys).loads() == approx([31 * 288 + 6, 31 * 288 + 18])


def test_a_clock_that_changes_in_spring_must_change_back(zones, write):
    times = pd.date_range("2021-03-27", "2021-11-02", freq="h").drop("2021-03-28 02:00")
    path = write("load.csv", pd.Series(1.0, times, name="factor").to_csv())
    with pytest.raises(InputError, match="a gap from 2021-10-31 02:00 to 2021-10-31 03:00"):
        World(zones, demand={"profile": path})
