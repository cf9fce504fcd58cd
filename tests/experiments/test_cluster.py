"""A sweep on a real Dask scheduler with two worker processes, all on loopback."""

import asyncio
import json
import shutil
import subprocess
import sys
import time

import pytest

import market_sim
from tests.helpers import assert_same_tables

STRATEGY = """import time
from market_sim import GencoStrategy
class Slow(GencoStrategy):
    def offer(self, view):
        time.sleep(0.005)
        return [unit.truthful.marked_up(self.rng.random()) for unit in view.units]
"""


@pytest.fixture
def cluster(tmp_path):
    """The scheduler's address and the workers' processes."""
    processes, note = [], tmp_path / "scheduler.json"

    def start(*arguments):
        command = [
            sys.executable,
            "-m",
            "dask",
            *arguments,
            "--host",
            "127.0.0.1",
            "--scheduler-file",
            note,
        ]
        command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        processes.append(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port", "0")
        for _ in range(2):
            start("worker", "--nthreads", "2", "--no-nanny")
        deadline = time.monotonic() + 90
        while not (note.exists() and note.read_text().strip().endswith("}")):
            assert time.monotonic() < deadline
            time.sleep(0.1)
        yield json.loads(note.read_text())["address"], processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def assert_other_releases_are_refused(client, address, path):
    def pose_as(version):
        import market_sim

        market_sim.__version__ = version

    odd = next(iter(client.nthreads()))
    client.run(pose_as, "0.0.1", workers=[odd])
    with pytest.raises(market_sim.InputError, match=rf"{odd} has market-sim 0\.0\.1"):
        market_sim.sweep(path, scheduler=address)
    client.run(pose_as, market_sim.__version__)

    # A worker that joins later is checked by its first task.
    with pytest.raises(market_sim.InputError, match=r"has market-sim 0\.0\.2"):
        market_sim.sweep(path, scheduler=address, progress=lambda *_: client.run(pose_as, "0.0.2"))
    client.run(pose_as, market_sim.__version__)


# Dask's client leaves its own sockets to the garbage collector.
@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
def test_inputs_travel_and_a_killed_worker_changes_nothing(cluster, write, two_buses, tmp_path):
    from distributed import Client

    address, workers = cluster
    study = write("study/slow.py", STRATEGY).parent
    shutil.move(two_buses, study / "grid")
    write("study/low.csv", "factor\n0.5\n0.7\n")
    write("study/high.csv", "factor\n1.0\n1.2\n")
    scenario = {
        "network": "grid",
        "rounds": 3,
        "defaults": {"genco": {"strategy": {"file": "slow.py", "kind": "Slow"}}},
    }
    path = write(
        "study/s.yaml",
        scenario
        | {"sweep": {"replicates": 40, "vary": {"demand.profile": ["low.csv", "high.csv"]}}},
    )
    expected = market_sim.sweep(path, workers=1)
    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=90)
        assert_other_releases_are_refused(client, address, path)

    def disturb(done, total):
        # From here on, only the copies that came with the tasks exist.
        shutil.rmtree(study, ignore_errors=True)
        if done >= total // 3:
            workers[0].kill()

    results = market_sim.sweep(path, tmp_path / "out", scheduler=address, progress=disturb)
    assert (workers[0].wait(), workers[1].poll()) == (-9, None)
    assert set(results.runs["status"]) == {"done"}
    assert_same_tables(results, expected)


# Dask's own notices, as of sockets that a closed cluster leaves to the garbage collector
@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_a_sweep_finishes_when_each_result_takes_long_to_fetch(monkeypatch):
    from distributed import LocalCluster, Scheduler

    gather = Scheduler.gather

    async def slowly(self, keys, serializers=None):
        await asyncio.sleep(0.5)
        return await gather(self, keys, serializers)

    monkeypatch.setattr(Scheduler, "gather", slowly)
    scenario = {"extends": "ames", "rounds": 1, "sweep": {"vary": {"demand.scale": [0.5, 1.0]}}}
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, processes=False, **options) as cluster:
        runs = market_sim.sweep(scenario, scheduler=cluster.scheduler_address).runs
    assert runs["load_mwh"].tolist() == pytest.approx([450, 900])
