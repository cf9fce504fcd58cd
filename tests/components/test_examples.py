"""The four bundled plug-ins, by hand, and through a stop, a sweep and the report."""

import ast
from pathlib import Path

import pytest
from pytest import approx

import market_sim
from tests.helpers import assert_same_tables, paid, profits

EXAMPLES = Path(__file__).parents[2] / "agents"


def rule(file, kind, **parameters):
    return {"rules": [{"file": str(EXAMPLES / f"{file}.py"), "kind": kind, **parameters}]}


def test_load_pays_for_credited_capacity(market):
    keys = rule("capacity_payment", "CapacityPayment", price=4, credit={"wind": 0.25})
    results = market_sim.run(market | keys | {"round_minutes": 30})
    assert results.capacity_payments["payment"].tolist() == approx([4 * 20 / 2, 4 * 100 / 2])
    assert results.metrics["capacity_payment"] == approx(240)
    assert results.metrics["mean_price"] == approx(30 + 240 / 50)
    assert results.metrics["transco_surplus"] == approx(0, abs=1e-4)
    assert profits(results)["genco-2"] == approx(200, abs=1e-3)


@pytest.mark.parametrize(
    ("changes", "thresholds", "price"),
    [
        ({}, {}, 30),
        ({}, {"conduct": 1.5}, 60),
        ({}, {"impact": 1.5}, 60),
        # With this spare unit nobody is pivotal.
        ({"generators": {"spare": {"bus": 1, "p_max_mw": 50, "cost": {"linear": 99}}}}, {}, 60),
    ],
)
def test_an_offer_is_mitigated_only_if_it_fails_all_three_tests(market, changes, thresholds, price):
    gencos = {"big": {"generators": [2], "strategy": {"kind": "markup", "markup": 1.0}}}
    keys = rule("mitigation", "ConductAndImpact", **thresholds)
    results = market_sim.run(market | keys | changes | {"gencos": gencos})
    assert results.metrics["mean_price"] == approx(price)
    assert results.mitigated["price_impact"].tolist() == approx([30] * (price == 30))


@pytest.mark.parametrize("model", ["dc", "ac"])
def test_virtual_bids_pull_the_prices_together_and_hold_no_reserve(market, model):
    """The forecast of 60 MW clears at 10, and the real 100 MW at 30.

    From the second day it bids 29.5, and gets the 20 MW that the cheap unit has left.
    """
    keys = rule("virtual_trader", "VirtualTrader", bus=2, mw=50)
    keys |= {"rounds": 2, "round_minutes": 1440, "demand": {"profile": [1], "forecast": [0.6]}}
    keys |= {"day_ahead": {"reserve_mw": 50}, "market": {"model": model}}
    keys["generators"] = {"all": {"q_min_mvar": -50, "q_max_mvar": 50}}
    results = market_sim.run(market | keys)
    assert results.virtual_trades["spread"].tolist() == approx([-20, -0.5], abs=1e-3)
    assert results.commitment["p_mw"].tolist()[3:] == approx([80, 0, -20], abs=1e-3)
    assert results.metrics["virtual_trader_profit"] == approx(24 * 20 * 0.5, abs=0.1)
    assert results.metrics["true_cost"] == approx(48 * (80 * 10 + 20 * 30), abs=0.1)
    assert "virtual_trader" not in set(results.reserve_awards["agent"])
    assert paid(results, "uplift", payee="virtual_trader") == 0


def test_a_virtual_offer_can_not_stand_in_for_reserve(market):
    keys = rule("virtual_trader", "VirtualTrader", bus=2, mw=500)
    keys |= {"rounds": 2, "round_minutes": 1440, "day_ahead": {"reserve_mw": 300}}
    results = market_sim.run(market | keys)
    assert (results.reserve["shortfall_mw"] >= 300 - 180 - 1e-6).all()


def test_the_truthful_twin_trades_nothing_virtual(market):
    keys = rule("virtual_trader", "VirtualTrader", bus=2) | {"day_ahead": {}, "rounds": 2}
    keys |= {"round_minutes": 1440, "demand": {"profile": [1], "forecast": [0.6]}}
    comparison = market_sim.compare(market | keys, truthful=True)
    earned = sorted(case.metrics["virtual_trader_profit"] for case in comparison.cases.values())
    assert earned == approx([0, 240], abs=0.1)


@pytest.mark.parametrize("design", [{}, {"zonal": {}}])
def test_each_stage_pays_its_own_change(market, design):
    """60 MW are forecast, 90 are expected within the day, and 100 are taken."""
    keys = rule("intraday_auction", "Intraday", every_minutes=120, known_share=0.75)
    keys |= {"rounds": 4, "day_ahead": {"hours": 4}, "demand": {"profile": [1], "forecast": [0.6]}}
    results = market_sim.run(market | keys | design)
    assert paid(results, "day_ahead_bought") == approx(4 * 60 * 10)
    assert paid(results, "intraday_bought") == approx(4 * 30 * 30)
    assert paid(results, "energy_bought") == approx(4 * 10 * 30)
    assert results.metrics["intraday_price"] == approx(30)
    assert results.metrics["intraday_mwh"] == approx(4 * 30)


def test_with_perfect_forecasts_the_auction_trades_nothing():
    changes = {"rounds": 8, "market.model": "dc"}
    changes |= {"demand.forecast_error": 0, "availability.forecast_error": 0}
    results = market_sim.run("day-ahead", overrides=changes | rule("intraday_auction", "Intraday"))
    assert results.metrics["intraday_mwh"] == approx(0, abs=0.01)
    assert results.rounds["intraday_price"].notna().all()


class Stop(Exception):
    pass


@pytest.mark.parametrize(
    ("name", "metric", "title"),
    [
        ("capacity-payment", "capacity_payment", "Capacity payments"),
        ("mitigation", "mitigated_offers", "Price rises prevented"),
        ("virtual-trader", "virtual_trader_profit", "Day-ahead less real-time price"),
        ("intraday", "intraday_mwh", "Intraday price"),
    ],
)
def test_it_resumes_sweeps_and_is_in_the_report(name, metric, title, tmp_path, monkeypatch):
    changes = {"rounds": 28 if name == "virtual-trader" else 8, "metrics.burn_in_rounds": 0}
    whole, played = market_sim.run(name, overrides=changes), []

    def die(done, total):
        played.append(done)
        if played == list(range(1, total - 1)):
            raise Stop

    monkeypatch.setattr("market_sim.simulation.runner.ChunkClock.is_due", lambda _: True)
    with pytest.raises(Stop):
        market_sim.run(name, tmp_path / "run", overrides=changes, progress=die)
    resumed = market_sim.run(name, tmp_path / "run", overrides=changes, progress=die, resume=True)
    assert len(played) <= changes["rounds"] + 1
    assert_same_tables(whole, resumed)
    assert title in (tmp_path / "run" / "report.html").read_text("utf-8")

    changes["sweep.keep"] = "tables"
    swept = market_sim.sweep(name, tmp_path / "sweep", overrides=changes, workers=1)
    assert swept.runs[metric].nunique() == len(swept.runs) > 1
    assert metric in set(swept.summary["metric"])


@pytest.mark.parametrize(
    "file", ["capacity_payment", "mitigation", "virtual_trader", "intraday_auction"]
)
def test_it_is_short_and_imports_only_public_names(file):
    text = (EXAMPLES / f"{file}.py").read_text("utf-8")
    assert len(text.splitlines()) <= 80
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.ImportFrom):
            assert node.module == "market_sim"
            assert {alias.name for alias in node.names} <= set(market_sim.__all__)
