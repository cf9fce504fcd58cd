"""Support schemes, on markets that are worked out by hand."""

import numpy as np
import pytest
from pytest import approx

import market_sim
from market_sim.designs.support.schemes import is_paid_at, rate_per_mwh, supported_offer
from market_sim.designs.support.settings import SupportSpec
from tests.helpers import assert_iso_closes, paid, profits
from tests.stages.markets import output, unit

SCHEMES = ("feed-in-tariff", "premium", "sliding-premium", "contract-for-difference")
FARM_AND_GAS = [unit(0, 80, name="farm", fuel="wind"), unit(40, 200, name="gas", fuel="gas")]
DAY = {"hours": 2, "mip_gap": 0}


def support(scheme, price, **keys):
    return {"wind": {"generators": [1], "scheme": scheme, "price": price} | keys}


@pytest.mark.parametrize(
    ("scheme", "income_per_mwh"), list(zip(SCHEMES, (30, 70, 40, 30), strict=True))
)
def test_redispatch_at_cost_leaves_a_supported_plant_its_profit(market, scheme, income_per_mwh):
    """The zone's price is 40. The line takes 50 of the farm's 80 MW, and gas makes the rest."""
    units = [FARM_AND_GAS[0], FARM_AND_GAS[1] | {"bus": 2}]
    results = market(units, branch={"rating_mva": 50}, zonal={}, support=support(scheme, 30))
    assert output(results, 1) == approx([50], abs=1e-4)
    assert profits(results)["genco-1"] == approx(80 * income_per_mwh, abs=0.01)
    assert results.metrics["redispatch_cost"] == approx(30 * 40, abs=0.01)


@pytest.mark.parametrize("day_ahead", [None, DAY])
@pytest.mark.parametrize(
    ("scheme", "price", "is_suspended", "low_price", "payments"),
    [
        ("premium", 25, False, -25, [25 * 80, 25 * 50]),
        ("premium", 25, True, 0, [25 * 80, 25 * 50]),
        ("premium", 150, False, -100, [150 * 80, 150 * 50]),
        ("sliding-premium", 30, False, -100, [0, 130 * 50]),
        ("contract-for-difference", 30, False, -100, [-10 * 80, 130 * 50]),
        ("contract-for-difference", 30, True, 0, [-10 * 80, 30 * 50]),
        ("feed-in-tariff", 60, False, -100, [20 * 80, 160 * 50]),
    ],
)
def test_prices_and_payments(market, day_ahead, scheme, price, is_suspended, low_price, payments):
    """Gas sets the price for 100 MW, and the farm for 50 MW."""
    schemes = support(scheme, price, suspended_at_negative_prices=is_suspended)
    results = market(FARM_AND_GAS, profile=[1, 0.5], support=schemes, day_ahead=day_ahead)
    assert results.rounds["real_time_price"].tolist() == approx([40, low_price], abs=1e-4)
    assert output(results, 1) == approx([80, 50], abs=1e-4)
    assert results.supported_plants["payment"].tolist() == approx(payments, abs=0.01)
    assert results.rounds["surplus_mw"].tolist() == [0, 0]
    metrics = results.metrics
    assert (
        metrics["support_paid"] == approx(paid(results, "support_charge")) == approx(sum(payments))
    )
    assert metrics["mean_price"] * 150 == approx(4000 + 50 * low_price + sum(payments))
    assert metrics["welfare"] == approx(150 * 10_000 - 20 * 40)
    assert paid(results, "uplift") == approx(0, abs=0.01)
    assert_iso_closes(results)


def test_the_government_pays_and_welfare_falls_by_the_dearer_dispatch(market):
    units = [unit(50, 30, fuel="wood"), unit(40, 200, fuel="gas")]
    schemes = {"bio": {"fuels": ["wood"], "scheme": "premium", "price": 25}}
    schemes["bio"]["funded_by"] = "government"
    without, metrics = market(units).metrics, market(units, support=schemes).metrics
    assert metrics["government_spending"] == approx(25 * 30)
    assert metrics["mean_price"] == approx(40)
    assert metrics["welfare"] - without["welfare"] == approx(-10 * 30, abs=0.01)
    assert metrics["offer_markup"] == metrics["welfare_loss"] == 0


def test_nothing_is_paid_at_a_negative_price_or_on_spilled_output(market):
    units = [unit(0, 120, p_min_mw=120), unit(40, 200)]
    paying = market(units, support=support("premium", 25))
    assert paying.metrics["support_paid"] == approx(25 * 100)
    for scheme in SCHEMES:
        schemes = support(scheme, 25, suspended_at_negative_prices=True)
        assert market(units, support=schemes).metrics["support_paid"] == 0


def test_output_that_must_run_is_not_spilled_for_a_supported_plant(market):
    units = [unit(0, 80), unit(40, 200, p_min_mw=60)]
    results = market(units, support=support("feed-in-tariff", 50))
    assert output(results, 1) == approx([40], abs=1e-3)
    assert results.rounds["surplus_mw"].tolist() == [0]


