"""A pandapower network, through pandapower's own conversion for optimal power flow."""

import copy
import json
import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from market_sim.arrays import Bools
from market_sim.errors import InputError, Problem
from market_sim.inputs.tables import as_label
from market_sim.inputs.text import read_text
from market_sim.network.curves import FREE
from market_sim.network.elements import Branches, Buses, Generators
from market_sim.network.network import Network
from market_sim.network.readers.faults import listed, note
from market_sim.network.readers.matpower import from_case
from market_sim.network.readers.pandapower_costs import costs_by_element

READ = (
    *("bus", "line", "trafo", "trafo3w", "impedance", "switch", "shunt", "ward", "load", "motor"),
    *("ext_grid", "gen", "sgen", "storage"),
    *("poly_cost", "pwl_cost", "trafo_characteristic_table", "shunt_characteristic_table"),
)
UNSUPPORTED = (
    *("dcline", "svc", "ssc", "tcsc", "xward", "vsc", "vsc_stacked", "vsc_bipolar"),
    *("bus_dc", "line_dc", "load_dc", "source_dc"),
)
WITHOUT_EFFECT = re.compile(r"_.*|res_.*|.*_geodata|measurement|group|substation|.*_spline")
"""Any other table with rows gets a note."""

_UNEQUAL_ENDS = ("branch_r_asym", "branch_x_asym", "branch_g_asym", "branch_b_asym")
# pandapower widens each limit by 1e-10, and writes 1e9 for none.
_DECIMALS, _UNLIMITED = 8, 1e9
_GEN_LIMITS = [3, 4, 8, 9]
_BUS_LIMITS = [11, 12]
_RATING = 5
_NUMBERED = ("line", "trafo", "trafo3w", "impedance", "ext_grid", "gen", "sgen", "storage")
_NO_FUEL = ("sync", "async", "wye", "delta")
_LIMIT_COLUMNS = ("min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar")
_PLACEHOLDER_OHM = 1e-99
# Of the median branch's at its voltage: too small to matter, and large enough for the solver.
_SWITCH_IMPEDANCE_SHARE = 1e-3

Element = tuple[str, int]
"""A table of pandapower's, and an index in it."""


def read_json_file(path: Path) -> Network:
    text = read_text(path)
    if "pandapowerNet" not in text[:2000]:
        raise InputError(Problem("is not a network saved by pandapower's to_json", path))
    try:
        from pandapower import from_json_string
    except ImportError:
        cause = "needs pandapower; install market-sim with its `pandapower` extra"
        raise InputError(Problem(cause, path)) from None
    try:
        net = from_json_string(text, convert=True)
    except Exception as error:  # pandapower passes on whatever a damaged file causes
        raise InputError(Problem(f"pandapower can't read it: {error}", path)) from None
    return replace(from_pandapower(net, str(path)), name=path.stem)


def from_pandapower(net: Any, file: str = "the pandapower network") -> Network:
    """Every bus keeps its index. Other elements that are switched off or cut off are left out."""
    _refuse_what_would_differ(net, file)
    converted, case, branch_is_kept = _converted(net, file)
    network = from_case(case, net.name or "pandapower", file)
    units = _elements_by_generator(converted, len(network.buses))
    network = replace(
        network,
        buses=_labelled_buses(network.buses, network.branches, converted),
        branches=_with_lengths_and_switches(network, converted, branch_is_kept),
        generators=_labelled_generators(network.generators, net, units, file),
    )
    for change in _changes(network, net, units):
        note(file, change)
    return network


def _check_limits(net: Any, file: str) -> None:
    """A network made for power flow lacks them, and pandapower's error points only to its log."""
    for kind in ("gen", "sgen", "storage"):
        table = net[kind]
        missing = [column for column in _LIMIT_COLUMNS if column not in table]
        is_dispatched = table["controllable"].any() if "controllable" in table else kind == "gen"
        if missing and len(table) and is_dispatched:
            cause = f"net.{kind} needs {', '.join(missing)}, as a market dispatches within limits"
            raise InputError(Problem(cause, file))


