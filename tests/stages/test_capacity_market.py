"""The capacity market, against hand calculations and a linear program."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

import market_sim
from market_sim.designs.capacity_market.auction import DemandCurve, clear
from tests.helpers import assert_iso_closes, paid
from tests.stages.markets import unit

CURVE = {"cost_of_new_entry": 87_600, "reserve_margin": 0.25, "zero_price_surplus": 0.2}


@pytest.mark.parametrize(
    ("mw", "multiple"), [(100, 1.5), (120, 1.2), (125, 1), (140, 0.4), (160, 0)]
)
def test_the_price_follows_the_curve_and_load_pays_it(market, mw, multiple):
    results = market([unit(20, mw)], profile=[0.5, 1], capacity_market=CURVE, round_minutes=30)
    assert results.capacity_auction["requirement_mw"].tolist() == [125]
    metrics = results.metrics
    assert metrics["capacity_auction_price"] == approx(87_600 * multiple)
    assert metrics["capacity_market_cost"] == approx(10 * multiple * mw)
    assert paid(results, "capacity_charge") == approx(10 * multiple * mw)
    assert metrics["welfare"] == approx(75 * (10_000 - 20))
    assert_iso_closes(results)


def test_a_mwh_pays_the_same_levy_in_every_round(market):
    results = market([unit(20, 125)], profile=[0.25, 1], capacity_market=CURVE)
    assert results.rounds["capacity_market_cost"].tolist() == approx([25 * 20, 100 * 20])


def test_derating_counts_weather_at_the_peak_outages_and_a_stores_hours(market):
    units = [unit(0, 50), unit(20, 100), unit(30, 40, fuel="gas"), unit(40, 40, fuel="gas")]
    results = market(
        [*units, unit(50, 10), unit(60, 0, p_min_mw=-10)],
        profile=[0.5, 1, 0.7],
        availability={"profile": {"1": [1, 0.2, 0.6]}},
        events=[
            {"kind": "outage", "generators": [2], "probability": 0.1, "duration": 3},
            {"kind": "outage", "generators": [5], "start": 1},
        ],
        stores={"cell": {"bus": 1, "power_mw": 10, "energy_mwh": 25, "discharge_efficiency": 0.8}},
        capacity_market={"derating": {"gas": 0.9, 4: 0.5}},
    )
    # Unit 2 is out for 3 rounds after every 9 in service.
    assert results.capacity_awards["derated_mw"].tolist() == approx([10, 75, 36, 20, 0, 5])


@pytest.mark.parametrize(("rating", "multiples"), [(10, [0, 1.4]), (100, [0.6, 0.6])])
def test_zones_part_when_the_tie_is_full(market, rating, multiples):
    results = market(
        [unit(20, 165), unit(30, 105, bus=2)],
        load_mw=(100, 100),
        branch={"rating_mva": rating},
        buses={1: {"zone": "east"}, 2: {"zone": "west"}},
        capacity_market=CURVE | {"by_zone": True},
    )
    assert results.capacity_auction["price"].tolist() == approx(87_600 * np.array(multiples))
    assert paid(results, "capacity", payee="genco-2") == approx(10 * multiples[1] * 105)


@pytest.mark.parametrize("seed", range(30))
def test_transfers_are_worth_as_much_as_a_linear_programs(seed):
    rng, count, steps = np.random.default_rng(seed), 4, 200
    requirement = rng.choice([0, 80, 100, 300], count) + np.array([50, 0, 0, 0])
    supply = requirement * rng.uniform(0.8, 1.3, count) + rng.choice([0, 10], count)
    limits = rng.choice([0, 0, 5, 20, np.inf], (count, count)) * 1.0
    np.fill_diagonal(limits, 0)
    curve = DemandCurve(1.0, 1.5, 0.12)
    price, imports = clear(curve, supply, requirement * 1.0, limits)
    shares = np.r_[0, np.linspace(0.94, 1.12, steps)]
    sizes, worth = np.outer(requirement, np.diff(shares)), curve.price(shares[1:] - 0.09 / steps)
    worth[0] = 1.5
    exports = np.kron(np.eye(count), np.ones(count)) - np.tile(np.eye(count), count)
    best = linprog(
        np.r_[-np.tile(worth, count), np.zeros(count**2)],
        np.c_[np.kron(np.eye(count), np.ones(steps)), exports],
        supply,
        bounds=[(0, most) for most in (*sizes.ravel(), *limits.ravel())],
    )
    filled = np.clip((supply + imports)[:, None] - np.outer(requirement, shares[:-1]), 0, sizes)
    assert (filled @ worth).sum() == approx(-best.fun, abs=1e-3)
    has_market = (requirement > 0) | (supply > 0)
    assert price[has_market] == approx(-best.ineqlin.marginals[has_market], abs=0.01)


def test_an_unknown_name_in_derating_is_refused(market):
    with pytest.raises(market_sim.InputError, match=r"derating\.wnd.*mean 'wind'"):
        market([unit(0, 200, fuel="wind")], capacity_market={"derating": {"wnd": 0.2}})


def test_by_default_entry_meets_the_requirement(market):
    """Under this cap a peaker earns nothing from energy, so it needs the whole price."""
    peaker = {"unit_mw": 4, "fixed_cost_per_mw_year": 40_000, "cost": {"linear": 80}, "buses": [2]}
    results = market(
        [unit(20, 60)],
        years={"count": 1},
        technologies={"peaker": peaker},
        policy={"price_cap": 80},
        capacity_market={},
    )
    assert results.capacity["mw"].tolist() == [48]
    assert results.metrics["capacity_auction_price"] == approx(40_000 * (1 + 2 / 110 / 0.12))
