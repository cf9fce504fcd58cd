"""A sentence that shows how a file of series was read, so that a user can catch a misreading."""

import numpy as np

from market_sim.inputs.clocks import DAY, HOUR
from market_sim.scenario.profiles.profile import Profile

_VALUES_SHOWN = 3
_MEANING_OF_TIMES = {
    "beginning": "each time is its step's beginning",
    "ending": "each time is its step's end",
    "range": "each step has its beginning and its end",
    "count": "the steps of each day are counted",
}


def how_it_was_read(profile: Profile, plain_numbers: str) -> str:
    """Its unit, zone, stamps and first values. `plain_numbers` names values without a unit."""
    timing, units = profile.timing, " and ".join(profile.file_units)
    facts = [f"values are in {units}" if profile.is_mw else f"values are {plain_numbers}"]
    if timing.counts_rounds:
        facts.append("each row is a round")
        when = ""
    else:
        zone = f"times are in {profile.file_zone}" if profile.file_zone else "no time zone"
        facts += [zone if timing.clock else "no dates", _MEANING_OF_TIMES[profile.stamps]]
        clock = timing.clock.zone if timing.clock else None
        start = timing.written(float(profile.edges[0])) + (f" {clock}" if clock else "")
        when = f", for {_duration(float(profile.edges[1] - profile.edges[0]))} each from {start}"
    name, count = profile.names[0], len(profile.names)
    series = (f" of {name}" if name else "") + (f" (1 of {count:,} series)" if count > 1 else "")
    values = ", ".join(f"{value:.6g}" for value in profile.values[:_VALUES_SHOWN, 0])
    values = values.replace("nan", "a gap") + " MW" * profile.is_mw
    highest = f"{np.fmax.reduce(profile.values[:, 0]):.6g}" + " MW" * profile.is_mw
    return f"{'; '.join(facts)}. First values{series}: {values}{when}. Highest: {highest}."


def _duration(seconds: float) -> str:
    if seconds >= 2 * DAY:
        return f"{seconds / DAY:.3g} days"
    return f"{seconds / HOUR:.3g} h" if seconds >= HOUR else f"{seconds / 60:.3g} min"