def _converted(original: Any, file: str) -> tuple[Any, dict[str, Any], Bools]:
    """A copy that holds pandapower's lookups, its case without costs, and the branches kept."""
    from pandapower import create_poly_cost
    from pandapower.converter.pypower import to_ppc

    _check_limits(original, file)
    net = copy.deepcopy(original)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            # With an impedance, a switch becomes a branch and its two buses stay apart.
            net.switch.loc[_joins_buses(net), "z_ohm"] = _PLACEHOLDER_OHM
            # The costs are read separately. Without any, pandapower would log a warning.
            net.poly_cost, net.pwl_cost = net.poly_cost.iloc[:0].copy(), net.pwl_cost.iloc[:0]
            create_poly_cost(net, 0, "ext_grid", 0.0)
            case = to_ppc(net, calculate_voltage_angles=True, init="flat", mode="opf")
    except Exception as error:  # as above
        cause = f"pandapower can't prepare it for optimal power flow: {error}"
        raise InputError(Problem(cause, file)) from None
    if any(key in case for key in _UNEQUAL_ENDS):
        raise InputError(Problem("branches that differ by direction are not supported", file))

    bus, gen, branch = (np.real(case[key]).copy() for key in ("bus", "gen", "branch"))
    limits = gen[:, _GEN_LIMITS].round(_DECIMALS)
    gen[:, _GEN_LIMITS] = np.where(abs(limits) >= _UNLIMITED, np.copysign(np.inf, limits), limits)
    bus[:, _BUS_LIMITS] = bus[:, _BUS_LIMITS].round(_DECIMALS)
    branch[:, _RATING] = np.nan_to_num(branch[:, _RATING])
    plain = {"baseMVA": case["baseMVA"], "bus": bus, "gen": gen[:, :10], "branch": branch[:, :13]}
    is_kept = case["internal"]["branch_is"]
    if "branch_g" in case:
        # Some versions of pandapower give it for the branches that drop out too.
        conductance = np.real(case["branch_g"])
        is_whole = len(conductance) > len(branch)
        plain["branch_g"] = conductance[is_kept] if is_whole else conductance
    return net, plain, is_kept


def _joins_buses(net: Any) -> Any:
    switches = net.switch
    is_closed = switches["closed"].astype(bool)
    return (switches["et"] == "b") & is_closed & ~(switches["z_ohm"] > 0)


def _text(table: Any, index: int, column: str) -> str:
    value = table.at[index, column] if column in table else None
    is_missing = value is None or str(value) in ("nan", "<NA>")
    return "" if is_missing else as_label(str(value))


def _coordinates(net: Any, index: int) -> tuple[float, float]:
    try:
        x, y, *_ = json.loads(_text(net.bus, index, "geo"))["coordinates"]
        return float(x), float(y)
    except (ValueError, TypeError, KeyError):
        return np.nan, np.nan


def _labelled_buses(live: Buses, branches: Branches, net: Any) -> Buses:
    """Buses that are off or cut off follow the others, out of service."""
    rows = {index: int(net._pd2ppc_lookups["bus"][index]) for index in net.bus.index.tolist()}
    dropped = [index for index, row in rows.items() if not 0 <= row < len(live)]
    rows |= {index: row for row, index in enumerate(dropped, len(live))}
    loads = net.load[net.load["in_service"]]
    load_mw = (loads["p_mw"] * loads["scaling"]).groupby(loads["bus"]).sum()
    buses = live.joined(
        Buses.build(
            len(dropped),
            id=dropped,
            in_service=False,
            load_mw=load_mw.reindex(dropped, fill_value=0.0),
            base_kv=net.bus.loc[dropped, "vn_kv"],
        )
    )
    # Buses that pandapower adds, such as a three-winding transformer's star, get new numbers.
    ids = np.arange(len(buses)) + max(rows) + 1
    names, zones = buses.name.copy(), buses.zone.copy()
    x, y = buses.x.copy(), buses.y.copy()
    for index, row in rows.items():
        ids[row] = index
        names[row] = _text(net.bus, index, "name")
        zones[row] = _text(net.bus, index, "zone") or zones[row]
        x[row], y[row] = _coordinates(net, index)
    is_added = ids > max(rows)
    for first, second in zip(branches.from_bus, branches.to_bus, strict=True):
        if is_added[first] != is_added[second]:
            added, own = (first, second) if is_added[first] else (second, first)
            zones[added] = zones[own]
    return buses.with_columns(id=ids, name=names, zone=zones, x=x, y=y)


def _with_lengths_and_switches(network: Network, net: Any, is_kept: Bools) -> Branches:
    branches = network.branches
    spans = net._pd2ppc_lookups["branch"]
    length_km, is_switch = np.full(len(is_kept), np.nan), np.zeros(len(is_kept), bool)
    if "line" in spans:
        length_km[slice(*spans["line"])] = net.line["length_km"]
    if "switch" in spans:
        ohms = net.switch.loc[net._impedance_bb_switches, "z_ohm"]
        is_switch[slice(*spans["switch"])] = ohms == _PLACEHOLDER_OHM
    is_switch = is_switch[is_kept]
    x_pu, size_pu = branches.x_pu.copy(), np.hypot(branches.r_pu, branches.x_pu)
    from_kv, to_kv = (network.buses.base_kv[end] for end in (branches.from_bus, branches.to_bus))
    for kv in np.unique(from_kv[is_switch]):
        peers = size_pu[~is_switch & ((from_kv == kv) | (to_kv == kv))]
        usual_pu = np.median(peers) if len(peers) else 1.0
        x_pu[is_switch & (from_kv == kv)] = _SWITCH_IMPEDANCE_SHARE * usual_pu
    return branches.with_columns(
        length_km=length_km[is_kept],
        r_pu=np.where(is_switch, 0.0, branches.r_pu),
        x_pu=x_pu,
    )


