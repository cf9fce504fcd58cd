"""Each agent's surplus, added up over rounds, and the sharing of a cost by gains in it."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from market_sim.agents.specs import DiscoDefaults
from market_sim.market.records import RoundRecord

# A smaller part of all gains is the solver's rounding.
_LEAST_SHARE = 1e-6


class Surpluses:
    """An agent's surplus is its profit. A DISCO's also has its customers' surplus."""

    def __init__(
        self,
        discos: Mapping[str, DiscoDefaults],
        default: DiscoDefaults,
        value_of_lost_load: float,
        round_hours: float,
    ) -> None:
        self._retail_price = defaultdict(
            lambda: default.retail_price,
            {n: d.retail_price for n, d in discos.items() if "retail_price" in d.model_fields_set},
        )
        self._value_of_lost_load, self._round_hours = value_of_lost_load, round_hours
        self.by_agent: defaultdict[str, float] = defaultdict(float)
        self.roles: dict[str, str] = {}

    def add(self, record: RoundRecord, weight: float) -> None:
        if record["rounds"]["status"] == "failed":
            return
        agents, demand = record["agents"], record["demand"]
        self.roles.update(zip(agents["agent"], agents["role"], strict=True))
        for agent, profit in zip(agents["agent"], agents["profit"].tolist(), strict=True):
            self.by_agent[agent] += weight * profit
        fixed_mw = np.maximum(demand["p_mw"] - demand["responsive_mw"], 0.0)
        for agent, mw in zip(demand["agent"], fixed_mw.tolist(), strict=True):
            above_retail = self._value_of_lost_load - self._retail_price[agent]
            self.by_agent[agent] += weight * self._round_hours * mw * above_retail


def shares_by_benefit(gains: Mapping[str, float]) -> dict[str, float]:
    """Those who gain pay in proportion, and nobody is compensated. Or else the Transco pays."""
    total = sum(gain for gain in gains.values() if gain > 0)
    winners = {agent: gain for agent, gain in gains.items() if gain > _LEAST_SHARE * total}
    total = sum(winners.values())
    return {agent: gain / total for agent, gain in winners.items()} or {"transco": 1.0}
