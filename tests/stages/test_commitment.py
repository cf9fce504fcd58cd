"""Ramps, minimum times and self-schedules, when events get in their way."""

import pytest
from pytest import approx

from tests.helpers import profits
from tests.stages.markets import output, trip, unit

SLOW_AND_DEAR = [unit(20, 200, ramp_mw_per_hour=10), unit(50, 200)]


@pytest.mark.parametrize(
    ("factor", "profile", "slow_mw"),
    [
        (0.5, [0.9, 0.2], [30, 20]),
        # The fall to 40 MW is forced, and takes the unit no further than that.
        (0.2, [0.9, 0.4], [90, 40]),
        (0.2, [0.9, 0.35], [45, 35]),
    ],
)
def test_a_fall_in_capacity_loosens_a_ramp_only_as_far_as_it_must(market, factor, profile, slow_mw):
    events = [{"kind": "derating", "generators": [1], "factor": factor, "start": 1}]
    keys = {"day_ahead": {"hours": 2}, "market": {"surplus_price": -10_000}}
    results = market(SLOW_AND_DEAR, profile=profile, events=events, **keys)
    assert output(results, 1) == approx(slow_mw, abs=1e-4)
    assert not results.rounds["surplus_mw"].any()


@pytest.mark.parametrize("must_run", [[], [1]])
@pytest.mark.parametrize("when", [{}, {"probability": 1}], ids=["announced", "unforeseen"])
def test_a_minimum_down_time_holds_after_an_outage(market, must_run, when, monkeypatch):
    from market_sim.simulation import events

    monkeypatch.setattr(events, "_random_starts", lambda *_: events.np.array([1]))
    outage = {"kind": "outage", "generators": [1], "start": 1, "duration": 1, **when}
    # Round 3 is lighter than round 0, so that it does not pay to stop early and be back for it.
    units = [unit(20, 200, p_min_mw=10, min_down_hours=3), unit(50, 200)]
    day_ahead = {"hours": 6, "must_run": must_run}
    results = market(units, profile=[1, 1, 1, 0.9, 1, 1], day_ahead=day_ahead, events=[outage])
    assert output(results, 1) == approx([100, 0, 0, 0, 100, 100], abs=1e-4)


def test_a_late_start_keeps_its_minimum_up_time(market, monkeypatch):
    from market_sim.simulation import events

    monkeypatch.setattr(events, "_random_starts", lambda *_: events.np.array([0]))
    units = [unit(20, 100), unit(50, 50, p_min_mw=10, min_up_hours=2)]
    results = market(
        units,
        profile=[1.2, 1.2, 0.5, 0.5],
        day_ahead={"hours": 4, "initially_off": [2]},
        events=[trip("generators", 2, duration=1)],
    )
    assert output(results, 2) == approx([0, 20, 10, 0], abs=1e-4)
    assert profits(results)["genco-2"] == approx(20 * (50 - 10_000), abs=0.1)


def test_the_quantity_lever_produces_at_any_price_and_at_its_own_risk(market):
    strategy = {"kind": "random-choice", "lever": "quantity", "actions": 2}
    gencos = {"g": {"generators": [2], "strategy": strategy}}
    results = market([unit(20, 200), unit(50, 80)], rounds=4, day_ahead={"hours": 4}, gencos=gencos)
    chosen = results.decisions["value"]
    assert chosen.nunique() == 2
    assert output(results, 2) == approx((80 * chosen).tolist(), abs=1e-4)
    assert results.metrics["uplift"] == 0


def test_a_dispatchable_load_is_switched_off_when_the_price_is_above_its_bid(market):
    units = [unit(20, 100), unit(90, 100), unit(40, -10, bus=2, p_min_mw=-30)]
    results = market(units, profile=[0.5, 1.2], day_ahead={"hours": 2})
    assert output(results, 3) == approx([-30, 0], abs=1e-4)
