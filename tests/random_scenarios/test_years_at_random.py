"""Years and investors keep the books in random mixes of all features."""

import io
import os

import numpy as np
import pytest
from pytest import approx

import market_sim
from market_sim.simulation import checkpoint
from market_sim.simulation.models import model_for
from tests.helpers import assert_iso_closes
from tests.random_scenarios.drawing import Dice, draw

SEEDS = range(int(os.environ.get("YEARS_SEEDS", 1)))
pytestmark = pytest.mark.filterwarnings("ignore::market_sim.InputWarning")


def drawn_market(seed, folder):
    scenario = draw(seed, folder).scenario
    metrics = scenario.get("metrics", {}) | {"burn_in_rounds": 0, "regret": False}
    return scenario | {"metrics": metrics}


def draw_investment(dice, scenario):
    terms = {"unit_mw": dice.pick(10, 25), "buses": "all", "most_mw": 50}
    plant = terms | {
        "fixed_cost_per_mw_year": dice.pick(2e4, 1e5),
        "lead_years": dice.pick(0, 0, 1),
    }
    kind = dice.pick(
        {"cost": {"linear": 15, "quadratic": dice.pick(0, 0.1)}},
        {"availability": [0.9, 0.2, 0.5], "investment_per_mw": 1e4, "life_years": 1},
        {"store": {"hours": 2}, "fixed_cost_per_mw_year": 1000},
    )
    strategy = dice.pick("competitive", "myopic", "risk-averse", "incumbent")
    return scenario | {
        "years": {"count": 2, "demand_growth": dice.pick(0, 0.1)},
        "technologies": {"entrant": plant | kind},
        "investors": dice.pick({}, {"fund": {"strategy": strategy}}),
    }


@pytest.mark.parametrize("seed", SEEDS)
def test_the_first_year_is_the_plain_run_scaled_up(seed, tmp_path):
    scenario = drawn_market(seed, tmp_path)
    plain, years = market_sim.run(scenario), market_sim.run(scenario | {"years": {"count": 2}})
    scale = 8760 / (len(plain.rounds) * plain.round_hours)
    for name in ("welfare", "true_cost", "genco_profit", "transco_surplus", "load_mwh"):
        assert years.years[name][0] == approx(scale * plain.metrics[name], abs=1e-3)


@pytest.mark.parametrize("seed", SEEDS)
def test_investment_keeps_the_books_and_goes_on_from_a_checkpoint(seed, tmp_path):
    scenario = market_sim.load_scenario(draw_investment(Dice(seed), drawn_market(seed, tmp_path)))
    model, restored = model_for(scenario), model_for(scenario)
    results = market_sim.run(scenario)
    assert_iso_closes(results)
    metrics = results.metrics
    shares = ["consumer_surplus", "producer_surplus", "transco_surplus", "carbon_revenue"]
    total = sum(metrics[name] for name in (*shares, "broker_profit", "contract_profit"))
    assert total - metrics["government_spending"] == approx(metrics["welfare"], rel=1e-7)
    assert (results.investments.query("action == 'build'")["npv"] > -1).all()
    by_year = results.capacity.groupby("year")["mw"].sum().reindex([1, 2], fill_value=0)
    cost_per_mw = scenario.technologies["entrant"].annual_cost_per_mw(0.07)
    assert metrics["fixed_cost"] + metrics["investment_cost"] >= (
        1 - 1e-9
    ) * cost_per_mw * by_year @ [1, 1 / 1.07]

    model.step()
    restored.restore(checkpoint.from_file(io.BytesIO(checkpoint.to_bytes(model.state()))))
    while restored.running:
        restored.step()
    last = results.agents[results.agents["round"] == restored.round - 1]
    np.testing.assert_array_equal(restored.record["agents"]["profit"], last["profit"])
