"""Starts, ramps, the relaxed commitment, extended prices and further offers, worked out by hand."""

import numpy as np
import pytest
from pytest import approx

import market_sim
from market_sim.simulation.checkpoint import from_file, to_bytes
from tests.stages.markets import output, trip, unit

BASE = unit(10, 100)
# At full output it costs 30 + (200 + 300) / 100 = 35 $/MWh for one round.
PEAKER = unit(30, 100, p_min_mw=40, cost_constant=200, startup_cost=300, initial_status_hours=-9)


def total(results, column):
    return results.commitment.groupby("generator")[column].sum().tolist()


def prices(results, table="day_ahead_prices"):
    return results.table(table).query("bus == 2")["price_p"].tolist()


def fixed(lever, level, generators=(2,)):
    """A GENCO whose two levels are all but the same."""
    keys = {"lever": lever, "actions": 2, "lowest": level, "highest": level + 1e-9}
    return {"own": {"generators": list(generators), "strategy": {"kind": "random-choice", **keys}}}


@pytest.mark.parametrize(("hours_off", "cost"), [(1, 100), (2, 500), (3, 500), (4, 1000)])
@pytest.mark.parametrize("day_hours", [24, 2])
def test_a_start_costs_less_after_a_short_stop(market, hours_off, cost, day_hours):
    warm = unit(20, 100, p_min_mw=50, startup_cost=1000, warm_start_shares="2:0.1 4:0.5")
    profile = [1, *[0.1] * hours_off, 1]
    results = market([warm, unit(50, 100)], profile=profile, day_ahead={"hours": day_hours})
    assert total(results, "switching_cost") == approx([cost, 0])


@pytest.mark.parametrize(("hours_before", "p_mw"), [(-1, 100), (-4, 0)])
def test_only_a_hot_start_pays(market, hours_before, p_mw):
    columns = {"warm_start_shares": "2:0.1", "initial_status_hours": hours_before}
    results = market([unit(20, 100, startup_cost=4000, **columns), unit(50, 100)], day_ahead={})
    assert output(results, 1) == approx([p_mw], abs=1e-4)


def test_ramps_differ_up_and_down_and_at_a_start_and_a_stop(market):
    ramps = {"ramp_up_mw_per_hour": 20, "ramp_down_mw_per_hour": 10}
    ramps |= {"startup_ramp_mw": 35, "shutdown_ramp_mw": 45}
    slow = unit(10, 100, p_min_mw=20, initial_status_hours=-1, **ramps)
    results = market([slow, unit(50, 100)], profile=[1, 1, 1, 1, 1, 0], day_ahead={})
    assert output(results, 1) == approx([35, 55, 65, 55, 45, 0], abs=1e-4)


def test_the_state_before_the_first_round_holds(market):
    dear = unit(90, 100, p_min_mw=10, ramp_mw_per_hour=30, min_up_hours=5)
    dear |= {"initial_status_hours": 1, "initial_p_mw": 80}
    cheap = unit(10, 100, p_min_mw=10, min_down_hours=3, initial_status_hours=-1)
    results = market([dear, cheap, unit(50, 100)], profile=[1] * 5, day_ahead={})
    assert output(results, 1) == approx([50, 20, 10, 10, 0], abs=1e-4)
    assert output(results, 2) == approx([0, 0, 90, 90, 100], abs=1e-4)


@pytest.mark.parametrize("keys", [{}, {"day_ahead": {}}])
def test_must_take_output_comes_before_cheaper_output(market, keys):
    assert output(market([BASE, unit(50, 60, must_take_share=0.5)], **keys), 2) == approx([30])


@pytest.mark.parametrize(("must_run", "p_mw", "starts"), [([], 0, 300), ([1], 30, 0)])
def test_a_unit_with_less_than_its_minimum_is_off(market, must_run, p_mw, starts):
    event = {"kind": "derating", "generators": [1], "factor": 0.3, "start": 1, "duration": 1}
    units = [unit(10, 100, p_min_mw=50, startup_cost=300), unit(40, 100)]
    results = market(units, profile=[1] * 3, events=[event], day_ahead={"must_run": must_run})
    assert output(results, 1) == approx([100, p_mw, 100], abs=1e-4)
    assert total(results, "switching_cost")[0] == starts


@pytest.mark.parametrize("hours", [1, 2, 4])
def test_a_relaxed_unit_ramps_down_from_its_first_output_and_then_stops(market, hours):
    running = PEAKER | {"initial_status_hours": 5, "initial_p_mw": 100, "ramp_mw_per_hour": 30}
    settings = {"commitment": "relaxed", "hours": hours}
    results = market([BASE, running], profile=[0.9] * 4, day_ahead=settings)
    assert output(results, 2) == approx([70, 40, 0, 0], abs=1e-3)


