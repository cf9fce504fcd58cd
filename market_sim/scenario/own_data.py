"""What a network's files bring beside the network: series, time steps, stores, must-run units."""

import warnings
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from market_sim.errors import InputWarning
from market_sim.inputs.clocks import Clock, seconds_of
from market_sim.network.readers import network_file, network_path, pglib_uc, pypsa_system
from market_sim.network.readers.pypsa.system import PypsaSystem
from market_sim.scenario import rts_gmlc
from market_sim.scenario.profiles import Profile, SeriesFile, read_profile
from market_sim.scenario.profiles.columns import Role
from market_sim.scenario.profiles.profile import Label, Timing


class ReadPypsa(NamedTuple):
    system: PypsaSystem
    notes: list[str]


class Steps(NamedTuple):
    """A network's own time steps."""

    minutes: float
    number: int
    first: float | None
    """The wall time at which they begin, if they follow each other on a calendar."""

    def rounds_from(self, start: datetime | None, round_minutes: float) -> int:
        passed = 0.0 if start is None or self.first is None else seconds_of(start) - self.first
        return max(int((self.number * self.minutes - passed / 60) / round_minutes + 1e-9), 1)


def stamp_of(network: str) -> tuple[tuple[str, int, int], ...]:
    """Changes when the network's files do."""
    path = network_path(network, None)
    try:
        if path is None or not path.exists():
            return ()
        files = sorted(filter(Path.is_file, path.iterdir())) if path.is_dir() else [path]
        return tuple((file.name, file.stat().st_mtime_ns, file.stat().st_size) for file in files)
    except OSError:
        return ()


def read_pypsa(network: str) -> ReadPypsa | None:
    """None for any other network."""
    stamp = stamp_of(network)
    return _read_pypsa(network, stamp) if stamp else None


@lru_cache(maxsize=4)
def _read_pypsa(network: str, stamp: object) -> ReadPypsa | None:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        system = pypsa_system(network)
    notes = [str(w.message) for w in caught if issubclass(w.category, InputWarning)]
    return None if system is None else ReadPypsa(system, notes)


def commitment_instance(network: str) -> pglib_uc.Instance | None:
    """None unless the network is in PGLib-UC's format."""
    is_likely = network.startswith("pglib-uc:") or network.lower().endswith(".json")
    return _read_instance(network, stamp_of(network)) if is_likely else None


@lru_cache(maxsize=4)
def _read_instance(network: str, stamp: object) -> pglib_uc.Instance | None:
    path = network_file(network)
    with warnings.catch_warnings():
        # The run has these notes from reading the network itself.
        warnings.simplefilter("ignore", InputWarning)
        return pglib_uc.read_instance(path) if pglib_uc.is_instance(path) else None


def market_defaults(network: str) -> dict[str, Any]:
    """What a network implies for the keys of `market`."""
    return {"model": "dc"} if commitment_instance(network) else {}


def steps_of(network: str) -> Steps | None:
    if instance := commitment_instance(network):
        return Steps(60.0, len(instance.load_mw), None)
    if (read := read_pypsa(network)) is None:
        return None
    index, hours = read.system.load_mw.index, read.system.snapshot_hours
    first = None
    if isinstance(index, pd.DatetimeIndex):
        is_even = (index[1:] - index[:-1] == pd.Timedelta(hours=hours)).all()
        first = seconds_of(index[0].to_pydatetime()) if is_even else None
    return Steps(60 * hours, len(index), first)


def _series_table(network: str, kind: rts_gmlc.Kind) -> pd.DataFrame | None:
    """MW by time step, and by bus id or generator number. None if the series are in files."""
    if instance := commitment_instance(network):
        if kind == "load":
            return pd.DataFrame(instance.load_mw, columns=instance.network.buses.id.tolist())
        numbers = range(instance.thermal_count + 1, len(instance.network.generators) + 1)
        return pd.DataFrame(instance.available_mw, columns=numbers)
    if read := read_pypsa(network):
        return read.system.load_mw if kind == "load" else read.system.available_mw
    return None


def series(
    network: str, choice: str, kind: rts_gmlc.Kind, role: Role
) -> list[tuple[Profile, SeriesFile]]:
    """`choice` is the scenario's `network_series`."""
    table, steps = _series_table(network, kind), steps_of(network)
    if table is None or steps is None:
        files = rts_gmlc.series_files(network, choice, kind, role)
        return [(read_profile(file), file) for file in files]
    if choice == "none" or role == "forecast" or table.empty or steps.number == 1:
        return []
    profile = Profile(
        file=network,
        header_line=0,
        labels=[Label(str(name)) for name in table.columns],
        values=table.to_numpy(float),
        edges=(steps.first or 0.0) + 60 * steps.minutes * np.arange(steps.number + 1),
        timing=Timing(None if steps.first is None else Clock()),
        lines=np.zeros(steps.number, np.intp),
        is_mw=True,
    )
    by: Literal["bus", "generator"] = "bus" if kind == "load" else "generator"
    return [(profile, SeriesFile(file=Path(network), by=by))]
