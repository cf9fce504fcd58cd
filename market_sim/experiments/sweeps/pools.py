"""Where a sweep's runs are played: in this process, in local ones, or on a Dask cluster."""

import os
import signal
import threading
import time
import warnings
from collections.abc import Sequence
from concurrent.futures import Future
from typing import Any

from market_sim.errors import InputError, Problem
from market_sim.experiments.sweeps.design import Run
from market_sim.experiments.sweeps.worker import Job, Played, play_runs

_CONNECT_SECONDS = 10


class WorkerDied(Exception):
    """A task was lost with the process that played it."""


class Pool:
    """Plays each task here, when its result is asked for."""

    def __init__(self, job: Job) -> None:
        self.job = job

    def workers(self) -> int:
        return 1

    def submit(self, runs: Sequence[Run]) -> Any:
        return runs

    def result(self, task: Any, seconds: float) -> Played | None:
        """None if the task is not done within that time."""
        return play_runs(self.job, task)

    def close(self) -> None:
        """Drop whatever is still under way."""


def _start_worker(parent: int) -> None:
    """Ctrl-C is the parent's to handle, and no worker outlives a parent that was killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1.0)
        os._exit(1)

    # On Windows a launcher stands between the two.
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


class ProcessPool(Pool):
    """On loky, which unlike multiprocessing needs no `__main__` guard in the user's script."""

    def __init__(self, job: Job, workers: int) -> None:
        super().__init__(job)
        self._workers = workers
        self._executor = self._start()

    def _start(self) -> Any:
        from loky import ProcessPoolExecutor

        return ProcessPoolExecutor(
            self._workers, initializer=_start_worker, initargs=(os.getpid(),)
        )

    def workers(self) -> int:
        return self._workers

    def submit(self, runs: Sequence[Run]) -> Any:
        from loky import BrokenProcessPool

        try:
            return self._executor.submit(play_runs, self.job, runs)
        except BrokenProcessPool:
            self.close()
            self._executor = self._start()
            return self._executor.submit(play_runs, self.job, runs)

    def result(self, task: "Future[Played]", seconds: float) -> Played | None:
        from loky import BrokenProcessPool

        try:
            return task.result(seconds)
        except TimeoutError:
            return None
        except BrokenProcessPool:
            raise WorkerDied from None

    def close(self) -> None:
        self._executor.shutdown(kill_workers=True)


def _hold(job: Job) -> Job:
    return job


class DaskPool(Pool):
    def __init__(self, job: Job, address: str) -> None:
        super().__init__(job)
        self._address = address
        try:
            from distributed import Client
        except ImportError:
            raise self._refusal("needs Dask: pip install 'dask[distributed]'") from None
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise self._refusal(f"no Dask scheduler answers: {error}") from None
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # As a task, not as scattered data, so that it survives the worker that holds it.
            self._job = self._client.submit(_hold, job, pure=False)
        self._workers = len(self._client.nthreads())
        if not self._workers:
            warnings.warn(f"{address} has no workers yet; waiting for one.", stacklevel=1)
        self._counted_at = time.monotonic()

    def _refusal(self, cause: str) -> InputError:
        return InputError(Problem(cause, key=f"--scheduler {self._address}"))

    def workers(self) -> int:
        if time.monotonic() - self._counted_at > 5 and self._client.status == "running":
            self._workers, self._counted_at = len(self._client.nthreads()), time.monotonic()
        return max(self._workers, 1)

    def submit(self, runs: Sequence[Run]) -> Any:
        try:
            # In a closure, because Dask would look through a list for tasks.
            return self._client.submit(
                lambda job: play_runs(job, runs), self._job, pure=False, priority=-runs[0].number
            )
        except Exception as error:
            raise self._refusal(f"the cluster failed: {error!r}. --resume goes on.") from None

    def result(self, task: Any, seconds: float) -> Played | None:
        from distributed import KilledWorker

        try:
            played: Played = task.result(seconds)
        except TimeoutError:
            return None
        except KilledWorker:
            raise WorkerDied from None
        except Exception as error:
            raise self._refusal(f"the cluster failed: {error!r}. --resume goes on.") from None
        return played

    def close(self) -> None:
        self._client.close()
