"""Twenty years of RTS-GMLC on 12 typical days, with free entry: time and memory, year by year.

python -m benchmarks.years [YEARS]
"""

import resource
import sys
import time
import warnings
from pathlib import Path

import market_sim

WITHIN_MINUTES, WITHIN_MB, TARGET_YEARS = 15, 2000, 20


def main(count=TARGET_YEARS):
    warnings.simplefilter("ignore")
    count, ends = int(count), [time.process_time()]

    def progress(done, total):
        if not done % (total // count):
            ends.append(time.process_time())
            print(f"Year {len(ends) - 1}: {ends[-1] - ends[-2]:.0f} CPU seconds", flush=True)

    scenario = Path(__file__).with_name("rts-years.yaml")
    results = market_sim.run(scenario, overrides={"years.count": count}, progress=progress)
    print(results.capacity.pivot_table("mw", "year", "technology", "sum", fill_value=0))
    minutes = (ends[-1] - ends[0]) / 60
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    mb = peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    print(f"{count} years took {minutes:.1f} CPU minutes and {mb:.0f} MB.")
    print(f"The target for {TARGET_YEARS} is {WITHIN_MINUTES} minutes and {WITHIN_MB} MB.")
    return int(minutes > WITHIN_MINUTES or mb > WITHIN_MB)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
