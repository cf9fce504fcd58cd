"""The value of lost load is a ceiling, and what can give way does so before firm load."""

import pytest
from pytest import approx

import market_sim
from market_sim.clearing import solvers
from tests.stages.markets import output, trip, unit

STORE = {"bus": 2, "power_mw": 40, "energy_mwh": 100}


@pytest.mark.parametrize("model", ["dc", "ac"])
@pytest.mark.parametrize("keys", [{}, {"day_ahead": {"hours": 2}}])
def test_load_is_shed_rather_than_served_above_its_value(market, model, keys):
    rules = {"model": model, "value_of_lost_load": 300}
    rounds = market([unit(20, 60), unit(500, 50)], market=rules, profile=[1, 1.101], **keys).rounds
    assert rounds["shed_mw"].tolist() == approx([40, 50.1], abs=1e-3)
    assert rounds["mean_price"].tolist() == approx([300, 300], abs=1e-3)
    assert rounds["welfare"].tolist() == approx([60 * (300 - 20)] * 2, abs=0.1)


def test_notes_name_the_bus_the_limit_that_binds_and_the_offer_above_the_ceiling(market):
    units = [unit(9000, 80, p_min_mw=10), unit(12_000, 80, p_min_mw=10)]
    with pytest.warns(market_sim.InputWarning, match=r"generator 2 goes above market.value_of"):
        shedding, offer = market(units, profile=[1.59]).rounds["note"][0].split("; ")
    assert shedding == "shed 69 MW of load at bus 2 because of the capacity of generator 1"
    assert "generator 2 (12,000 $/MWh) goes above market.value_of_lost_load (10,000" in offer


def test_a_note_tells_a_ramp_from_a_capacity_and_names_idle_units(market):
    units = [unit(20, 200, ramp_mw_per_hour=10), unit(30, 50), unit(90, 50, p_min_mw=10)]
    events = [trip("generators", 2, start=1)]
    day_ahead = {"hours": 2, "quick_start_hours": None}
    results = market(units, profile=[0.5, 1], day_ahead=day_ahead, events=events)
    note = results.rounds["note"][1]
    assert "shed 40 MW of load at bus 2 because of the ramp of generator 1" in note
    assert note.endswith("not committed: generator 3")


def test_rounds_that_shed_are_cleared_warm_once_one_has(market):
    rules = {"model": "ac"}
    rounds = market([unit(20, 120)], market=rules, profile=[1, 1.3, 1.4, 0.9, 1.5]).rounds
    assert rounds["shed_mw"].tolist() == approx([0, 10, 20, 0, 30], abs=1e-3)
    assert rounds["solved_by"][2:].tolist() == ["warm"] * 3
    assert rounds["mean_price"][3] == approx(20, abs=1e-5)


@pytest.mark.parametrize("keys", [{}, {"day_ahead": {"hours": 1}}])
def test_bids_above_the_ceiling_give_way_before_firm_load(market, keys):
    units = [unit(20, 60), unit(900, 0, bus=2, p_min_mw=-30)]
    defaults = {"disco": {"responsive": {"share": 0.5, "max_price": 1000, "min_price": 800}}}
    results = market(units, market={"value_of_lost_load": 300}, defaults=defaults, **keys)
    assert results.rounds["shed_mw"][0] == 0
    assert results.demand["responsive_mw"][0] - output(results, 2)[0] == approx(10, abs=1e-3)
    assert results.rounds["real_time_price"][0] == approx(300, rel=2e-4)


def test_a_store_stops_charging_before_load_is_shed(market):
    results = market(
        [unit(20, 100), unit(80, 70)],
        profile=[0.6, 1.5],
        events=[trip("generators", 1, duration=1)],
        day_ahead={"hours": 2, "storage": {"b": STORE}},
    )
    assert results.commitment["p_mw"][2] == approx(-40)
    assert (results.rounds["shed_mw"][0], results.prices["price_p"][1]) == (0, approx(80, abs=1e-3))
    # After its losses, energy at 80 $/MWh is not worth storing.
    assert output(results, 3)[0] == approx(0, abs=1e-4)


def test_a_store_gains_nothing_in_a_failed_round(market, monkeypatch):
    solve = solvers.solve_with_ipopt
    monkeypatch.setattr(
        solvers, "solve_with_ipopt", lambda *given: solve(*given[:3], {"max_iter": 0})
    )
    day_ahead = {"hours": 2, "storage": {"b": STORE}}
    results = market([unit(20, 100), unit(80, 70)], profile=[0.6, 1.5], day_ahead=day_ahead)
    assert set(results.rounds["status"]) == {"failed"}
    assert results.commitment["level_mwh"].dropna().tolist() == [50, 50]


def test_spilling_a_negative_load_is_no_gain(market):
    results = market([unit(20, 200, p_min_mw=0)], load_mw=(-150, 100))
    assert results.rounds["surplus_mw"][0] == approx(50, abs=1e-3)
    assert results.metrics["welfare"] == approx(100 * 10_000, abs=0.01)


def test_a_unit_without_limits_does_not_spoil_a_round_that_sheds(market):
    units = [unit(20, float("inf"), p_min_mw=-float("inf"))]
    rounds = market(units, branch={"rating_mva": 60}).rounds
    assert (rounds["shed_mw"][0], rounds["mean_price"][0]) == approx((40, 10_000), abs=1e-3)


def test_reserve_that_is_short_is_still_used_before_load_is_shed(market):
    day_ahead = {"hours": 2, "reserve_mw": 80}
    keys = {"market": {"value_of_lost_load": 300}, "day_ahead": day_ahead, "rounds": 2}
    results = market([unit(50, 150)], demand={"profile": [1.2] * 2, "forecast": [1.0] * 2}, **keys)
    assert results.day_ahead_prices["price_p"].tolist() == approx([299.97] * 4)
    assert results.dispatch["p_mw"].tolist() == approx([120, 120], abs=1e-3)
    assert not results.rounds["shed_mw"].any()
