"""Prices as derivatives of cost, and their parts."""

from dataclasses import replace

import numpy as np
import pytest
from pypower import api as pypower
from pytest import approx

import market_sim
from tests.oracles import pglib_case

CONGESTED = "pglib:case30_ieee"
MODELS = ["ac", "dc", "dc-losses"]


def slope_of_cost(model, table, column, row, step=0.02):
    network, costs = market_sim.load_network(CONGESTED), []
    for change in (step, -step):
        own = getattr(network, table)
        nudged = own.with_row(row, {column: getattr(own, column)[row] + change})
        costs.append(market_sim.clear(replace(network, **{table: nudged}), model).cost)
    return (costs[0] - costs[1]) / (2 * step)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("row", [1, 7, 18, 29])
def test_a_price_is_the_finite_difference_of_cost(model, row):
    cleared = market_sim.clear(CONGESTED, model)
    assert cleared.branches["shadow_price"].max() > 10
    assert cleared.buses["price_p"][row] == approx(
        slope_of_cost(model, "buses", "load_mw", row), abs=1e-3
    )
    if model == "ac":
        assert cleared.buses["price_q"][row] == approx(
            slope_of_cost(model, "buses", "load_mvar", row), abs=1e-3
        )
    else:
        assert cleared.buses["price_q"].isna().all()


@pytest.mark.parametrize("model", MODELS)
def test_a_shadow_price_is_the_finite_difference_of_cost(model):
    cleared = market_sim.clear(CONGESTED, model)
    assert cleared.branches["shadow_price"][0] == approx(
        -slope_of_cost(model, "branches", "rating_mva", 0), abs=1e-3
    )
    assert "branch 1 (1-2)" in cleared.limits["element"].tolist()


@pytest.mark.parametrize("model", MODELS)
def test_parts_add_up_around_the_load_weighted_price(model):
    buses, load_mw = (
        market_sim.clear(CONGESTED, model).buses,
        pglib_case("case30_ieee")["bus"][:, 2],
    )
    assert (buses["energy"] + buses["loss"] + buses["congestion"]).tolist() == approx(
        buses["price_p"].tolist()
    )
    assert buses["energy"].tolist() == approx([np.average(buses["price_p"], weights=load_mw)] * 30)
    assert np.average(buses["congestion"], weights=load_mw) == approx(0, abs=1e-9)
    assert (buses["loss"].abs().max() > 0.5) == (model != "dc")


@pytest.mark.parametrize("model", MODELS)
def test_congestion_is_zero_when_no_limit_binds(model):
    assert not market_sim.clear("ieee14", model).buses["congestion"].any()


def test_dc_congestion_is_the_shadow_price_times_the_ptdf():
    cleared, case = (
        market_sim.clear(CONGESTED, "dc", price_reference=5),
        pypower.ext2int(pglib_case("case30_ieee")),
    )
    ptdf = pypower.makePTDF(100, case["bus"], case["branch"], 4)
    pushes = cleared.branches["shadow_price"] * np.sign(cleared.branches["p_from_mw"])
    assert cleared.buses["congestion"].tolist() == approx(
        -pushes.to_numpy() @ np.asarray(ptdf), abs=1e-4
    )
    assert cleared.buses["energy"][0] == approx(cleared.buses["price_p"][4])


def test_ac_congestion_is_close_to_dcs():
    ac, dc = (market_sim.clear(CONGESTED, model).buses["congestion"] for model in ("ac", "dc"))
    assert (ac - dc).abs().max() < 0.15 * np.ptp(dc)


@pytest.mark.parametrize("network", ["ieee14", "ieee118", CONGESTED])
def test_losses_bring_dc_prices_closer_to_ac(network):
    ac, dc, lossy = (market_sim.clear(network, model).buses["price_p"] for model in MODELS)
    assert (lossy - ac).abs().mean() < 0.5 * (dc - ac).abs().mean()


def test_ac_distribution_factors_are_finite_differences_of_a_power_flow():
    cleared, case = market_sim.clear("ieee14"), pypower.case14()
    case["gen"] = case["gen"].astype(float)
    case["gen"][:, 1] = cleared.generators["p_mw"]
    case["gen"][:, 5] = cleared.buses["vm"][case["gen"][:, 0].astype(int) - 1]

    def flows(bus, injected_mw):
        changed = case | {"bus": case["bus"].copy()}
        changed["bus"][bus, 2] -= injected_mw
        return pypower.runpf(changed, pypower.ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-11))[0][
            "branch"
        ][:, 13]

    expected = np.transpose([(flows(bus, 0.01) - flows(bus, -0.01)) / 0.02 for bus in range(14)])
    np.testing.assert_allclose(cleared.distribution_factors(), expected, atol=1e-5)


def test_jacobian_prices_equal_the_multipliers_only_without_binding_limits():
    def gap(scenario, **overrides):
        exact, plain = (
            market_sim.run(scenario, overrides={"market.pricing": pricing, **overrides}).prices[
                "price_p"
            ]
            for pricing in ("multipliers", "jacobian")
        )
        return (exact - plain).abs().max()

    assert gap("five-bus-2") < 1e-4
    assert gap({"network": CONGESTED}) > 10
