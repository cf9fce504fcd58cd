"""Time a whole round with a posted tariff, beside the same market without one.

python -m benchmarks.posted [NETWORK ...]

The models take turns, so that the machine's load falls on all alike. The truthful run before the
first period is not counted.
"""

import sys
import time
import warnings

from threadpoolctl import threadpool_limits

from market_sim import InputWarning, MarketModel

NETWORKS = ("pglib:case30_as", "pglib:case118_ieee")
PERIOD, PERIODS = 24, 8
ROUNDS = PERIOD * (PERIODS + 1) + 1
POSTED = {"annual_cost": 1e6, "posted": {"period_hours": PERIOD}}
TARIFFS = {
    "no tariff": {},
    "mw-mile, not posted": {"annual_cost": 1e6},
    "mw-mile": POSTED,
    "mw-mile, 5 samples": POSTED | {"posted": {"period_hours": PERIOD, "sample_rounds": 5}},
    "mw-mile, one period": POSTED | {"posted": {"period_hours": ROUNDS}},
}


def measure(network: str) -> None:
    profile = [0.8 + 0.2 * hour / PERIOD for hour in range(PERIOD)]
    scenario = {"network": network, "rounds": ROUNDS, "demand": {"profile": profile}}
    models = {
        label: MarketModel(scenario | {"transco": tariff}, collect=False)
        for label, tariff in TARIFFS.items()
    }
    seconds = dict.fromkeys(models, 0.0)
    for period in range(PERIODS + 1):
        for label, model in models.items():
            start = time.process_time()
            for _ in range(PERIOD):
                model.step()
            seconds[label] += (time.process_time() - start) * (period > 0)
    print(f"\n{network:24}{'CPU ms':>8}{'added':>8}")
    for label, spent in seconds.items():
        added = spent / seconds["no tariff"] - 1
        print(f"{label:24}{1000 * spent / (PERIOD * PERIODS):8.2f}{added:8.0%}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", InputWarning)
    with threadpool_limits(1):
        for name in sys.argv[1:] or NETWORKS:
            measure(name)
