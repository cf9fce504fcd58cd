"""A run that can't go on says so, and keeps the rounds that it finished."""

import math
import signal
import subprocess
import sys

import pytest

import market_sim
from market_sim import long_solves
from market_sim.market.store_offers import Block, StoreOffer
from market_sim.simulation.pacing import ChunkClock
from tests.helpers import assert_same_tables

QUITS = """import sys
import market_sim

class Quits(market_sim.GencoStrategy):
    where: str = "offer"

    def __post_init__(self):
        if self.where == "construction":
            sys.exit()

    def offer(self, view):
        if self.where == "offer" and view.round == 2:
            sys.exit(0)
        return [unit.truthful for unit in view.units]

def constrain(day, first_round):
    if first_round:
        sys.exit()
"""


def with_strategy(strategy, **more):
    gencos = {"mine": {"generators": [4], "strategy": strategy}}
    return {"extends": "ames", "rounds": 4, "gencos": gencos, **more}


@pytest.fixture
def quitting(write):
    return {"file": str(write("quits.py", QUITS)), "kind": "Quits"}


def test_exit_in_a_strategy_names_the_agent_and_the_round(cli, write, quitting):
    status, _, errors = cli("run", write("s.yaml", with_strategy(quitting)), "--out", "out")
    assert status == 2
    assert "quits.py, line 13: mine, round 2: the strategy raised SystemExit" in errors
    assert len(market_sim.load("out").rounds) == 2


@pytest.mark.parametrize("command", ["run", "check"])
def test_exit_while_a_strategy_is_made_is_bad_input(cli, write, quitting, command):
    status, _, errors = cli(
        command, write("s.yaml", with_strategy(quitting | {"where": "construction"}))
    )
    assert (status, "quits.py, line 9" in errors) == (2, True)


def test_exit_in_a_days_own_constraints_fails_the_run_and_only_those_of_a_sweep(quitting):
    own = {"file": quitting["file"], "function": "constrain"}
    scenario = {"extends": "ames", "rounds": 4, "day_ahead": {"hours": 2, "constraints": own}}
    with pytest.raises(market_sim.InputError, match=r"quits.py, line 18.*round 2"):
        market_sim.run(scenario)
    runs = market_sim.sweep(scenario | {"sweep": {"vary": {"rounds": [4, 2]}}}, workers=1).runs
    assert runs["status"].tolist() == ["failed", "done"]


def test_a_sweep_records_exits_as_failed_runs_and_plays_the_rest(cli, write, quitting):
    grid = {"vary": {"gencos.mine.strategy.where": ["offer", "nowhere"]}}
    path = write("s.yaml", with_strategy(quitting, sweep=grid))
    assert cli("sweep", path, "--workers", 1, "--out", "out")[0] == 3
    assert market_sim.load("out").runs["status"].tolist() == ["failed", "done"]


def test_a_stop_in_a_long_solve_keeps_every_finished_round(tmp_path, monkeypatch):
    """The signal comes within round 3, and no chunk has been due."""
    monkeypatch.setattr(ChunkClock, "is_due", lambda _: False)
    scenario, step = {"extends": "ames", "rounds": 5}, market_sim.MarketModel.advance

    def stopped_in_round_3(model):
        if model.round == 3:
            signal.raise_signal(signal.SIGTERM)
            long_solves.SolveWatch("the commitment").check()
        return step(model)

    with monkeypatch.context() as patch:
        patch.setattr(long_solves, "_SECONDS_BETWEEN_REPORTS", -1)
        patch.setattr(market_sim.MarketModel, "advance", stopped_in_round_3)
        with pytest.raises(KeyboardInterrupt, match="unfinished; 3 of 5 rounds are stored"):
            market_sim.run(scenario, tmp_path)
    assert market_sim.load(tmp_path).rounds["round"].tolist() == [0, 1, 2]
    resumed = market_sim.run(scenario, tmp_path, resume=True, report=False)
    assert_same_tables(resumed, market_sim.run(scenario))


GENERATOR = market_sim.Offer(market_sim.Curve(linear=20.0), 0, 100, -30, 30)
STORE = StoreOffer.from_blocks([Block(5, 10), Block(5, 8)], [Block(5, 20), Block(5, 30)])


@pytest.mark.parametrize(
    "change",
    [
        lambda: GENERATOR.withheld(math.nan),
        lambda: GENERATOR.withheld(0.1, math.nan),
        lambda: GENERATOR.with_redispatch_cost(market_sim.Curve(linear=5)).withheld(math.nan),
        lambda: STORE.withheld(math.nan),
        lambda: STORE.marked_up(math.nan),
        lambda: STORE.at_prices(math.nan, 20),
    ],
)
def test_nan_never_becomes_a_valid_offer(change):
    with pytest.raises(ValueError, match="NaN"):
        change()


def test_withholding_nan_stops_the_run_with_the_agent_and_the_round():
    class Careless(market_sim.GencoStrategy):
        def offer(self, view):
            return [unit.truthful.withheld(math.nan) for unit in view.units]

    with pytest.raises(market_sim.InputError, match=r"mine, round 0: .*withheld is not a number"):
        market_sim.run(with_strategy(Careless))


def test_a_folder_named_as_a_scenario_does_not_hide_it(cli, write):
    write("ames/manifest.json", "{}")
    write("mine/manifest.json", "{}")
    write("mine.yaml", {"extends": "ames"})
    assert [cli("check", name)[0] for name in ("ames", "mine.yaml")] == [0, 0]
    assert "Did you mean 'mine.yaml'?" in cli("check", "mine")[2]


def test_a_stop_that_leaves_a_solve_running_ends_before_python_shuts_down():
    """If Python did shut down, the handler that was registered before the command would print."""
    code = """
import atexit, sys, threading
from market_sim.cli.main import main
atexit.register(print, "shutting down")
threading.Thread(target=threading.Event().wait, name="HiGHS", daemon=True).start()
sys.argv = ["market-sim", "--version"]
main()
"""
    ended = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (ended.returncode, "shutting down" in ended.stdout) == (130, False)
    assert ended.stdout.startswith("market-sim")
