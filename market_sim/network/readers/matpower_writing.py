"""Writing a network as a MATPOWER case."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from market_sim.arrays import Floats, Ints
from market_sim.errors import InputError
from market_sim.files import whole_file
from market_sim.network.curves import FREE, Curve
from market_sim.network.elements import Generators
from market_sim.network.network import Network
from market_sim.network.readers.faults import note

_PQ, _PV, _REFERENCE, _ISOLATED = 1, 2, 3, 4
_POINTS, _POLYNOMIAL = 1, 2


def write_m_file(network: Network, path: Path) -> None:
    buses = network.buses
    numbers = _bus_numbers(network)
    is_renumbered = numbers.tolist() != buses.id.tolist()
    generators = _with_capacitors(network)
    function = re.sub(r"\W", "_", path.stem, flags=re.ASCII)
    parts = [
        f"function mpc = {function if function[:1].isalpha() else f'case_{function}'}",
        "% Written by market-sim. In MATPOWER, solve it with runopf or rundcopf.",
        "mpc.version = '2';",
        f"mpc.baseMVA = {_number(network.base_mva)};",
        _matrix("bus", _bus_columns(network, generators, numbers)),
        _matrix("gen", _gen_columns(network, generators, numbers)),
        _matrix("branch", _branch_columns(network, numbers)),
    ]
    if any(cost is not None for cost in network.generators.cost):
        rows = _cost_rows(generators, "cost", generators.startup_cost, generators.shutdown_cost)
        if any(cost is not None for cost in generators.reactive_cost):
            rows += _cost_rows(generators, "reactive_cost")
        parts.append(_ragged("gencost", rows))
    labels = {
        "bus_name": buses.id if is_renumbered else buses.name,
        "gen_name": generators.name,
        "genfuel": generators.fuel,
    }
    parts += [_cells(field, names) for field, names in labels.items() if any(names)]
    if len(network.dc_lines):
        parts.append(_matrix("dcline", _dc_line_columns(network, numbers)))
        if any(cost is not None for cost in network.dc_lines.cost):
            parts.append(_ragged("dclinecost", _cost_rows(network.dc_lines, "cost")))
        parts.append("mpc = toggle_dcline(mpc, 'on');")
    with whole_file(path) as draft:
        draft.write_text("\n".join(parts) + "\n", "utf-8", newline="\n")
    for change in _changes(network, is_renumbered):
        note(str(path), change)


def _bus_numbers(network: Network) -> Ints:
    """MATPOWER needs whole numbers above 0."""
    ids = network.buses.id
    are_usable = all(isinstance(bus, int) and bus > 0 for bus in ids)
    return ids.astype(np.intp) if are_usable else np.arange(1, len(ids) + 1)


def _with_capacitors(network: Network) -> Generators:
    capacitors = network.capacitors
    as_generators = Generators.build(
        len(capacitors),
        in_service=capacitors.in_service,
        bus=capacitors.bus,
        p_max_mw=0.0,
        q_min_mvar=capacitors.q_min_mvar,
        q_max_mvar=capacitors.q_max_mvar,
        reactive_cost=[Curve(linear=p) if p else None for p in capacitors.price_per_mvarh.tolist()],
    )
    return network.generators.joined(as_generators)


def _bus_columns(network: Network, generators: Generators, numbers: Ints) -> dict[str, Any]:
    buses, branches = network.buses, network.branches
    kind = np.full(len(buses), _PQ)
    kind[generators.bus[generators.in_service]] = _PV
    kind[network.reference_buses] = _REFERENCE
    # MATPOWER's branches have no conductance, so each half goes to its bus.
    half_mw = branches.g_pu * network.branch_is_live * network.base_mva / 2
    shunt_mw = buses.shunt_mw + np.bincount(branches.to_bus, half_mw, len(buses))
    shunt_mw = shunt_mw + np.bincount(branches.from_bus, half_mw / branches.tap**2, len(buses))
    are_numbers = all(re.fullmatch("[1-9][0-9]{0,8}", zone) for zone in buses.zone)
    area = (
        buses.zone.astype(int) if are_numbers else np.unique(buses.zone, return_inverse=True)[1] + 1
    )
    return {
        "bus_i": numbers,
        "type": np.where(buses.in_service, kind, _ISOLATED),
        "Pd": buses.load_mw,
        "Qd": buses.load_mvar,
        "Gs": shunt_mw,
        "Bs": buses.shunt_mvar,
        "area": area,
        "Vm": buses.vm_pu,
        "Va": buses.va_deg,
        "baseKV": buses.base_kv,
        "zone": 1,
        "Vmax": buses.vm_max_pu,
        "Vmin": buses.vm_min_pu,
    }


def _gen_columns(network: Network, generators: Generators, numbers: Ints) -> dict[str, Any]:
    ramp = np.where(np.isfinite(generators.ramp_mw_per_hour), generators.ramp_mw_per_hour, 0.0)
    # MATPOWER refuses a dispatchable load whose operating point is off its power factor.
    q_mvar = np.where(
        generators.is_load, generators.p_mw * generators.load_mvar_per_mw, generators.q_mvar
    )
    return {
        "bus": numbers[generators.bus],
        "Pg": generators.p_mw,
        "Qg": q_mvar,
        "Qmax": generators.q_max_mvar,
        "Qmin": generators.q_min_mvar,
        "Vg": generators.vm_pu,
        "mBase": network.base_mva,
        "status": generators.in_service,
        "Pmax": generators.p_max_mw,
        "Pmin": generators.p_min_mw,
        "Pc1": generators.capability_p1_mw,
        "Pc2": generators.capability_p2_mw,
        "Qc1min": generators.capability_q1_min_mvar,
        "Qc1max": generators.capability_q1_max_mvar,
        "Qc2min": generators.capability_q2_min_mvar,
        "Qc2max": generators.capability_q2_max_mvar,
        "ramp_agc": 0,
        "ramp_10": 0,
        "ramp_30": ramp / 2,
        "ramp_q": 0,
        "apf": 0,
    }


def _branch_columns(network: Network, numbers: Ints) -> dict[str, Any]:
    branches = network.branches
    return {
        "fbus": numbers[branches.from_bus],
        "tbus": numbers[branches.to_bus],
        "r": branches.r_pu,
        "x": branches.x_pu,
        "b": branches.b_pu,
        "rateA": np.where(np.isfinite(branches.rating_mva), branches.rating_mva, 0.0),
        "rateB": 0,
        "rateC": np.nan_to_num(branches.emergency_rating_mva),
        "ratio": np.where(branches.tap == 1, 0.0, branches.tap),
        "angle": branches.shift_deg,
        "status": branches.in_service,
        "angmin": np.maximum(branches.angle_min_deg, -360),
        "angmax": np.minimum(branches.angle_max_deg, 360),
    }


def _dc_line_columns(network: Network, numbers: Ints) -> dict[str, Any]:
    lines = network.dc_lines
    return {
        "fbus": numbers[lines.from_bus],
        "tbus": numbers[lines.to_bus],
        "status": lines.in_service,
        **dict.fromkeys(("Pf", "Pt", "Qf", "Qt"), 0),
        **dict.fromkeys(("Vf", "Vt"), 1),
        "Pmin": lines.p_min_mw,
        "Pmax": lines.p_max_mw,
        "QminF": lines.q_from_min_mvar,
        "QmaxF": lines.q_from_max_mvar,
        "QminT": lines.q_to_min_mvar,
        "QmaxT": lines.q_to_max_mvar,
        "loss0": lines.loss_mw,
        "loss1": lines.loss_factor,
    }


def _cost_rows(
    table: Any, column: str, startup: Floats | None = None, shutdown: Floats | None = None
) -> list[list[float]]:
    lowest, highest = table.range_of(column)
    rows = []
    for row, cost in enumerate(getattr(table, column)):
        curve: Curve = cost or FREE
        switching = [0.0 if costs is None else costs[row] for costs in (startup, shutdown)]
        if not curve.kinks:
            terms = [curve.quadratic, curve.linear, curve.constant]
            terms = [curve.cubic, *terms] if curve.cubic else terms
            rows.append([_POLYNOMIAL, *switching, len(terms), *terms])
        elif curve.quadratic or curve.cubic:
            raise InputError(
                "a cost with both blocks and a quadratic term has no place in MATPOWER"
            )
        else:
            points = curve.points(lowest[row], highest[row])
            rows.append([_POINTS, *switching, len(points), *np.ravel(points)])
    return rows


def _changes(network: Network, is_renumbered: bool) -> list[str]:
    """What makes MATPOWER's round differ from this one, or read differently."""
    generators, branches, capacitors = network.generators, network.branches, network.capacitors
    applies = {
        "the buses are numbered from 1, and bus_name holds their ids": is_renumbered,
        "capacitors are written as generators, without steps": len(capacitors) > 0,
        "the branches' conductance is written as shunts at their buses": branches.g_pu.any(),
        "controlled taps are written as fixed": branches.has_tap_control.any(),
        "UPFCs are left out": network.upfcs.in_service.any(),
        "valve-point costs are left out": generators.valve_amplitude.any(),
        "minimum times, warm starts, one-way and start ramps, must-take shares and the state"
        " before the first round are left out": _has_commitment_data(generators),
        "MATPOWER's AC model needs a reactive limit of 0 on each dispatchable load": (
            generators.is_load & (generators.q_min_mvar != 0) & (generators.q_max_mvar != 0)
        ).any(),
    }
    return [change for change, is_so in applies.items() if is_so]


