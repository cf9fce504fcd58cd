"""A PyPSA network over all its snapshots, for scenarios."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from market_sim.arrays import Floats
from market_sim.network.elements import Buses
from market_sim.network.network import Network
from market_sim.network.readers.faults import note
from market_sim.network.readers.pypsa.attributes import note_held_series
from market_sim.network.readers.pypsa.branches import buses_of
from market_sim.network.readers.pypsa.components import Component, Components
from market_sim.network.readers.pypsa.conversion import load_by_bus, network_of
from market_sim.network.readers.pypsa.generators import injection_limits


@dataclass(frozen=True, eq=False)
class PypsaSystem:
    """The frames have a row for each snapshot, and a DatetimeIndex if the snapshots are times."""

    network: Network
    """With each bus's largest load, and each generator's widest limits."""
    snapshot_hours: float
    load_mw: pd.DataFrame
    """By bus id, for each bus that has a load."""
    available_mw: pd.DataFrame
    """By generator number from 1, for those whose highest output changes."""
    stores: dict[str, dict[str, Any]]
    """By name, with the keys of a scenario's `day_ahead.storage`."""
    must_run: tuple[int, ...]
    """Numbers of the generators with a minimum output that PyPSA never switches off."""


def system_of(components: Components) -> PypsaSystem:
    network = network_of(components)
    buses, units, hours = network.buses, components["generators"], components.hours
    load_mw = load_by_bus(components, buses, "p_set")
    peak = abs(load_mw).argmax(axis=0), np.arange(len(buses))
    load_mvar = load_by_bus(components, buses, "q_set")
    lowest, highest = injection_limits(components)
    is_committable = units.flags("committable")
    is_too_low = is_committable & (highest < lowest)
    highest = np.where(is_too_low, 0.0, highest)
    in_service = units.is_active & ~is_too_low.all(axis=0)
    varies = (highest != highest[0]).any(axis=0)
    # A scenario scales a generator's limit, which can't follow a load that varies.
    is_followed = varies & (highest >= 0).all(axis=0)
    p_max_mw = np.where(is_followed, highest.max(axis=0), highest[0])
    p_min_mw = np.minimum(lowest.min(axis=0), p_max_mw)
    units.note(varies & ~is_followed, "a negative highest output is held at the first snapshot's")
    units.note((lowest != lowest[0]).any(axis=0), "the lowest output is the least of any snapshot")
    note_held_series(components)
    if not np.array_equal(components.weights("objective"), hours):
        note(components.file, "costs count by the snapshots' length, not their objective weighting")
    if (hours != hours[0]).any():
        note(
            components.file, f"the snapshots differ in length, and each is taken as {hours[0]:g} h"
        )

    index, is_loaded = components.snapshots.index, load_mw.any(axis=0)
    is_must_run = (p_min_mw > 0) & ~is_committable & units.is_active
    is_followed &= in_service
    return PypsaSystem(
        network=replace(
            network,
            buses=buses.with_columns(load_mw=load_mw[peak], load_mvar=load_mvar[peak]),
            generators=network.generators.with_columns(
                p_min_mw=p_min_mw, p_max_mw=p_max_mw, in_service=in_service
            ),
        ),
        snapshot_hours=float(hours[0]),
        load_mw=pd.DataFrame(load_mw[:, is_loaded], index, buses.id[is_loaded].tolist()),
        available_mw=pd.DataFrame(highest[:, is_followed], index, np.flatnonzero(is_followed) + 1),
        stores=_storage_units(components["storage_units"], buses)
        | _stores(components["stores"], buses, hours[0], components["storage_units"]),
        must_run=tuple((np.flatnonzero(is_must_run) + 1).tolist()),
    )


def _storage_units(units: Component, buses: Buses) -> dict[str, dict[str, Any]]:
    size_mw = units.capacity("p_nom")
    charge_mw = -size_mw * units.numbers("p_min_pu", -1.0)
    discharge_mw = size_mw * units.numbers("p_max_pu", 1.0)
    charge_efficiency = units.numbers("efficiency_store", 1.0)
    can_charge = (charge_mw > 0) & (charge_efficiency > 0)
    units.note(
        ~can_charge & (size_mw > 0),
        "left out, since a store that only inflow fills is not supported",
    )
    units.note(
        can_charge & (charge_mw != discharge_mw), "the lower of its two powers holds both ways"
    )
    return _specs(
        units,
        buses,
        power_mw=np.minimum(charge_mw, discharge_mw) * can_charge,
        energy_mwh=size_mw * units.numbers("max_hours", 1.0),
        initial_mwh=units.numbers("state_of_charge_initial", 0.0),
        cyclic_key="cyclic_state_of_charge",
        charge_efficiency=charge_efficiency,
        discharge_efficiency=units.numbers("efficiency_dispatch", 1.0),
    )


def _stores(
    stores: Component, buses: Buses, hours: float, storage_units: Component
) -> dict[str, dict[str, Any]]:
    """A store has no power limit or losses of its own. The links to its bus have them."""
    size_mwh = stores.capacity("e_nom")
    for row in np.flatnonzero(np.isinf(size_mwh) & stores.is_active)[:1]:
        stores.refuse(int(row), "a store without a limit is not supported")
    floor_mwh = size_mwh * stores.numbers("e_min_pu", 0.0)
    energy_mwh = size_mwh * stores.numbers("e_max_pu", 1.0) - floor_mwh
    specs = _specs(
        stores,
        buses,
        power_mw=energy_mwh / hours,
        energy_mwh=energy_mwh,
        initial_mwh=stores.numbers("e_initial", 0.0) - floor_mwh,
        cyclic_key="e_cyclic",
        charge_efficiency=np.ones(len(stores)),
        discharge_efficiency=np.ones(len(stores)),
    )
    taken = set(storage_units.names)
    return {f"{name} store" if name in taken else name: spec for name, spec in specs.items()}


def _specs(
    stores: Component,
    buses: Buses,
    *,
    power_mw: Floats,
    energy_mwh: Floats,
    initial_mwh: Floats,
    cyclic_key: str,
    charge_efficiency: Floats,
    discharge_efficiency: Floats,
) -> dict[str, dict[str, Any]]:
    is_kept = stores.is_active & (power_mw > 0) & (energy_mwh > 0)
    is_cyclic = stores.flags(cyclic_key)
    stores.note(is_kept & is_cyclic, "a cyclic store starts half full")
    stores.note(
        is_kept & (initial_mwh > 0) & ~is_cyclic,
        "it ends as full as it starts, where PyPSA may empty it",
    )
    bus, names = buses.id[buses_of(stores, buses)], stores.names
    specs = {}
    for row in np.flatnonzero(is_kept).tolist():
        if not (0 < charge_efficiency[row] <= 1 and 0 < discharge_efficiency[row] <= 1):
            stores.refuse(row, "its efficiencies must be above 0 and at most 1")
        share = 0.5 if is_cyclic[row] else np.clip(initial_mwh[row] / energy_mwh[row], 0, 1)
        specs[names[row]] = {
            "bus": bus[row],
            "power_mw": float(power_mw[row]),
            "energy_mwh": float(energy_mwh[row]),
            "charge_efficiency": float(charge_efficiency[row]),
            "discharge_efficiency": float(discharge_efficiency[row]),
            "initial_share": float(share),
        }
    return specs
