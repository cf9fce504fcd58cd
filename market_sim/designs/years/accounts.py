"""Adding up the rounds of one year."""

from typing import Any

import numpy as np

from market_sim.arrays import Floats
from market_sim.designs.years.planning import PlayedYear
from market_sim.market.records import RoundRecord
from market_sim.results.metrics import run_metrics
from market_sim.results.weights import WEIGHT
from market_sim.state import Stateful


class YearAccounts(Stateful):
    STATE = ("_figures", "_profits", "_has_failed", "_agents", "_roles")

    def __init__(self, market: Any, weights: Floats) -> None:
        self._weights, self._hours = weights, market.definition.round_hours
        self._own_metrics = market.declared.metrics
        columns = market.declared.tables[0].columns
        self._names = [column.name for column in columns if column.type != "text"]
        self._figures = np.full((len(weights), len(self._names)), np.nan)
        self._has_failed = np.zeros(len(weights), bool)
        self._profits = np.zeros((len(weights), 0))
        self._agents: tuple[str, ...] = ()
        self._roles: tuple[str, ...] = ()

    def add(self, round: int, record: RoundRecord) -> None:
        agents, row = record["agents"], record["rounds"]
        if not round:
            self._agents, self._roles = tuple(agents["agent"]), tuple(agents["role"])
            self._profits = np.zeros((len(self._weights), len(self._agents)))
        if row["status"] == "failed":
            self._has_failed[round] = True
            return
        self._profits[round] = self._weights[round] * agents["profit"]
        self._figures[round] = np.array([row[name] for name in self._names], float)

    def closed(self) -> PlayedYear:
        by_role = dict.fromkeys(self._roles, 0.0)
        for role, profit in zip(self._roles, self._profits.sum(axis=0).tolist(), strict=True):
            by_role[role] += profit
        rounds: dict[str, Any] = dict(zip(self._names, self._figures.T, strict=True))
        rounds |= {"status": np.where(self._has_failed, "failed", ""), WEIGHT.name: self._weights}
        metrics = run_metrics(rounds, by_role, self._hours, own=self._own_metrics)
        failed = int(self._has_failed.sum())
        return PlayedYear(metrics, self._agents, self._roles, self._profits, failed)
