"""Adding up a run's rounds into the rows that a sweep always keeps."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from market_sim.experiments.sweeps.tables import CHARGE_AMOUNTS
from market_sim.market.records import RoundRecord, Rows
from market_sim.results.metrics import run_metrics
from market_sim.results.regret import LEVEL_GAINS, REGRET, regret_by_agent
from market_sim.results.weights import round_weights
from market_sim.simulation.models import Model

_PRICES = ("price_p", "price_q", "settled_price")


class Tally:
    """A round of the burn-in counts only if it fails."""

    def __init__(self, model: Model) -> None:
        self._buses = model.network.buses.id
        self._hours = model.definition.round_hours
        self._burn_in_rounds = model.definition.metrics.burn_in_rounds
        self._own_metrics = model.declared.metrics
        self._played = 0
        self._failures: list[str] = []
        self._rounds: defaultdict[str, list[Any]] = defaultdict(list)
        self._price_sums = np.zeros((len(_PRICES), len(self._buses)))
        self._price_counts = np.zeros(self._price_sums.shape)
        self._lowest = np.full(len(self._buses), np.nan)
        self._highest = np.full(len(self._buses), np.nan)
        self._agents: dict[str, Any] = {"profit": 0.0}
        self._decisions: dict[tuple[Any, ...], list[float]] = {}
        self._charges: dict[tuple[Any, ...], list[float]] = {}
        self._gains: dict[str, Any] = {}
        self.gap = 0.0
        """The largest that a day's commitment stopped at."""

    def add(self, record: RoundRecord) -> None:
        if record["rounds"]["status"] == "failed":
            self._failures.append(f"Round {self._played}: {record['rounds']['note']}")
        if solved := record.get("day_ahead_solves"):
            self.gap = max(self.gap, float(solved["gap"]))
        self._played += 1
        if self._failures or self._played <= self._burn_in_rounds:
            return
        for name, value in record["rounds"].items():
            self._rounds[name].append(value)
        time, money = map(float, round_weights(record["rounds"]))
        self._add_prices(record["prices"], time)
        profit = self._agents["profit"] + money * record["agents"]["profit"]
        self._agents = dict(record["agents"]) | {"profit": profit}
        for agent, quantity, value in _rows(record, "decisions", "agent", "quantity", "value"):
            if value == value:
                _add_to(self._decisions, (agent, quantity), [time * value, time])
        by_column = np.array([time if name == "energy_mwh" else money for name in CHARGE_AMOUNTS])
        for agent, method, settled, *amounts in _rows(
            record, "charges", "agent", "method", "settled", *CHARGE_AMOUNTS
        ):
            _add_to(self._charges, (agent, method, settled), (by_column * amounts).tolist())
        if gains := record.get(LEVEL_GAINS.name):
            self._gains = dict(gains) | {
                name: self._gains.get(name, 0.0) + np.nan_to_num(gains[name])
                for name in ("profit", "gain")
            }

    def _regret(self) -> pd.DataFrame:
        return regret_by_agent(pd.DataFrame(self._gains))

    def _add_prices(self, rows: Rows, weight: float) -> None:
        prices = np.array([rows[name] for name in _PRICES])
        is_known = prices == prices
        self._price_sums += weight * np.where(is_known, prices, 0.0)
        self._price_counts += weight * is_known
        self._lowest = np.fmin(self._lowest, prices[0])
        self._highest = np.fmax(self._highest, prices[0])

    def failure(self) -> str:
        if not self._failures:
            return ""
        return f"{len(self._failures)} of {self._played} rounds failed. {self._failures[0]}"

    def metrics(self) -> dict[str, float]:
        by_role: defaultdict[str, float] = defaultdict(float)
        for role, profit in zip(self._agents["role"], self._agents["profit"].tolist(), strict=True):
            by_role[role] += profit
        regret = float(self._regret()["regret"].sum()) if self._gains else math.nan
        return run_metrics(self._rounds, by_role, self._hours, regret, self._own_metrics)

    def tables(self) -> RoundRecord:
        means = self._price_sums / np.where(self._price_counts, self._price_counts, np.nan)
        prices = {"bus": self._buses, "lowest": self._lowest, "highest": self._highest}
        record: RoundRecord = {
            "bus_prices": prices | dict(zip(_PRICES, means, strict=True)),
            "profits": self._agents,
        }
        if decisions := [(*key, total / count) for key, (total, count) in self._decisions.items()]:
            record["mean_decisions"] = _columns(decisions, "agent", "quantity", "value")
        if charges := [(*key, *amounts) for key, amounts in self._charges.items()]:
            record["total_charges"] = _columns(
                charges, "agent", "method", "settled", *CHARGE_AMOUNTS
            )
        if self._gains:
            regret = self._regret()
            cells = regret.astype(object).where(regret.notna(), None)
            record[REGRET.name] = {str(name): column.tolist() for name, column in cells.items()}
        return record


def _rows(record: RoundRecord, table: str, *names: str) -> Iterator[tuple[Any, ...]]:
    """A round's table row by row. One value may stand for a whole column."""
    if table not in record:
        return iter(())
    columns = np.broadcast_arrays(*(np.array(record[table][n], object, ndmin=1) for n in names))
    return zip(*(column.tolist() for column in columns), strict=True)


def _columns(rows: list[tuple[Any, ...]], *names: str) -> Rows:
    return dict(zip(names, map(list, zip(*rows, strict=True)), strict=True))


def _add_to(sums: dict[Any, list[float]], key: Any, values: list[float]) -> None:
    before = sums.get(key, [0.0] * len(values))
    sums[key] = [total + value for total, value in zip(before, values, strict=True)]
