"""Profiles: wide, long, with timestamps, and across clock changes."""

import pytest

from market_sim import InputError, MarketModel
from market_sim.scenario.profiles import read_profile


def stamped(*times):
    return "time,factor\n" + "".join(f"{time},0.{n}\n" for n, time in enumerate(times, 1))


@pytest.mark.parametrize(
    "text",
    [
        "0.1\n0.2\n0.3\n",
        "factor\n0,1\n0,2\n0,3\n",
        "hour;factor\n1;10%\n2;20%\n3;30%\n",
        stamped("2030-01-13 00:00", "2030-01-13 01:00", "2030-01-13 02:00"),
        stamped("2030-01-13T00:00:00Z", "2030-01-13T01:00:00Z", "2030-01-13T02:00:00Z"),
        stamped("13.01.2030 00:00", "13.01.2030 01:00", "13.01.2030 02:00"),
        stamped("1/13/2030 11:00 PM", "1/14/2030 12:00 AM", "1/14/2030 1:00 AM"),
        stamped("13 Jan 2030 23:00", "13 Jan 2030 24:00", "14 Jan 2030 01:00"),
        stamped("2030-03-31 01:00+01:00", "2030-03-31 03:00+02:00", "2030-03-31 04:00+02:00"),
        stamped("2030-03-31 00:00", "2030-03-31 01:00", "2030-03-31 03:00"),
        stamped("2030-10-27 01:00", "2030-10-27 02:00", "2030-10-27 02:00"),
        "timestamp,factor\n47496.958333,0.1\n47497,0.2\n47497.041667,0.3\n",
        "date,hour,factor\n2030-01-13,1,0.1\n2030-01-13,2,0.2\n2030-01-13,3,0.3\n",
    ],
)
def test_spellings_of_one_series(text, write):
    assert read_profile(write("p.csv", text), 60).values.ravel().tolist() == [0.1, 0.2, 0.3]


@pytest.mark.parametrize(
    "text",
    ["hour,2,5\n0,0.1,0.3\n1,0.2,0.4\n", "hour,bus,factor\n0,2,0.1\n0,5,0.3\n1,2,0.2\n1,5,0.4\n"],
)
def test_wide_and_long(text, write):
    profile = read_profile(write("p.csv", text), 60)
    assert (profile.names, profile.values.tolist()) == (["2", "5"], [[0.1, 0.3], [0.2, 0.4]])


@pytest.mark.parametrize(("minutes", "expected"), [(30, [0.1, 0.1, 0.2, 0.2]), (120, [0.15])])
def test_steps_are_brought_to_the_rounds_length(minutes, expected, write):
    path = write("p.csv", stamped("2030-01-13 06:00", "2030-01-13 07:00"))
    profile = read_profile(path, minutes)
    assert (profile.values.ravel().tolist(), profile.start_hour) == (pytest.approx(expected), 6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (stamped("01/02/2030 00:00", "02/02/2030 00:00"), "day_first"),
        (stamped("2030-01-14 00:00", "2030-01-14 01:00", "2030-01-14 03:00"), "line 4: a gap"),
        (
            stamped("2030-01-14 00:00", "2030-01-14 01:00", "2030-01-14 01:00"),
            "line 4.*there twice",
        ),
        ("hour,factor\n0,1\n1,1\n3,1\n", "line 4: a gap"),
        ("hour,bus,factor\n0,2,1\n1,2,1\n0,5,1\n", "covers other times"),
    ],
)
def test_what_is_ambiguous_is_refused(text, cause, write):
    with pytest.raises(InputError, match=cause):
        read_profile(write("p.csv", text), 60)


@pytest.mark.parametrize("name", ["bus 99", "disco-99", "citty"])
def test_a_lone_series_with_a_mistaken_name_is_not_given_to_every_load(name, write):
    profile = str(write("p.csv", f"hour,{name}\n0,0.5\n1,0.6\n"))
    with pytest.raises(InputError, match="names no bus or DISCO"):
        MarketModel(
            {
                "network": "ieee14",
                "discos": {"city": {"buses": [2]}},
                "demand": {"profile": profile},
            }
        )
