"""What a release offered keeps working, and what it stored keeps opening."""

import copy
import json
import shutil
import tarfile
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import market_sim
from market_sim.report.case_list import load_comparison
from tests.helpers import assert_same_tables
from tests.released.make_fixtures import RUNS, interface, stopped_at

HERE = Path(__file__).parent
FOLDERS = [*RUNS, "sweep"]


@pytest.fixture(params=sorted(HERE.glob("*.tar.xz")), ids=lambda path: path.name)
def stored(request, tmp_path):
    with tarfile.open(request.param) as archive:
        archive.extractall(tmp_path / "stored", filter="data")
    shutil.copytree(HERE / "study", tmp_path / "study")
    name = request.node.callspec.params.get("name")
    if name and not (tmp_path / "stored" / name).exists():
        pytest.skip("that release could not store it")
    return tmp_path / "stored"


def play(stored, name, out=None, **options):
    scenario = stored.parent / "study" / f"{name}.yaml"
    if name == "sweep":
        return market_sim.sweep(scenario, out, workers=1, report=False, **options)
    return market_sim.run(scenario, out, report=False, **options)


def test_names_arguments_flags_and_keys_remain(stored):
    released = set((stored / "interface.txt").read_text().splitlines())
    assert len(released) > 400
    assert released - interface() == set()


@pytest.mark.parametrize("name", FOLDERS)
def test_result_columns_remain(stored, name):
    old, new = market_sim.load(stored / name), play(stored, name)
    for table in old.manifest["tables"]:
        columns = [{(c.name, c.type, c.unit) for c in r.spec(table).columns} for r in (old, new)]
        assert columns[0] <= columns[1]


@pytest.mark.parametrize("name", [*FOLDERS, *(f"unfinished-{name}" for name in FOLDERS)])
def test_stored_results_open_whole(stored, name, tmp_path):
    results = market_sim.load(stored / name)
    for table in results.manifest["tables"]:
        pd.testing.assert_frame_equal(
            results.table(table), pd.read_parquet(stored / name / f"{table}.parquet")
        )
    assert results.report().stat().st_size > 100_000
    assert results.export(tmp_path / "export")


@pytest.mark.parametrize("name", ["reserves"])
def test_a_figure_keeps_its_released_name(stored, name, tmp_path):
    results = market_sim.load(stored / name)
    assert "reserve-price" in results.figures()
    assert tmp_path / "reserve-price.svg" in results.save_figures(tmp_path, only="reserve-price")


@pytest.mark.parametrize("name", RUNS)
def test_stored_metrics_are_as_the_release_gave_them(stored, name):
    then = json.loads((stored / "metrics.json").read_text())[name]
    now = market_sim.load(stored / name).metrics
    assert {key: now[key] for key in then} == approx(then, nan_ok=True)


@pytest.mark.parametrize("name", FOLDERS)
def test_stored_results_compare_with_new_ones(stored, name):
    differences = market_sim.compare(stored / name, play(stored, name)).differences
    assert differences.set_index("metric")["difference"]["load_mwh"] == approx(0, abs=1e-3)


def test_a_plain_run_with_a_plug_in_strategy_keeps_its_values(stored):
    old, new = market_sim.load(stored / "run"), play(stored, "run")
    for name in ("prices", "dispatch", "flows", "contracts", "agents", "charges", "decisions"):
        table = old.table(name)
        pd.testing.assert_frame_equal(new.table(name)[table.columns], table, atol=1e-3)
    assert new.metrics["mean_price"] == approx(old.metrics["mean_price"])


@pytest.mark.parametrize("name", ["comparison"])
def test_a_stored_comparison_opens_with_its_differences(stored, name):
    then = pd.read_csv(stored / name / "differences.csv").set_index(["case", "metric"])
    now = load_comparison(stored / name)
    differences = now.differences.set_index(["case", "metric"])["difference"]
    assert differences[then.index].tolist() == approx(then["difference"].tolist(), nan_ok=True)
    assert now.report(stored / "comparison.html").stat().st_size > 100_000


@pytest.mark.parametrize("name", ["learning"])
def test_a_run_starts_from_what_the_release_learned(stored, name):
    keys = {"start_from": str(stored / name), "keeps_learning": False}
    overrides = {
        f"gencos.{genco}.{key}": value
        for genco in ("first", "second")
        for key, value in keys.items()
    }
    play(stored, name, stored / "again", overrides=overrides)
    then, now = (
        json.loads((stored / folder / "learned.json").read_text())["agents"]
        for folder in (name, "again")
    )
    assert now == then


def test_a_strategy_can_unpack_its_messages_as_it_could():
    class Unpacking(market_sim.GencoStrategy):
        def offer(self, view):
            _round, _hour, units, _last = view
            assert copy.deepcopy(view)._replace(hour=1).load_forecast_mw == view.load_forecast_mw
            return [truthful for _number, _bus, truthful in units]

        def learn(self, statement):
            _round, _hour, profit, _p_mw, _q_mvar, bulletin = statement
            self.record("profit", profit)
            assert (len([*bulletin]), len([*self.market])) == (9, 6)

    scenario = {"extends": "ames", "rounds": 1, "defaults": {"genco": {"strategy": Unpacking}}}
    results = market_sim.run(scenario)
    assert results.decisions["value"].sum() == approx(results.metrics["genco_profit"])


def test_a_written_network_opens(stored):
    cost = json.loads((stored / "metrics.json").read_text())["network"]["cost"]
    assert market_sim.clear(stored / "network").cost == approx(cost)


@pytest.mark.parametrize("name", FOLDERS)
def test_an_unfinished_folder_is_played_again_and_kept_until_that_is_done(stored, name):
    folder = stored / f"unfinished-{name}"
    before = market_sim.load(shutil.copytree(folder, stored / "copy"))
    assert not before.is_complete
    with (
        pytest.warns(market_sim.InputWarning, match=r"again from (round|run) 0"),
        pytest.raises(KeyboardInterrupt),
    ):
        play(stored, name, folder, resume=True, progress=stopped_at(1))
    assert_same_tables(market_sim.load(folder), before)
    with pytest.warns(market_sim.InputWarning, match=r"again from (round|run) 0"):
        resumed = play(stored, name, folder, resume=True)
    fresh = play(stored, name)
    assert_same_tables(resumed, fresh)
    assert_same_tables(market_sim.load(folder), fresh)
    assert len(pd.read_parquet(folder / "rounds.parquet")) == len(fresh.rounds)
    assert not list(folder.glob("checkpoint-*"))


@pytest.mark.parametrize("name", FOLDERS)
def test_resuming_a_finished_folder_leaves_it_as_it_is(stored, name):
    before = market_sim.load(shutil.copytree(stored / name, stored / "copy"))
    assert_same_tables(play(stored, name, stored / name, resume=True), before)
