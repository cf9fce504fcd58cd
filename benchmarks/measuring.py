"""Time and peak memory of the command, each in a process of its own."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def command_cost(command, scenario, *options):
    """Seconds from start to finish, and the peak MB of its largest process."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "scenario.yaml")
        path.write_text(json.dumps(scenario))
        arguments = [
            sys.executable,
            "-m",
            "market_sim",
            command,
            path,
            "--out",
            Path(folder, "out"),
            *options,
        ]
        start = time.perf_counter()
        process = subprocess.Popen(arguments, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            sys.exit(f"market-sim {command} ended with status {process.returncode}")
        return time.perf_counter() - start, usage.ru_maxrss / (
            1e6 if sys.platform == "darwin" else 1e6 / 1024
        )
