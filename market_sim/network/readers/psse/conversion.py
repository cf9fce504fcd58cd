"""A RAW file's records as a network."""

import math
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path

from market_sim.network.bus_ids import check_size
from market_sim.network.elements import Branches, Buses, DcLines, Generators
from market_sim.network.network import Network
from market_sim.network.readers.faults import listed, note
from market_sim.network.readers.psse.dc_lines import add_line_commutated, add_voltage_source
from market_sim.network.readers.psse.grid import LEAST_REACTANCE_PU, Grid
from market_sim.network.readers.psse.records import Line, RawFile, read_raw
from market_sim.network.readers.psse.transformers import add_transformers

_LOAD_BUS, _REFERENCE, _ISOLATED = 1, 3, 4
_NO_LIMIT = 9999.0
READ = (
    *("bus", "load", "fixed shunt", "switched shunt", "generator", "branch", "switching device"),
    *("transformer", "two-terminal DC", "VSC DC", "substation"),
)
WITHOUT_EFFECT = ("area", "zone", "owner", "multi-section line")
"""Names and groups. A section that is neither these nor read gets a note if it has records."""
_LEFT_OUT = {
    "inter-area transfer": "scheduled transfers between areas",
    "impedance correction": "impedance correction tables",
    "multi-terminal DC": "multi-terminal DC lines",
    "FACTS": "FACTS devices",
    "GNE": "GNE devices",
    "induction machine": "induction machines",
}


def read_raw_file(path: Path) -> Network:
    raw = read_raw(path)
    check_size(len(raw.records("bus")), str(path))
    grid = Grid(raw.base_mva)
    adders = {
        "bus": _add_bus,
        "load": _add_load,
        "fixed shunt": _add_fixed_shunt,
        "switched shunt": _add_switched_shunt,
        "generator": _add_generator,
        "branch": _add_line,
        "switching device": _add_switch,
    }
    for section, add in adders.items():
        for line in raw.lines(section):
            add(grid, line, raw.version)
    stars = add_transformers(grid, raw.records("transformer"))
    for record in raw.records("two-terminal DC"):
        add_line_commutated(grid, record)
    for record in raw.records("VSC DC"):
        add_voltage_source(grid, record)
    _place_substations(grid, raw.lines("substation"))
    network = Network(
        path.stem,
        raw.base_mva,
        grid.build("buses", Buses),
        grid.build("branches", Branches),
        grid.build("generators", Generators),
        grid.build("dc_lines", DcLines),
        sources={table: (str(path), lines) for table, lines in grid.lines.items()},
    )
    for assumption in _assumptions(raw, grid, network, stars):
        note(str(path), assumption)
    return network


def _add_bus(grid: Grid, line: Line, version: int) -> None:
    # Up to version 30, the bus's shunt stands before its area.
    is_old = version < 31
    kind = line.code(3, "IDE", range(1, 5), 1)
    bus = grid.add_bus(
        line,
        line.bus_number(0, "I"),
        name=line.text(1),
        base_kv=line.value(2, "BASKV", 0.0),
        in_service=kind != _ISOLATED,
        is_reference=kind == _REFERENCE,
        zone=f"{line.value(6 if is_old else 4, 'AREA', 1):g}",
        vm_pu=line.value(8 if is_old else 7, "VM", 1.0),
        va_deg=line.value(9 if is_old else 8, "VA", 0.0),
        vm_max_pu=1.1 if is_old else line.value(9, "NVHI", 1.1),
        vm_min_pu=0.9 if is_old else line.value(10, "NVLO", 0.9),
    )
    if kind == _LOAD_BUS:
        grid.load_buses.add(bus)
    if is_old:
        grid.add_shunt(bus, complex(line.value(4, "GL", 0.0), line.value(5, "BL", 0.0)))


def _is_on(line: Line, position: int) -> bool:
    return line.value(position, "STATUS", 1) != 0


def _add_load(grid: Grid, line: Line, version: int) -> None:
    bus = grid.bus(grid.find(line, 0, "I"))
    if not _is_on(line, 2):
        return
    power = complex(line.value(5, "PL", 0.0), line.value(6, "QL", 0.0))
    current = complex(line.value(7, "IP", 0.0), line.value(8, "IQ", 0.0))
    # YQ is a susceptance, so an inductive load's is negative.
    admittance = complex(line.value(9, "YP", 0.0), -line.value(10, "YQ", 0.0))
    load = power + (current + admittance * bus["vm_pu"]) * bus["vm_pu"]
    if version >= 34 and line.value(16, "DGENM", 0):
        load -= complex(line.value(14, "DGENP", 0.0), line.value(15, "DGENQ", 0.0))
    bus["load_mw"] += load.real
    bus["load_mvar"] += load.imag


def _add_fixed_shunt(grid: Grid, line: Line, version: int) -> None:
    admittance_mva = complex(line.value(3, "GL", 0.0), line.value(4, "BL", 0.0))
    grid.add_shunt(grid.find(line, 0, "I"), admittance_mva * _is_on(line, 2))


def _add_switched_shunt(grid: Grid, line: Line, version: int) -> None:
    if version < 32:
        is_on, position = True, 6 if version < 30 else 7
    elif version < 35:
        is_on, position = _is_on(line, 3), 9
    else:
        # Version 35 adds NREG, and an ID, which some programs leave out.
        has_id = not line.is_quoted(9)
        is_on, position = _is_on(line, 3 + has_id), 10 + has_id
    grid.add_shunt(grid.find(line, 0, "I"), 1j * line.value(position, "BINIT", 0.0) * is_on)


