"""Rounds that are closed in stacks have the rows of rounds closed one by one, to the last digit."""

import os

import pytest

from tests.helpers import assert_stacks_change_nothing
from tests.random_scenarios.drawing import Dice, draw

IN_EVERY_RUN = 16
SEEDS = range(int(os.environ.get("STACK_SEEDS", IN_EVERY_RUN)))
ROUND_BY_ROUND = ("day_ahead", "zonal", "ftr", "brokers")


@pytest.mark.filterwarnings("ignore::market_sim.InputWarning")
@pytest.mark.parametrize("seed", SEEDS)
def test_stacks_change_nothing(seed, tmp_path, monkeypatch):
    drawn, dice = draw(seed, tmp_path), Dice(seed)
    scenario = {key: own for key, own in drawn.scenario.items() if key not in ROUND_BY_ROUND}
    has_plain_books = dice.chance(0.6)
    if has_plain_books:
        scenario["policy"] |= {"settlement": "nodal", "offer_cap": None, "markup_cap": None}
        scenario.pop("stores", None)
    scenario["market"] = {
        k: v for k, v in scenario["market"].items() if k[:3] not in ("sec", "con")
    }
    scenario["metrics"].pop("reactive_pivotal_rounds", None)
    scenario["contracts"] = [own | {"profile": [1, 0.6, 0.9, 0]} for own in scenario["contracts"]]
    if has_plain_books and drawn.has_shunts:
        drawn.buses.drop(columns="shunt_mw").to_csv(tmp_path / "buses.csv", index=False)
    if has_plain_books and len(drawn.branches) and dice.chance(0.6):
        scenario["transco"] = {
            "annual_cost": 1e6,
            "method": "mw-mile",
            "recovery": dice.pick("full", "used-plus-stamp"),
            "net_network_revenue": dice.chance(0.5),
            "compare": ["postage-stamp"],
        }
    sizes = assert_stacks_change_nothing(scenario, monkeypatch)
    assert sizes or seed >= IN_EVERY_RUN, "no rounds were stacked"
