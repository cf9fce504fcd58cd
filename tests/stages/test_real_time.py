"""Real time after a day-ahead market, against cases worked out by hand."""

import pytest
from pytest import approx

import market_sim
from tests.helpers import paid
from tests.stages.markets import output, unit

EVERY_SOLVER = pytest.mark.parametrize(
    "rules",
    [{"model": "dc"}, {"model": "dc", "warm": False}, {"model": "ac"}, {"model": "dc-losses"}],
    ids=str,
)
BASE_AND_PEAKER = [unit(20, 80), unit(50, 50)]
CHEAP_AND_SLOW = [unit(20, 100), unit(30, 200, ramp_mw_per_hour=30)]


def errors(forecast, actual):
    return {"rounds": len(actual), "demand": {"forecast": forecast, "profile": actual}}


def real_time_prices(results):
    return results.prices.query("bus == 2")["price_p"].tolist()


@EVERY_SOLVER
def test_wind_above_its_forecast_is_used_and_the_marginal_unit_sets_the_price(market, rules):
    units = [unit(0, 100, ramp_mw_per_hour=99), unit(30, 90), unit(200, 50)]
    wind = {"forecast": {"1": [0.2] * 2}, "profile": {"1": [0.8] * 2}}
    keys = errors([1, 1], [1.2, 1.2]) | {"availability": wind, "market": rules}
    results = market(units, day_ahead={"reserve_mw": 1}, **keys)
    assert results.dispatch["p_mw"].tolist() == approx([80, 40, 0] * 2, abs=1e-3)
    assert real_time_prices(results) == approx([30, 30], abs=1e-3)


@EVERY_SOLVER
@pytest.mark.parametrize("idle", [[], [unit(5000, 1)], [unit(9900, 1)]], ids=["", "5000", "9900"])
def test_a_shortage_costs_the_marginal_offer_plus_its_price_whoever_is_idle(market, rules, idle):
    units = [unit(20, 100, ramp_mw_per_hour=90), unit(50, 50), *idle]
    day_ahead = {"reserves": {"spin": {"mw": 15, "generators": [1]}}}
    results = market(units, day_ahead=day_ahead, market=rules, **errors([1.2] * 2, [1.4] * 2))
    assert real_time_prices(results) == approx([1020, 1020], abs=1e-2)
    assert results.reserve["real_time_shortfall_mw"].tolist() == approx([5, 5], abs=1e-3)
    assert results.rounds["note"][0] == "reserve is short by 5 MW of spin"
    assert all(results.limits["kind"])


def test_a_reserve_that_is_just_met_is_not_priced_as_short(market):
    results = market(BASE_AND_PEAKER, day_ahead={"reserve_mw": 30})
    assert results.day_ahead_prices["price_p"].tolist() == approx([50, 50], abs=1e-3)
    assert not results.day_ahead_prices["price_is_unique"].any()
    assert real_time_prices(results) == approx([50], abs=1e-3)


@pytest.mark.parametrize("forecast", [1.0, 1.1, 1.29])
def test_a_shortage_has_one_price_whether_or_not_it_was_foreseen(market, forecast):
    results = market(BASE_AND_PEAKER, day_ahead={"reserve_mw": 25}, **errors([forecast], [1.29]))
    assert real_time_prices(results) == approx([1050], abs=1e-3)
    assert results.reserve_prices["real_time_price"].item() == approx(1000, abs=1e-3)


@EVERY_SOLVER
def test_each_step_of_a_shortage_curve_sets_the_price_in_both_stages(market, rules):
    """130 MW less the load leave 30, 20, 10 and 1 MW for a need of 25."""
    curve = [{"mw": 10, "price": 100}, {"mw": 10, "price": 400}]
    day_ahead = {"reserve_mw": 25, "shortage_curves": {"spinning": curve}}
    loads = [1.0, 1.1, 1.2, 1.29]
    results = market(
        BASE_AND_PEAKER, day_ahead=day_ahead, market=rules, **errors(loads[::-1], loads)
    )
    assert results.reserve_prices["price"].tolist() == approx([1000, 400, 100, 0], abs=1e-3)
    assert results.reserve_prices["real_time_price"].tolist() == approx(
        [0, 100, 400, 1000], abs=0.01
    )
    assert real_time_prices(results) == approx([50, 150, 450, 1050], abs=0.01)


@pytest.mark.parametrize(
    ("curves", "message"),
    [
        ({"spining": [{"price": 5}]}, "no reserve 'spining'.*spinning"),
        ({"spinning": [{"mw": 5, "price": 50}, {"price": 20}]}, r"1\.price.*20 follows 50"),
        ({"spinning": [{"price": 50}, {"price": 60}]}, "only the last step"),
    ],
)
def test_a_faulty_shortage_curve_is_named(market, curves, message):
    with pytest.raises(market_sim.InputError, match=message):
        market(BASE_AND_PEAKER, day_ahead={"reserve_mw": 5, "shortage_curves": curves})


