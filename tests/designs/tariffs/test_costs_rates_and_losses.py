"""Unit costs and annuities, charges read by place, and allocated losses."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import market_sim
from market_sim.designs.tariffs.branch_costs import branch_costs
from market_sim.designs.tariffs.loss_shares import allocate_losses
from market_sim.designs.tariffs.recording import loss_rows
from market_sim.designs.tariffs.settings import Tariff
from market_sim.designs.tariffs.users import Users
from market_sim.report.tariff_rates import charges_by
from tests.designs.tariffs.rounds import (
    YEAR,
    cleared,
    grid,
    random_contracts,
    random_network,
)

LOAN = {"discount_rate": 0.1, "lifetime_years": 2}
# 121 $ a year for two years repay 210 $ at 10%.
ANNUITY = 121 / 210


def costs(**tariff):
    """A line of 10 km at 380 kV, a transformer of 300 MVA, and a line of 20 km at 132 kV."""
    lines = [(1, 2, 0.1), (2, 3, 0.1), (3, 4, 0.1)]
    sizes = {"length_km": [10, 0, 20], "rating_mva": [900, 300, 100]}
    network = grid([0, 0, 0, 50], [(1, 99, 10)], lines, **sizes)
    network = replace(network, buses=network.buses.with_columns(base_kv=[380, 380, 132, 132]))
    return branch_costs(Tariff(**tariff), network)


def test_costs_by_voltage_level_and_transformer_rating():
    found = costs(annual_cost_per_km={400: 7, 132: 2}, annual_cost_per_transformer_mva=0.5)
    assert (found.annual_cost.tolist(), found.assumptions) == ([70, 150, 40], [])
    with pytest.raises(market_sim.InputError, match="no cost for the lines of 132 kV"):
        costs(annual_cost_per_km={400: 7})


@pytest.mark.parametrize("tariff", [{"annual_cost_per_km": 5}, {"annual_cost": 150}])
def test_branches_that_are_free_for_lack_of_length_get_a_note(tariff):
    found = costs(**tariff)
    assert found.annual_cost.tolist() == approx([50, 0, 100])
    assert found.assumptions[-1].startswith("1 of 3 branches have no cost")


def test_an_investment_becomes_an_annuity(tmp_path):
    found = costs(investment={**LOAN, "per_km": 21, "per_transformer_mva": 7})
    assert found.annual_cost.tolist() == approx([121, 1210, 242])
    free_loan = {"discount_rate": 0, "lifetime_years": 40, "upkeep_share": 0.015, "per_km": 100}
    assert costs(investment=free_loan).annual_cost.tolist() == approx([40, 0, 80])
    (table := tmp_path / "costs.csv").write_text("branch,investment,annual_cost\n1,420,\n2,420,5\n")
    found = costs(branch_costs=table, investment=LOAN, annual_cost_per_km=1)
    assert found.annual_cost.tolist() == approx([420 * ANNUITY, 5, 20])
    with pytest.raises(market_sim.InputError, match=r"need transco\.investment"):
        costs(branch_costs=table)
    with pytest.raises(market_sim.InputError, match="needs per_km"):
        costs(investment=LOAN)


def test_charges_by_place_in_both_units():
    lines = [(1, 2, 0.1), (2, 3, 0.1)]
    network = grid([0, 60, 40], [(1, 200, 10)], lines, annual_cost=[1000 * YEAR, 500 * YEAR])
    network = replace(network, buses=network.buses.with_columns(zone=["a", "a", "b"]))
    tariff = {"generator_share": 0, "by_branch": True, "compare": ["postage-stamp"]}
    scenario = {"network": network, "rounds": 2, "round_minutes": 30, "market": {"model": "dc"}}
    results = market_sim.run(scenario | {"transco": tariff, "demand": {"profile": [1, 0.5]}})
    # MW-mile weighs bus 2 at 60 × 1000 and bus 3 at 40 × 1500, so each pays 750 $ of the hour.
    far = charges_by(results, "bus").loc[("mw-mile", "load", 3)]
    assert far.tolist() == approx([750, 30, 40, 25, 750 * YEAR / 40_000])
    assert charges_by(results, "zone").loc[("mw-mile", "load", "b")].tolist() == approx(
        far.tolist()
    )
    assert charges_by(results, "side").loc[("postage-stamp", "load"), "per_mwh"] == approx(20)
    by_branch = charges_by(results, "branch")["amount"].to_dict()
    expected = {("mw-mile", "load", 1): 1250, ("mw-mile", "load", 2): 250}
    assert by_branch == approx(expected | {("postage-stamp", "load", 0): 1500})
    with pytest.raises(market_sim.InputError, match="by_branch: true"):
        charges_by(market_sim.run(scenario), "branch")


def lost_mw(played, **losses):
    users = Users.of(*played[:3])
    lost_mw = allocate_losses(users, Tariff(losses=losses).losses)
    rows = loss_rows(users, played.accounts.names, lost_mw, 1.0)
    return rows, dict(zip(rows["agent"], rows["loss_mwh"], strict=True))


def test_losses_by_hand():
    lines = [(1, 2, 0.1), (2, 3, 0.1)]
    played = cleared(grid([0, 50, 50], [(1, 200, 10)], lines, r_pu=[0, 0.01]), model="dc-losses")
    # Only the second line loses: 0.01 × 0.5² pu, and a little for its own loss.
    lost = played.outcome.losses_mw
    assert lost == approx(0.25, rel=0.01)
    assert lost_mw(played)[1] == approx({"G1": lost / 2, "L2": lost / 4, "L3": lost / 4})
    traced = {"G1": lost / 2, "L2": 0, "L3": lost / 2}
    assert lost_mw(played, method="tracing")[1] == approx(traced, abs=1e-5)
    # Half of L3's marginal factor gives it all the loss. Loads bear half, so each gets a refund.
    marginal = {"G1": lost / 2, "L2": -lost / 4, "L3": 3 * lost / 4}
    assert lost_mw(played, method="marginal")[1] == approx(marginal, rel=0.01)


@pytest.mark.parametrize("method", ["pro-rata", "marginal", "tracing"])
@pytest.mark.parametrize("model", ["ac", "dc-losses", "dc"])
def test_each_side_bears_its_share_of_the_losses(method, model):
    played = cleared(random_network(2), random_contracts(2), model)
    rows, _ = lost_mw(played, method=method, generator_share=0.3)
    by_side = np.bincount(rows["side"] == "generator", rows["loss_mwh"])
    assert by_side == approx(played.outcome.losses_mw * np.array([0.7, 0.3]), abs=1e-5)
    assert model != "dc" or np.abs(rows["loss_mwh"]).max() < 1e-5
