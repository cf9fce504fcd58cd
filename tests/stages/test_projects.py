"""Added lines and devices, their appraisal, and what the Transco builds.

The two countries are Kirschen and Strbac's: prices differ by 28 − 0.03 F at a flow of F MW.
"""

import io

import pytest
from pytest import approx

import market_sim
from market_sim.cli.main import main
from market_sim.simulation import checkpoint
from market_sim.simulation.models import model_for
from tests.helpers import assert_iso_closes, paid
from tests.stages.markets import unit

YEAR = 8760
LINE = {"from_bus": 1, "to_bus": 2, "x_pu": 0.1, "rating_mva": 400}


def countries(**changes):
    return market_sim.load_scenario("interconnector", {"variants": {}} | changes)


def built_mw(results):
    return results.capacity.groupby("year")["mw"].sum().to_dict()


def test_the_transco_builds_800_mw_and_its_rent_equals_the_cost():
    results = market_sim.run(countries())
    assert built_mw(results) == {1: 800, 2: 800}
    assert results.metrics["congestion_rent"] == approx(results.metrics["network_investment"])
    decisions = results.project_decisions.query("year == 1")
    assert decisions["is_ordered"].tolist() == [True] * 8 + [False]
    by_hand = [YEAR * 100 * (28 - 0.03 * (100 * n + 50)) for n in range(9)]
    assert decisions["benefit"].tolist() == approx(by_hand, rel=1e-5)


def test_with_two_periods_it_builds_400_mw():
    results = market_sim.run(market_sim.load_scenario("interconnector").variant("two-periods"))
    assert built_mw(results) == {1: 400, 2: 400}
    first = results.rounds.query("year == 1")
    assert first["congestion_rent"] @ first["weight"] == approx(56e6, rel=1e-3)


def test_a_merchant_builds_half_and_charges_nobody():
    results = market_sim.run(countries(**{"transco.builds_by": "rent", "years.count": 1}))
    assert built_mw(results) == {1: 400}
    assert results.metrics["transco_surplus"] == approx(YEAR * 400 * (16 - 4))
    assert paid(results, "transmission_charge") == 0


def test_a_line_enters_service_and_the_requirement_after_its_lead_time():
    circuit = LINE | {"annual_cost": 14e6, "lead_years": 1}
    transco = {"annual_cost": 1e6, "projects": {"a.c": circuit}}
    branches = {"old": LINE}
    results = market_sim.run(countries(transco=transco, branches=branches))
    assert built_mw(results) == {2: 400}
    receipts = results.agents.query("agent == 'transco'")["net_receipts"].to_numpy()
    charges = receipts - results.rounds["network_revenue"]
    assert (YEAR * charges).tolist() == approx([1e6, 15e6])


def test_those_who_gain_pay_in_proportion():
    """Of 400 MW, Borduria's plant gains 2,800 $/h, Syldavia's load 12,000 and the Transco 6,400."""
    transco = {"projects_paid_by": "benefit", "projects": {"line": LINE | {"annual_cost": 14e6}}}
    scenario = countries(transco=transco, **{"years.count": 1})
    results = market_sim.run(scenario)
    for agent, gain in (("genco-1", 2800), ("disco-2", 12_000), ("disco-1", 0), ("genco-2", 0)):
        assert YEAR * paid(results, "project_charge", payer=agent) == approx(14e6 * gain / 21_200)
    assert_iso_closes(results)
    gains = market_sim.appraise(scenario).agents["line"]
    assert gains["genco-1"] == approx(2800 * (YEAR - 14e6 / 21_200))
    assert gains.sum() == approx(YEAR * 400 * 22 - 14e6)


def test_emissions_count_at_the_carbon_price():
    """Carbon makes imports worth 20 $/MWh more, although they save no more fuel."""
    changes = {"generators.2.emissions_t_per_mwh": 1, "policy.carbon_price": 20}
    parties = market_sim.appraise(countries(**changes)).parties["circuit"]
    assert parties["net_benefit"] == approx(YEAR * 100 * (26.5 + 20 - 4))
    assert parties[:"others"].sum() == approx(parties["welfare"])


