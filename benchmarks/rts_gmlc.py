"""RTS-GMLC: against PLEXOS on the DC model, and with AC real time on the actual series.

python -m benchmarks.rts_gmlc plexos
python -m benchmarks.rts_gmlc seasons [FIRST_DAY ...]
python -m benchmarks.rts_gmlc year
python -m benchmarks.rts_gmlc relaxed [FIRST_DAY [DAYS]]
python -m benchmarks.rts_gmlc learning [DAYS]
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import market_sim
from market_sim.experiments.studies.rts_gmlc import JULY_WEEKS

SEASONS = ("2020-01-13", "2020-04-13", "2020-07-05", "2020-10-12")
MOST_SHED_SHARE = 1e-4
MOST_SECONDS_A_WEEK = 71
MOST_SECONDS_A_RELAXED_DAY = 0.7
MOST_MB = 1500


def plexos():
    start, is_met = time.process_time(), True
    for figure in JULY_WEEKS.findings():
        gap = figure.ours / figure.published - 1
        print(f"{figure.label}: {figure.ours:,.2f} against {figure.published:,.2f} ({gap:+.2%})")
        is_met &= figure.verdict == "agrees"
    print(f"{time.process_time() - start:.0f} s of CPU")
    return is_met


def played(first_day, days):
    """Runs the command, report included. Returns its CPU seconds and whether all else was met."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "out")
        command = [sys.executable, "-m", "market_sim", "run", "rts-gmlc", "--out", out]
        changes = ["--set", f"start={first_day}", "--set", f"rounds={24 * days}"]
        process = subprocess.Popen([*command, *changes], stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        seconds = usage.ru_utime + usage.ru_stime
        mb = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
        results = market_sim.load(out)
        figures, gaps = results.metrics, results.day_ahead_solves["gap"]
        failed = (results.rounds["status"] == "failed").sum()
        added = results.commitment["committed_by"].value_counts()
    shed_share = figures["shed_mwh"] / (figures["load_mwh"] + figures["shed_mwh"])
    print(
        f"{days} days from {first_day}: {seconds:.0f} s of CPU, {mb:.0f} MB,"
        f" {failed} failed rounds, {figures['shed_mwh']:.1f} MWh shed ({shed_share:.4%})\n"
        f"  cost {figures['true_cost']:,.0f} $, uplift {figures['uplift']:,.0f} $,"
        f" reserve {figures['reserve_payment']:,.0f} $, day-ahead price"
        f" {figures['day_ahead_price']:.2f} and real-time price {figures['real_time_price']:.2f}\n"
        f"  unit-hours added: {added.get('reliability', 0)} for reliability and"
        f" {added.get('quick_start', 0)} in real time; gap {gaps.mean():.2%} on average and"
        f" {gaps.max():.2%} at most",
        flush=True,
    )
    return seconds, not failed and shed_share < MOST_SHED_SHARE and mb < MOST_MB


def seasons(*first_days):
    weeks = [played(first_day, 7) for first_day in first_days or SEASONS]
    return all(is_met and seconds < MOST_SECONDS_A_WEEK for seconds, is_met in weeks)


def year():
    return played("2020-01-01", 366)[1]


def relaxed(first_day="2020-07-05", days="3"):
    """The same days on DC and on the forecast, under each commitment and pricing rule."""
    scenario = {"network": "rts-gmlc", "start": first_day, "rounds": 24 * int(days)}
    scenario |= {"network_series": "forecast", "market": {"model": "dc"}}
    names, costs = ("true_cost", "day_ahead_price", "uplift", "lost_opportunity_cost"), []
    for keys in ({"commitment": "relaxed"}, {"pricing": "lmp"}, {"pricing": "extended"}):
        figures = market_sim.run(scenario | {"day_ahead": {"mip_gap": 0.01, **keys}}).metrics
        print(keys, ", ".join(f"{name} {figures[name]:,.2f}" for name in names), flush=True)
        costs.append(figures["true_cost"])
    return costs[0] <= costs[1]


def learning(days="10"):
    """The first day, which has no basis to start from, is not timed."""
    model = market_sim.MarketModel("rts-learning", collect=False)
    for round in range(24 * (int(days) + 1)):
        if round == 24:
            start = time.process_time()
        model.step()
    seconds = (time.process_time() - start) / int(days)
    print(f"{seconds:.2f} s of CPU a day")
    return seconds <= MOST_SECONDS_A_RELAXED_DAY


if __name__ == "__main__":
    parts = {
        "plexos": plexos,
        "seasons": seasons,
        "year": year,
        "relaxed": relaxed,
        "learning": learning,
    }
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    sys.exit(0 if parts[sys.argv[1]](*sys.argv[2:]) else "A target was missed.")
