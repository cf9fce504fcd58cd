"""Handing out a sweep's runs, and storing their results in order."""

import threading
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import cached_property
from os import PathLike
from os.path import relpath
from pathlib import Path
from typing import Any

import pandas as pd

from market_sim.arrays import State
from market_sim.errors import InputError, InputWarning, MarketSimError, Problem
from market_sim.experiments.sweeps.design import Design, Run
from market_sim.experiments.sweeps.job import Job
from market_sim.experiments.sweeps.pools import DaskPool, Pool, ProcessPool, WorkerDied
from market_sim.experiments.sweeps.tables import input_columns, sweep_tables
from market_sim.experiments.sweeps.twin import truthful_twin
from market_sim.experiments.sweeps.worker import Played, lost_run
from market_sim.notebooks import notebook_progress
from market_sim.report import Results
from market_sim.report.names import agent_names
from market_sim.results.batch import concatenated, with_time
from market_sim.results.folder import open_folder
from market_sim.results.manifest import new_manifest
from market_sim.results.sweep_statistics import replicates_wanted
from market_sim.scenario import Scenario, ScenarioSource, load_scenario
from market_sim.scenario.findings import warn_of
from market_sim.scenario.timing import calendar_of
from market_sim.simulation.declarations import Declarations
from market_sim.simulation.model import MarketModel
from market_sim.simulation.models import Model, model_for
from market_sim.simulation.pacing import ChunkClock, Interrupted, stop_requests
from market_sim.simulation.provenance import changes_between, files_in, provenance, record_start
from market_sim.simulation.runner import Progress

_TASK_SECONDS = 0.5
_TASKS_PER_WORKER = 3
_POLL_SECONDS = 0.2
_MOST_CHUNK_BYTES = 20_000_000

Store = Callable[[dict[str, Any], int], None]


def sweep(
    scenario: ScenarioSource,
    out: str | PathLike[str] | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    resume: bool = False,
    overwrite: bool = False,
    report: bool = True,
    progress: Progress | None = None,
) -> Results:
    """Play a scenario once for each draw, replicate and grid point of its `sweep` section.

    A failed run raises nothing: it is recorded with its cause in the table `runs`. The tables
    `summary` and `drivers` have the statistics, and `notes` says what they can't tell.

    Args:
        scenario: A YAML file, a bundled name, a dict of the same keys, or a `Scenario`.
        out: The folder for the results. Without it they stay in memory.
        overrides: New values by dotted key, as with `--set`.
        workers: The number of local processes. By default one for each core.
        scheduler: A Dask scheduler's address, in place of local processes.
        resume: Go on with the unfinished sweep in `out`.
        overwrite: Replace the results in `out`.
        report: Whether `out` gets `report.html`.
        progress: Called with the runs done and the runs in all.

    Examples:
        >>> grid = {"vary": {"demand.scale": [0.5, 1.0]}}
        >>> results = market_sim.sweep({"extends": "ames", "rounds": 1, "sweep": grid}, workers=1)
        >>> results.runs["load_mwh"].round().tolist()
        [450.0, 900.0]
    """
    if resume and out is None:
        raise InputError("resuming needs the result folder")
    results = Sweep(
        load_scenario(scenario, overrides),
        None if out is None else Path(out),
        workers=workers,
        scheduler=scheduler,
        resume=resume,
        overwrite=overwrite,
        progress=progress or notebook_progress("Runs"),
    ).play()
    if report and results.folder:
        results.report()
    return results


class Sweep:
    """A sweep that has been checked. Under `replicates: auto` it can be played further."""

    def __init__(
        self,
        scenario: Scenario,
        out: Path | None,
        *,
        workers: int | None,
        scheduler: str | None,
        resume: bool,
        overwrite: bool,
        progress: Progress | None,
        starts_warm: bool = True,
    ) -> None:
        if workers is not None and (workers < 1 or scheduler):
            raise InputError("workers must be 1 or more, and is not for use with a scheduler")
        self._scenario, self._out, self._progress = scenario, out, progress
        self._workers, self._scheduler = workers, scheduler
        self._resume, self._overwrite, self._starts_warm = resume, overwrite, starts_warm
        self.design = design = Design(scenario)
        self._model, self._declared, self._files, problems = probe(design)
        for problem in problems:
            warnings.warn(f"Some runs will fail. {problem}", InputWarning, stacklevel=3)
        warn_of(self._model.assumptions)
        self._inputs = input_columns(design.grid, design.random_keys)
        self._keeps_tables = design.settings.keep == "tables"
        self._facts = provenance(scenario, self._model.assumptions, tuple(self._files))
        self._facts |= self._declared.as_data()
        generators = pd.DataFrame(self._model.static_tables["generators"])
        self._facts["agent_names"] = agent_names(generators)
        self._facts["varied"] = {
            "grid": [key for key in design.grid if key != "seed"],
            "random": design.random_keys,
            "means": design.random_means(),
        }
        self._calendar = calendar_of(self._model.definition) if self._keeps_tables else None
        self._specs = with_time(
            sweep_tables(self._inputs, self._declared, self._keeps_tables), self._calendar
        )
        self._chunks: list[dict[str, Any]] = []
        self._done_in_memory = 0

    def play(self, replicates: int = 1) -> Results:
        """Every run. Under `auto`: at least that many replicates, and until the intervals hold."""
        design = self.design
        design.grow_to(design.runs_for(replicates))
        while True:
            results, played = self._play_all(), design.total
            if design.can_grow:
                design.grow_to(design.runs_for(replicates_wanted(results)))
            if design.total == played:
                return results

    def _play_all(self) -> Results:
        design, is_text = self.design, self._model.bus_ids_are_text
        manifest = new_manifest("sweep", self._specs, is_text, design.total, self._facts)
        if self._out is None:
            self._play_from(self._done_in_memory, lambda tables, _: self._chunks.append(tables))
            self._done_in_memory = design.total
            return Results(manifest | {"done": design.total}, chunks=self._chunks[:])
        with open_folder(
            self._out,
            manifest,
            resume=self._resume,
            overwrite=self._overwrite,
            changes_since=lambda stored: changes_between(stored, manifest),
        ) as folder:
            self._resume, self._overwrite = True, False
            design.grow_to(folder.manifest["total"])
            if (done := folder.manifest["done"]) < design.total:
                folder.manifest["total"] = design.total
                record_start(folder, self._out)
                self._play_from(done, lambda tables, done: folder.commit(tables, done, None))
            return Results(folder.manifest, folder.path)

    @cached_property
    def _job(self) -> Job:
        return Job(
            token=uuid.uuid4().hex,
            scenario=self.design.base,
            folder=self._scenario.folder,
            specs=self._specs,
            inputs=self._inputs,
            own_metrics=self._declared.metrics,
            has_time=self._calendar is not None,
            keeps_tables=self._keeps_tables,
            bus_ids_are_text=self._model.bus_ids_are_text,
            solver_start=_solver_start(self._model) if self._starts_warm else None,
            is_truthful=self.design.settings.truthful,
            replayed_runs=self.design.replayed_runs(),
        )

    def _play_from(self, done: int, store: Store) -> None:
        if left := self.design.total - done:
            pool = _pool(self._job, self._files, left, self._workers, self._scheduler)
            with closing(pool):
                _play_into(store, pool, self.design, done, self._progress)


