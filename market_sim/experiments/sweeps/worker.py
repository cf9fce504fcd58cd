"""Playing some of a sweep's runs, in whichever process is given them."""

import atexit
import math
import shutil
import tempfile
import threading
import time
from collections import defaultdict
from collections.abc import Sequence
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow.compute as pc
from threadpoolctl import ThreadpoolController

from market_sim.experiments.sweeps.alike_runs import AlikeRuns
from market_sim.experiments.sweeps.design import Run
from market_sim.experiments.sweeps.job import Job
from market_sim.experiments.sweeps.reuse import KeptMarkets, shape_of
from market_sim.results.batch import RUN

# The solvers are not thread-safe, and a Dask worker may have several threads.
_one_at_a_time = threading.Lock()
_unpacked: dict[str, dict[Path, Path]] = {}


class Played(NamedTuple):
    tables: dict[str, Any]
    runs: int
    seconds: float


def play_runs(job: Job, runs: Sequence[Run]) -> Played:
    with _one_at_a_time, _libraries().limit(limits=1):
        start, batch, places = time.perf_counter(), job.batch(), _places(job)
        groups: defaultdict[str, list[Run]] = defaultdict(list)
        for run in runs:
            groups[shape_of(run.values)].append(run)
        stopped = []
        for group in groups.values():
            alike = AlikeRuns(job, group, _markets_of(job.token), places, batch)
            alike.play()
            stopped += [group[position].number for position in alike.raised]
        tables = batch.take()
        for name in tables.keys() - {"runs"} if stopped else ():
            tables[name] = tables[name].filter(~pc.field(RUN.name).isin(stopped))
        if len(groups) > 1:
            tables = {name: table.sort_by(RUN.name) for name, table in tables.items()}
        return Played(tables, len(runs), time.perf_counter() - start)


def lost_run(job: Job, run: Run) -> Played:
    """A run that its worker never survives."""
    batch, rows = job.batch(), job.run_rows([run], ["the worker's process died while playing it"])
    batch.add(None, {"runs": rows | dict.fromkeys(job.absent_metrics, math.nan)})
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


@lru_cache(maxsize=1)
def _markets_of(token: str) -> KeptMarkets:
    """Only the latest sweep's are kept."""
    return KeptMarkets()