def _add_generator(grid: Grid, line: Line, version: int) -> None:
    bus = grid.find(line, 0, "I")
    # Version 35 puts NREG before these fields, and BASLOD after PB.
    is_new = version >= 35
    p_mw = line.value(2, "PG", 0.0)
    q_min_mvar, q_max_mvar = line.value(5, "QB", -_NO_LIMIT), line.value(4, "QT", _NO_LIMIT)
    wind_mode = 26 + 2 * is_new
    if version > 30 and line.value(wind_mode, "WMOD", 0) in (2, 3):
        # A wind machine's reactive limits follow from its power factor.
        if not 0 < abs(power_factor := line.value(wind_mode + 1, "WPF", 1.0)) <= 1:
            line.refuse("WPF must be a power factor")
        q_mvar = p_mw * math.tan(math.acos(power_factor))
        is_fixed = line.value(wind_mode, "WMOD") == 3
        q_min_mvar, q_max_mvar = (q_mvar, q_mvar) if is_fixed else (-abs(q_mvar), abs(q_mvar))
    name, is_on = f"{grid.bus(bus)['id']}-{line.text(1) or 1}", _is_on(line, 14 + is_new)
    if is_on and bus in grid.load_buses:
        grid.idle_machines.append(name)
    grid.add(
        "generators",
        line,
        in_service=is_on and bus not in grid.load_buses,
        bus=bus,
        name=name,
        p_min_mw=line.value(17 + is_new, "PB", -_NO_LIMIT),
        p_max_mw=line.value(16 + is_new, "PT", _NO_LIMIT),
        q_min_mvar=q_min_mvar,
        q_max_mvar=q_max_mvar,
        p_mw=p_mw,
        q_mvar=line.value(3, "QG", 0.0),
        vm_pu=line.value(6, "VS", 1.0),
    )


def _add_line(grid: Grid, line: Line, version: int) -> None:
    # From version 34 it has a name, and 12 ratings in place of 3.
    rating, shunts = (7, 19) if version >= 34 else (6, 9)
    from_bus, to_bus = grid.find(line, 0, "I"), grid.find(line, 1, "J")
    is_on = _is_on(line, shunts + 4)
    for bus, position, end in ((from_bus, shunts, "I"), (to_bus, shunts + 2, "J")):
        admittance = complex(
            line.value(position, f"G{end}", 0), line.value(position + 1, f"B{end}", 0)
        )
        grid.add_shunt(bus, admittance * grid.base_mva * is_on)
    grid.add_branch(
        line,
        complex(line.value(3, "R", 0.0), line.value(4, "X")),
        [line.value(rating + k, f"RATE{letter}", 0.0) for k, letter in enumerate("ABC")],
        in_service=is_on,
        from_bus=from_bus,
        to_bus=to_bus,
        b_pu=line.value(5, "B", 0.0),
    )


def _add_switch(grid: Grid, line: Line, version: int) -> None:
    grid.add_branch(
        line,
        1j * line.value(3, "X", LEAST_REACTANCE_PU),
        [line.value(3 + number, f"RATE{number}", 0.0) for number in (1, 2, 3)],
        in_service=_is_on(line, 16),
        from_bus=grid.find(line, 0, "I"),
        to_bus=grid.find(line, 1, "J"),
    )


def _place_substations(grid: Grid, lines: list[Line]) -> None:
    """A substation's line is followed by its nodes, switches and terminals, each closed by a 0."""
    remaining = iter(lines)

    def part() -> list[Line]:
        return list(takewhile(lambda line: line.text(0) != "0", remaining))

    for substation in remaining:
        if substation.text(0) == "0":
            return
        y, x = substation.value(2, "LATI", 0.0), substation.value(3, "LONG", 0.0)
        nodes, _, _ = part(), part(), part()
        for node in nodes if x or y else ():
            grid.bus(grid.find(node, 2, "I")).update(x=x, y=y)


def _assumptions(raw: RawFile, grid: Grid, network: Network, stars: list[int]) -> Iterator[str]:
    unread = [name for name in raw.sections if name not in (*READ, *WITHOUT_EFFECT)]
    if left_out := [_LEFT_OUT.get(name, f"{name} data") for name in unread if raw.records(name)]:
        yield f"its {', '.join(left_out)} are left out"
    if any(line.value(2, "PDES", 0.0) for line in raw.lines("area") if not line.is_quoted(2)):
        yield "its areas' scheduled interchange has no effect"
    if grid.idle_machines:
        yield (
            f"generators {listed(grid.idle_machines)} are at load buses (type 1), so they are off,"
            " as in PSS/E; set in_service to use them"
        )
    if any(line.text(0) != "0" for line in raw.lines("substation")):
        yield "the switches within its substations are left out, so each bus is one node"
    held = {
        "taps and phase shifts": raw.records("transformer"),
        "switched shunts": raw.records("switched shunt"),
        "the flows on DC lines": grid.rows["dc_lines"],
    }
    if names := [name for name, records in held.items() if records]:
        yield f"held as in the file: {'; '.join(names)}"
    if any(line.value(k, "a load", 0.0) for line in raw.lines("load") for k in range(7, 11)):
        yield "loads that depend on voltage are fixed at the file's voltages"
    if stars:
        yield f"each three-winding transformer has a new star bus: {listed(stars)}"
    if grid.without_impedance:
        labels = listed(map(network.branch_label, grid.without_impedance))
        yield f"{labels}: no impedance is given, so x is {LEAST_REACTANCE_PU:g} per unit"
    if raw.has_current_ratings:
        yield "its ratings of current limit MVA here"
    if len(names := network.generators.name[network.generators.p_min_mw <= -_NO_LIMIT].tolist()):
        yield f"generators {listed(names)} have no lowest output, and may draw power; set p_min_mw"