@pytest.mark.parametrize(("wind_mw", "held_mw", "payment"), [(10, 5, 250), (2, 2, 250 - 3 * 1000)])
def test_reserve_that_a_unit_no_longer_has_is_bought_back(market, wind_mw, held_mw, payment):
    """A day ahead the wind farm holds 5 MW, and so forgoes 50 $/MWh. No MW is paid for twice."""
    wind = {"forecast": {"1": [1]}, "profile": {"1": [wind_mw / 100]}}
    day_ahead = {"reserves": {"spin": {"mw": 55, "generators": [1, 2]}}}
    units = [unit(0, 100), unit(10, 50), unit(50, 200)]
    results = market(units, day_ahead=day_ahead, availability=wind)
    farm = results.reserve_awards.iloc[0]
    assert [farm["reserve_mw"], farm["real_time_mw"]] == approx([5, held_mw], abs=1e-3)
    assert output(results, 1) == approx([wind_mw - held_mw], abs=1e-3)
    assert farm["payment"] == approx(payment, abs=0.01)


@pytest.mark.parametrize(("rise_mw", "shortfall_mw"), [(0, 0), (5, 0), (9, 4)])
def test_ten_minute_reserve_has_ten_minutes_of_ramp_in_five_minute_rounds(
    market, rise_mw, shortfall_mw
):
    """The unit ramps 20 MW in that time, less what the load has taken. Each day has two rounds."""
    day_ahead = {"hours": 1 / 6, "reserves": {"spin": {"mw": 15, "response_minutes": 10}}}
    results = market(
        [unit(20, 300, ramp_mw_per_hour=120)],
        profile=[1 + step * rise_mw / 100 for step in range(4)],
        round_minutes=5,
        day_ahead=day_ahead,
        market={"surplus_price": -10_000},
    )
    for column in ("shortfall_mw", "real_time_shortfall_mw"):
        assert results.reserve[column].tolist() == approx([0, *[shortfall_mw] * 3], abs=1e-3)


@EVERY_SOLVER
def test_output_is_spilled_at_the_floor_to_reach_the_next_round(market, rules):
    units = [unit(20, 300, ramp_mw_per_hour=30)]
    results = market(units, profile=[1, 1.31], day_ahead={}, market=rules)
    assert results.rounds["day_ahead_price"].tolist() == approx([-100, 140])
    assert real_time_prices(results)[0] == approx(-100, abs=1e-3)
    assert results.rounds["surplus_mw"].tolist() == approx([1, 0], abs=1e-3)
    assert results.metrics["shed_mwh"] == approx(0, abs=1e-3)


@pytest.mark.parametrize("keys", [{}, {"day_ahead": {}}])
def test_an_offer_below_the_floor_does_not_take_the_price_with_it(market, keys):
    results = market([unit(-500, 150), unit(20, 100)], **keys)
    assert real_time_prices(results) == approx([-100], abs=1e-3)
    assert output(results, 1) == approx([100], abs=1e-3)


def test_short_downward_reserve_does_not_take_the_price_below_the_floor(market):
    day_ahead = {"reserves": {"down": {"direction": "down", "mw": 30}}}
    results = market([unit(20, 200, p_min_mw=90)], day_ahead=day_ahead)
    assert results.rounds.loc[0, ["day_ahead_price", "real_time_price"]].tolist() == approx(
        [-100] * 2
    )
    assert results.reserve_prices["price"].item() == approx(120)


@pytest.mark.parametrize(
    ("load", "slow_mw", "price"), [(0.95, 70, 20), (0.5, 50, 20), (1.75, 75, 30)], ids=str
)
def test_a_ramp_to_the_next_round_costs_its_multiplier_on_one_side(market, load, slow_mw, price):
    """The slow unit must be at 70 MW to reach 100, which costs 30 − 20 for each."""
    results = market(CHEAP_AND_SLOW, day_ahead={}, **errors([1, 2], [load, 1.5]))
    (row,) = results.opportunity_costs.to_dict("records")
    assert (row["round"], row["constraint"], row["generator"]) == (0, "ramp_up", 2)
    assert [row["scheduled"], row["cost_below"], row["cost_above"]] == approx([70, 10, 0])
    assert output(results, 2)[0] == approx(slow_mw, abs=1e-3)
    assert real_time_prices(results)[0] == approx(price, abs=1e-3)


@pytest.mark.parametrize("resistance", [0, 0.01])
@pytest.mark.parametrize("profile", [[1, 1.9], [0.8, 0.9, 1.9]], ids=str)
def test_a_gain_in_losses_does_not_take_a_slow_unit_off_its_way_to_the_peak(
    market, resistance, profile
):
    units = [unit(20, 100, bus=2), unit(30, 200, ramp_mw_per_hour=30), unit(500, 20, bus=2)]
    keys = {"market": {"model": "ac"}, "branch": {"r_pu": resistance}}
    results = market(units, profile=profile, day_ahead={}, **keys)
    assert output(results, 2)[-2:] == approx([60, 90], abs=0.01)
    assert results.metrics["shed_mwh"] == 0


