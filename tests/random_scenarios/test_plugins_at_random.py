"""Each kind of plug-in keeps the books in random mixes of all features."""

import os

import pytest

import market_sim
from tests.random_scenarios import plugins
from tests.random_scenarios.drawing import Dice, draw

KINDS = list(plugins.RULES_BY_KIND)


@pytest.mark.filterwarnings("ignore::market_sim.InputWarning")
@pytest.mark.parametrize("seed", range(int(os.environ.get("PLUGIN_SEEDS", 16))))
def test_a_plugin_keeps_its_rules(seed, tmp_path):
    drawn, kind = draw(seed, tmp_path), KINDS[seed % len(KINDS)]
    scenario = plugins.draw_plugin(Dice(seed), drawn, kind)
    results = market_sim.run(scenario)
    assert (results.rounds["status"] != "failed").all()
    plugins.the_books_add_up(results)
    plugins.it_goes_on_from_a_checkpoint(scenario, results)
    plugins.RULES_BY_KIND[kind](drawn, results, market_sim.run(drawn.scenario))
