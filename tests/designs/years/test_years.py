"""Weights, growth, paths and discounting, by hand."""

import signal

import numpy as np
import pytest
from pytest import approx

import market_sim
from market_sim.experiments.check import check
from tests.helpers import assert_same_tables


@pytest.fixture
def market(one_bus):
    """100 and 50 MW for 1,000 and 7,760 hours, from coal at 20 $/MWh that emits 1 t/MWh."""
    coal = {"bus": 1, "p_max_mw": 500, "cost": {"linear": 20}, "emissions_t_per_mwh": 1}
    return {
        "network": one_bus,
        "rounds": 2,
        "market": {"model": "dc"},
        "generators": {"plant": coal | {"fuel": "coal"}},
        "demand": {"profile": [1, 0.5]},
        "years": {"count": 3, "hours": [1000, 7760], "discount_rate": 0.1, "demand_growth": 0.05},
    }


MWH = (100 * 1000 + 50 * 7760) * 1.05 ** np.arange(3)
DISCOUNT = 1.1 ** -np.arange(3)


def test_money_is_a_present_value_and_energy_a_plain_sum(market):
    paths = {"years.first": 2030, "years.carbon_price": {2030: 0, 2034: 40}}
    results = market_sim.run(market, overrides=paths | {"years.fuel_prices.coal": [1, 1.5]})
    fuel, carbon = np.array([20, 30, 30]), np.array([0, 10, 20])
    assert results.years["year"].tolist() == [2030, 2031, 2032]
    assert results.years["mean_price"].tolist() == approx(fuel + carbon)
    assert results.years["true_cost"].tolist() == approx(fuel * MWH)
    assert results.metrics["true_cost"] == approx(fuel * MWH @ DISCOUNT)
    assert results.metrics["disco_profit"] == approx(-(fuel + carbon) * MWH @ DISCOUNT)
    assert results.metrics["emissions_t"] == approx(MWH.sum())
    paid = results.totals("ledger", ["item"], ["amount"])["amount"]
    assert paid["carbon"] == approx(carbon * MWH @ DISCOUNT)
    assert results.dispatch["round"].tolist() == list(range(6))
    assert results.dispatch["year"].tolist() == [2030, 2030, 2031, 2031, 2032, 2032]


def test_a_tariff_review_holds_from_its_year_on(market, two_buses):
    market |= {"network": two_buses, "transco": {"annual_cost": 1e6}}
    results = market_sim.run(market, overrides={"years.changes": {2: {"transco.annual_cost": 3e6}}})
    required = results.totals("transco", ["year"], ["requirement"])["requirement"]
    assert required.tolist() == approx([1e6, 3e6, 3e6] * DISCOUNT)


def test_sweeps_and_comparisons_have_the_same_present_values(market):
    market["variants"] = {"dear": {"generators.plant.cost.linear": 25, "years.hours": [3000, 5760]}}
    differences = market_sim.compare(market).differences.set_index("metric")
    dear_mwh = (100 * 3000 + 50 * 5760) * 1.05 ** np.arange(3)
    assert differences["base"]["true_cost"] == approx(20 * MWH @ DISCOUNT)
    assert differences["value"]["disco_profit"] == approx(-25 * dear_mwh @ DISCOUNT)
    market["sweep"] = {"vary": {"years.discount_rate": [0, 0.1]}}
    runs = market_sim.sweep(market, workers=1).runs
    assert runs["disco_profit"].tolist() == approx([-20 * MWH.sum(), -20 * MWH @ DISCOUNT])
    assert runs["load_mwh"].tolist() == approx([MWH.sum()] * 2)


def test_typical_days_keep_the_peak_and_count_the_days_like_them(market):
    low, high, peak = (
        np.full(4, 0.5),
        np.array([0.6, 0.9, 0.9, 0.6]),
        np.array([0.6, 0.9, 1.3, 0.6]),
    )
    days = np.array([high if day % 5 == 0 else low for day in range(365)])
    days[200] = peak
    del market["rounds"]
    market |= {
        "round_minutes": 360,
        "start": "2030-01-01",
        "demand": {"profile": days.ravel().tolist()},
    }
    results = market_sim.run(market | {"years": {"count": 2, "typical_days": 3}})
    chosen = results.typical_days
    assert sorted(chosen["days"]) == approx([1, 72, 292])
    assert chosen["date"][chosen["has_peak"]].tolist() == ["2030-07-20"]
    assert results.rounds["load_mw"].max() == approx(130)
    assert results.years["load_mwh"].tolist() == approx([600 * days.sum()] * 2)


class Counter(market_sim.Component):
    metrics = (market_sim.Metric("years_seen", "", "Years seen", "last"),)

    def start(self):
        self.seen = self.inherited["seen"] + 1 if self.inherited else 1

    def close(self, view):
        self.measure("years_seen", self.seen)

    def hand_over(self):
        return {"seen": self.seen}


def test_a_component_hands_over_to_the_next_year(market):
    results = market_sim.run(market | {"rules": [Counter]})
    assert results.years["years_seen"].tolist() == [1, 2, 3]


class Patient(market_sim.GencoStrategy):
    def start(self):
        self.rounds_seen = 0

    def learn(self, statement):
        self.rounds_seen += 1
        self.record("seen", self.rounds_seen)


def test_a_learner_keeps_what_it_learned(market):
    results = market_sim.run(market | {"defaults": {"genco": {"strategy": Patient}}})
    assert results.decisions["value"].tolist() == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize("stop", [2, 3])
def test_a_resumed_run_equals_an_unbroken_one(market, tmp_path, stop):
    market["demand"]["noise"] = 0.1
    market["defaults"] = {"genco": {"strategy": "roth-erev"}}
    played, out = [], tmp_path / "out"
    with pytest.raises(KeyboardInterrupt):
        market_sim.run(
            market,
            out,
            progress=lambda done, _: done == stop and signal.raise_signal(signal.SIGINT),
        )
    assert len(market_sim.load(out).years) == 1
    resumed = market_sim.run(
        market, out, resume=True, report=False, progress=lambda done, _: played.append(done)
    )
    assert played[0] == stop + 1
    assert_same_tables(resumed, market_sim.run(market))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"years.hours": [1, 2]}, "a year has 8,760"),
        ({"rounds": 3}, "2 values for 3 rounds"),
        ({"years.hours": None, "years.typical_days": 2}, "needs whole days"),
        ({"years.fuel_prices.cole": [2]}, "no generator has the fuel 'cole'"),
        ({"years.changes": {3: {"policy.price_cop": 9}}}, "years.changes.3.*price_cap"),
        ({"years.changes": {2: {"rounds": 9}}}, "the same in all years"),
        ({"years.changes": {2: {"brokers.second": {}}}}, "those of year one"),
        ({"metrics.burn_in_rounds": 1}, "present values"),
    ],
)
def test_check_refuses(market, changes, cause):
    with pytest.raises(market_sim.InputError, match=cause):
        check(market, changes)


def test_a_store_can_not_sell_in_a_heavy_round_what_it_bought_in_a_light_one(market):
    market["generators"]["plant"]["cost"] = {"linear": 20, "quadratic": 0.5}
    store = {"bus": 1, "power_mw": 10, "energy_mwh": 10, "initial_share": 0}
    store |= {"charge_efficiency": 1, "discharge_efficiency": 1, "expected_prices": [70, 120]}
    market |= {"stores": {"battery": store}, "demand": {"profile": [0.5, 1]}}
    results = market_sim.run(market)
    assert results.stores["p_mw"][:2].tolist() == approx([-10, 10], abs=1e-3)
    assert results.metrics["storage_profit"] == approx(0, abs=10)
