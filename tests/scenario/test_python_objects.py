"""Wherever a scenario takes a file, it takes the object."""

import json
import signal
import subprocess
import sys
import threading
import types

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import market_sim
from market_sim import GencoStrategy, InputError, InputWarning, load_scenario, notebooks
from market_sim.simulation import provenance
from tests.helpers import play
from tests.network.test_pypsa import FOLDER
from tests.scenario.series_helpers import World

HOURS = pd.date_range("2030-01-14", periods=3, freq="h")


def marking_up(share):
    class Mine(GencoStrategy):
        extra: float = 0.0

        def offer(self, view):
            return [unit.truthful.marked_up(share + self.extra) for unit in view.units]

    return Mine


def with_strategy(network, strategy, **keys):
    defaults = {"genco": {"strategy": strategy}}
    return {"network": network, "market": {"model": "dc"}, "defaults": defaults, **keys}


def stopped_after_a_round(scenario, out):
    def stop(done, total):
        if done == 1:
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        market_sim.run(scenario, out, progress=stop, report=False)


@pytest.mark.parametrize("name", ["ieee14", "ieee24", "ieee30"])
def test_a_network_arrives_unchanged(name):
    network = market_sim.load_network(name)
    arrived = market_sim.MarketModel({"network": network}).network
    assert arrived.structure_key == network.structure_key
    assert arrived.buses.load_mw.tolist() == network.buses.load_mw.tolist()


def test_an_edited_network_and_a_pypower_case(two_buses):
    wider = market_sim.load_network(two_buses).edited(branches={1: {"rating_mva": 80}})
    assert market_sim.run({"network": wider, "market": {"model": "dc"}}).metrics["cost"] == approx(
        1400
    )
    case = pytest.importorskip("pypower.case9").case9()
    assert market_sim.run({"network": case}).metrics["cost"] == approx(5296.69, abs=0.01)


@pytest.mark.parametrize(
    "profile",
    [
        np.array([0.1, 0.2, 0.3]),
        pd.Series([0.1, 0.2, 0.3]),
        pd.Series([0.1, 0.2, 0.3], HOURS),
        pd.Series([0.1, 0.2, 0.3], HOURS.to_period(), name="load"),
        pd.Series([0.1, 0.2, 0.3], HOURS.tz_localize("Asia/Kolkata")),
        pd.DataFrame({"North": [0.1, 0.2, 0.3], 3: [0.1, 0.2, 0.3]}),
        pd.DataFrame({1: [0.1, 0.2, 0.3], 2: [0.1, 0.2, 0.3], 3: [0.1, 0.2, 0.3]}),
        pd.DataFrame({"when": HOURS, "load_mw": [10, 20, 30]}),
        {"file": pd.Series([10, np.nan, 30]), "unit": "mw", "fill": "linear"},
    ],
)
def test_series(profile, zones):
    assert World(zones, rounds=np.int64(3), demand={"profile": profile}).loads() == approx(
        [10, 20, 30]
    )


def test_dated_series_by_name_keep_their_dates(zones):
    by_name = {"sun": pd.Series([0.1, 0.2, 0.3], HOURS), "hill": np.array([1.0, 0.5])}
    world = World(zones, start=HOURS[1], rounds=2, availability={"profile": by_name})
    assert (world.capacities(0), world.capacities(2)) == ([20, 30], [30, 15])
    with pytest.raises(InputError, match=r"discos\.city\.profile: .*without dates"):
        World(zones, discos={"city": {"buses": [1], "profile": by_name["sun"]}})


def test_tables_of_contracts(two_buses):
    legs = pd.DataFrame({"seller": ["genco-1"], "buyer": ["disco-2"], "mw": [20.0], "price": [15]})
    matrix = pd.DataFrame({"disco-2": [5.0]}, ["genco-2"])
    results = play(two_buses, contracts=legs, transactions=matrix)
    assert results.contracts["scheduled_mw"].tolist() == approx([20, 5])


def test_a_strategy_as_a_class_with_parameters_or_as_an_instance(two_buses):
    mine = marking_up(0.1)
    for strategy, price in [(mine, 33), ({"kind": mine, "extra": 0.1}, 36), (mine(extra=0.2), 39)]:
        results = market_sim.run(with_strategy(two_buses, strategy))
        assert results.metrics["mean_price"] == approx(price)
    with pytest.raises(InputError, match=r"defaults\.genco\.strategy: .*derived from"):
        market_sim.run(with_strategy(two_buses, dict))


def test_an_error_points_at_the_classs_own_line(two_buses):
    lock = threading.Lock()

    class Faulty(GencoStrategy):
        def offer(self, view):
            return lock.nothing

    with pytest.raises(
        market_sim.MarketSimError, match=r"test_python_objects.py, line \d+.*nothing"
    ):
        market_sim.run(with_strategy(two_buses, Faulty))


def test_a_constraint_function(two_buses):
    def at_most_50_mw(model, first_round):
        model.mine.add(model.p_mw[1, 0] <= 50)

    results = play(two_buses, day_ahead={"hours": 1, "constraints": at_most_50_mw})
    assert results.commitment["p_mw"].tolist() == approx([50, 50])


def test_a_sweep_over_objects(two_buses):
    vary = {
        "defaults.genco.strategy": [marking_up(0.1), marking_up(0.5)],
        "demand.profile": [pd.DataFrame({"f": [0.5]}), np.array([1.0])],
    }
    scenario = with_strategy(market_sim.load_network(two_buses), "truthful", sweep={"vary": vary})
    runs = market_sim.sweep(scenario, workers=1).runs
    assert runs["mean_price"].tolist() == approx([11, 33, 15, 45])


