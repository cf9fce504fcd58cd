"""Closing many rounds at once changes no number, and loses no round."""

import itertools
import signal

import pytest

import market_sim
from market_sim.clearing.readout import on_demand
from market_sim.experiments.sweeps import driver
from market_sim.results import stored
from market_sim.settlement import round as settlement
from market_sim.simulation import backlog
from market_sim.simulation.pacing import ChunkClock
from tests.helpers import assert_same_tables, assert_stacks_change_nothing, wheeled

pytestmark = pytest.mark.filterwarnings("ignore::market_sim.InputWarning")

DRAWN = {"genco": {"strategy": "random-markup"}}
CURVE = {"profile": [0.7, 0.85, 1.0], "noise": 0.02}
TARIFF = {"annual_cost": 1e6, "method": "mw-mile"}
CASES = {
    "thirty buses": {"network": "pglib:case30_as", "transco": TARIFF, "start": "2026-03-01"},
    "a curtailed contract on 118 buses": {
        "network": "pglib:case118_ieee",
        "transco": TARIFF,
        "contracts": [wheeled("T", 10, 80, 900)],
    },
    "contracts between agents": {"extends": "demo", "transco": {"posted": None}},
    "a posted tariff": {"extends": "demo", "transco": {"posted": {"period_hours": 4}}},
    "stores": {"extends": "stores", "variants": {}, "metrics": {"burn_in_rounds": 0}},
    "a plug-in": {"extends": "capacity-payment", "variants": {}},
    "devices": {
        "network": "ieee14",
        "capacitors": [{"bus": 14, "q_max_mvar": 20, "price_per_mvarh": 0.01}],
        "branches": {"4-7": {"tap_min": 0.9, "tap_max": 1.1}},
    },
    "blocks, and reactive costs": {
        "network": "ieee14",
        "market": {"reactive_cost": "triangular"},
        "defaults": {"genco": {"strategy": "random-markup", "blocks": 9}},
    },
    "factors that are solved for": {
        "network": "pglib:case500_goc",
        "market": {"model": "dc"},
        "transco": TARIFF,
        "events": [{"kind": "outage", "branches": [3], "start": 4, "duration": 4}],
    },
}


@pytest.mark.parametrize("case", CASES)
def test_stacks_change_nothing(case, monkeypatch):
    scenario = {"rounds": 9, "demand": CURVE, "defaults": DRAWN} | CASES[case]
    assert assert_stacks_change_nothing(scenario, monkeypatch)


def test_a_run_that_is_stopped_within_a_stack_goes_on_alike(tmp_path):
    scenario = {"network": "ieee14", "rounds": 30, "defaults": DRAWN, "transco": TARIFF}

    def stop_at_17(done, _):
        if done == 17:
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt, match="17 of 30"):
        market_sim.run(scenario, tmp_path, progress=stop_at_17, report=False)
    resumed = market_sim.run(scenario, tmp_path, resume=True, report=False)
    assert_same_tables(resumed, market_sim.run(scenario))


@pytest.fixture
def leak_at_high_load(monkeypatch):
    """Money is left with the ISO wherever more than 800 MW are served."""

    def settle(ledger, trades, *others):
        is_high = trades[0].result.outcome.load_mw.sum(axis=-1) > 800
        ledger.pay(settlement.TRANSCO, settlement.ISO, "leak", 5.0 * is_high)
        return real_power(ledger, trades, *others)

    real_power = settlement.settle_real_power
    monkeypatch.setattr(settlement, "settle_real_power", settle)


def test_a_fault_in_a_waiting_round_names_it_and_keeps_the_earlier(leak_at_high_load, tmp_path):
    demand = {"profile": [0.5] * 12 + [1.0] + [0.5] * 7}
    with pytest.raises(market_sim.MarketSimError, match="round 12: the settlement leaves 5 "):
        market_sim.run({"extends": "ames", "rounds": 20, "demand": demand}, tmp_path)
    assert market_sim.load(tmp_path).rounds["round"].tolist() == list(range(12))


def test_in_a_sweep_it_fails_only_its_own_run(leak_at_high_load, monkeypatch):
    monkeypatch.setattr(driver, "_solver_start", lambda _: None)
    scales = [0.5 + 0.001 * k for k in range(60)]
    scales[25] = 1.0
    scenario = {"extends": "ames", "rounds": 2, "sweep": {"vary": {"demand.scale": scales}}}
    results = market_sim.sweep(scenario, workers=1)
    assert results.runs.query("status == 'failed'")["run"].tolist() == [25]
    assert results.runs["load_mwh"].notna().sum() == 59
    for table in ("rounds", "buses", "profits"):
        assert set(results.table(table)["run"]) == set(range(60)) - {25}


@pytest.mark.parametrize("strategy", ["random-choice", "roth-erev"])
def test_a_sweep_is_the_same_however_its_runs_are_grouped(strategy, monkeypatch):
    scale = {"distribution": "uniform", "low": 0.6, "high": 1.0}
    scenario = {
        "network": "ieee14",
        "rounds": 3,
        "start": "2026-03-01",
        "defaults": {"genco": {"strategy": strategy}},
        "transco": TARIFF,
        "metrics": {"burn_in_rounds": 1},
        "sweep": {"samples": 16, "vary": {"demand.scale": scale, "market.model": ["ac", "dc"]}},
    }
    monkeypatch.setattr(backlog, "_LEAST_STACKED", 2)
    together = market_sim.sweep(scenario, workers=1)
    monkeypatch.setattr(driver, "_TASK_SECONDS", 0.0)
    monkeypatch.setattr("market_sim.simulation.model.can_wait", lambda *_: False)
    assert_same_tables(together, market_sim.sweep(scenario, workers=1))


def test_regret_and_best_responses_work_out_no_price_parts_of_their_own(monkeypatch):
    calls, split_prices = [], on_demand.split_prices
    monkeypatch.setattr(on_demand, "split_prices", lambda *a: calls.append(1) or split_prices(*a))
    gencos = {"first": {"generators": [1], "strategy": {"kind": "best-response", "actions": 3}}}
    scenario = {"network": "ieee14", "rounds": 2, "gencos": gencos, "transco": TARIFF}
    results = market_sim.run(scenario | {"metrics": {"regret": True}})
    assert len(results.table("level_gains")) > 50
    assert len(calls) == 2


def test_totals_do_not_depend_on_where_chunks_end(monkeypatch):
    monkeypatch.setattr(stored, "_BLOCK_ROWS", 50)
    scenario = {"extends": "ames", "rounds": 40, "defaults": DRAWN}
    whole = market_sim.run(scenario)
    due = itertools.cycle([False] * 6 + [True])
    monkeypatch.setattr(ChunkClock, "is_due", lambda _: next(due))
    in_chunks = market_sim.run(scenario)
    assert len(list(in_chunks.chunks("agents"))) > 5
    first, second = (own.totals("agents", ["agent"], ["profit"]) for own in (whole, in_chunks))
    assert first.equals(second)
    assert whole.metrics["genco_profit"] == in_chunks.metrics["genco_profit"]
    by_pandas = whole.agents.groupby("agent", sort=False)["profit"].sum()
    assert first["profit"].tolist() == pytest.approx(by_pandas.tolist())