def _elements_by_generator(net: Any, live_bus_count: int) -> list[Element]:
    elements = [
        (kind.removesuffix("_controllable"), index)
        for kind in net._gen_order
        for index in net[kind.removesuffix("_controllable")].index[net._is_elements[kind]].tolist()
    ]
    buses = net._pd2ppc_lookups["bus"]
    return [(kind, k) for kind, k in elements if buses[net[kind].at[k, "bus"]] < live_bus_count]


def _labelled_generators(
    generators: Generators, net: Any, units: list[Element], file: str
) -> Generators:
    real, reactive = (costs_by_element(net, power, file) for power in "pq")
    # Where some elements have a cost, the others are free, as in pandapower.
    default = FREE if real or reactive else None
    types = [_text(net[kind], index, "type") for kind, index in units]
    return generators.with_columns(
        name=[_text(net[kind], index, "name") for kind, index in units],
        fuel=[
            _text(net[kind], index, "fuel") or ("" if own_type in _NO_FUEL else own_type)
            for (kind, index), own_type in zip(units, types, strict=True)
        ],
        cost=[real.get(unit, default) for unit in units],
        reactive_cost=[reactive.get(unit) for unit in units],
    )


def _changes(network: Network, net: Any, units: list[Element]) -> Iterator[str]:
    buses = network.buses
    dead = buses.id[~buses.in_service].tolist()
    if dead:
        lost_mw = buses.load_mw[~buses.in_service].sum()
        yield f"buses {listed(dead)} are off or cut off, and {lost_mw:g} MW of load is left out"
    counts = {kind: int((~net[kind]["in_service"].astype(bool)).sum()) for kind in _NUMBERED}
    if off := [f"{count} {kind}" for kind, count in counts.items() if count]:
        yield f"switched off, left out and not counted in the numbering: {', '.join(off)}"

    def named(elements: Iterable[Element]) -> str:
        return listed(f"{kind} {index}" for kind, index in elements)

    kept = set(units)
    others = [
        (kind, index)
        for kind in ("gen", "sgen", "storage")
        for index in net[kind].index[net[kind]["in_service"].astype(bool)].tolist()
        if (kind, index) not in kept
    ]
    if cut_off := [(kind, index) for kind, index in others if net[kind].at[index, "bus"] in dead]:
        yield f"{named(cut_off)}: cut off, and left out"
    if fixed := sorted(set(others) - set(cut_off)):
        yield f"{named(fixed)}: not controllable, so counted in the bus's load, without a cost"
    if stores := [unit for unit in units if unit[0] == "storage"]:
        yield f"{named(stores)}: read as a generator that can also draw, with no energy limit"
    priced = {
        (row.et, row.element)
        for costs in (net.poly_cost, net.pwl_cost)
        for row in costs.itertuples()
    }
    if priced and (free := [unit for unit in units if unit not in priced]):
        yield f"{named(free)}: no cost is given, so the output is free"
    if count := int(_joins_buses(net).sum()):
        yield f"closed switches between buses ({count}) are branches with a very small reactance"
    if len(net.controller):
        yield "its controllers are not run, so taps and set points stay as they are"
    tables = [name for name, table in net.items() if hasattr(table, "columns") and len(table)]
    known = (*READ, *UNSUPPORTED, "controller")
    if unread := [n for n in tables if n not in known and not WITHOUT_EFFECT.fullmatch(n)]:
        yield f"these tables are not read: {listed(unread)}"
    if np.isfinite(network.branches.rating_mva).any():
        yield "ratings limit MVA here, where pandapower's own OPF limits current"


def _refuse_what_would_differ(net: Any, file: str) -> None:
    causes = [
        f"its {name} elements are not supported"
        for name in UNSUPPORTED
        if name in net and len(net[name]) and net[name]["in_service"].any()
    ]
    loads = net.load[net.load["in_service"]]
    if loads.filter(regex="^const_[zi]_").fillna(0).to_numpy().any():
        causes.append("voltage-dependent loads are not supported")
    if "controllable" in loads and loads["controllable"].eq(True).any():
        causes.append("controllable loads are not supported; use a DISCO's `responsive` instead")
    if causes:
        raise InputError(*(Problem(cause, file) for cause in causes))
