"""Parsed series are kept between runs, and what is kept never changes a result."""

import os

import numpy as np
import pandas as pd
import pytest

from market_sim.scenario.profiles import SeriesFile, read_profile, reading


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.setenv("MARKET_SIM_CACHE", str(tmp_path / "cache"))
    times = pd.date_range("2030-03-01", periods=1200, freq="h", tz="Europe/Berlin")
    frame = pd.DataFrame({"time": times.tz_localize(None), "load (MW)": 100.0 + np.arange(1200)})
    frame.to_csv(tmp_path / "load.csv", index=False)
    return tmp_path / "load.csv"


def in_a_new_run(file, **settings):
    reading._read.cache_clear()
    return read_profile(SeriesFile(file=file, **settings))


def assert_same(profile, other):
    for name, value in vars(profile).items():
        if isinstance(value, np.ndarray):
            np.testing.assert_array_equal(getattr(other, name), value, strict=True)
        else:
            assert getattr(other, name) == value, name


def test_a_copy_of_a_file_is_not_parsed_again(file, monkeypatch):
    (copy := file.parent / "elsewhere" / file.name).parent.mkdir()
    copy.write_bytes(file.read_bytes())
    with monkeypatch.context() as without_cache:
        without_cache.setenv("MARKET_SIM_CACHE", "")
        parsed = in_a_new_run(copy)
    assert parsed.notes
    assert parsed.timing.clock.changes
    in_a_new_run(file)
    monkeypatch.setattr(reading, "_parsed", lambda *_: pytest.fail("it was parsed"))
    assert_same(parsed, in_a_new_run(copy))


def test_an_edit_counts_though_size_and_date_stay(file):
    in_a_new_run(file)
    before = file.stat()
    file.write_text(file.read_text().replace(",100.0", ",900.0"))
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert in_a_new_run(file).values[0, 0] == 900


def test_other_settings_have_an_entry_of_their_own(file):
    assert in_a_new_run(file, stamps="beginning").timing.clock.zone is None
    assert in_a_new_run(file, time_zone="Europe/Berlin").timing.clock.zone == "Europe/Berlin"


@pytest.mark.parametrize("damage", ["cut", "flipped", "empty"])
def test_a_damaged_entry_is_made_again(file, damage):
    parsed = in_a_new_run(file)
    (entry,) = file.parent.glob("cache/series/*.npz")
    whole = entry.read_bytes()
    value, other = (np.float64(mw).tobytes() for mw in (777, 778))
    damaged = {"cut": whole[:-100], "flipped": whole.replace(value, other), "empty": b""}[damage]
    entry.write_bytes(damaged)
    assert_same(parsed, in_a_new_run(file))
    assert entry.read_bytes() != damaged


def test_a_cache_that_cannot_be_written_does_no_harm(file):
    (file.parent / "cache").write_text("a file in the folder's place")
    assert in_a_new_run(file).values[-1, 0] == 1299
