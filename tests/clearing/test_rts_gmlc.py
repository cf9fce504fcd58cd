"""The short form of benchmarks/rts_gmlc.py."""

import pytest
from pytest import approx

import market_sim
from market_sim.experiments.studies.rts_gmlc import has_data

pytestmark = pytest.mark.skipif(not has_data(), reason="needs the extra rts")


def test_the_first_july_day_is_near_the_published_one_and_real_time_repeats_it():
    """PLEXOS's solution for 5 July costs 2,129,505 $, at a mean price of 20.92 $/MWh."""
    changes = {"rounds": 24, "market.model": "dc", "network_series": "forecast"}
    results = market_sim.run("rts-gmlc", overrides=changes)
    prices = results.day_ahead_prices["price_p"]
    assert results.metrics["true_cost"] == approx(2_129_505, rel=0.03)
    assert prices.mean() == approx(20.92, rel=0.15)
    assert results.reserve["shortfall_mw"].max() == 0
    assert results.commitment["deviation_mw"].abs().max() < 0.01
    assert (results.prices["price_p"] - prices).abs().max() < 0.01


def test_the_first_hours_hold_on_ac_with_no_must_run_unit():
    results = market_sim.run("rts-gmlc", overrides={"rounds": 3, "day_ahead.look_ahead_hours": 3})
    assert set(results.rounds["status"]) == {"optimal"}
    assert (results.commitment["committed_by"] == "reliability").any()
