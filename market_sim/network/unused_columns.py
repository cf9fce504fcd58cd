"""Generator columns that are read and checked, and that no market uses yet."""

import warnings

import numpy as np

from market_sim.arrays import Objects
from market_sim.errors import InputWarning, Problem
from market_sim.network.network import Network


def unused_column_notes(network: Network, file: str) -> list[Problem]:
    """One note that names what is set, and what holds instead."""
    units = network.generators
    is_set = {
        "every start costs as much as a cold one": units.warm_start_shares != "",
        "the slower of two ramps holds both ways": units.ramps_mw_per_hour[0]
        != units.ramps_mw_per_hour[1],
        "start-up and shut-down ramps have no effect": ~np.isnan(units.startup_ramp_mw)
        | ~np.isnan(units.shutdown_ramp_mw),
        "the state before the first round has no effect": ~np.isnan(units.initial_status_hours)
        | ~np.isnan(units.initial_p_mw),
        "must-take output can be curtailed": units.must_take_share > 0,
    }
    unused = [text for text, rows in is_set.items() if (rows & units.in_service).any()]
    return [Problem("; ".join(unused), file)] if unused else []


def note_idle_units(file: str, names: Objects) -> None:
    if len(names):
        cause = "a unit with less than its minimum available gives nothing, but needs no new start"
        warnings.warn(f"{file}, generators {', '.join(names)}: {cause}", InputWarning, stacklevel=2)
