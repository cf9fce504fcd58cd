"""Stored energy, shunts, the parts of the network's revenue, and the figures of supply, by hand."""

import pandas as pd
import pytest
from pytest import approx

import market_sim
from tests.helpers import paid, profits


@pytest.fixture
def grid(tmp_path):
    def made(generators=None, rating_mva=None, **bus_columns):
        buses = {"bus": [1, 2], "load_mw": [0, 100], **bus_columns}
        line = {"from_bus": [1], "to_bus": [2], "x_pu": [0.1], "rating_mva": [rating_mva]}
        units = generators or {"bus": [1], "p_max_mw": [300], "cost_linear": [30]}
        for name, columns in (("buses", buses), ("branches", line), ("generators", units)):
            pd.DataFrame(columns).to_csv(tmp_path / f"{name}.csv", index=False)
        return {"network": str(tmp_path), "market": {"model": "dc"}}

    return made


DESIGNS = [{}, {"day_ahead": {"hours": 1}}, {"policy": {"settlement": "uniform"}}, {"zonal": {}}]


@pytest.mark.parametrize("design", DESIGNS)
def test_load_pays_for_a_shunt_under_every_design(grid, design):
    metrics = market_sim.run(grid(shunt_mw=[0, 10]) | design).metrics
    assert metrics["mean_price"] == approx(30 * 110 / 100)
    assert metrics["loss_charge"] == approx(10 * 30)
    assert metrics["network_revenue"] == approx(0, abs=1e-4)


def test_load_pays_for_a_shunt_on_ac_too(grid):
    results = market_sim.run(grid(shunt_mw=[0, 10]) | {"market": {"model": "ac"}})
    at_shunt = results.prices.iloc[1]
    assert paid(results, "loss_charge") == approx(10 * at_shunt["vm"] ** 2 * at_shunt["price_p"])


@pytest.mark.parametrize("burn_in", [0, 1])
def test_selling_its_stock_at_a_flat_price_earns_a_store_nothing(grid, burn_in):
    strategy = {"kind": "threshold", "buy_below": 0, "sell_above": 1}
    store = {"bus": 2, "power_mw": 50, "energy_mwh": 200, "strategy": strategy}
    keys = {"rounds": 4, "metrics": {"welfare_loss": True, "burn_in_rounds": burn_in}}
    results = market_sim.run(grid() | keys | {"stores": {"s": store}})
    assert results.metrics["stored_energy_value"] == approx(-30 * (95 - 50 * burn_in), abs=0.01)
    assert results.metrics["storage_profit"] == approx(0, abs=0.01)
    assert results.metrics["welfare_loss"] == approx(0, abs=0.01)
    assert profits(results)["s"] == approx(0, abs=0.01)


def test_one_spike_does_not_make_stored_energy_precious(grid):
    strategy = {"kind": "threshold", "buy_below": 0, "sell_above": 1}
    store = {"bus": 2, "power_mw": 10, "energy_mwh": 200, "strategy": strategy}
    keys = {"rounds": 4, "demand": {"profile": [1, 1, 50, 1]}, "stores": {"s": store}}
    results = market_sim.run(grid() | keys)
    assert results.prices["price_p"].max() > 1000
    assert results.metrics["stored_energy_value"] == approx(-30 * 40, abs=0.01)


def test_the_rent_is_the_flow_times_the_price_difference(grid):
    units = {"bus": [1, 2], "p_max_mw": [300, 300], "cost_linear": [10, 30]}
    metrics = market_sim.run(grid(units, rating_mva=60)).metrics
    assert metrics["congestion_rent"] == approx(60 * (30 - 10))
    assert metrics["loss_surplus"] == 0


def test_without_congestion_the_revenue_is_the_loss_surplus():
    results = market_sim.run({"network": "ieee14", "market": {"model": "dc-losses"}})
    prices, output = results.prices, results.dispatch.merge(results.prices, on="bus")
    bought = results.demand.merge(prices, on="bus").eval("p_mw * price_p").sum()
    assert results.metrics["loss_surplus"] == approx(bought - output.eval("p_mw * price_p").sum())
    assert results.metrics["loss_surplus"] > 100
    assert results.metrics["congestion_rent"] == approx(0, abs=1e-3)


def test_curtailment_negative_prices_and_capture_prices(grid):
    """Wind offers at -5. It serves all 100 MW in the first half hour, and 40 in the second."""
    units = {"bus": [1, 1], "p_max_mw": [300, 160], "cost_linear": [30, -5]}
    scenario = grid(units | {"fuel": ["Natural gas", "wind"]})
    keys = {"rounds": 2, "round_minutes": 30, "availability": {"profile": {"wind": [1, 0.25]}}}
    results = market_sim.run(scenario | keys)
    assert results.metrics["renewable_curtailed_mwh"] == approx(60 / 2)
    assert results.metrics["negative_price_hours"] == 0.5
    assert results.metrics["capture_price_wind"] == approx((-5 * 100 + 30 * 40) / 140)
    assert results.metrics["capture_price_natural_gas"] == approx(30)


def test_reserve_that_real_time_lacks_is_a_metric(grid):
    """The unit has 200 MW free, of the 250 that are asked for."""
    keys = {"rounds": 2, "round_minutes": 30, "day_ahead": {"hours": 1, "reserve_mw": 250}}
    assert market_sim.run(grid() | keys).metrics["reserve_shortage_mwh"] == approx(50, abs=1e-3)


def test_the_summary_and_a_sweep_have_them(grid, cli, write):
    """Wind is forecast in full and sets -5 a day ahead. In real time gas sets 30."""
    units = {
        "bus": [1, 1],
        "p_max_mw": [300, 160],
        "cost_linear": [30, -5],
        "fuel": ["gas", "wind"],
    }
    wind = {"profile": {"wind": [0.25]}, "forecast": {"wind": [1]}}
    scenario = grid(units) | {"day_ahead": {"hours": 1}, "availability": wind}
    lines = cli("run", write("windy.yaml", scenario))[1].splitlines()
    assert "-5.000" in next(line for line in lines if "Lowest nodal price (day-ahead" in line)
    assert "30.00" in next(line for line in lines if "Capture price of gas" in line)
    runs = market_sim.sweep(scenario | {"sweep": {"vary": {"seed": [0]}}}, workers=1).runs
    assert runs["capture_price_wind"][0] == approx((-5 * 100 - 60 * 30) / 40)
    assert runs["negative_price_hours"][0] == 1
