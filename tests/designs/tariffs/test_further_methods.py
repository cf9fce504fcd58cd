"""Marginal MW-km, hybrid participation and Aumann-Shapley: by hand, and by brute force."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

from market_sim.designs.tariffs.methods import METHODS
from market_sim.errors import InputError
from market_sim.network.elements import DcLines
from tests.designs.tariffs.rounds import (
    YEAR,
    cleared,
    garver,
    grid,
    random_contracts,
    random_network,
    wheel,
)

FURTHER = ["marginal-mw-km", "hybrid-participation", "aumann-shapley"]


def chain_network(**columns):
    """G1 sends 100 MW to bus 2 at 10 $/MW. G3 makes 50, and sends 30 there at 20 $/MW."""
    lines = [(1, 2, 0.1), (2, 3, 0.1)]
    costs = {"rating_mva": [200, 200], "annual_cost": [2000, 4000]} | columns
    return grid([0, 130, 20], [(1, 100, 10), (3, 80, 20)], lines, **costs)


@pytest.fixture(scope="module")
def chain():
    return cleared(chain_network(length_km=[50, 100]))


@pytest.fixture(scope="module")
def triangle():
    """G1 makes 90 MW and G2 30. The flows are 40 on 1-2, 50 on 1-3 and 10 on 2-3."""
    lines = [(1, 2, 0.1), (1, 3, 0.1), (2, 3, 0.1)]
    costs = {"rating_mva": [100] * 3, "annual_cost": [700] * 3}
    return cleared(grid([0, 60, 60], [(1, 90, 10), (2, 80, 20)], lines, **costs))


def dc_factors(network):
    """By branch and bus, from the pseudo-inverse, which has no slack bus."""
    branches, buses = network.branches, np.eye(len(network.buses))
    incidence = buses[branches.from_bus] - buses[branches.to_bus]
    weighted = incidence / branches.x_pu[:, None]
    return weighted @ np.linalg.pinv(incidence.T @ weighted)


@pytest.mark.parametrize(("rule", "weight"), [(None, -1), ("zero", 0), ("shared", 0.25)])
def test_marginal_mw_km_by_hand(chain, rule, weight):
    # A further MW goes 13/15 to bus 2 and 2/15 to bus 3.
    located = {"G1": 100 * (10 + weight * 20 * 2 / 15), "G3": 50 * 20 * 13 / 15}
    located |= {"L2": 130 * 20 * 2 / 15, "L3": weight * 20 * 20 * 13 / 15}
    tariff = {"method": "marginal-mw-km", "counter_flow": rule}
    assert chain.amounts(recovery="used", **tariff) == approx(located, abs=1e-3)
    left = {side: 3000 - sum(v for k, v in located.items() if k[0] == side) for side in "GL"}
    mw = {"G1": 100, "G3": 50, "L2": 130, "L3": 20}
    full = {name: located[name] + left[name[0]] * mw[name] / 150 for name in mw}
    assert chain.amounts(**tariff) == approx(full, abs=1e-3)


def test_marginal_mw_km_takes_an_expansion_constant_a_security_factor_and_zones(chain):
    method = {"kind": "marginal-mw-km", "expansion_constant": 0.4, "security_factor": 1.5}
    assert chain.amounts(method=method, recovery="used")["G3"] == approx(50 * 60 * 13 / 15)
    zonal = chain.amounts(method=method | {"zonal": True}, recovery="used")
    assert zonal == approx({"G1": 3200, "G3": 1600, "L2": 0, "L3": 0}, abs=1e-3)
    with pytest.raises(InputError, match="2 of 2 branches have no length"):
        cleared(chain_network()).amounts(method=method)


def test_marginal_mw_km_is_the_slope_of_the_networks_total_use():
    played, network = cleared(garver()), garver()
    load, factors = network.buses.load_mw, dc_factors(network)
    cost = network.branches.annual_cost / network.branches.rating_mva
    flow = played.outcome.p_from_mw
    slope = [
        cost @ (np.abs(flow + 1e-3 * factors @ (bus - load / load.sum())) - np.abs(flow)) / 1e-3
        for bus in np.eye(6)
    ]
    charger = played.charger(method="marginal-mw-km", recovery="used")
    assert played.bus_rates(charger) * YEAR == approx(np.array([-np.array(slope), slope]))


@pytest.mark.parametrize(
    ("rule", "weight"), [(None, 0), ("absolute", 1), ("shared", 0.25), ("reverse", -1)]
)
def test_hybrid_participation_by_hand(triangle, rule, weight):
    # A seventh of G2's 30 MW reaches bus 3. In sevenths of a MW, G2 has -10, 10 and 20 on the
    # three branches, and G1 has 290, 340 and 50.
    shares = np.array([10 * weight / (290 + 10 * weight), 10 / 350, 20 / 70])
    tariff = {"method": "hybrid-participation", "counter_flow": rule, "generator_share": 1}
    paid = triangle.amounts(**tariff)
    assert [paid["G1"], paid["G2"]] == approx([2100 - 700 * shares.sum(), 700 * shares.sum()])
    assert triangle.amounts(recovery="used", **tariff)["G2"] == approx(shares @ [280, 350, 70])


def test_hybrid_participation_of_loads_by_hand(triangle):
    # L2 takes 4/7 of its 60 MW from bus 1. In sevenths it has 160, 80 and -80; L3 120, 270, 150.
    paid = triangle.amounts(method="hybrid-participation", generator_share=0)
    assert paid["L2"] == approx(700 * (160 / 280 + 80 / 350))


def test_aumann_shapley_by_hand(chain):
    # G3 serves its own bus up to λ = 0.4. L2 draws on bus 1 up to λ = 10/13, then on bus 3.
    used = {"G1": 100 * 10, "G3": 50 * 0.6 * 20, "L2": 130 * (100 + 60) / 13, "L3": 0}
    halves = {name: amount / 2 for name, amount in used.items()}
    assert chain.amounts(method="aumann-shapley", recovery="used") == approx(halves, abs=1e-3)
    full = {name: amount * 3000 / 1600 for name, amount in used.items()}
    assert chain.amounts(method="aumann-shapley") == approx(full, abs=1e-3)


def test_aumann_shapley_equals_a_plain_sum_over_the_path():
    played, network = cleared(garver()), garver()
    factors, load = dc_factors(network), network.buses.load_mw
    output = np.bincount(network.generators.bus, played.outcome.p_mw, 6)
    cost = network.branches.annual_cost / network.branches.rating_mva
    rows = np.block([[factors, np.eye(8), -np.eye(8)], [np.ones(6), np.zeros(16)]])
    pushes, steps = np.vstack([factors, np.ones(6)]), 200
    bounds = [(0, mw) for mw in load] + [(0, None)] * 16
    rates = [
        linprog(
            [0] * 6 + [*cost] * 2, A_eq=rows, b_eq=share * pushes @ output, bounds=bounds
        ).eqlin.marginals
        @ pushes
        for share in (np.arange(steps) + 0.5) / steps
    ]
    expected = np.mean(rates, axis=0) * output
    paid = played.amounts(method="aumann-shapley", recovery="used", generator_share=1)
    assert [paid["G1"], paid["G3"], paid["G6"]] == approx(expected[[0, 2, 5]], rel=0.01)


@pytest.mark.parametrize("most_solves", [2, 5, 1000])
def test_aumann_shapley_shares_out_the_used_capacity_however_few_its_solves(most_solves):
    played, branches = cleared(garver()), garver().branches
    used = np.abs(played.outcome.p_from_mw) / branches.rating_mva @ branches.annual_cost
    method = {"kind": "aumann-shapley", "most_solves": most_solves}
    assert played.statement(method=method, recovery="used")["charges"] == approx(used)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("model", ["dc", "ac"])
@pytest.mark.parametrize("rule", ["absolute", "zero", "shared", "reverse"])
def test_every_method_recovers_and_every_table_adds_up(seed, model, rule):
    network = random_network(seed)
    network = replace(network, buses=network.buses.with_columns(zone=list("aaabbbccc")))
    played = cleared(network, random_contracts(seed), model)
    others = [name for name in METHODS if name != "mva-mile" or model == "ac"]
    others += [{"usage": "tracing"}, {"method": "postage-stamp", "stamp_basis": "coincident-peak"}]
    charger = played.charger(counter_flow=rule, generator_share=0.3, compare=others, by_branch=True)
    record = played.charged_by(charger)[0]
    assert record["transco"]["shortfall"] == approx(0, abs=1e-6)
    for name in record["transco"]["method"]:
        for table in (record["bus_charges"], record["branch_charges"]):
            of_generators = (table["method"] == name) & (table["side"] == "generator")
            assert table["amount"][of_generators].sum() == approx(0.3 * charger.requirement)
            assert table["amount"][table["method"] == name].sum() == approx(charger.requirement)
    rows = record["branch_charges"]
    scaled = np.isin(rows["method"], ["mw-mile", "mva-mile", "mw-mile usage=tracing"])
    assert rows["branch"][scaled].all()


@pytest.mark.parametrize("method", [name for name in METHODS if name != "mva-mile"])
def test_the_rates_by_bus_are_what_the_pool_pays(method):
    played = cleared(random_network(1), model="dc-losses")
    charger = played.charger(method=method)
    rows = played.charged_by(charger)[0]["bus_charges"]
    rates = played.bus_rates(charger)[1 * (rows["side"] == "generator"), [*rows["bus"] - 1]]
    assert rates * rows["energy_mwh"] == approx(rows["amount"], abs=1e-6)


@pytest.mark.parametrize("method", FURTHER)
def test_a_contract_pays_by_its_buses_as_the_pool_does(method):
    network = chain_network()
    lighter = replace(
        network,
        buses=network.buses.with_columns(load_mw=[0, 90, 20]),
        generators=network.generators.with_columns(p_max_mw=[60, 80]),
    )
    pool = cleared(network).amounts(method=method)
    mixed = cleared(lighter, [wheel("T", 1, 2, 40)]).amounts(method=method)
    assert mixed["T"] == approx(0.4 * pool["G1"] + 40 / 130 * pool["L2"])


@pytest.mark.parametrize("method", FURTHER)
@pytest.mark.parametrize("is_linked", [False, True])
def test_islands_idle_buses_and_dc_lines(method, is_linked):
    lines = [(1, 2, 0.1), (3, 4, 0.1), (4, 5, 0.1)]
    costs = {"rating_mva": [100] * 3, "annual_cost": [1000] * 3}
    network = grid([0, 50, 0, 30, 0], [(1, 99, 10), (3, 99, 20)], lines, **costs)
    if is_linked:
        link = DcLines.build(1, from_bus=[1], to_bus=[2], p_min_mw=[0], p_max_mw=[10])
        network = replace(network, dc_lines=link)
    played = cleared(network)
    charger = played.charger(method=method)
    assert np.isfinite(played.bus_rates(charger)).all()
    assert sum(played.amounts(method=method).values()) == approx(3000)
    paid = played.amounts(method=method, recovery="used", generator_share=1)
    assert paid["G1"] + paid["G3"] == approx(900 if is_linked else 800)


def test_a_small_pool_does_not_bear_the_rest_of_a_contract_path_tariff():
    def pool_pays(mw):
        line = {"rating_mva": [2000], "annual_cost": [1000]}
        played = cleared(
            grid([0, mw], [(1, 50, 10)], [(1, 2, 0.1)], **line), [wheel("T", 1, 2, 100)]
        )
        return played.amounts(method="contract-path", generator_share=0)["L2"]

    # Of the 950 $ that the path leaves, 950 / 10.001 per MW, and its part of what all then share
    assert pool_pays(0.01) == approx(0.9499 + 949.05 * 0.01 / 100.01, abs=1e-3)
    assert pool_pays(0.001) < 0.11
    assert pool_pays(20) == approx(950)


@pytest.mark.parametrize(
    ("tariff", "key"),
    [
        ({"stamp_basis": "coincident-peak"}, "stamp_basis"),
        ({"method": "aumann-shapley", "counter_flow": "zero"}, "counter_flow"),
        ({"method": "marginal-mw-km", "sharing_factor": 2}, "sharing_factor"),
        ({"compare": [{"method": "postage-stamp", "usage": "tracing"}]}, "usage"),
        ({"method": "postage-stamp", "sharing_factor": 2, "compare": ["mw-mile"]}, None),
    ],
)
def test_a_key_without_effect_gets_a_note(chain, tariff, key):
    notes = [note for note in chain.charger(**tariff).assumptions if "no effect" in note]
    assert [note.split()[1] for note in notes] == ([key] if key else [])
