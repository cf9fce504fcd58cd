"""Posted rates, and how offers, bids, stores and the Transco answer them, checked by hand."""

import numpy as np
import pytest
from pytest import approx

import market_sim
from market_sim.designs.tariffs.periods import peak_shares, sample_step
from tests.designs.tariffs.rounds import garver, grid
from tests.helpers import assert_iso_closes, paid, profits, wheeled

pytestmark = pytest.mark.filterwarnings("ignore::market_sim.InputWarning")
YEAR = 8760


def far_and_near():
    return grid([0, 100], [(1, 150, 20), (2, 150, 22)], [(1, 2, 0.1)], rating_mva=[200])


def run(network, per_hour, posted=(), tariff=(), **keys):
    transco = {"annual_cost": per_hour * YEAR, "posted": dict(posted), **dict(tariff)}
    scenario = {"network": network, "market": {"model": "dc"}, "transco": transco}
    return market_sim.run(scenario | keys)


def rates(results, side, bus):
    rows = results.tariff_rates.query("settled and side == @side and bus == @bus")
    return rows["rate"].tolist()


def charges(results):
    return results.charges.query("settled").groupby("agent")["amount"].sum()


STAMP_ON_LOAD = {"method": "postage-stamp", "generator_share": 0}
USED_BY_GENERATORS = {"recovery": "used", "generator_share": 1}
RESPONSIVE = {"disco": {"responsive": {"share": 1, "max_price": 40}}}


@pytest.mark.parametrize("keys", [{}, {"day_ahead": {"hours": 1}}])
def test_an_offer_carries_its_rate(keys):
    """1,000 $/h on 200 MW is 5 $/MWh for the far unit, and 20 + 5 is above 22."""
    results = run(far_and_near(), 1000, tariff=USED_BY_GENERATORS, **keys)
    assert rates(results, "generator", 1) == approx([5])
    assert results.dispatch["p_mw"].tolist() == approx([0, 100], abs=1e-4)
    assert results.metrics["mean_price"] == approx(22)
    assert results.metrics["tariff_shortfall"] == approx(1000)


def test_arrears_are_a_flat_rate_and_enlarge_no_credit():
    network = grid([30, 120], [(1, 100, 10), (2, 200, 14)], [(1, 2, 0.1)], rating_mva=[200])
    keys = {"tariff": {"counter_flow": "reverse"}, "rounds": 16}
    results = run(network, 1000, {"period_hours": 2}, **keys)
    assert results.tariff_rates["rate"].abs().max() < 100
    assert abs(results.metrics["tariff_shortfall"]) < 0.25 * 16 * 1000


def test_the_price_with_the_tariff():
    metrics = run(far_and_near(), 1000, tariff={"recovery": "used", "generator_share": 0}).metrics
    assert [metrics["mean_price"], metrics["price_with_tariff"]] == approx([20, 25])


def test_a_stamp_settles_where_it_recovers_the_requirement():
    """t (40 − 20 − t) / 0.4 = 160 at t = 4. Without a rate, demand takes 50 MW."""
    results = run(
        far_and_near(), 160, {"period_hours": 1}, STAMP_ON_LOAD, rounds=24, defaults=RESPONSIVE
    )
    posted = rates(results, "load", 2)
    assert posted[:2] == approx([160 / 50, (160 + 160 - 3.2 * 42) / 42])
    assert posted[-1] == approx(4, abs=1e-5)
    assert results.metrics["tariff_shortfall"] == approx(0, abs=1e-3)


def test_rates_stay_when_all_demand_has_left():
    results = run(
        far_and_near(), 1000, {"period_hours": 1}, STAMP_ON_LOAD, rounds=3, defaults=RESPONSIVE
    )
    assert rates(results, "load", 2) == approx([20] * 3)


def test_a_profit_seeking_transco_finds_the_monopoly_rate():
    """t (20 − t) is highest at 10."""
    tariff = STAMP_ON_LOAD | {
        "strategy": {"kind": "profit-seeking", "highest_markup": 5, "step": 0.5}
    }
    results = run(far_and_near(), 160, {"period_hours": 1}, tariff, rounds=30, defaults=RESPONSIVE)
    assert rates(results, "load", 2)[-1] == approx(10, abs=0.05)
    assert set(results.decisions["agent"]) == {"transco"}


