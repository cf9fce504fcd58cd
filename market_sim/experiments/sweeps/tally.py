"""Adding up runs' rounds into the rows that a sweep always keeps."""

import math
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from market_sim.arrays import Bools, Floats, Ints
from market_sim.experiments.sweeps.keyed_sums import KeyedSums
from market_sim.experiments.sweeps.tables import CHARGE_AMOUNTS
from market_sim.market.records import RoundRecord, Rows
from market_sim.results.batch import RUN
from market_sim.results.metrics import metrics_of_runs
from market_sim.results.regret import LEVEL_GAINS, REGRET, regret_by_agent
from market_sim.results.weights import DISCOUNT, WEIGHT, Weights, round_weights
from market_sim.simulation.models import Model

_PRICES = ("price_p", "price_q", "settled_price")


class Tally:
    """Of runs that have the same rounds, buses and agents. They are numbered from 0.

    A round of the burn-in counts only if it fails.
    """

    def __init__(self, model: Model, run_count: int) -> None:
        self._buses, self._round_count = model.network.buses.id, model.rounds
        self._hours = model.definition.round_hours
        self._burn_in_rounds = model.definition.metrics.burn_in_rounds
        self._own_metrics = model.declared.metrics
        self._failures: dict[int, list[str]] = {}
        self._rounds: list[tuple[Ints, Ints, Rows]] = []
        shape = run_count, len(_PRICES), len(self._buses)
        self._price_sums, self._price_counts = np.zeros(shape), np.zeros(shape)
        self._lowest, self._highest = np.full((2, run_count, len(self._buses)), np.nan)
        self._profits = KeyedSums(run_count, ("agent", "role"), 1)
        self._decisions = KeyedSums(run_count, ("agent", "quantity"), 2)
        self._charges = KeyedSums(run_count, ("agent", "method", "settled"), len(CHARGE_AMOUNTS))
        self._gains: dict[int, dict[str, Any]] = {}
        self.gaps = np.zeros(run_count)
        """By run: the largest that a day's commitment stopped at."""

    def add(self, runs: Ints, rounds: Ints, record: RoundRecord) -> None:
        """Some of the tables of one round, or of a stack of rounds. A run's come in order."""
        row, run = record.get("rounds", {}), int(runs[0])
        if len(runs) == 1 and row.get("status") == "failed":
            self._failures.setdefault(run, []).append(f"Round {rounds[0]}: {row['note']}")
        if solved := record.get("day_ahead_solves"):
            self.gaps[run] = max(self.gaps[run], float(solved["gap"]))
        counts = (rounds >= self._burn_in_rounds)[:, None]
        if not counts.any() or (len(runs) == 1 and run in self._failures):
            return
        # Rounds with weights are never stacked, and have all their tables in one record.
        time, money = map(float, round_weights(row)) if WEIGHT.name in row else (1.0, 1.0)
        if row:
            self._rounds.append((runs, rounds, row))
            self._add_prices(runs, counts[:, 0], record["prices"], time)
            self._profits.add(runs, record["agents"], [money * record["agents"]["profit"]], counts)
        if decisions := record.get("decisions"):
            values = np.asarray(decisions["value"], float)
            self._decisions.add(runs, decisions, [time * values, time], values == values)
        if charges := record.get("charges"):
            amounts = [(time if n == "energy_mwh" else money) * charges[n] for n in CHARGE_AMOUNTS]
            self._charges.add(runs, charges, amounts, counts)
        if gains := record.get(LEVEL_GAINS.name):
            before = self._gains.get(run, {})
            self._gains[run] = dict(gains) | {
                name: before.get(name, 0.0) + np.nan_to_num(gains[name])
                for name in ("profit", "gain")
            }

    def _add_prices(self, runs: Ints, counts: Bools, rows: Rows, weight: float) -> None:
        prices = np.stack([rows[name] for name in _PRICES], -2)
        runs, prices = runs[counts], prices.reshape(len(runs), len(_PRICES), -1)[counts]
        is_known = prices == prices
        _combine(np.add, self._price_sums, runs, weight * np.where(is_known, prices, 0.0))
        _combine(np.add, self._price_counts, runs, weight * is_known)
        _combine(np.fmin, self._lowest, runs, prices[:, 0])
        _combine(np.fmax, self._highest, runs, prices[:, 0])

    def failure(self, run: int) -> str:
        if not (failures := self._failures.get(run)):
            return ""
        return f"{len(failures)} of {self._round_count} rounds failed. {failures[0]}"

    def metrics(self, runs: Ints) -> dict[str, Floats]:
        """Each is by run. These runs must be complete, and without a failed round."""
        run_of, round_of = (np.concatenate([own[k] for own in self._rounds]) for k in (0, 1))
        counted = np.flatnonzero(np.isin(run_of, runs) & (round_of >= self._burn_in_rounds))
        by_run = counted[np.argsort(run_of[counted], kind="stable")].reshape(len(runs), -1)
        alone = np.array([len(own) == 1 for own, _, _ in self._rounds for _ in own])
        singles = [row for own, _, row in self._rounds if len(own) == 1]
        stacks = [(len(own), row) for own, _, row in self._rounds if len(own) > 1]

        @cache
        def column(name: str) -> Floats | None:
            if name not in self._rounds[0][2]:
                return None
            values = np.empty(len(alone))
            values[alone] = np.array([row[name] for row in singles], float)
            if stacks:
                parts = [np.full((count, 1), row[name], float) for count, row in stacks]
                values[~alone] = np.concatenate(parts)[:, 0]
            return values[by_run]

        time = money = np.ones(by_run.shape)
        if (weights := column(WEIGHT.name)) is not None:
            time, money = weights, weights * np.asarray(column(DISCOUNT.name))
        run, labels, (profit,) = self._profits.totals(runs)
        by_role = {
            role: np.bincount(runs.searchsorted(run), profit * (labels["role"] == role), len(runs))
            for role in set(labels["role"])
        }
        regret = np.full(len(runs), math.nan)
        if self._gains:
            regret = np.array([self._regret(run)["regret"].sum() for run in runs.tolist()])
        metrics = metrics_of_runs(
            column, Weights(time, money), by_role, self._hours, regret, self._own_metrics
        )
        return {name: np.full(len(runs), value) for name, value in metrics.items()}

    def _regret(self, run: int) -> pd.DataFrame:
        return regret_by_agent(pd.DataFrame(self._gains[run]))

    def tables(self, runs: Ints, numbers: Ints) -> RoundRecord:
        """For runs as in `metrics`. `numbers` has each run's number in the sweep."""
        counts = self._price_counts[runs]
        means = self._price_sums[runs] / np.where(counts, counts, np.nan)
        prices = {name: means[:, column].ravel() for column, name in enumerate(_PRICES)}
        run, labels, (profit,) = self._profits.totals(runs)
        record: RoundRecord = {
            "bus_prices": {
                RUN.name: numbers[runs].repeat(len(self._buses)),
                "bus": np.tile(self._buses, len(runs)),
                "lowest": self._lowest[runs].ravel(),
                "highest": self._highest[runs].ravel(),
                **prices,
            },
            "profits": {RUN.name: numbers[run], **labels, "profit": profit},
        }
        run, labels, (weighted, time) = self._decisions.totals(runs)
        if len(run):
            record["mean_decisions"] = {RUN.name: numbers[run], **labels, "value": weighted / time}
        run, labels, amounts = self._charges.totals(runs)
        if len(run):
            by_name = dict(zip(CHARGE_AMOUNTS, amounts, strict=True))
            record["total_charges"] = {RUN.name: numbers[run], **labels, **by_name}
        if self._gains:
            regret = pd.concat(self._regret(run).assign(run=numbers[run]) for run in runs.tolist())
            cells = regret.astype(object).where(regret.notna(), None)
            record[REGRET.name] = {str(name): column.tolist() for name, column in cells.items()}
        return record


def _combine(operation: np.ufunc, totals: Floats, runs: Ints, values: Floats) -> None:
    """Take each round's values into its run's totals, one round after another."""
    if len(runs) == 1 or (runs[1:] > runs[:-1]).all():
        totals[runs] = operation(totals[runs], values)
    else:
        operation.at(totals, runs, values)
