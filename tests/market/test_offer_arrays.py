"""Changes on arrays give what the same changes to each `Offer` give."""

import numpy as np
import pytest
from pytest import approx

import market_sim
from market_sim import Curve, Offer
from market_sim.agents.strategies.levers import ON_ARRAYS, at_level
from market_sim.agents.strategies.markup import RandomMarkup
from market_sim.market.offer_arrays import Offers
from market_sim.market.offers import OFFLINE
from tests.helpers import assert_same_tables


def random_offers(rng, count=12):
    def curve():
        kinks = tuple((10.0 * rank, rng.uniform(0, 5)) for rank in range(rng.integers(4)))
        cubic, flat_above = rng.choice([0, 1e-4]), rng.choice([30, np.inf])
        return Curve(*rng.uniform(0, [50, 40, 0.1]), cubic, kinks, flat_above)

    return [
        Offer(curve(), rng.choice([0, 20]), rng.choice([20, 80, np.inf]), -10, 30, curve())
        if rng.random() < 0.8
        else OFFLINE
        for _ in range(count)
    ]


def assert_same(offers, expected):
    assert offers.each == tuple(expected)
    assert offers == Offers(expected)
    mw = np.linspace(1, 70, len(expected))
    arrays = offers.arrays
    for name in ("cost", "reactive_cost"):
        curves = [getattr(offer, name) for offer in expected]
        assert getattr(arrays, name).cost(mw) == approx(list(map(Curve.cost, curves, mw)))
        assert getattr(arrays, name).marginal(mw) == approx(list(map(Curve.marginal, curves, mw)))
    for name in ("p_min_mw", "p_max_mw", "q_min_mvar", "q_max_mvar", "online"):
        assert getattr(arrays, name).tolist() == [getattr(offer, name) for offer in expected]


@pytest.mark.parametrize("lever", ON_ARRAYS)
@pytest.mark.parametrize("seed", range(5))
def test_a_lever_on_arrays_equals_the_lever_on_each_offer(lever, seed):
    rng = np.random.default_rng(seed)
    each = random_offers(rng)
    levels = rng.choice([0.0, 0.3, 0.9, 1.0], len(each))
    expected = [
        at_level(offer, lever, level) if offer.online else offer
        for offer, level in zip(each, levels.tolist(), strict=True)
    ]
    assert_same(ON_ARRAYS[lever](Offers(each), levels), expected)


@pytest.mark.parametrize("seed", range(5))
def test_changes_follow_one_another(seed):
    rng = np.random.default_rng(seed)
    each = random_offers(rng)
    is_off, charges = rng.random(len(each)) < 0.3, rng.choice([0.0, 7.0], len(each))
    changed = Offers(each).with_charges(charges).switched_off(is_off).marked_up(0.5 + 0 * charges)
    expected = [
        offer.priced(offer.cost.shifted(charge)).marked_up(0.5)
        if offer.online and not off
        else OFFLINE
        for offer, charge, off in zip(each, charges, is_off, strict=True)
    ]
    assert_same(changed, expected)


def test_an_offer_keeps_its_further_terms():
    offer = Offer(Curve(linear=20), 0, 100, 0, 0).with_reserve_price(4)
    (narrowed,) = Offers([offer]).with_range(np.array([10.0]), np.array([60.0]))
    assert (narrowed.p_min_mw, narrowed.p_max_mw, narrowed.reserve_price) == (10, 60, 4)


def test_strategies_that_act_together_offer_what_each_would_alone(monkeypatch):
    gencos = {
        "drawing": {"generators": [1, 2], "strategy": "random-markup"},
        "learning": {"generators": [3], "strategy": {"kind": "roth-erev", "lever": "withhold"}},
        "fixed": {"generators": [4], "strategy": {"kind": "markup", "markup": 0.3}},
    }
    scenario = {"extends": "ames", "rounds": 12, "gencos": gencos}
    monkeypatch.setattr(RandomMarkup, "offers_at", None)
    together = market_sim.run(scenario)
    monkeypatch.undo()
    monkeypatch.setattr("market_sim.agents.genco._SET_A_LEVEL", ())
    assert_same_tables(together, market_sim.run(scenario))


def test_a_markup_that_would_overflow_is_refused():
    strategy = {"kind": "markup", "markup": 1e308}
    with pytest.raises(market_sim.InputError, match="round 0: a markup of 1e"):
        market_sim.run({"extends": "ames", "defaults": {"genco": {"strategy": strategy}}})