@pytest.mark.parametrize(
    ("basis", "tariff", "night", "peak"),
    [
        ("energy", STAMP_ON_LOAD, 2000 * 10 / 410, 2000 * 10 / 410),
        ("capacity", STAMP_ON_LOAD, 2000 * 10 / 320, 2000 * 10 / 320),
        ("peak", STAMP_ON_LOAD, 0, 2000 * 10 / 310),
        ("peak", {"generator_share": 0}, 0, 2000),
    ],
)
def test_each_basis(basis, tariff, night, peak):
    star = grid([300, 10, 10], [(1, 500, 20)], [(1, 2, 0.1), (1, 3, 0.1)])
    profiles = {"city": [0.3, 1], "night": [1, 0], "peak": [0, 1]}
    discos = {n: {"buses": [b], "profile": p} for b, (n, p) in enumerate(profiles.items(), 1)}
    bills = charges(run(star, 1000, {"basis": basis}, tariff, rounds=2, discos=discos))
    assert [bills["night"], bills["peak"], bills.sum()] == approx([night, peak, 2000], abs=1e-4)


def test_a_rate_on_capacity_is_in_no_offer():
    tariff = {"method": "postage-stamp", "generator_share": 1}
    results = run(far_and_near(), 300, {"basis": "capacity"}, tariff)
    assert rates(results, "generator", 2) == approx([8.76])
    assert charges(results)[["genco-1", "genco-2"]].tolist() == approx([150, 150])
    assert results.metrics["mean_price"] == approx(20)


@pytest.mark.parametrize("counter_flow", ["absolute", "shared", "reverse"])
@pytest.mark.parametrize(
    "method", ["mw-mile", "contract-path", "marginal-mw-km", "hybrid-participation"]
)
def test_where_nothing_changes_posted_rates_bill_as_the_round_does(method, counter_flow):
    """Fixed loads pay all, so the dispatch is that of the truthful run."""
    tariff = {
        "method": method,
        "counter_flow": counter_flow,
        "generator_share": 0,
        "by_branch": True,
    }
    contracts = [wheeled("with", 6, 2, 10), wheeled("against", 5, 3, 10)]
    posted, after = (
        run(garver(), 40, tariff=tariff | own, contracts=contracts)
        for own in ({}, {"posted": None})
    )
    assert charges(posted).tolist() == approx(charges(after).tolist(), abs=1e-6)
    for place in ("bus", "branch"):
        ours, theirs = posted.charges_by(place)["amount"], after.charges_by(place)["amount"]
        assert ours.sub(theirs, fill_value=0).abs().max() < 1e-6


def test_peaks_and_samples():
    load = np.array([1, 9, 8, 2, 7, 7.0])
    assert peak_shares(load, 3, 0) * 3 == approx([0, 1, 1, 0, 0.5, 0.5])
    assert peak_shares(load, 2, 3) * 2 == approx([0, 1, 0, 0, 1, 0])
    assert [sample_step(720, most, 1.0) for most in (None, 30)] == [1, 25]


def test_shifted_load_leaves_the_peak_though_prices_are_flat():
    """On the second day it moves a tenth of the other rounds' 80 MW."""
    profile = [0.8] * 18 + [1] + [0.8] * 5
    keys = {
        "rounds": 48,
        "demand": {"profile": profile},
        "defaults": {"disco": {"strategy": "load-shifting"}},
    }
    results = run(far_and_near(), 100, {"basis": "peak", "period_hours": 24}, STAMP_ON_LOAD, **keys)
    assert results.rounds["load_mw"][[18, 42]].tolist() == approx([100, 92])
    assert charges(results)["disco-2"] == approx(2400 + 24 * 92)