@pytest.mark.parametrize("how", ["added", "switched on"])
def test_a_dear_second_circuit_is_a_loss(tmp_path, how):
    scenario = {"network": countries().network, "market": {"model": "dc"}}
    scenario["transco"] = {"method": "postage-stamp", "generator_share": 0}
    scenario["branches"] = {"first": LINE | {"annual_cost": 14e6}}
    second = LINE | {"annual_cost": 140e6}
    change = {"branches.second": second}
    if how == "switched on":
        scenario["branches"]["second"] = second | {"in_service": False}
        network = market_sim.MarketModel(scenario).network
        market_sim.write_network(network, tmp_path / "net")
        scenario |= {"network": str(tmp_path / "net"), "branches": {}}
        change = {"branches.2.in_service": True}
    assert YEAR * paid(market_sim.run(scenario), "transmission_charge") == approx(14e6)
    parties = market_sim.appraise(scenario | {"variants": {"built": change}}).parties["built"]
    assert parties["gross_benefit"] == approx(35.04e6)
    assert parties["welfare"] == approx(-104.96e6)
    assert parties["consumers"] == approx(-52.4e6)


def test_a_new_branch_takes_its_share_of_the_flow(market):
    branches = {"new": LINE | {"x_pu": 0.3}, "1-2": {"rating_mva": 500}}
    results = market([unit(10, 200)], branches=branches)
    assert results.flows["p_from_mw"].tolist() == approx([75, 25])
    assert results.branches["rating_mva"].tolist() == [500, 400]


@pytest.mark.parametrize("keys", [{}, {"owner": "genco-1"}])
def test_a_capacitor_costs_its_depreciation_used_or_not(keys):
    bank = {"bus": 14, "investment_per_mvar": 11_600} | keys
    variants = {str(mvar): {"capacitors": [bank | {"q_max_mvar": mvar}]} for mvar in (10, 1000)}
    parties = market_sim.appraise({"network": "ieee14", "variants": variants}).parties
    assert parties.loc["gross_benefit"].tolist() == approx([19_000, 19_000], abs=5)
    assert parties.loc["investment"].tolist() == approx([11_600 * 10 / 15, 11_600 * 1000 / 15])
    assert parties[:"others"].sum().tolist() == approx(parties.loc["welfare"].tolist(), abs=0.1)


def test_devices_are_projects_too():
    projects = {
        "bank": {"bus": 14, "q_max_mvar": 5, "annual_cost": 4000, "most": 3},
        "upfc": {"branch": "1-2", "rating_mva": 10, "annual_cost": 1e9},
    }
    device = {"upfcs": [{"branch": "1-2", "rating_mva": 10}]}
    scenario = {"network": "ieee14", "transco": {"projects": projects}}
    project = market_sim.appraise(scenario, ["upfc"]).parties["upfc"]
    own = market_sim.appraise({"network": "ieee14", "variants": {"own": device}}).parties["own"]
    assert project["investment"] == approx(1e9)
    assert project["gross_benefit"] == approx(own["gross_benefit"], abs=1)
    results = market_sim.run(scenario | {"years": {"count": 1}})
    assert results.capacity[["technology", "bus"]].to_numpy().tolist() == [["bank", 14]]
    charged = paid(results, "transmission_charge") + paid(results, "counter_flow_owner_share")
    charged -= paid(results, "counter_flow_credit")
    assert YEAR * charged == approx(800 * results.capacity["mw"][0])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("transco.projects.circuit.to_bus=9", "circuit.to_bus: there is no bus 9"),
        ("transco.projects.circuit.to_bus=1", "two different buses"),
        ("transco.projects.circuit.x_pu=null", "a line needs x_pu"),
        ("transco.projects.circuit.built=13", "`most` is 12"),
        ("transco.projects.circuit.paid_by={disco-3: 1}", "there is no agent 'disco-3'"),
        ("transco.projects.bank={bus: 1, q_max_mvar: 5, annual_cost: 1}", "needs market.model"),
        ("branches.new={from_bus: 1, to_bus: 9, x_pu: 0.1}", "branches.new: there is no bus 9"),
        ("branches.new={from_bus: 1, to_bus: 2}", "a new branch needs x_pu"),
    ],
)
def test_check_names_the_fault(capsys, change, cause):
    with pytest.raises(SystemExit) as stop:
        main(["check", "interconnector", "--set", change])
    assert stop.value.code == 2
    assert cause in " ".join(capsys.readouterr().err.split())


def test_orders_outlast_a_checkpoint():
    line = LINE | {"annual_cost": 14e6, "lead_years": 1}
    scenario = countries(transco={"projects_paid_by": "benefit", "projects": {"line": line}})
    model, restored = model_for(scenario), model_for(scenario)
    model.step()
    restored.restore(checkpoint.from_file(io.BytesIO(checkpoint.to_bytes(model.state()))))
    model.step()
    restored.step()
    assert restored.record["capacity"]["mw"] == [400]
    assert restored.record["agents"]["profit"] == approx(model.record["agents"]["profit"])
