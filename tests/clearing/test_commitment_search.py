"""The search for a commitment: its gap, its time limit, and stopping it."""

import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pytest import approx

import market_sim
from market_sim import long_solves
from market_sim.designs.day_ahead.unit_commitment import search
from tests.clearing.test_day_ahead import unit
from tests.helpers import assert_same_tables, play


def fleet(network, count, rounds, **day_ahead):
    rng = np.random.default_rng(1)
    units = {
        f"u{n}": unit(
            rng.uniform(20, 30),
            mw,
            p_min_mw=rng.uniform(0.6, 0.9) * mw,
            constant=rng.uniform(1, 5) * mw,
            startup_cost=rng.uniform(5, 30) * mw,
            min_up_hours=int(rng.integers(1, 6)),
            min_down_hours=int(rng.integers(1, 6)),
        )
        for n, mw in enumerate(rng.uniform(100, 300, count) / count)
    }
    return {
        "network": network,
        "market": {"model": "dc"},
        "rounds": rounds,
        "generators": units,
        "demand": {"profile": rng.uniform(0.6, 1.4, rounds).tolist()},
        "day_ahead": {"mip_gap": 0, **day_ahead},
    }


@pytest.mark.parametrize("early_end", [{"mip_gap": 0.5}, {"time_limit_seconds": 1e-6}])
def test_an_early_end_keeps_a_commitment_whose_gap_holds(one_bus, early_end):
    best, early = (market_sim.run(fleet(one_bus, 8, 8, **keys)) for keys in ({}, early_end))
    least, cost = (
        r.metrics["cost"]
        + 10_000 * r.metrics["shed_mwh"]
        - r.manifest["scenario"]["market"]["surplus_price"] * r.rounds["surplus_mw"].sum()
        for r in (best, early)
    )
    assert best.day_ahead_solves["gap"].item() == approx(0, abs=1e-8)
    assert (gap := early.day_ahead_solves["gap"].item()) > 1e-4
    assert cost - gap * early.metrics["cost"] <= least <= cost + 0.1
    is_noted = "unrepeatable" in " ".join(early.manifest["assumptions"])
    assert is_noted == ("time_limit_seconds" in early_end)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("command", ["run", "sweep"])
def test_a_signal_ends_a_solve_and_stores_no_failure(
    one_bus, tmp_path, monkeypatch, command, number
):
    """This fleet takes minutes to a gap of 0. The signal comes with the first progress report."""
    monkeypatch.setattr(long_solves, "_SECONDS_BETWEEN_REPORTS", 0.05)
    scenario, reports = fleet(one_bus, 40, 24), []
    options = {}
    if command == "sweep":
        scenario["sweep"] = {"replicates": 2}
        scenario["market"]["warm"] = False
        options["workers"] = 1

    def listen(text):
        reports.append(text)
        if len(reports) == 1:
            signal.raise_signal(number)

    with long_solves.reporting_to(listen), pytest.raises(KeyboardInterrupt, match="unfinished"):
        getattr(market_sim, command)(scenario, tmp_path / "out", **options)
    assert reports[0].startswith("the commitment from round 0")
    assert '"done": 0' in (tmp_path / "out" / "manifest.json").read_text()
    while any(thread.name == "HiGHS" for thread in threading.enumerate()):
        time.sleep(0.05)


def test_two_runs_in_threads_finish_and_agree(one_bus):
    with ThreadPoolExecutor(2) as pool:
        runs = [pool.submit(market_sim.run, fleet(one_bus, 5, 6, hours=2)) for _ in range(2)]
        assert_same_tables(*(run.result(timeout=120) for run in runs))


@pytest.mark.parametrize(
    "limit", [{"rating_mva": 30}, {"angle_max_deg": 3}, {"shift_deg": -4, "rating_mva": 50}]
)
def test_shift_factors_give_the_flows_and_prices_of_the_angle_model(write, limit):
    write("loop/buses.csv", "bus,load_mw\n1,0\n2,20\n3,100\n")
    write("loop/branches.csv", "from_bus,to_bus,x_pu,tap\n1,2,0.1,1\n2,3,0.2,1\n1,3,0.1,1.1\n")
    network = write("loop/generators.csv", "bus,p_max_mw,cost_linear\n1,200,10\n3,150,30\n").parent
    scenario = {"network": str(network), "market": {"model": "dc"}, "branches": {3: limit}}
    alone, ahead = market_sim.run(scenario), market_sim.run(scenario | {"day_ahead": {}})
    assert alone.prices["price_p"].max() == approx(30, abs=1e-3)
    assert ahead.commitment["p_mw"].tolist() == approx(alone.dispatch["p_mw"].tolist(), abs=1e-3)
    prices = ahead.day_ahead_prices["price_p"].tolist()
    assert prices == approx(alone.prices["price_p"].tolist(), abs=1e-3)


@pytest.mark.parametrize(("gap", "shortfall_mw", "price"), [(0.5, 0, 10), (0, 0.5, 1010)])
def test_a_shortage_sets_the_price_only_if_the_gap_calls_for_it(one_bus, gap, shortfall_mw, price):
    """Half a MW of reserve is lacking. That costs 500 $, and running the second unit 700."""
    units = {"base": unit(10, 105), "spare": unit(20, 50, p_min_mw=10, startup_cost=600)}
    day_ahead = {"reserve_mw": 5.5, "initially_off": ["spare"], "mip_gap": gap}
    results = play(one_bus, generators=units, day_ahead=day_ahead)
    assert results.reserve["shortfall_mw"].item() == approx(shortfall_mw)
    assert results.day_ahead_prices["price_p"].item() == approx(price)


def test_a_large_network_keeps_its_first_commitment_unless_a_gap_is_set(one_bus, monkeypatch):
    def played(**keys):
        results = market_sim.run(fleet(one_bus, 8, 8) | {"day_ahead": keys})
        is_noted = "keeps the first commitment" in " ".join(results.manifest["assumptions"])
        return results.day_ahead_solves["gap"].item(), is_noted

    monkeypatch.setattr("market_sim.designs.day_ahead.settings._MOST_BUSES_TO_BRANCH", 0)
    (first_gap, is_noted), asked = played(), played(mip_gap=1e-4)
    assert is_noted
    assert asked == (approx(0, abs=1e-4), False)
    assert first_gap > 1e-3
    # Past its limit on simplex steps, the dive switches on all that is undecided.
    monkeypatch.setattr(search, "_MOST_WORK", 0)
    assert played() == played()
    assert played()[0] > first_gap
