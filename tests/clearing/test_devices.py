"""The UPFC and controlled taps."""

import casadi as ca
import numpy as np
import pytest
from pytest import approx

import market_sim
from market_sim.clearing.formulation.upfc import SeriesBranch, series_injections
from market_sim.experiments.placement import place_upfc
from tests.helpers import paid, play

CONGESTED = "pglib:case30_ieee"
UPFC = {"branch": "1-2", "rating_mva": 100, "vt_max_pu": 0.2}


@pytest.mark.parametrize("seed", range(5))
def test_injections_equal_the_phasor_circuits(seed):
    rng = np.random.default_rng(seed)
    y, (u, v), theta = (
        1 / complex(*rng.uniform(0.01, 0.2, 2)),
        rng.uniform(0.9, 1.1, 2),
        rng.normal(0, 0.2),
    )
    series, far = complex(*rng.normal(0, 0.1, 2)), v * np.exp(-1j * theta)
    plain, current = y * (u - far), y * (u + series - far)
    # The from bus also feeds the series converter's real power.
    drawn = u * current.conjugate() + (series * current.conjugate()).real
    at_from, at_to = u * plain.conjugate() - drawn, far * (current - plain).conjugate()
    found = series_injections(
        SeriesBranch(y.real, y.imag, u, v, ca.DM(theta)), series.real, series.imag
    )
    assert list(map(float, found)) == approx([at_from.real, at_from.imag, at_to.real, at_to.imag])


@pytest.mark.parametrize("change", [{"rating_mva": 0}, {"in_service": False}])
def test_an_absent_device_changes_nothing(change):
    with_it, without = play(CONGESTED, "ac", upfcs=[UPFC | change]), play(CONGESTED, "ac")
    assert with_it.rounds["cost"][0] == approx(without.rounds["cost"][0], rel=1e-9)
    assert with_it.prices["price_p"].tolist() == approx(without.prices["price_p"].tolist())


def test_it_lowers_production_cost_and_the_price_spread_and_is_paid():
    with_it, without = play(CONGESTED, "ac", upfcs=[UPFC]), play(CONGESTED, "ac")
    assert with_it.rounds["real_cost"][0] < 0.9 * without.rounds["real_cost"][0]
    assert np.ptp(with_it.prices["price_p"]) < np.ptp(without.prices["price_p"])
    assert paid(with_it, "device_cost", payer="transco") == approx(375.14, abs=0.005)


def test_its_controls_keep_their_limits():
    limits = {"vt_max_pu": 0.02, "phi_max_deg": 30, "iq_max_pu": 0.01}
    settings = play(CONGESTED, "ac", upfcs=[UPFC | limits | {"branch": "1-3"}]).devices.set_index(
        "control"
    )["value"]
    assert settings[["vt_pu", "phi_deg", "iq_pu"]].abs().tolist() == approx(
        [0.02, 30, 0.01], rel=1e-3
    )


def test_placement_ranks_branches_by_net_benefit():
    ranking = place_upfc({"network": CONGESTED, "upfcs": [UPFC]}, ["29-30", "1-3"])
    saved = (
        play(CONGESTED, "ac").rounds["cost"][0]
        - play(CONGESTED, "ac", upfcs=[UPFC | {"branch": 2}]).rounds["cost"][0]
    )
    assert ranking["branch"].tolist() == [2, 39]
    assert ranking["net_benefit"][0] == approx(saved, rel=1e-6)


def test_a_controlled_tap_settles_where_no_fixed_ratio_is_cheaper():
    def run(**tap):
        return market_sim.run({"network": "ieee14", "branches": {"5-6": tap}})

    free = run(tap_min=0.85, tap_max=1.15)
    costs = [
        run(tap=free.devices["value"][0] + step).rounds["cost"][0] for step in (-0.01, 0, 0.01)
    ]
    assert free.rounds["cost"][0] == approx(costs[1], rel=1e-8)
    assert costs[1] < min(costs[0], costs[2])
