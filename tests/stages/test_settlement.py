"""Who pays what when stages, settlement rules and caps meet."""

import pytest
from pytest import approx

from tests.helpers import assert_iso_closes, paid, profits, wheeled
from tests.stages.markets import output, trip, unit

ONE_HOUR = {"hours": 1}
CONGESTED = {"units": [unit(10, 300), unit(100, 300, bus=2)], "branch": {"rating_mva": 10}}
POLICIES = [
    {},
    {"settlement": "uniform"},
    {"settlement": "zonal"},
    {"settlement": "pay-as-bid"},
    {"price_cap": 60},
    {"offer_cap": 60},
    {"settlement": "uniform", "price_cap": 60},
]


def test_the_mean_price_is_what_demand_paid_in_all_stages(market):
    events = [trip("generators", 1)]
    results = market([unit(20, 200), unit(90, 200)], day_ahead=ONE_HOUR, events=events)
    names = "mean_price", "day_ahead_price", "real_time_price", "uplift"
    assert [results.metrics[name] for name in names] == approx([20, 20, 90, 0])
    assert profits(results)["genco-1"] == approx(100 * (20 - 90))


def test_the_mean_price_holds_make_whole_payments(market):
    results = market(**CONGESTED, load_mw=(100, 100), policy={"settlement": "uniform"})
    assert results.prices["settled_price"].tolist() == approx([55 + 90 * 45 / 200] * 2)
    assert results.metrics["mean_price"] == approx(75.25)


@pytest.mark.parametrize("policy", POLICIES, ids=str)
def test_a_day_ahead_market_with_nothing_to_commit_moves_no_money(market, policy):
    keys = CONGESTED | {"load_mw": (100, 100), "policy": policy}
    plain, staged = market(**keys), market(**keys, day_ahead=ONE_HOUR)
    assert profits(staged).to_dict() == approx(profits(plain).to_dict(), abs=1e-3)
    assert staged.metrics["mean_price"] == approx(plain.metrics["mean_price"])


@pytest.mark.parametrize(("start_cost", "uplift"), [(0, 0), (900, 900 * 60 / 100)])
def test_uplift_does_not_pay_for_a_contract_that_runs_below_the_pool_price(
    market, start_cost, uplift
):
    """Gas makes its contract's 20 MW at a price of 10, then 60 more for the pool at its cost."""
    units = [unit(10, 100), unit(30, 100, p_min_mw=5, startup_cost=start_cost)]
    legs = {"sellers": [{"agent": "genco-2", "mw": 20}], "buyers": [{"agent": "disco-2", "mw": 20}]}
    results = market(
        units,
        profile=[0.5, 1.8],
        day_ahead={"hours": 2, "initially_off": [2]},
        contracts=[{"name": "B", "price": 35, **legs}],
    )
    assert output(results, 2) == approx([20, 80], abs=1e-4)
    assert results.metrics["uplift"] == approx(uplift, abs=0.01)
    assert profits(results)["genco-2"] == approx(2 * 20 * 5 - start_cost + uplift, abs=0.01)


def test_costs_hold_starts_and_the_price_holds_uplift(market):
    units = [unit(20, 100), unit(30, 100, p_min_mw=10, startup_cost=5000)]
    results = market(units, profile=[0.6, 1.5], day_ahead={"hours": 2, "initially_off": [2]})
    names = "cost", "true_cost", "uplift", "mean_price"
    expected = [9700, 9700, 5000, (60 * 20 + 150 * 30 + 5000) / 210]
    assert [results.metrics[name] for name in names] == approx(expected)


@pytest.mark.parametrize(
    ("keys", "uplift"),
    [
        ({}, 5000),
        ({"events": [trip("generators", 2, start=1)]}, 0),
        # Its 50 MW earn 45 $/MWh, which is 750 more than they cost.
        ({"defaults": {"genco": {"strategy": {"kind": "markup", "markup": 0.5}}}}, 5000 - 750),
    ],
)
def test_uplift_makes_good_only_what_was_incurred(market, keys, uplift):
    units = [unit(20, 100), unit(30, 100, p_min_mw=10, startup_cost=5000), unit(900, 100)]
    day_ahead = {"hours": 2, "initially_off": [2]}
    results = market(units, profile=[0.6, 1.5], day_ahead=day_ahead, **keys)
    assert paid(results, "uplift", payee="genco-2") == approx(uplift, abs=0.01)
    assert paid(results, "uplift_charge") == approx(uplift, abs=0.01)


def test_parties_that_are_cut_off_unwind_their_positions(market):
    units, events = [unit(20, 200), unit(50, 200, bus=2)], [trip("branches", 1, 2)]
    results = market(units, (0, 100, 20), day_ahead=ONE_HOUR, events=events)
    expected = {"genco-1": 0, "genco-2": 0, "disco-2": -2000, "disco-3": 0, "transco": -3000}
    assert profits(results)[list(expected)].to_dict() == approx(expected, abs=1e-3)


@pytest.mark.parametrize("keys", [{}, {"day_ahead": ONE_HOUR}])
def test_a_contract_is_scheduled_only_as_far_as_a_wire_carries_it(market, keys):
    """The seller has 100 MW in all, but only 15 on the buyer's side of the broken line."""
    results = market(
        [unit(10, 85), unit(20, 15, bus=2), unit(50, 200, bus=2)],
        (90, 100),
        gencos={"seller": {"generators": [1, 2]}},
        contracts=[wheeled("C", "seller", "disco-2", 60, price=25)],
        events=[{"kind": "outage", "branches": [1]}],
        **keys,
    )
    assert results.contracts[["scheduled_mw", "wheeling_charge"]].iloc[0].tolist() == approx(
        [15, 0], abs=1e-3
    )


