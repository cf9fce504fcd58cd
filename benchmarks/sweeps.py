"""How sweeps scale with workers, and how memory grows with rounds and runs.

python -m benchmarks.sweeps
"""

import subprocess
import sys
import time

from benchmarks.measuring import command_cost

MARKUPS = {"gencos.*.strategy.markup": {"distribution": "uniform", "low": 0.0, "high": 0.2}}


def draws(samples):
    return {
        "network": "ieee30",
        "demand": {"scale": 0.95},
        "sweep": {"samples": samples, "vary": MARKUPS},
    }


def seconds_side_by_side(count):
    """Of plain runs that share nothing: the most that this machine's cores can give."""
    code = "import market_sim; market_sim.run('demo', overrides={'rounds': 4000})"
    start = time.perf_counter()
    for process in [subprocess.Popen([sys.executable, "-c", code]) for _ in range(count)]:
        process.wait()
    return time.perf_counter() - start


if __name__ == "__main__":
    for rounds in (876, 8760, 35_040):
        seconds, megabytes = command_cost("run", {"extends": "demo", "rounds": rounds})
        print(f"demo, {rounds} rounds: {seconds:.0f} s, {megabytes:.0f} MB", flush=True)
    times = {}
    for samples, workers in ((1000, 2), (10_000, 2), (10_000, 1)):
        times[workers], megabytes = command_cost("sweep", draws(samples), "--workers", str(workers))
        print(
            f"{samples} draws, --workers {workers}: {times[workers]:.0f} s, {megabytes:.0f} MB",
            flush=True,
        )
    print(f"Two workers give {times[1] / times[2]:.2f} times one.")
    print(
        "Two unrelated runs give"
        f" {2 * seconds_side_by_side(1) / seconds_side_by_side(2):.2f} times one."
    )
