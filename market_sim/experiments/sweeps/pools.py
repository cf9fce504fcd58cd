"""Where a sweep's runs are played: in this process, in local ones, or on a Dask cluster."""

import asyncio
import os
import pickle
import signal
import threading
import time
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from typing import Any

from market_sim.errors import InputError, Problem
from market_sim.experiments.sweeps.design import Run
from market_sim.experiments.sweeps.job import Job
from market_sim.experiments.sweeps.worker import Played, play_runs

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


def _release_finder() -> Callable[[], str]:
    # Nested, so that it travels as code: a worker with another market-sim may lack it.
    def find() -> str:
        try:
            import market_sim
        except ImportError:
            return "no market-sim"
        try:
            from market_sim.experiments.sweeps.release import source_digest
        except ImportError:
            return f"an earlier market-sim ({market_sim.__version__})"
        return f"market-sim {market_sim.__version__} (code {source_digest()})"

    return find


def _guarded_task(runs: Sequence[Run]) -> Callable[[bytes], Played | tuple[str, str]]:
    """A worker that joins late and differs opens nothing, and gives its address and release."""
    find_release = _release_finder()
    wanted, packed = find_release(), pickle.dumps((play_runs, runs))

    def play(packed_job: bytes) -> Any:
        if (found := find_release()) != wanted:
            from distributed import get_worker

            return get_worker().address, found
        function, own_runs = pickle.loads(packed)
        return function(pickle.loads(packed_job), own_runs)

    return play


class DaskPool(Pool):
    def __init__(self, job: Job, address: str) -> None:
        super().__init__(job)
        self._address = address
        try:
            from distributed import Client
            from distributed.protocol.pickle import dumps
        except ImportError:
            raise self._refusal("needs Dask: pip install 'dask[distributed]'") from None
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise self._refusal(f"no Dask scheduler answers: {error}") from None
        self._check_workers()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # As a task, not as scattered data, so that it survives the worker that holds it.
            self._job = self._client.submit(bytes, dumps(job), pure=False)
        self._workers = len(self._client.nthreads())
        if not self._workers:
            warnings.warn(f"{address} has no workers yet; waiting for one.", stacklevel=1)
        self._counted_at = time.monotonic()

    def _refusal(self, cause: str) -> InputError:
        return InputError(Problem(cause, key=f"--scheduler {self._address}"))

    def _check_workers(self) -> None:
        find_release = _release_finder()
        # A worker that can't answer is leaving; if it does take a task, that checks it.
        for worker, release in self._client.run(find_release, on_error="ignore").items():
            if release != find_release():
                self.close()
                raise self._other_release(worker, release)

    def _other_release(self, worker: str, release: str) -> InputError:
        return self._refusal(
            f"the worker {worker} has {release}, and this machine has {_release_finder()()}."
            " Install the same on both and restart the worker; --resume goes on."
        )

    def workers(self) -> int:
        if time.monotonic() - self._counted_at > 5 and self._client.status == "running":
            self._workers, self._counted_at = len(self._client.nthreads()), time.monotonic()
        return max(self._workers, 1)

    def submit(self, runs: Sequence[Run]) -> Any:
        """Each result is fetched once it is ready, however long that takes and whoever waits."""

        async def fetch(task: Any) -> Any:
            return await self._client.gather(task, asynchronous=True)

        try:
            task = self._client.submit(
                _guarded_task(runs), self._job, pure=False, priority=-runs[0].number
            )
            return asyncio.run_coroutine_threadsafe(fetch(task), self._client.loop.asyncio_loop)
        except Exception as error:
            raise self._refusal(f"the cluster failed: {error!r}. --resume goes on.") from None

    def result(self, task: Any, seconds: float) -> Played | None:
        from distributed import KilledWorker

        if not wait([task], seconds).done:
            return None
        try:
            played: Played | tuple[str, str] = task.result()
        except KilledWorker:
            raise WorkerDied from None
        except Exception as error:
            raise self._refusal(f"the cluster failed: {error!r}. --resume goes on.") from None
        if not isinstance(played, Played):
            raise self._other_release(*played)
        return played

    def close(self) -> None:
        self._client.close()
