"""Putting a user's limits on each round's conditions, from where every stage gets them."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache, partial

from market_sim.components.base import Component
from market_sim.errors import InputError
from market_sim.market.conditions import Conditions
from market_sim.market.own_limits import OwnLimit
from market_sim.market.rules import MarketRules
from market_sim.network.network import Network
from market_sim.scenario import Scenario
from market_sim.scenario.findings import Findings
from market_sim.scenario.setup import Setup

# A round is shown several times: on each forecast, and as it turns out.
_ROUNDS_KEPT = 4096


class OwnLimits(Component):
    name = "own_limits"
    links_rounds = False

    def start(self) -> None:
        market = self.market
        store_count = int(market.terms.is_store.sum())
        self._of_round = lru_cache(_ROUNDS_KEPT)(
            partial(_round_limits, market.network, market.rules, store_count)
        )

    def conditions(self, conditions: Conditions) -> Conditions:
        return replace(conditions, own_limits=self._of_round(conditions.round))


def _round_limits(
    network: Network, rules: MarketRules, store_count: int, round: int
) -> tuple[OwnLimit, ...]:
    # Only now, since Pyomo takes long to import.
    from market_sim.clearing.pyomo_models.round_limits import round_limits

    return round_limits(network, rules, round, store_count)


def components(scenario: Scenario) -> Iterator[OwnLimits]:
    if scenario.market.constraints:
        yield OwnLimits()


def check(setup: Setup, found: Findings) -> None:
    if setup.scenario.market.constraints and not found.problems:
        store_count = sum(asset.kind == "store" for asset in setup.participants.assets.values())
        try:
            _round_limits(setup.network, setup.scenario.market, store_count, 0)
        except InputError as error:
            found.problems.extend(error.problems)
