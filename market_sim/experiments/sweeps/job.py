"""What a sweep's workers are told."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from market_sim.arrays import State
from market_sim.experiments.sweeps.design import Run
from market_sim.experiments.sweeps.tables import as_cell
from market_sim.experiments.sweeps.twin import truthful_twin
from market_sim.market.records import Column, Metric, TableSpec
from market_sim.results.batch import RUN, Batch
from market_sim.results.metrics import metrics_in, when_absent
from market_sim.scenario import Scenario


@dataclass(frozen=True)
class Job:
    """What all runs of a sweep share."""

    token: str
    scenario: Scenario
    folder: Path
    """Where relative paths among the inputs start."""
    specs: Sequence[TableSpec]
    inputs: Sequence[Column]
    own_metrics: Sequence[Metric]
    has_time: bool
    keeps_tables: bool
    bus_ids_are_text: bool
    solver_start: State | None
    is_truthful: bool
    replayed_runs: frozenset[int]
    files: Mapping[Path, bytes | Mapping[str, bytes]] = field(default_factory=dict)
    """For workers on other disks: each input file's content, or a folder's files."""

    @cached_property
    def absent_metrics(self) -> dict[str, float]:
        return {metric.name: when_absent(metric) for metric in (*metrics_in(), *self.own_metrics)}

    def batch(self) -> Batch:
        return Batch(self.specs, self.bus_ids_are_text)

    def scenario_of(self, run: Run) -> Scenario:
        scenario = self.scenario.with_values(run.values | {"seed": run.seed}, self.folder)
        return truthful_twin(scenario) if self.is_truthful else scenario

    def run_rows(self, runs: Sequence[Run], causes: Sequence[str]) -> dict[str, Any]:
        """The table `runs` without its metrics. A run that did not fail has an empty cause."""
        return {
            RUN.name: [run.number for run in runs],
            "seed": [run.seed for run in runs],
            "sample": [run.sample for run in runs],
            "replicate": [run.replicate for run in runs],
            "status": ["failed" if cause else "done" for cause in causes],
            "cause": [cause or None for cause in causes],
            **{c.name: [as_cell(run.values[c.name], c) for run in runs] for c in self.inputs},
        }