def test_the_folder_keeps_the_objects_and_resumes_only_with_the_same(two_buses, tmp_path):
    def scenario(share=0.1, factor=0.9):
        demand = {"profile": pd.Series([factor] * 3, HOURS)}
        network = market_sim.load_network(two_buses)
        return with_strategy(network, marking_up(share), rounds=3, demand=demand)

    out = tmp_path / "out"
    stopped_after_a_round(scenario(), out)
    with pytest.raises(InputError, match="strategy is another object: its code, or a value"):
        market_sim.run(scenario(share=0.2), out, resume=True)
    with pytest.raises(InputError, match=r"demand\.profile is another object"):
        market_sim.run(scenario(factor=0.8), out, resume=True)
    results = market_sim.run(scenario(), out, resume=True, report=False)
    assert results.rounds["mean_price"].tolist() == approx([33] * 3)

    given = results.manifest["given"]
    assert "def offer" in (out / given["defaults"]["genco"]["strategy"]["file"]).read_text("utf-8")
    (out / "again.yaml").write_text(json.dumps(given))
    assert market_sim.run(out / "again.yaml").rounds.equals(results.rounds)


def test_a_class_is_known_again_in_another_session():
    code = (
        "import numpy, market_sim as m\n"
        "from market_sim.inputs.code_objects import as_python_file\n"
        "TABLE = {'a': numpy.ones(2), 'b': {'x', 'y', 'z'}}\n"
        "def helper(): return [key for key in TABLE if key in {'a', 'b'}]\n"
        "class Mine(m.GencoStrategy):\n"
        "    share: float = 0.1\n"
        "    def start(self): super().start(); self.own = helper()\n"
        "name = as_python_file(Mine).parent.name\n"
    )

    def name_here(code):
        exec(code, variables := {"__name__": "__main__"})
        return variables["name"]

    elsewhere = subprocess.check_output([sys.executable, "-c", code + "print(name)"], text=True)
    assert name_here(code) == elsewhere.strip()
    for old, new in [("ones", "zeros"), ("0.1", "0.2"), ("if key in", "if key not in")]:
        assert name_here(code.replace(old, new)) != elsewhere.strip()


def test_a_resumed_run_records_each_set_of_versions(two_buses, tmp_path, monkeypatch):
    scenario = with_strategy(two_buses, "truthful", rounds=3)
    stopped_after_a_round(scenario, tmp_path / "out")
    first = provenance._versions()
    monkeypatch.setattr(provenance, "_versions", lambda: first | {"numpy": "9.9"})
    with pytest.warns(InputWarning, match=r"round 1 with other versions: numpy 9\.9 \(was"):
        market_sim.run(scenario, tmp_path / "out", resume=True, report=False)
    manifest = market_sim.load(tmp_path / "out").manifest
    assert manifest["versions"] == first
    assert manifest["later_versions"] == [{"from": 1, "versions": first | {"numpy": "9.9"}}]


def test_notes_are_warnings(two_buses):
    with pytest.warns(InputWarning, match="they are not MW") as caught:
        play(two_buses, demand={"profile": [70]})
    assert caught[0].filename.endswith("helpers.py")


def test_paths_in_a_dict_start_at_the_working_folder(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = write("load.csv", "factor\n0.8\n")
    scenario = load_scenario({"extends": "ames", "demand": {"profile": "load.csv"}})
    assert scenario.demand.profile == path
    assert scenario.folder == tmp_path
    with pytest.raises(InputError, match="with changed values"):
        load_scenario({"extends": "ames", "rounds": 0})


def test_reprs_are_short_and_names_stay_text(two_buses):
    keys = {"name": "<b>x", "rounds": 2, "demand": {"profile": np.ones(500)}}
    scenario = load_scenario(with_strategy(two_buses, "truthful", **keys))
    results = market_sim.run(scenario)
    for shown in (scenario, results):
        assert len(repr(shown)) < 200
        assert "&lt;b&gt;x" in shown._repr_html_()
        assert "rounds" in dir(shown)
    assert "30.00" in results._repr_html_()


def test_progress_shows_in_a_notebook_only(two_buses, monkeypatch):
    shown = []

    def display(content, **_):
        shown.append(content["text/plain"])
        return types.SimpleNamespace(update=display)

    shell = types.SimpleNamespace()
    ipython = types.SimpleNamespace(
        get_ipython=lambda: shell, display=types.SimpleNamespace(display=display)
    )
    monkeypatch.setitem(sys.modules, "IPython", ipython)
    monkeypatch.setattr(notebooks, "_SECONDS_BETWEEN_UPDATES", 0)
    play(two_buses, rounds=2)
    shell.kernel = object()
    play(two_buses, rounds=2)
    assert shown == ["Rounds: 1 of 2", "Rounds: 2 of 2"]


def test_a_pypsa_folder_is_played_whole(write):
    for name, text in FOLDER.items():
        folder = write(f"n/{name}.csv", text).parent
    world = World(folder)
    assert (world.loads(), world.capacities(0)) == (approx([120, 140]), approx([200, 40]))
    assert world.hours() == [0, 2]
    assert "stores have no effect" in world.notes
    assert World(folder, round_minutes=60, start="2030-01-01 01:00").loads() == approx(
        [120, 140, 140]
    )
    assert [a.name for a in World(folder, day_ahead={}).setup.participants.assets.values()] == [
        "battery"
    ]