@pytest.mark.parametrize(
    "keys",
    [{"day_ahead": ONE_HOUR}]
    + [{"policy": {"settlement": rule}} for rule in ("uniform", "zonal", "pay-as-bid")],
    ids=str,
)
def test_load_pays_for_losses_where_its_price_has_no_loss_part(market, keys):
    results = market([unit(20, 200)], branch={"r_pu": 0.05}, market={"model": "ac"}, **keys)
    figures = results.metrics
    assert figures["losses_mwh"] > 4
    assert paid(results, "loss_charge", payer="disco-2") >= 20 * figures["losses_mwh"] - 1e-3
    assert figures["network_revenue"] == approx(0, abs=1e-3)
    assert 100 * figures["mean_price"] == approx(figures["genco_profit"] + figures["true_cost"])


def test_a_contract_pays_its_share_of_losses_with_its_wheeling(market):
    keys = {"market": {"model": "dc-losses"}, "policy": {"settlement": "uniform"}}
    results = market(
        [unit(20, 200)], branch={"r_pu": 0.05}, contracts=[wheeled("C", 1, 2, 25)], **keys
    )
    assert paid(results, "wheeling") == approx(paid(results, "loss_charge") / 4)
    assert results.metrics["network_revenue"] == approx(0, abs=1e-3)


def test_a_contract_for_difference_refers_to_the_day_ahead_price(market):
    contract = wheeled("C", "genco-2", "disco-2", 100, price=22, kind="difference")
    keys = {"day_ahead": ONE_HOUR, "events": [trip("generators", 1)], "contracts": [contract]}
    assert profits(market([unit(20, 200), unit(90, 200)], **keys))["disco-2"] == approx(-2200)


@pytest.mark.parametrize("keys", [{}, {"day_ahead": ONE_HOUR}])
@pytest.mark.parametrize("rule", ["uniform", "pay-as-bid"])
def test_no_bid_pays_more_than_it_bid(market, rule, keys):
    """Both bid 15 $/MWh at the cheap bus, where the mean price is far above that."""
    results = market(
        [*CONGESTED["units"], unit(15, 0, p_min_mw=-30)],
        (20, 100),
        branch=CONGESTED["branch"],
        discos={"d": {"buses": [1], "responsive": {"share": 1, "max_price": 15, "min_price": 15}}},
        policy={"settlement": rule},
        **keys,
    )
    receipts = results.agents.set_index("agent")["net_receipts"]
    assert output(results, 3) == approx([-30], abs=1e-4)
    assert receipts[["load-3", "d"]].tolist() == approx([-30 * 15, -20 * 15], abs=1e-2)
    assert_iso_closes(results)


def test_an_offer_cap_is_made_good_up_to_cost_and_not_up_to_the_markup(market):
    defaults = {"genco": {"strategy": {"kind": "markup", "markup": 1}}}
    results = market([unit(10, 60), unit(30, 80)], policy={"offer_cap": 25}, defaults=defaults)
    assert paid(results, "make_whole", payee="genco-2") == approx(40 * 5, abs=1e-3)
    assert results.metrics["mean_price"] == approx(27)


def test_reactive_prices_are_no_way_around_a_price_cap(market):
    strategy = {"kind": "markup", "markup": 0, "reactive_markup": 99}
    results = market(
        [unit(20, 200)],
        load_mvar=(0, 50),
        market={"model": "ac", "reactive_cost": "triangular"},
        defaults={"genco": {"strategy": strategy}},
        policy={"price_cap": 40},
    )
    assert results.prices["price_q"].min() > 800
    assert paid(results, "reactive_bought") == approx(50 * 40)
    assert paid(results, "reactive_sold") == approx(40 * results.dispatch["q_mvar"][0])


@pytest.mark.parametrize(
    ("sellers", "buyers", "welfare"),
    [
        # Bought at 25 $/MWh, to displace power at 20
        ({"bus": 1}, {"agent": "disco-2"}, 998_000 - 30 * 5),
        ({"agent": "genco-1"}, {"bus": 2}, 998_000 + 30 * 5),
    ],
)
def test_wheeled_power_is_no_loss_and_is_not_free(market, sellers, buyers, welfare):
    legs = {"sellers": [sellers | {"mw": 30}], "buyers": [buyers | {"mw": 30}]}
    figures = market([unit(20, 200)], contracts=[{"name": "C", "price": 25, **legs}]).metrics
    assert [figures["losses_mwh"], figures["welfare"]] == approx([0, welfare], abs=1e-2)


def test_load_shifting_conserves_energy_under_a_forecast_error(market):
    keys = {
        "rounds": 48,
        "demand": {"profile": [0.6] * 12 + [1.2] * 12, "forecast_error": 0.05},
        "day_ahead": {},
    }
    units = [unit(20, 300, cost_quadratic=0.1)]
    base = market(units, **keys).metrics
    shifted = market(units, **keys, defaults={"disco": {"strategy": "load-shifting"}}).metrics
    assert shifted["load_mwh"] == approx(base["load_mwh"], abs=1e-6)
    assert shifted["welfare"] - base["welfare"] == approx(base["true_cost"] - shifted["true_cost"])
    assert shifted["true_cost"] < base["true_cost"] - 400


def test_an_offer_cap_raises_no_price_below_the_minimum_output(market):
    units = [unit(20, 200, p_min_mw=40, cost_quadratic=0.1)]
    results = market(units, policy={"offer_cap": 25})
    # The marginal cost 20 + 0.2 P meets the cap at 25 MW.
    assert results.rounds["cost"][0] == approx(20 * 25 + 0.1 * 25**2 + 25 * 75)