def _has_commitment_data(units: Generators) -> bool:
    optional = (
        *(units.ramp_up_mw_per_hour, units.ramp_down_mw_per_hour),
        *(units.startup_ramp_mw, units.shutdown_ramp_mw),
        *(units.initial_status_hours, units.initial_p_mw),
    )
    others = units.min_up_hours, units.min_down_hours, units.must_take_share
    return bool(not np.isnan(optional).all() or np.any(others) or any(units.warm_start_shares))


def _number(value: Any) -> str:
    return repr(float(value) + 0.0).removesuffix(".0").replace("inf", "Inf").replace("nan", "NaN")


def _rows(field: str, rows: Iterable[Iterable[Any]]) -> str:
    lines = ["\t" + "\t".join(map(_number, row)) + ";" for row in rows]
    return "\n".join([f"mpc.{field} = [", *lines, "];"])


def _matrix(field: str, columns: dict[str, Any]) -> str:
    header = "\n%\t" + "\t".join(columns) + "\n"
    table = np.column_stack(np.broadcast_arrays(*columns.values()))
    return header + (
        _rows(field, table) if len(table) else f"mpc.{field} = zeros(0, {len(columns)});"
    )


def _ragged(field: str, rows: Sequence[list[float]]) -> str:
    width = max(map(len, rows))
    return "\n" + _rows(field, (row + [0.0] * (width - len(row)) for row in rows))


def _cells(field: str, names: Iterable[object]) -> str:
    texts = (re.sub(r"[\s\x00-\x1f]", " ", str(name)).replace("'", "''") for name in names)
    return "\n".join([f"\nmpc.{field} = {{", *(f"\t'{text}';" for text in texts), "};"])
