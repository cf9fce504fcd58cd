"""Reserve cleared with energy, against cases worked out by hand."""

import pytest
from pytest import approx

import market_sim
from tests.clearing.test_day_ahead import unit
from tests.helpers import assert_iso_closes, paid, play, profits, wheeled

CHEAP_AND_SLOW = {"cheap": unit(10, 100), "slow": unit(30, 100, ramp_mw_per_hour=60)}


def awards(results):
    return results.reserve_awards.groupby("generator")["reserve_mw"].sum().tolist()


@pytest.mark.parametrize("minutes", [60, 30])
def test_upward_reserve_costs_the_profit_that_it_displaces(one_bus, minutes):
    """The slow unit ramps 10 MW in time, so the cheap one holds back 20 and forgoes 20 $/MWh."""
    results = play(
        one_bus,
        round_minutes=minutes,
        generators=CHEAP_AND_SLOW,
        day_ahead={"reserves": {"spin": {"mw": 30}}},
    )
    assert awards(results) == approx([20, 10])
    assert results.dispatch["p_mw"].tolist() == approx([80, 20], abs=1e-4)
    assert results.reserve_prices["price"].item() == approx(20)
    assert results.prices["price_p"].item() == approx(30, abs=1e-4)
    assert paid(results, "reserve_charge", payer="disco-1") == approx(600 * minutes / 60)
    assert profits(results)["genco-1"] == approx(100 * 20 * minutes / 60, abs=0.01)
    assert results.metrics["mean_price"] == approx(36)
    assert results.metrics["network_revenue"] == approx(0, abs=1e-3)
    assert_iso_closes(results)


def test_downward_reserve_makes_a_dear_unit_run(one_bus):
    units = {"slow": unit(10, 120, ramp_mw_per_hour=60), "dear": unit(30, 100)}
    reserves = {"down": {"direction": "down", "share": 0.25}}
    results = play(one_bus, generators=units, day_ahead={"reserves": reserves})
    assert results.dispatch["p_mw"].tolist() == approx([85, 15], abs=1e-4)
    assert results.reserve_prices["price"].item() == approx(20)
    assert results.prices["price_p"].item() == approx(10, abs=1e-4)
    # Its reserve pays for its loss on energy.
    assert paid(results, "reserve_sold", payee="genco-2") == approx(300)
    assert results.metrics["uplift"] == approx(0, abs=0.01)


def test_products_share_a_units_ramp(one_bus):
    reserves = {"fast": {"mw": 8}, "slow": {"mw": 25, "response_minutes": 20}}
    units = {"only": unit(10, 200, ramp_mw_per_hour=60)}
    results = play(one_bus, generators=units, day_ahead={"reserves": reserves})
    assert results.reserve["shortfall_mw"].item() == approx(8 + 25 - 20)


def test_a_unit_that_ramps_at_its_limit_has_no_reserve(one_bus):
    results = play(
        one_bus,
        rounds=2,
        generators={"only": unit(10, 200, ramp_mw_per_hour=60)},
        demand={"profile": [0.4, 0.96]},
        market={"surplus_price": -10_000},
        day_ahead={"reserve_mw": 10},
    )
    assert results.reserve["shortfall_mw"].tolist() == approx([0, 6])


def test_a_zone_gets_its_reserve_from_its_own_units(two_buses):
    results = play(
        two_buses,
        buses={2: {"zone": "city"}},
        day_ahead={"reserves": {"local": {"share": 0.5, "zones": ["city"]}}},
    )
    assert results.reserve_awards["generator"].tolist() == [2]
    assert results.reserve_prices[["shortfall_mw", "price"]].values.tolist() == [approx([10, 1000])]
    assert results.day_ahead_prices["price_p"].tolist() == approx([10, 1030])


def test_no_load_is_shed_to_keep_reserve(one_bus):
    results = play(
        one_bus,
        market={"value_of_lost_load": 300},
        generators={"only": unit(90, 105)},
        day_ahead={"reserve_mw": 20},
    )
    assert results.metrics["shed_mwh"] == 0
    assert results.reserve["shortfall_mw"].item() == approx(15)


def test_load_under_contract_pays_for_reserve_too(one_bus):
    results = play(
        one_bus,
        generators=CHEAP_AND_SLOW,
        contracts=[wheeled("C", "genco-1", "disco-1", 50)],
        day_ahead={"reserves": {"spin": {"mw": 30}}},
    )
    assert paid(results, "reserve_charge") == approx(300)
    assert results.metrics["network_revenue"] == approx(0, abs=1e-3)
    assert_iso_closes(results)


def test_a_unit_that_trips_buys_its_reserve_back_at_its_own_risk(one_bus):
    trip = {"kind": "outage", "generators": [2], "probability": 1, "start": 1}
    results = play(
        one_bus,
        rounds=2,
        generators=CHEAP_AND_SLOW,
        events=[trip],
        day_ahead={"reserves": {"spin": {"mw": 30}}},
    )
    # The cheap unit's reserve is called, so all 30 MW are lacking, at 1,000 $/MWh.
    payments = [400, 200, 400 - 20 * 1000, 200 - 10 * 1000]
    assert results.reserve_awards["payment"].tolist() == approx(payments)
    assert results.metrics["uplift"] == approx(0, abs=0.01)
    assert results.metrics["shed_mwh"] == approx(0, abs=1e-4)


@pytest.mark.parametrize(
    ("reserve", "message"),
    [
        ({"zones": ["nowhere"]}, r"reserves.spin.zones.*no bus is in zone 'nowhere'"),
        ({"generators": [9]}, r"reserves.spin.generators"),
        ({"mw": [5, -1]}, r"reserves.spin.mw"),
    ],
)
def test_a_faulty_reserve_is_named(two_buses, reserve, message):
    with pytest.raises(market_sim.InputError, match=message):
        play(two_buses, day_ahead={"reserves": {"spin": {"mw": 5} | reserve}})
