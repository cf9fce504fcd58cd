"""Support, the capacity market and projects keep their rules in random markets.

Set POLICY_SEEDS to play more of them.
"""

import os

import pytest

import market_sim
from tests.helpers import assert_iso_closes
from tests.random_scenarios import plugins, policies
from tests.random_scenarios.drawing import Dice, draw

KINDS = ("support", "capacity_market", "support", "projects")


@pytest.mark.filterwarnings("ignore::market_sim.InputWarning")
@pytest.mark.parametrize("seed", range(int(os.environ.get("POLICY_SEEDS", 8))))
def test_a_policy_keeps_its_rules(seed, tmp_path):
    drawn, kind = draw(seed, tmp_path), KINDS[seed % len(KINDS)]
    scenario = policies.draw_policy(Dice([seed, 1]), drawn, kind)
    results = market_sim.run(scenario)
    assert (results.rounds["status"] != "failed").all()
    assert_iso_closes(results)
    policies.the_books_add_up(results)
    plugins.it_goes_on_from_a_checkpoint(scenario, results)
    policies.RULES_BY_KIND[kind](drawn, scenario, results, market_sim.run(drawn.scenario))