@pytest.mark.parametrize(
    ("scheme", "price", "is_suspended", "uplift"),
    [
        ("premium", 20, False, 3000 - 10 * 60),
        ("premium", 65, True, 0),
        ("feed-in-tariff", 70, False, 3000 - 20 * 60),
        ("sliding-premium", 70, True, 3000 - 20 * 60),
    ],
)
def test_uplift_covers_only_what_support_leaves(market, scheme, price, is_suspended, uplift):
    """A plant at 50 $/MWh pays 3,000 $ to start, and sells 60 MWh at 40 $/MWh."""
    units = [unit(50, 30, p_min_mw=30, startup_cost=3000), unit(40, 200)]
    day_ahead = DAY | {"initially_off": [1], "must_run": [1]}
    schemes = support(scheme, price, suspended_at_negative_prices=is_suspended)
    results = market(units, rounds=2, day_ahead=day_ahead, support=schemes)
    assert paid(results, "uplift") == approx(uplift, abs=0.01)
    assert profits(results)["genco-1"] == approx(0 if uplift else 55 * 60 - 3000, abs=0.01)


def test_only_a_feed_in_tariff_covers_imbalances(market):
    """The farm sells 80 MW at 40 $/MWh, has 40 MW, and buys the rest back at 90 $/MWh."""
    units = [unit(0, 80), unit(40, 30), unit(90, 100)]
    event = {"kind": "derating", "generators": [1], "factor": 0.5, "probability": 1}
    keys = {"day_ahead": {"hours": 1}, "events": [event]}
    tariff = market(units, support=support("feed-in-tariff", 60), **keys)
    contract = market(units, support=support("contract-for-difference", 60), **keys)
    assert profits(tariff)["genco-1"] == approx(60 * 40)
    assert profits(contract)["genco-1"] == approx(60 * 40 - (90 - 40) * 40)


def test_the_truthful_twin_is_supported_too(market):
    """The markup lets the supported plant's dearer MW run no more and no less."""
    units = [unit(50, 30), unit(40, 200)]
    gencos = {"gas": {"generators": [2], "strategy": {"kind": "markup", "markup": 0.1}}}
    keys = {"support": support("premium", 25), "metrics": {"welfare_loss": True}}
    assert market(units, gencos=gencos, **keys).metrics["welfare_loss"] == approx(0, abs=0.01)


@pytest.mark.parametrize("model", ["triangular", "opportunity"])
def test_a_premium_leaves_derived_reactive_costs_alone(model):
    """A premium that just makes up for carbon changes nothing."""
    scenario = {"network": "ieee14", "market": {"reactive_cost": model}}
    keys = {"generators": {"all": {"emissions_t_per_mwh": 1}}, "policy": {"carbon_price": 50}}
    keys["support"] = support("premium", 50, generators=[1, 2, 3, 4, 5])
    plain, both = (market_sim.run(scenario | more).prices for more in ({}, keys))
    assert both["price_q"].tolist() == approx(plain["price_q"].tolist(), abs=1e-4)


@pytest.mark.parametrize("seed", range(40))
def test_no_output_earns_more_than_the_one_offered(seed):
    rng = np.random.default_rng(seed)
    spec = SupportSpec(
        generators=[1],
        scheme=SCHEMES[seed % 4],
        price=rng.uniform(0, 160),
        suspended_at_negative_prices=seed % 8 > 3,
    )
    cost = market_sim.Curve.from_blocks([(25, price) for price in sorted(rng.uniform(-20, 150, 4))])
    if seed % 3 == 0:
        cost = market_sim.Curve(10, rng.uniform(0, 60), rng.uniform(0, 0.5))
    offer = supported_offer(market_sim.Offer(cost, 0, 100, 0, 0), spec, -100, 100)
    mw = np.linspace(0, 100, 1601)
    true, asked = (np.array([curve.cost(x) for x in mw]) for curve in (cost, offer.cost))
    for price in rng.uniform(-99, 200, (20, 1)):
        profit = (price + is_paid_at(spec, price) * rate_per_mwh(spec, price)) * mw - true
        chosen = np.where(mw <= offer.p_max_mw, price * mw - asked, -np.inf).argmax()
        # Half a block of a curved cost may be out of place.
        assert profit[chosen] >= profit.max() - cost.quadratic * 3.2**2 - 1e-6


@pytest.mark.parametrize(
    ("schemes", "cause"),
    [
        (support("premium", 5, generators=["fram"]), "support.wind.generators.0.*mean 'farm'"),
        (support("premium", 5, fuels=["sun"]), "no plant runs on 'sun'"),
        (support("premium", 5, generators=[]), "name the generators"),
        (support("premium", 5, generators=["battery"]), "battery can buy"),
        (support("premium", -5), "support.wind.price"),
        (support("premium", 5) | {"more": support("premium", 5)["wind"]}, "already under 'wind'"),
    ],
)
def test_faults_are_named(market, schemes, cause):
    stores = {"battery": {"bus": 1, "power_mw": 5, "energy_mwh": 5}}
    with pytest.raises(market_sim.InputError, match=cause):
        market(FARM_AND_GAS, support=schemes, stores=stores)
