"""A posted tariff keeps its own rules, and the books, in random mixes of all features."""

import os

import pytest

import market_sim
from tests.random_scenarios import rules, tariffs
from tests.random_scenarios.drawing import Dice, draw

# The others take an offer's cost to be fuel and carbon alone, or don't concern a tariff.
GENERAL_RULES = (
    rules.every_round_clears_and_the_iso_keeps_nothing,
    rules.a_store_holds_only_what_it_was_given,
    rules.a_perfect_forecast_repeats_the_day_ahead_market,
    rules.the_books_agree,
    rules.shifting_conserves_energy,
    rules.the_welfare_loss_is_the_gap_to_a_truthful_run,
    rules.a_checkpoint_and_a_copy_go_on_alike,
)
PINNED = {
    0: tariffs.branches_add_up_to_the_charges,
    4: tariffs.the_pool_pays_the_posted_rate,
    8: tariffs.rates_are_set_to_recover_the_requirement_and_all_that_is_still_owed,
    16: tariffs.a_truthful_plant_is_made_whole_for_its_rate_too,
    49: tariffs.no_truthful_unit_runs_where_the_rate_makes_it_lose,
}
SEEDS = sorted({*range(int(os.environ.get("TARIFF_SEEDS", 12))), *PINNED})


def test_every_rule_has_a_seed_in_which_it_applies():
    assert set(PINNED.values()) == set(tariffs.RULES)


@pytest.mark.filterwarnings("ignore::market_sim.InputWarning")
@pytest.mark.parametrize("seed", SEEDS)
def test_a_posted_tariff_keeps_its_rules(seed, tmp_path):
    drawn = draw(seed, tmp_path)
    if drawn.branches.empty:
        pytest.skip("there is no network to pay for")
    tariffs.draw_posted(Dice([seed, 1]), drawn)
    tables = rules.Tables(drawn, market_sim.run(drawn.scenario))
    for rule in (*GENERAL_RULES, *tariffs.RULES):
        assert rule(drawn, tables) is not False or rule is not PINNED.get(seed)
