"""PyPSA's components as a network."""

from dataclasses import replace

import numpy as np

from market_sim.arrays import Floats
from market_sim.errors import InputError, Problem
from market_sim.network.bus_ids import as_bus_ids, check_size
from market_sim.network.elements import Buses
from market_sim.network.network import Network
from market_sim.network.readers.faults import listed, note
from market_sim.network.readers.pypsa.attributes import note_unread_attributes
from market_sim.network.readers.pypsa.branches import (
    BASE_MVA,
    branches_of,
    buses_of,
    dc_lines_of,
    fixed_power,
)
from market_sim.network.readers.pypsa.components import Components
from market_sim.network.readers.pypsa.generators import generators_of, injection_limits

_SIZES = {
    **dict.fromkeys(("generators", "links", "storage_units"), "p_nom"),
    **dict.fromkeys(("lines", "transformers"), "s_nom"),
    "stores": "e_nom",
}
_ELECTRICITY = ("AC", "DC", "electricity")


def first_snapshot(components: Components) -> Network:
    network = network_of(components)
    left_out = []
    if len(components.snapshots) > 1:
        left_out.append(f"only the first of its {len(components.snapshots):,} snapshots is read")
    if any(components[kind].is_active.any() for kind in ("storage_units", "stores")):
        left_out.append("its stores are left out")
    if left_out:
        note(components.file, f"{' and '.join(left_out)}. A scenario that names it plays it whole")
    return network


def network_of(components: Components) -> Network:
    """At the first snapshot, and without the stores."""
    processes = components["processes"]
    for row in np.flatnonzero(processes.is_active)[:1]:
        processes.refuse(int(row), "processes are not supported")
    _refuse_if_empty(components)
    buses = _buses(components)
    network = Network(
        components.name,
        BASE_MVA,
        buses,
        branches_of(components, buses),
        generators_of(components, buses),
        dc_lines_of(components, buses),
    )
    loaded = buses.with_columns(
        load_mw=load_by_bus(components, buses, "p_set")[0],
        load_mvar=load_by_bus(components, buses, "q_set")[0],
    )
    _note_what_is_left_out(components, buses)
    return replace(network, buses=loaded)


def load_by_bus(components: Components, buses: Buses, attribute: str) -> Floats:
    """A row for each snapshot."""
    loads = components["loads"]
    drawn = -loads.by_snapshot(attribute, 0.0) * loads.numbers("sign", -1.0) * loads.is_active
    by_bus = np.zeros((len(buses), len(drawn)))
    np.add.at(by_bus, buses_of(loads, buses), drawn.T)
    return by_bus.T


def _buses(components: Components) -> Buses:
    table, shunts = components["buses"], components["shunt_impedances"]
    check_size(len(table), components.file)
    base_kv = table.numbers("v_nom", 1.0)
    for row in np.flatnonzero(base_kv <= 0)[:1]:
        table.refuse(int(row), "v_nom must be above 0")
    x, y = table.numbers("x", 0.0), table.numbers("y", 0.0)
    is_placed = x.any() or y.any()
    lowest, highest = table.numbers("v_mag_pu_min", 0.0), table.numbers("v_mag_pu_max", np.inf)
    buses = Buses.build(
        len(table),
        id=as_bus_ids(table.names.tolist()),
        zone=table.texts("country", "1"),
        base_kv=base_kv,
        vm_pu=table.numbers("v_mag_pu_set", 1.0),
        x=x if is_placed else np.nan,
        y=y if is_placed else np.nan,
    )
    shunt_bus = buses_of(shunts, buses)

    def shunt_total(attribute: str) -> Floats:
        siemens = shunts.numbers(attribute, 0.0) * shunts.is_active
        return np.bincount(shunt_bus, siemens, len(buses)) * base_kv**2

    return buses.with_columns(
        vm_min_pu=np.where(lowest > 0, lowest, buses.vm_min_pu),
        vm_max_pu=np.where(highest < np.inf, highest, buses.vm_max_pu),
        shunt_mw=shunt_total("g"),
        shunt_mvar=shunt_total("b"),
    )


def _refuse_if_empty(components: Components) -> None:
    """Other tools' folders share some of PyPSA's tables, and keep their units and loads apart."""
    units = components["generators"]
    has_stores = any(len(components[kind]) for kind in ("storage_units", "stores"))
    has_takers = len(components["loads"]) or (injection_limits(components)[0] < 0).any()
    unread = [f"these files are not read: {listed(components.unread_files)}"]
    unread = unread if components.unread_files else []
    lacking = [] if len(units) or has_stores else ["generators"]
    if lacking := lacking + ([] if has_takers or has_stores else ["loads"]):
        cause = f"read as a PyPSA network, it has no {' and no '.join(lacking)}"
        raise InputError(Problem("; ".join([cause, *unread]), components.file))
    for text in unread:
        note(components.file, text)


def _note_what_is_left_out(components: Components, buses: Buses) -> None:
    for kind, size in _SIZES.items():
        table = components[kind]
        table.note(
            table.flags(f"{size}_extendable"),
            f"nothing is built here. The size is {size}_opt if the network is solved, else {size}",
        )
    for kind in ("generators", "links"):
        is_fixed = np.isfinite(fixed_power(components, kind)).sum(axis=0) > 0
        components[kind].note(is_fixed, "p_set fixes the dispatch, as in PyPSA")
    units = components["generators"]
    units.note(units.flags("committable"), "only a day-ahead market switches committable units off")
    note_unread_attributes(components)
    constraints = components["global_constraints"]
    constraints.note(constraints.is_active, "global constraints have no effect here")
    shunts = components["shunt_impedances"]
    shunts.note(
        shunts.numbers("g", 0.0) != 0, "g draws power here, and not in PyPSA's optimisation"
    )
    loads = components["loads"]
    carrier = components["buses"].texts("carrier", "AC")[buses_of(loads, buses)]
    loads.note(~np.isin(carrier, _ELECTRICITY), "demand for other carriers counts as load")