def probe(design: Design) -> tuple[Model, Declarations, list[Path], list[Problem]]:
    """A model of the first sound inputs, what all runs declare and read, and others' problems."""
    declared = Declarations()
    first: Model | None = None
    files: dict[Path, None] = {}
    problems: list[Problem] = []
    for values in design.probes():
        try:
            scenario = design.base.with_values(values)
            scenario = truthful_twin(scenario) if design.settings.truthful else scenario
            model = model_for(scenario)
        except InputError as error:
            problems += error.problems
            continue
        first, declared = first or model, declared.joined(model.declared)
        files |= dict.fromkeys(model.definition.input_files())
    if first is None:
        raise InputError(*dict.fromkeys(problems))
    return first, declared, list(files), list(dict.fromkeys(problems))


def _solver_start(model: Model) -> State | None:
    """Every run starts from this one solution, so none depends on the run before it."""
    rules = model.definition.market
    if not rules.warm or rules.solver != "ipopt" or not isinstance(model, MarketModel):
        return None
    try:
        model.step()
    except MarketSimError:
        return None
    return model.solver_start()


def _files_by_relative_path(folder: Path) -> dict[str, bytes]:
    """A network may keep its series beside its folder."""
    return {Path(relpath(f, folder)).as_posix(): f.read_bytes() for f in files_in(folder)}


def _pool(
    job: Job, files: list[Path], runs: int, workers: int | None, scheduler: str | None
) -> Pool:
    if scheduler:
        contents: dict[Path, bytes | Mapping[str, bytes]] = {
            path: _files_by_relative_path(path) if path.is_dir() else path.read_bytes()
            for path in files
        }
        return DaskPool(replace(job, files=contents), scheduler)
    from loky import cpu_count

    workers = min(workers or cpu_count(), runs)
    return Pool(job) if workers == 1 else ProcessPool(job, workers)


def _play_into(
    store: Store, pool: Pool, design: Design, done: int, progress: Progress | None
) -> None:
    waiting: list[dict[str, Any]] = []
    clock, size = ChunkClock(), 0

    def flush() -> None:
        tables = concatenated(waiting)
        waiting.clear()
        if tables:
            store(tables, done)

    with stop_requests() as stop:
        try:
            for played in _in_order(pool, design, done, stop):
                if played:
                    waiting.append(played.tables)
                    done += played.runs
                    size += sum(table.nbytes for table in played.tables.values())
                    if progress:
                        progress(done, design.total)
                if waiting and (size > _MOST_CHUNK_BYTES or clock.is_due()):
                    flush()
                    size = 0
        finally:
            flush()
    if done < design.total:
        raise Interrupted(f"{done} of {design.total} runs are finished")


def _in_order(
    pool: Pool, design: Design, first: int, stop: threading.Event
) -> Iterator[Played | None]:
    """Each task's result, and None while waiting. Few tasks are out at once, so memory is flat."""
    tasks: deque[tuple[Sequence[Run], Any]] = deque()
    suspects: deque[Run] = deque()
    size, is_alone = 1, False
    while (tasks or suspects or first < design.total) and not stop.is_set():
        # After a crash the lost runs go one at a time, which shows the one that caused it.
        if not tasks and (is_alone := bool(suspects)):
            runs = [suspects.popleft()]
            tasks.append((runs, pool.submit(runs)))
        room = _TASKS_PER_WORKER * pool.workers()
        while not is_alone and first < design.total and len(tasks) < room:
            left = design.total - first
            # Tasks shrink towards the end, so that the workers finish together.
            count = min(size, max(left // room, size // 4, 1), left)
            runs = [design.run(number) for number in range(first, first + count)]
            tasks.append((runs, pool.submit(runs)))
            first += count
        try:
            played = pool.result(tasks[0][1], _POLL_SECONDS)
        except WorkerDied:
            if not is_alone:
                suspects.extend(run for runs, _ in tasks for run in runs)
                tasks.clear()
                continue
            played = lost_run(pool.job, tasks[0][0][0])
        if played:
            tasks.popleft()
            size = min(4 * size, max(int(_TASK_SECONDS * played.runs / (played.seconds + 1e-9)), 1))
        yield played