def test_equal_units_take_equal_shares(market):
    units = [BASE, PEAKER, PEAKER, PEAKER | {"startup_cost": 301}]
    results = market(units, profile=[1.6], day_ahead={"commitment": "relaxed"})
    assert total(results, "committed_share") == approx([1, 0.3, 0.3, 0])
    assert prices(results) == approx([35])


@pytest.mark.parametrize("keys", [{"commitment": "relaxed"}, {"pricing": "extended"}])
def test_every_hour_that_shares_a_start_has_a_range_of_prices(market, keys):
    """The start can fall on any of the first four hours. The last is the base unit's."""
    results = market(
        [BASE, PEAKER | {"min_up_hours": 4}], profile=[1.2] * 4 + [0.5], day_ahead=keys
    )
    assert sum(prices(results)) == approx(4 * 32 + 3 + 10)
    is_unique = results.day_ahead_prices.query("bus == 2")["price_is_unique"]
    assert is_unique.tolist() == [False] * 4 + [True]


def test_a_relaxed_commitment_pays_for_the_share_that_is_on(market):
    results = market([BASE, PEAKER], profile=[1.2], day_ahead={"commitment": "relaxed"})
    assert total(results, "committed_share") == approx([1, 0.2])
    assert prices(results) == prices(results, "prices") == approx([35])
    assert results.metrics["true_cost"] == approx(1000 + 20 * 35)
    assert results.metrics["uplift"] == 0


def test_a_partly_on_unit_with_a_curved_cost_runs_at_its_least_mean_cost(market):
    """400 / p + 10 + 0.1 p is least at 63.2 MW, where it is 22.65."""
    curved = unit(10, 100, cost_constant=400, cost_quadratic=0.1)
    results = market([curved], profile=[0.3], day_ahead={"commitment": "relaxed", "tangents": 400})
    assert total(results, "online_share") == approx([30 / 4000**0.5], rel=5e-3)
    assert prices(results) == approx([10 + 2 * 40**0.5], rel=5e-3)
    assert results.metrics["true_cost"] == approx(30 * (10 + 2 * 40**0.5), rel=1e-5)


@pytest.mark.parametrize("hours", [1, 2])
def test_a_share_that_has_started_keeps_its_minimum_up_time_past_midnight(market, hours):
    settings = {"commitment": "relaxed", "hours": hours}
    units = [BASE, PEAKER | {"min_up_hours": 3}]
    results = market(units, profile=[0.5, 1.2, 1.5, 0.5, 0.5, 0.5], day_ahead=settings)
    shares = results.commitment.query("generator == 2")["online_share"]
    assert shares.tolist() == approx([0, 0.2, 0.5, 0.5, 0.3, 0])


@pytest.mark.parametrize(("load", "forecast"), [(1.6, 1.2), (1.21, 1.2), (1.1, 0.9)])
def test_a_quick_start_adds_only_the_share_that_is_lacking(market, load, forecast):
    demand = {"profile": [load], "forecast": [forecast]}
    results = market([BASE, PEAKER], demand=demand, day_ahead={"commitment": "relaxed"})
    assert total(results, "online_share") == approx([1, load - 1], rel=0.01)
    assert output(results, 2) == approx([100 * (load - 1)])
    assert prices(results, "prices") == approx([35])
    assert results.metrics["uplift"] < 0.01 * 500 * (load - 1)


def test_losses_add_only_their_own_share_of_a_unit(market):
    keys = {"branch": {"r_pu": 0.01}, "market": {"model": "ac"}, "profile": [1.2, 1.2]}
    results = market([BASE, PEAKER | {"bus": 2}], day_ahead={"commitment": "relaxed"}, **keys)
    lacking_mw = 20 + results.rounds["losses_mw"].sum() / 2
    assert total(results, "online_share") == approx([2, 2 * lacking_mw / 100], rel=2e-3)
    first, second = prices(results, "prices")
    assert first == approx(35)
    assert 32 - 1e-4 < second < 35 + 1e-4
    assert results.metrics["uplift"] < 0.2


