"""The unit of each series, and its conversion to MW."""

from dataclasses import replace

import numpy as np

from market_sim.errors import InputError
from market_sim.inputs.clocks import HOUR
from market_sim.scenario.profiles.columns import unit_in
from market_sim.scenario.profiles.preamble import stated_unit
from market_sim.scenario.profiles.profile import Profile
from market_sim.scenario.profiles.settings import SeriesFile
from market_sim.scenario.profiles.sheet import Sheet

_IN_MEGA = {"k": 1e-3, "m": 1.0, "g": 1e3}


def in_mw(profile: Profile, sheet: Sheet, columns: list[int], source: SeriesFile) -> Profile:
    """The profile in MW, or as it is if its values are factors."""
    if source.unit == "factor":
        return profile
    found = [_unit_of(sheet, column, source.unit) for column in columns]
    if not any(found):
        return profile
    is_per_kw = set(found) == {"kw"} and np.nanmax(abs(profile.values)) <= 1
    if is_per_kw and not source.unit and not any(unit_in(sheet.names[k]) for k in columns):
        sheet.note(
            "no value is above 1 kW, so they are read as factors: the output of each kW of"
            " capacity. If they are not, set `unit: kw`."
        )
        return profile
    units = [unit or "mw" for unit in found]
    is_energy = np.array([unit.endswith("h") for unit in units])
    values = profile.values * np.array([_IN_MEGA[unit[0]] for unit in units])
    if is_energy.any() and profile.timing.counts_rounds:
        raise InputError(sheet.problem("energy by step needs a column of times or hours"))
    hours = np.diff(profile.edges)[:, None] / HOUR
    if is_energy.any() and (hours != 1).any():
        values = np.where(is_energy, values / hours, values)
        if not source.unit:
            sheet.note("its header gives energy in each step, which is converted to MW.")
    file_units = tuple(dict.fromkeys(map(_spelled, units)))
    return replace(profile, values=values, is_mw=True, file_units=file_units)


def _unit_of(sheet: Sheet, column: int, given: str | None) -> str | None:
    """The scenario's unit, or else the header's, or else the one stated above the header."""
    in_header = unit_in(sheet.names[column])
    stated = None if in_header else stated_unit(sheet, column)
    if given is None:
        return in_header or stated
    # `mw` and `mwh` are also how a scenario says "power" and "energy", as against factors.
    if stated and stated != given and given == f"m{stated[1:]}":
        sheet.note(f"the lines above its header say {_spelled(stated)}, which is converted.")
        return stated
    if (own := in_header or stated) and own != given:
        sheet.note(
            f"the file says {_spelled(own)}, but is read in {_spelled(given)}, as `unit` says."
            " If the file is right, remove `unit`."
        )
    return given


def _spelled(unit: str) -> str:
    return unit.upper().replace("K", "k").replace("H", "h")
