"""What an agent brings on itself between the stages is not made good by others."""

import pytest
from pytest import approx

import market_sim
from tests.helpers import paid, profits
from tests.stages.markets import output, unit

STARTED = [unit(20, 100), unit(50, 100, p_min_mw=20, startup_cost=500), unit(200, 100)]


def offering_again(change, *generators):
    class Again(market_sim.GencoStrategy):
        def offer(self, view):
            return [own.truthful for own in view.units]

        def offer_again(self, view):
            return [change(own.truthful, n) for n, own in enumerate(view.units)]

    return {"gencos": {"g": {"generators": list(generators), "strategy": Again}}}


def dearer(offer, number):
    return offer.priced(market_sim.Curve(linear=(3000, 2000)[number]))


class HalfBid(market_sim.DiscoStrategy):
    def bid(self, view):
        return [market_sim.Bid(load.truthful.fixed_mw / 2, 0.0) for load in view.loads]


def test_a_unit_that_prices_itself_out_buys_back_at_its_own_risk(market):
    keys = offering_again(dearer, 1, 2) | {"day_ahead": {"hours": 1}}
    results = market([unit(50, 100), unit(200, 100)], profile=[0.6], **keys)
    assert results.dispatch["p_mw"].tolist() == approx([0, 60], abs=1e-4)
    assert results.metrics["uplift"] == approx(0, abs=0.01)
    assert profits(results)["g"] == approx(60 * 50 - 60 * 200)


def test_it_gets_no_more_than_its_start(market):
    day_ahead = {"hours": 1, "initially_off": [2]}
    results = market(STARTED, profile=[1.6], day_ahead=day_ahead, **offering_again(dearer, 2, 3))
    assert paid(results, "uplift") <= 500.01


def test_output_that_it_forces_on_the_market_earns_no_uplift(market):
    keys = offering_again(lambda offer, _: offer._replace(p_min_mw=90), 2)
    results = market(STARTED, profile=[1.6], day_ahead={"hours": 1, "initially_off": [2]}, **keys)
    assert output(results, 2) == approx([90])
    assert paid(results, "uplift") == approx(500, abs=0.01)


def test_a_store_that_keeps_what_it_bought_has_lost_nothing(market):
    store = {"bus": 1, "power_mw": 20, "energy_mwh": 100}
    store |= {"charge_efficiency": 0.9, "discharge_efficiency": 0.8}
    demand = {"forecast": [0.5, 1.5, 1.5, 1.5], "profile": [0.5, 0.5, 1.5, 1.5]}
    day_ahead = {"hours": 2, "storage": {"b": store}}
    results = market([unit(20, 100), unit(50, 100)], rounds=4, demand=demand, day_ahead=day_ahead)
    assert results.metrics["uplift"] == approx(0, abs=0.01)


def test_the_need_for_reserve_goes_by_the_forecast_whatever_is_bid(market):
    keys = {"day_ahead": {"hours": 1, "reserve_share": 0.1}, "profile": [1.5]}
    results = market(STARTED[::2], defaults={"disco": {"strategy": HalfBid}}, **keys)
    assert results.reserve_prices["need_mw"].item() == approx(15)


@pytest.mark.parametrize("model", ["dc", "ac"])
def test_load_that_was_not_bid_still_has_a_unit_committed_for_it(market, model):
    units = [unit(20, 100), unit(50, 100, p_min_mw=20, startup_cost=500, min_up_hours=5)]
    keys = {"day_ahead": {"hours": 1, "initially_off": [2]}, "market": {"model": model}}
    results = market(units, profile=[1.5], defaults={"disco": {"strategy": HalfBid}}, **keys)
    assert output(results, 2) == approx([50], abs=1e-3)
    assert results.commitment["committed_by"].iloc[1] == "reliability"