def test_a_share_is_added_for_voltage_until_its_mvar_are_no_longer_dear(market):
    """Of the 30 MVAr of load, the line brings about 10 from the base unit. The rest is 20 / 50."""
    units = [unit(10, 200, q_min_mvar=-10, q_max_mvar=10), PEAKER | {"bus": 2, "q_max_mvar": 50}]
    keys = {"branch": {"x_pu": 0.001}, "market": {"model": "ac"}, "load_mvar": (0, 30)}
    results = market(units, day_ahead={"commitment": "relaxed"}, **keys)
    assert 0.4 <= total(results, "online_share")[1] <= 0.51
    assert results.metrics["shed_mwh"] == 0
    assert results.prices["price_q"].abs().max() < 1e-3


def test_a_share_is_added_for_reserve_that_its_ramp_limits(market):
    """Each whole peaker gives 10 MW of reserve, and the base unit none that is this quick."""
    units = [unit(10, 100, ramp_mw_per_hour=1e-6), *[PEAKER | {"ramp_mw_per_hour": 120}] * 2]
    settings = {"commitment": "relaxed", "reserves": {"spin": {"mw": 4, "response_minutes": 5}}}
    results = market(units, day_ahead=settings, events=[trip("generators", 2, duration=1)])
    assert results.metrics["reserve_shortage_mwh"] == approx(0, abs=1e-4)
    assert total(results, "committed_share")[1:] == approx([0.2, 0.2], abs=1e-6)
    assert total(results, "online_share")[2] == approx(0.4, rel=0.01)


@pytest.mark.parametrize(("lever", "regret"), [("start-markup", 60), ("no-load-markup", 40)])
def test_regret_under_a_relaxed_commitment(market, lever, regret):
    """A fifth of the peaker is needed, and it could ask twice its 300 $ or its 200 $."""
    strategy = {"kind": "random-choice", "lever": lever, "actions": 2}
    keys = {"gencos": {"own": {"generators": [2], "strategy": strategy}}}
    settings = {"commitment": "relaxed", "hours": 2}
    units = [BASE, PEAKER, unit(100, 100)]
    keys["profile"] = [0.5, 1.2] * 3
    results = market(units, day_ahead=settings, metrics={"regret": True}, **keys)
    truthful_days = prices(results)[1::2].count(approx(35))
    assert 0 < truthful_days < 3
    own = results.regret.set_index("agent").loc["own"]
    assert own["best_level"] == 1
    assert own["best_profit"] == approx(3 * regret, abs=1e-3)
    assert own["regret"] == approx(truthful_days * regret, abs=1e-3)


@pytest.mark.parametrize(
    ("pricing", "price", "uplift", "lost"),
    [
        # It loses 40 × (30 − 10) + 500, and would rather be off.
        ("lmp", 10, [0, 1300], [0, 1300]),
        # It loses 500 − 40 × 5. The base unit would like to sell 20 MW more, at 25 $ over its cost.
        ("extended", 35, [0, 300], [500, 300]),
    ],
)
def test_uplift_and_lost_opportunity_cost_under_both_rules(market, pricing, price, uplift, lost):
    results = market([BASE, PEAKER], profile=[1.2], day_ahead={"pricing": pricing})
    assert output(results, 2) == approx([40])
    assert prices(results) == approx([price])
    assert prices(results, "prices") == approx([price])
    assert total(results, "uplift") == approx(uplift)
    assert total(results, "lost_opportunity_cost") == approx(lost)
    assert results.metrics["lost_opportunity_cost"] == approx(sum(lost))


def test_a_unit_that_is_left_off_loses_an_opportunity_and_gets_no_uplift(market):
    """Its 60 MW don't fit a load of 50. At the price of 50 it would earn 100 × 30 − 1,000."""
    units = [unit(20, 100, p_min_mw=60, cost_constant=1000), unit(50, 100)]
    results = market(units, profile=[0.5], day_ahead={})
    assert total(results, "lost_opportunity_cost") == approx([2000, 0])
    assert total(results, "uplift") == [0, 0]


def test_ramping_for_the_look_ahead_is_no_lost_opportunity(market):
    units = [unit(20, 100), unit(30, 100, ramp_mw_per_hour=20), unit(90, 100)]
    settings = {"hours": 1, "look_ahead_hours": 1}
    results = market(units, profile=[0.8, 1.6], day_ahead=settings)
    assert output(results, 2) == approx([40, 60])
    assert total(results, "lost_opportunity_cost") == [0, 0, 0]


def test_a_quick_start_sets_the_extended_price_for_its_minimum_up_time(market):
    demand = {"profile": [1.2] * 3, "forecast": [0.9] * 3}
    units = [BASE, PEAKER | {"min_up_hours": 2}]
    results = market(units, rounds=3, demand=demand, day_ahead={"pricing": "extended"})
    assert output(results, 2) == approx([40] * 3)
    assert prices(results, "prices") == approx([33.5, 33.5, 32])