@pytest.mark.parametrize("keys", [{}, {"day_ahead": {"hours": 3}}])
def test_a_store_does_not_charge_in_the_peak(keys):
    """Wind makes the peak round the cheapest."""
    network = grid([0, 100], [(1, 200, 5), (1, 200, 20), (1, 200, 60)], [(1, 2, 0.1)])
    store = {"bus": 2, "power_mw": 10, "energy_mwh": 10, "initial_share": 0}
    store |= {"charge_efficiency": 1, "discharge_efficiency": 1}
    store |= {} if keys else {"expected_prices": [20, 5, 60]}
    keys = keys | {"rounds": 3, "stores": {"s": store}, "demand": {"profile": [0.5, 1, 0.5]}}
    keys["availability"] = {"profile": {1: [0, 1, 0], 2: [1, 1, 0]}}
    free, charged = (
        run(network, cost, {"basis": "peak"}, STAMP_ON_LOAD, **keys) for cost in (0, 2000)
    )
    assert free.stores["p_mw"].tolist() == approx([0, -10, 10], abs=1e-3)
    assert charged.stores["p_mw"].tolist() == approx([-10, 0, 10], abs=1e-3)
    assert profits(charged)["s"] == approx(400, abs=0.1)


def test_rates_go_on_from_year_to_year():
    """Demand grows by a quarter, so the second year over-recovers 25 $/h. The third returns it."""
    years = {"count": 3, "demand_growth": 0.25}
    results = run(
        grid([0, 100], [(1, 500, 20)], [(1, 2, 0.1)]), 100, tariff=STAMP_ON_LOAD, years=years
    )
    assert rates(results, "load", 2) == approx([1, 1, 75 / 125])


class ReadsItsBill(market_sim.DiscoStrategy):
    def learn(self, statement):
        self.record("charge", statement.charges["transmission_charge"])


class Misposts(market_sim.TranscoStrategy):
    def post(self, view):
        return [1, 2, 3]


def test_a_statement_shows_the_charge():
    results = run(
        far_and_near(), 70, tariff=STAMP_ON_LOAD, defaults={"disco": {"strategy": ReadsItsBill}}
    )
    assert results.decisions["value"].tolist() == approx([70])


@pytest.mark.parametrize(
    ("posted", "tariff", "keys", "message"),
    [
        ({"period_hours": 1.5}, {}, {}, "whole number of rounds"),
        ({"period_hours": 3}, {}, {"day_ahead": {"hours": 2}}, "multiple of the 2 hours"),
        ({"basis": "peak", "peaks": 9}, {}, {}, "only 4 rounds"),
        ({}, {"strategy": "gradul"}, {}, "Did you mean 'gradual'"),
        ({}, {"strategy": Misposts}, {}, r"transco, round 0: post must return .* \(2, 2\)"),
    ],
)
def test_faults_are_named(posted, tariff, keys, message):
    with pytest.raises(market_sim.InputError, match=message):
        run(far_and_near(), 1, posted, tariff, rounds=4, **keys)


def test_allocated_losses_are_paid_where_prices_do_not_cover_them():
    """The far load causes all the losses."""
    line = grid([50, 50], [(1, 500, 20)], [(1, 2, 0.1)], r_pu=[0.05])
    transco = {"losses": {"method": "tracing", "generator_share": 0.25}}
    keys = {"market": {"model": "dc-losses"}, "policy": {"settlement": "uniform"}}
    results = market_sim.run({"network": line, "transco": transco, **keys})
    bills = [paid(results, "loss_charge", payer=name) for name in ("genco-1", "disco-1", "disco-2")]
    assert sum(bills) > 20
    assert np.divide(bills, sum(bills)) == approx([0.25, 0, 0.75], abs=1e-6)
    assert_iso_closes(results)


def test_a_search_counts_the_tariffs_own_branch_costs():
    market = {"model": "dc", "solver": "pso", "search": {"wheeling_weight": 1, "iterations": 40}}
    scenario = {
        "network": far_and_near(),
        "market": market,
        "transco": {"annual_cost": 1000 * YEAR},
    }
    assert market_sim.run(scenario).dispatch["p_mw"].tolist() == approx([0, 100], abs=0.5)