def test_the_path_down_to_a_stop_is_hard_unless_the_stop_is_put_off(market):
    """The dear unit is to stop after round 1, from 20 MW. So it has 40 at most in round 0."""
    units = [unit(10, 100), unit(30, 100, p_min_mw=20, ramp_mw_per_hour=20, cost_constant=100)]
    keys = errors([1.3, 1.1, 0.5], [1.6, 1.1, 0.5])
    held = market(units, day_ahead={"quick_start_hours": None}, **keys)
    assert output(held, 2) == approx([40, 20, 0], abs=1e-3)
    assert held.rounds["shed_mw"].tolist() == approx([20, 0, 0], abs=1e-3)
    put_off = market(units, day_ahead={}, **keys)
    assert output(put_off, 2) == approx([60, 40, 20], abs=1e-3)


def test_a_quick_unit_starts_where_that_costs_less_than_the_reserve_that_is_lacking(market):
    units = [unit(20, 120), unit(50, 50, p_min_mw=5, startup_cost=2000)]
    day_ahead = {"reserve_mw": 20, "initially_off": [2]}
    for load, is_started in ((1.01, False), (1.1, True)):
        results = market(units, day_ahead=day_ahead, **errors([1], [load]))
        assert results.commitment["online"].tolist() == [True, is_started]


@pytest.mark.parametrize(
    ("load", "store_mw", "price"), [(1.1, 10, 25), (1.35, 35, 25), (0.9, 0, 20)]
)
def test_a_store_trades_in_real_time_at_what_its_energy_is_worth(market, load, store_mw, price):
    """It is refilled at 20 $/MWh in the last round and loses a fifth, so it asks 25."""
    store = {"bus": 2, "power_mw": 50, "energy_mwh": 200, "charge_efficiency": 1}
    day_ahead = {"storage": {"b": store | {"discharge_efficiency": 0.8}}}
    units = [unit(20, 100), unit(80, 100)]
    results = market(units, day_ahead=day_ahead, **errors([1.2, 0.5], [load, 0.5]))
    assert results.opportunity_costs["cost_below"][0] == approx(20, abs=1e-3)
    assert output(results, 3)[0] == approx(store_mw, abs=1e-3)
    assert real_time_prices(results)[0] == approx(price, abs=1e-3)


@pytest.mark.parametrize(
    ("constraint", "quantity"),
    [
        ("model.mine.add(model.p_mw[1, 0] + model.p_mw[1, 1] <= 120)", "p_mw"),
        ("model.mine.add(model.flow_mw[1, 0] + model.flow_mw[1, 1] <= 120)", "flow_mw"),
        ("model.mine.add(model.p_mw[1, 0] <= 60 * model.on[1, 0])", "p_mw"),
        ("model.cost.expr = 30 * model.p_mw[1, 0]", "p_mw"),
    ],
)
def test_a_users_constraint_is_worth_its_multiplier(market, write, constraint, quantity):
    file = write("own.py", f"def add_constraints(model, first_round):\n    {constraint}\n")
    day_ahead = {"constraints": {"file": str(file)}}
    results = market([unit(20, 200), unit(50, 200, bus=2)], profile=[1, 1], day_ahead=day_ahead)
    first = results.opportunity_costs.iloc[0]
    assert (first["quantity"], first["cost_above"]) == (quantity, approx(30))
    assert results.commitment["deviation_mw"].abs().max() < 1e-3
    prices = results.prices
    assert prices["price_p"].tolist() == approx(results.day_ahead_prices["price_p"].tolist())
    assert prices["loss"].abs().max() < 1e-6


@pytest.mark.parametrize(
    ("share", "keys", "bill"),
    [(0.7, {"day_ahead": {}}, 70 * 20 + 30 * 50), (1.2, {"day_ahead": {}}, 5000), (0.7, {}, 5000)],
)
def test_customers_take_their_fixed_load_whatever_is_bid(market, share, keys, bill):
    class Misbidding(market_sim.DiscoStrategy):
        def bid(self, view):
            return [x.truthful._replace(fixed_mw=share * x.truthful.fixed_mw) for x in view.loads]

    results = market(BASE_AND_PEAKER, defaults={"disco": {"strategy": Misbidding}}, **keys)
    assert results.metrics["load_mwh"] == approx(100)
    assert paid(results, "day_ahead_bought") + paid(results, "energy_bought") == approx(bill)


def test_a_metaheuristic_leaves_room_for_the_reserve(market):
    rules = {"model": "ac", "solver": "pso"}
    results = market(BASE_AND_PEAKER, market=rules, profile=[1, 1.2], day_ahead={"reserve_mw": 20})
    assert results.rounds["solved_by"].tolist() == ["pso", "pso+ipopt"]
    assert results.reserve["real_time_shortfall_mw"].tolist() == approx([0, 10], abs=1e-3)
    assert real_time_prices(results)[1] == approx(1050, abs=0.01)