@pytest.mark.parametrize(
    ("pricing", "lost"),
    [
        # The peaker is paid 10 $/MWh for 2 × 40 MWh, which cost it 2 × 1,400 + 300.
        ("lmp", [0, 2300]),
        # It is paid 33.5, at which the base unit buys back 2 × 10 MWh that cost it 10.
        ("extended", [470, 420]),
    ],
)
def test_a_loss_from_following_real_time_is_a_lost_opportunity(market, pricing, lost):
    demand = {"profile": [1.2, 1.2, 0.9], "forecast": [0.9] * 3}
    units = [BASE, PEAKER | {"min_up_hours": 2}]
    results = market(units, rounds=3, demand=demand, day_ahead={"pricing": pricing})
    assert total(results, "lost_opportunity_cost") == approx(lost)
    assert total(results, "uplift") == approx(lost)


@pytest.mark.parametrize("commitment", ["integer", "relaxed"])
@pytest.mark.parametrize("count", [1, 2, 4])
def test_equal_units_share_what_they_lose_by_being_backed_down(market, commitment, count):
    """From 60 MW they reach 120 of the scheduled 140, and buy 20 back at 90 instead of 20."""
    equal = [unit(20, 200 / count, ramp_mw_per_hour=60 / count)] * count
    demand = {"forecast": [1, 1.4], "profile": [0.6, 1.4]}
    day_ahead = {"hours": 2, "commitment": commitment}
    results = market([*equal, unit(90, 100)], rounds=2, demand=demand, day_ahead=day_ahead)
    for number in range(1, count + 1):
        assert output(results, number) == approx([60 / count, 120 / count], abs=1e-4)
    assert total(results, "p_mw") == approx([240 / count] * count + [0], abs=1e-4)
    lost = total(results, "lost_opportunity_cost")
    assert lost == approx([1400 / count] * count + [0], abs=0.01)


def test_only_the_added_share_is_relaxed_for_real_times_price(market):
    """Half of the peaker stays on at its minimum, so the cheap unit has room and sets the price."""
    peaker = PEAKER | {"min_up_hours": 2}
    demand = {"forecast": [1.5, 1.1], "profile": [1.51, 1.1]}
    day_ahead = {"hours": 2, "look_ahead_hours": 0, "commitment": "relaxed", "quick_start_hours": 2}
    results = market([BASE, peaker], rounds=2, demand=demand, day_ahead=day_ahead)
    assert prices(results, "prices") == approx([30 + (200 + 300 / 2) / 100, 10], abs=1e-3)


@pytest.mark.parametrize(("less_mw", "price"), [(0.0008, 35), (0.01, 30)])
def test_real_time_keeps_the_schedules_price_within_the_solvers_drift(market, less_mw, price):
    demand = {"forecast": [1.2], "profile": [1.2 - less_mw / 100]}
    results = market([BASE, PEAKER], demand=demand, day_ahead={"commitment": "relaxed"})
    assert prices(results, "prices") == approx([price], abs=1e-3)


def test_an_outage_is_no_lost_opportunity(market):
    units = [unit(10, 100, p_min_mw=10, startup_cost=100), unit(50, 200)]
    events = [{"kind": "outage", "generators": [1], "start": 1, "duration": 1, "probability": 0.5}]
    results = market(units, profile=[1.5] * 8, events=events, day_ahead={})
    assert results.commitment.query("generator == 1")["committed"].all()
    assert total(results, "switching_cost")[0] >= 100
    assert total(results, "lost_opportunity_cost") == [0, 0]


@pytest.mark.parametrize(
    ("lever", "basis", "uplift"),
    [
        ("start-markup", "costs", 1300),
        ("start-markup", "offers", 1600),
        ("no-load-markup", "costs", 1300),
        ("no-load-markup", "offers", 1500),
    ],
)
def test_only_uplift_on_offers_can_be_gamed(market, lever, basis, uplift):
    keys = {"gencos": fixed(lever, 1), "day_ahead": {"uplift": basis}}
    results = market([BASE, PEAKER], profile=[1.2], **keys)
    assert results.metrics["uplift"] == approx(uplift)
    assert results.metrics["true_cost"] == approx(800 + 1200 + 500)


