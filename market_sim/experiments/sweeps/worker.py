"""Playing some of a sweep's runs, in whichever process is given them."""

import atexit
import math
import shutil
import tempfile
import threading
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from market_sim.arrays import State
from market_sim.errors import MarketSimError, exit_as_error
from market_sim.experiments.sweeps.design import Run
from market_sim.experiments.sweeps.reuse import KeptMarkets
from market_sim.experiments.sweeps.tables import as_cell
from market_sim.experiments.sweeps.tally import Tally
from market_sim.experiments.sweeps.twin import truthful_twin
from market_sim.market.records import Column, Metric, RoundRecord, TableSpec
from market_sim.results.batch import Batch
from market_sim.results.commitment_noise import EXACT_GAP, REPLAYS
from market_sim.results.metrics import metrics_in, when_absent
from market_sim.scenario import Scenario
from market_sim.scenario.timing import calendar_of
from market_sim.simulation.model import MarketModel
from market_sim.simulation.models import Model, model_for

# The solvers are not thread-safe, and a Dask worker may have several threads.
_one_at_a_time = threading.Lock()
_unpacked: dict[str, dict[Path, Path]] = {}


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


class Played(NamedTuple):
    tables: dict[str, Any]
    runs: int
    seconds: float


def play_runs(job: Job, runs: Sequence[Run]) -> Played:
    with _one_at_a_time, _libraries().limit(limits=1):
        start, batch, places = time.perf_counter(), job.batch(), _places(job)
        for run in runs:
            try:
                with exit_as_error():
                    records = _play(job, run, places)
            except Exception as error:
                cause = str(error) if isinstance(error, MarketSimError) else repr(error)
                for original, copy in places.items():
                    cause = cause.replace(str(copy), str(original))
                records = [_run_row(job, run, cause)]
            for record in records:
                batch.add(run.number, record)
        return Played(batch.take(), len(runs), time.perf_counter() - start)


def lost_run(job: Job, run: Run) -> Played:
    """A run that its worker never survives."""
    batch = job.batch()
    batch.add(run.number, _run_row(job, run, "the worker's process died while playing it"))
    return Played(batch.take(), 1, 0.0)


@cache
def _libraries() -> Any:
    return ThreadpoolController()


def _places(job: Job) -> dict[Path, Path]:
    """Where this process keeps its copy of each of the job's files."""
    if job.files and job.token not in _unpacked:
        root = Path(tempfile.mkdtemp(prefix="market-sim-"))
        atexit.register(shutil.rmtree, root, ignore_errors=True)
        places = {}
        for number, (path, content) in enumerate(job.files.items()):
            files = {"": content} if isinstance(content, bytes) else content
            # Deep enough that a name starting with ../ stays within this input's own folder
            depth = max((name.split("/").count("..") for name in files), default=0)
            places[path] = root.joinpath(str(number), *["_"] * depth, path.name)
            for name, data in files.items():
                (places[path] / name).parent.mkdir(parents=True, exist_ok=True)
                (places[path] / name).write_bytes(data)
        _unpacked[job.token] = places
    return _unpacked.get(job.token, {})


def _run_row(job: Job, run: Run, cause: str, metrics: Mapping[str, float] = {}) -> RoundRecord:
    row: dict[str, Any] = {"seed": run.seed, "sample": run.sample, "replicate": run.replicate}
    row |= {"status": "failed" if cause else "done", "cause": cause or None}
    row |= {column.name: as_cell(run.values[column.name], column) for column in job.inputs}
    return {"runs": row | _figures(job, metrics)}


def _figures(job: Job, metrics: Mapping[str, float]) -> dict[str, float]:
    """Every metric of the sweep, from those of a run. One that failed has none."""
    if not metrics:
        return dict.fromkeys(job.absent_metrics, math.nan)
    return job.absent_metrics | dict(metrics)


def _play(job: Job, run: Run, places: Mapping[Path, Path]) -> list[RoundRecord]:
    def scenario_of_run() -> Scenario:
        scenario = job.scenario.with_values(run.values | {"seed": run.seed}, job.folder)
        if job.is_truthful:
            scenario = truthful_twin(scenario)
        return scenario.relocated(places) if places else scenario

    markets = _markets_of(job.token)
    model = _ready(job, markets.model(run.values, run.seed, scenario_of_run))
    scenario = model.definition
    records, tally = [model.static_tables] if job.keeps_tables else [], Tally(model)
    # Its own, since the start may be one of the inputs.
    calendar = calendar_of(model.definition) if job.has_time else None
    absent = {column.name: math.nan for own in job.own_metrics for column in own.round_columns}
    while model.running:
        model.step()
        tally.add(model.record)
        if job.keeps_tables:
            round: dict[str, Any] = {"round": model.round - 1}
            if job.has_time:
                round["time"] = calendar.times(np.array([model.round - 1]))[0] if calendar else None
            records.append({name: round | dict(rows) for name, rows in model.record.items()})
            records[-1]["rounds"] = absent | dict(records[-1]["rounds"])
    markets.keep(run.values, model)
    if cause := tally.failure():
        return [*records, _run_row(job, run, cause)]
    records += [_run_row(job, run, "", tally.metrics()), tally.tables()]
    if scenario.day_ahead and run.number in job.replayed_runs:
        records.append(_replay_row(job, 0, tally.gap, tally.metrics()))
        count = scenario.day_ahead.replays if tally.gap > EXACT_GAP else 0
        records += [_replayed(job, scenario_of_run(), number + 1) for number in range(count)]
    return records


@lru_cache(maxsize=1)
def _markets_of(token: str) -> KeptMarkets:
    """Only the latest sweep's are kept."""
    return KeptMarkets()


def _ready(job: Job, model: Model) -> Model:
    if model.bus_ids_are_text != job.bus_ids_are_text:
        raise MarketSimError("one sweep can't mix networks with numbered and with named buses")
    if job.solver_start and isinstance(model, MarketModel):
        model.start_solver_from(job.solver_start)
    return model


def _replayed(job: Job, scenario: Scenario, number: int) -> RoundRecord:
    """The run with other commitments. If that fails it has no metrics, and the run still counts."""
    assert scenario.day_ahead is not None
    alternative = {"day_ahead.alternative": scenario.day_ahead.alternative + number}
    tally = Tally(model := _ready(job, model_for(scenario.with_values(alternative))))
    try:
        while model.running:
            model.step()
            tally.add(model.record)
    except MarketSimError:
        return _replay_row(job, number, math.nan, {})
    return _replay_row(job, number, tally.gap, {} if tally.failure() else tally.metrics())


def _replay_row(job: Job, number: int, gap: float, metrics: Mapping[str, float]) -> RoundRecord:
    return {REPLAYS: {"alternative": number, "gap": gap} | _figures(job, metrics)}
