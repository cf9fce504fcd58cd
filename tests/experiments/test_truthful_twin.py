"""The truthful twin drops every strategy, and a result folder runs no code unasked."""

import json
import sys

import pytest
from pytest import approx

import market_sim
from tests.clearing.test_commitment_gap import day

MARKER = "import pathlib\npathlib.Path('ran').touch()\n"
STRATEGY = """import market_sim


class Mine(market_sim.GencoStrategy):
    def offer(self, view):
        return [unit.truthful.marked_up(0.1) for unit in view.units]
"""
RULE = "def add_constraints(model, first_round):\n    pass\n"


class Halved(market_sim.DiscoPolicy):
    def act(self, observation):
        return [0.0]


class Dear(market_sim.GencoStrategy):
    def offer(self, view):
        return [unit.truthful.marked_up(0.5) for unit in view.units]


@pytest.fixture
def market(one_bus):
    return {
        "network": one_bus,
        "market": {"model": "dc"},
        "generators": {"g": {"bus": 1, "p_max_mw": 300, "cost": {"linear": 10, "quadratic": 0.1}}},
        "metrics": {"welfare_loss": True},
    }


def test_a_store_is_truthful_in_the_twin(market):
    """Truthful, it moves 40 MW, and cost is 4,020 $. At a spread of 15 it moves 12.5: 4,281.25."""
    store = {"bus": 1, "power_mw": 40, "energy_mwh": 80}
    store |= {"charge_efficiency": 1, "discharge_efficiency": 1}
    store["strategy"] = {"kind": "threshold", "buy_below": 0, "sell_above": 15}
    market |= {"rounds": 2, "demand": {"profile": [0.5, 1.5]}, "day_ahead": {"hours": 2}}
    comparison = market_sim.compare(market | {"stores": {"s": store}}, truthful=True)
    cost = comparison.differences.set_index("metric").loc["true_cost"]
    assert [cost["base"], cost["value"]] == approx([4020, 4281.25], abs=0.01)
    assert comparison.notes == []


RESPONSIVE = {"responsive": {"share": 0.8, "max_price": 60}}


@pytest.mark.parametrize("given_as", ["scenario", "results", "sweep"])
@pytest.mark.parametrize(
    "agents",
    [
        {"defaults": {"disco": {"strategy": Halved, **RESPONSIVE}}},
        {"discos": {"d": {"buses": [1], "strategy": Halved(), **RESPONSIVE}}},
        {"gencos": {"own": {"generators": ["g"], "strategy": Dear}}},
    ],
)
def test_the_twin_is_the_market_without_strategies(market, agents, given_as):
    market["defaults"] = {"disco": RESPONSIVE}
    case = market | agents
    if given_as == "results":
        case = market_sim.run(case)
    elif given_as == "sweep":
        case = market_sim.sweep(case | {"sweep": {"vary": {"demand.scale": [1]}}}, workers=1)
    table = market_sim.compare(case, truthful=True, workers=1).differences.set_index("metric")
    assert table["base"]["welfare"] == approx(market_sim.run(market).metrics["welfare"])
    assert table["difference"]["welfare"] == approx(-table["value"]["welfare_loss"], abs=0.01)
    assert table["difference"]["welfare"] < -1


def test_the_twin_needs_nothing_that_was_learned(market, tmp_path):
    learner = {"strategy": "roth-erev"}
    market_sim.run(market | {"defaults": {"genco": learner}}, tmp_path / "first", report=False)
    learner |= {"start_from": tmp_path / "first", "keeps_learning": False}
    twin = market_sim.compare(market | {"defaults": {"genco": learner}}, truthful=True).cases[
        "truthful"
    ]
    assert twin.metrics["mean_price"] == approx(30)
    assert twin.manifest["assumptions"] == market_sim.run(market).manifest["assumptions"]


def forget(marker):
    """As if another process had played the folder."""
    marker.unlink()
    for name in [name for name in sys.modules if name.startswith("market_sim_plugin_")]:
        del sys.modules[name]


@pytest.mark.parametrize("command", ["run", "sweep"])
def test_the_twin_of_a_folder_runs_no_strategy(cli, write, market, tmp_path, command):
    code = write("mine.py", MARKER + STRATEGY)
    market["gencos"] = {
        "own": {"generators": ["g"], "strategy": {"file": "mine.py", "kind": "Mine"}}
    }
    market["sweep"] = {"vary": {"gencos.own.blocks": [None], "demand.scale": [0.8, 0.9]}}
    workers = ["--workers", 1]
    assert (
        cli(command, write("s.yaml", market), "--out", "theirs", *workers * (command == "sweep"))[0]
        == 0
    )
    forget(tmp_path / "ran")
    assert cli("compare", "theirs", "--truthful", *workers)[0] == 0
    code.write_text(code.read_text() + "# changed\n")
    status, _, error = cli("compare", "theirs", "--truthful", "--run-code", *workers)
    assert (status, "mine.py has changed" in error) == (2, True)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("command", ["run", "sweep"])
def test_other_code_runs_only_on_request_and_unchanged(cli, write, market, tmp_path, command):
    code, marker = write("rule.py", MARKER + RULE), tmp_path / "ran"
    market |= {"day_ahead": {"constraints": {"file": "rule.py"}}, "sweep": {"replicates": 1}}
    assert cli(command, write("s.yaml", market), "--out", "theirs")[0] == 0
    forget(marker)
    status, _, error = cli("compare", "theirs", "--truthful")
    assert (status, "rule.py" in error, "--run-code" in error) == (2, True, True)

    code.write_text(MARKER + RULE + "# changed\n")
    assert "rule.py has changed" in cli("compare", "theirs", "--truthful", "--run-code")[2]
    code.write_text(MARKER + RULE)
    path = tmp_path / "theirs" / "manifest.json"
    whole = path.read_text()
    path.write_text(json.dumps(json.loads(whole) | {"inputs": {}}))
    assert "no hash" in cli("compare", "theirs", "--truthful", "--run-code")[2]
    assert not marker.exists()

    path.write_text(whole)
    assert cli("compare", "theirs", "--truthful", "--run-code")[0] == 0
    assert marker.exists()


def test_a_folder_with_code_is_not_replayed_unasked(write, one_bus, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    strategy = {"file": write("mine.py", MARKER + STRATEGY), "kind": "Mine"}
    scenario = day(one_bus, mip_gap=0.2) | {"defaults": {"genco": {"strategy": strategy}}}
    market_sim.run(scenario, "theirs", report=False)
    forget(tmp_path / "ran")
    assert "add --run-code" in " ".join(market_sim.compare("theirs", "theirs").notes)
    assert not (tmp_path / "ran").exists()
    noise = market_sim.compare("theirs", "theirs", run_code=True).differences["commitment_noise"]
    assert noise.notna().any()