@pytest.mark.parametrize(
    ("lever", "level", "cap", "asked"),
    [
        ("start-markup", 1, None, 300),
        ("no-load-markup", 1, None, 200),
        ("reserve-price", 7, None, 70),
        ("start-markup", 1, 0.1, 30),
        ("no-load-markup", 1, 0.1, 20),
    ],
)
def test_the_offered_cost_and_the_markup_count_all_that_is_asked(market, lever, level, cap, asked):
    """The energy costs 800 + 1,200 at the margin. Both units ask for the 10 MW of reserve."""
    keys = {"gencos": fixed(lever, level, (1, 2)), "policy": {"markup_cap": cap}}
    metrics = market([BASE, PEAKER], profile=[1.2], day_ahead={"reserve_mw": 10}, **keys).metrics
    assert metrics["cost"] - metrics["true_cost"] == approx(asked, abs=1e-3)
    assert cap or metrics["offer_markup"] == approx(asked / 2000)


def test_a_markup_on_the_whole_curve_counts_once(market):
    results = market(
        [BASE, PEAKER], profile=[1.2], gencos=fixed("markup", 0.2, (1, 2)), day_ahead={}
    )
    assert results.metrics["offer_markup"] == approx(0.2)


@pytest.mark.parametrize("lever", ["start-markup", "no-load-markup", "reserve-price"])
@pytest.mark.parametrize(
    ("keys", "cause"), [({}, "without a day-ahead"), ({"day_ahead": {}}, "no effect")]
)
def test_a_lever_that_can_do_nothing_gets_a_note(market, lever, keys, cause):
    with pytest.warns(market_sim.InputWarning, match=f"{lever} .*{cause}"):
        market([BASE, unit(30, 100)], gencos=fixed(lever, 1), **keys)


@pytest.mark.parametrize(("policy", "p_mw"), [({}, 0), ({"markup_cap": 0.1}, 80)])
def test_a_dear_start_keeps_a_unit_off_unless_it_is_capped(market, policy, p_mw):
    keys = {"gencos": fixed("start-markup", 9), "policy": policy, "day_ahead": {}}
    results = market([BASE, PEAKER, unit(50, 100)], profile=[1.8], **keys)
    assert output(results, 2) == approx([p_mw], abs=1e-4)


class AsksForReserve(market_sim.GencoStrategy):
    def offer(self, view):
        return [own.truthful.with_reserve_price(7).marked_up(0) for own in view.units]


def test_an_offer_for_reserve_sets_its_price_in_both_stages(market):
    gencos = {"own": {"generators": [2], "strategy": AsksForReserve}}
    keys = {"gencos": gencos, "day_ahead": {"reserve_mw": 20}}
    results = market([BASE, unit(30, 100)], profile=[1.2], **keys)
    found = results.reserve_prices[["price", "real_time_price"]].iloc[0].tolist()
    assert found == approx([7, 7])


def test_owners_get_units_by_fuel_and_zone():
    network = market_sim.load_network("ieee14")
    fuels = "gas", "Gas", "coal", "gas", "oil"
    network = network.edited(generators={n + 1: {"fuel": fuel} for n, fuel in enumerate(fuels)})
    gencos = {"one": {"generators": [1]}, "gas": {"fuels": ["gas"]}}
    owners = market_sim.run({"network": network, "gencos": gencos}).dispatch["agent"]
    assert owners.tolist() == ["one", "gas", "genco-3", "gas", "genco-5"]
    for wanted, cause in (({"fuels": ["cole"]}, "coal"), ({"zones": ["x"]}, "zone 'x'")):
        with pytest.raises(market_sim.InputError, match=cause):
            market_sim.run({"network": network, "gencos": {"own": wanted}})


def test_a_relaxed_market_goes_on_alike_from_a_checkpoint(tmp_path):
    """Equally cheap units leave many optima, so the basis must be part of the state."""
    columns = {"p_min_mw": 20, "startup_cost": 500, "min_up_hours": 3, "cost": {"linear": 20}}
    scenario = {
        "extends": "ames",
        "rounds": 16,
        "generators": {"all": columns},
        "defaults": {"genco": {"strategy": {"kind": "random-choice", "actions": 2}}},
        "day_ahead": {"hours": 4, "commitment": "relaxed"},
    }
    model, resumed = (market_sim.MarketModel(scenario) for _ in range(2))
    for _ in range(6):
        model.step()
    (tmp_path / "state").write_bytes(to_bytes(model.state()))
    with (tmp_path / "state").open("rb") as file:
        resumed.restore(from_file(file))
    for _ in range(10):
        model.step()
        resumed.step()
        for column in ("p_mw", "committed_share"):
            np.testing.assert_array_equal(
                *(m.record["commitment"][column] for m in (model, resumed))
            )
