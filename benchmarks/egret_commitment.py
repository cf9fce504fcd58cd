"""A day's commitment of RTS-GMLC, here and in Egret, with the same HiGHS, gap and reserves.

pip install gridx-egret
python -m benchmarks.egret_commitment [GAP [DAY ...]]

Each reads the same folder with its own reader. The folder leaves out what only one of them has:
the battery, the solar-thermal plant, and reserve from wind and sun. Egret is given our rules for
starts: all are cold, and reach up to an hour's ramp.
"""

import logging
import shutil
import sys
import tempfile
import time
import warnings
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import highspy
import pandas as pd

import market_sim
from market_sim.designs.day_ahead.unit_commitment import commitment
from market_sim.network.readers.rts_gmlc import packaged_folder

DAYS = ("2020-01-13", "2020-04-13", "2020-07-05", "2020-10-12")
MOST_SHARE_OF_EGRETS_TIME = 0.5
# Below this gap both need branch and bound, and ours need only be no slower.
WIDE_GAP = 0.01
_THERMAL = "(Gas CT,Gas CC,Oil CT,Oil ST,Coal,Nuclear)"
_RESPONSE_SECONDS = {"Reg": 300, "Spin": 600, "Flex": 1200}


def write_common_system(folder):
    source = packaged_folder()
    shutil.copytree(source, folder)
    units = pd.read_csv(source / "gen.csv")
    units[~units["Unit Type"].isin(["CSP", "STORAGE"])].to_csv(folder / "gen.csv", index=False)
    (folder / "storage.csv").unlink()

    pointers = pd.read_csv(source / "timeseries_pointers.csv")
    is_used = pointers["Parameter"].isin(["PMax MW", "MW Load", "Requirement"])
    pointers = pointers[is_used & (pointers["Simulation"] == "DAY_AHEAD")].copy()
    files = {file.name.casefold(): str(file) for file in source.parent.rglob("*.csv")}
    pointers["Data File"] = [files[Path(name).name.casefold()] for name in pointers["Data File"]]
    for file in set(pointers["Data File"]):
        shutil.copy(file, folder)
    pointers["Data File"] = [Path(file).name for file in pointers["Data File"]]
    pointers.to_csv(folder / "timeseries_pointers.csv", index=False)

    reserves = [
        {
            "Reserve Product": name,
            "Timeframe (sec)": _RESPONSE_SECONDS[name.split("_")[0]],
            "Requirement (MW)": 0,
            "Eligible Regions": name[-1] if name[-1].isdigit() else "(1,2,3)",
            "Eligible Device SubCategories": _THERMAL,
            "Direction": name.split("_")[1],
        }
        for name in pointers.loc[pointers["Category"] == "Reserve", "Object"]
    ]
    pd.DataFrame(reserves).to_csv(folder / "reserves.csv", index=False)


@contextmanager
def timing(owner, name):
    """Collects the CPU seconds of each call to a function."""
    function, seconds = getattr(owner, name), []

    def timed(*arguments):
        start = time.process_time()
        result = function(*arguments)
        seconds.append(time.process_time() - start)
        return result

    with mock.patch.object(owner, name, timed):
        yield seconds


def ours(folder, day, gap):
    """The seconds are for building the program, solving it and pricing the day."""
    scenario = {
        "network": str(folder),
        "start": day,
        "rounds": 24,
        "market": {"model": "dc"},
        "day_ahead": {"mip_gap": gap},
    }
    with timing(commitment, "commit") as seconds:
        cost = market_sim.run(scenario).metrics["true_cost"]
    return sum(seconds), cost


def egrets(folder, day, gap):
    """Its default, tight model, with branch limits added as they are broken."""
    from egret.models.unit_commitment import solve_unit_commitment
    from egret.parsers.rts_gmlc.parser import create_ModelData
    from pyomo.common.tee import capture_output
    from pyomo.environ import SolverFactory

    logging.disable(logging.WARNING)
    data = create_ModelData(str(folder), day, str(pd.Timestamp(day) + pd.Timedelta(days=1)))
    for _, unit in data.elements("generator", generator_type="thermal"):
        _, cold_start_fuel = unit["startup_fuel"][-1]
        unit["startup_fuel"] = [(unit["min_down_time"], cold_start_fuel)]
        unit["startup_capacity"] = max(unit["p_min"], min(unit["ramp_up_60min"], unit["p_max"]))
        unit["shutdown_capacity"] = unit["startup_capacity"]
    # Egret uses these two, which Pyomo's interface to HiGHS lacks.
    interface = type(SolverFactory("appsi_highs"))
    interface.name = "highs"
    interface.reset = lambda solver: None
    # HiGHS refuses another number of threads than this thread's last solve had.
    highspy.Highs.resetGlobalScheduler(True)
    options = {"mip_rel_gap": gap, "threads": 1}
    start = time.process_time()
    # HiGHS warns of each zero among the coefficients.
    with timing(highspy.Highs, "run") as in_highs, capture_output(capture_fd=True):
        solved = solve_unit_commitment(
            data, "appsi_highs", solver_tee=False, solver_options=options
        )
    return time.process_time() - start, sum(in_highs), solved.data["system"]["total_cost"]


def main(gap="0.02", *days):
    warnings.simplefilter("ignore", market_sim.InputWarning)
    is_met = True
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "SourceData")
        write_common_system(folder)
        for day in days or DAYS:
            seconds, cost = ours(folder, day, float(gap))
            print(f"{day}: {seconds:.1f} s of CPU and {cost:,.0f} $ here;", end=" ", flush=True)
            their_seconds, in_highs, their_cost = egrets(folder, day, float(gap))
            print(f"Egret {their_seconds:.1f} s ({in_highs:.1f} in HiGHS) and {their_cost:,.0f} $")
            share = MOST_SHARE_OF_EGRETS_TIME if float(gap) >= WIDE_GAP else 1.0
            is_met &= seconds <= share * their_seconds
    return is_met


if __name__ == "__main__":
    sys.exit(0 if main(*sys.argv[1:]) else "A target was missed.")
