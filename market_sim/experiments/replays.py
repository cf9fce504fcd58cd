"""Playing a run again with other commitments, to measure the commitment's noise."""

from pathlib import Path
from typing import Any

from market_sim import __version__
from market_sim.experiments.stored_scenario import NotPlayableError, stored_scenario
from market_sim.experiments.sweeps.driver import Sweep
from market_sim.report import Results
from market_sim.results.commitment_noise import EXACT_GAP, TURNED_OFF, largest_gap
from market_sim.scenario import Scenario

# In generators times rounds. A smaller run is over before another process has started.
_LEAST_SIZE_FOR_PROCESSES = 2000


def replay(
    run: Results, scenario: Scenario | None, out: Path | None, run_code: bool, **options: Any
) -> Results | str | None:
    """A sweep over alternatives, or why there is none, or None if the run needs none.

    `scenario` is None for finished results. `options` are those of `sweep`.
    """
    if run.is_sweep or largest_gap(run) <= EXACT_GAP:
        return None
    if scenario is None:
        if (release := run.manifest["versions"]["market-sim"]) != __version__:
            return f"it was played by market-sim {release}"
        if not run.is_complete:
            return "it is unfinished"
        try:
            scenario = stored_scenario(run, run_code)
        except NotPlayableError as cause:
            return str(cause)
    assert scenario.day_ahead is not None
    first, count = scenario.day_ahead.alternative + 1, scenario.day_ahead.replays
    if not count:
        return TURNED_OFF
    vary = {"seed": [scenario.seed], "day_ahead.alternative": list(range(first, first + count))}
    changes = {"variants": {}, "day_ahead.replays": 0, "sweep": {"vary": vary, "keep": "summaries"}}
    is_small = len(run.generators) * scenario.rounds < _LEAST_SIZE_FOR_PROCESSES
    if is_small and not (options["workers"] or options["scheduler"]):
        options["workers"] = 1
    return Sweep(scenario.with_values(changes), out, starts_warm=False, **options).play()
