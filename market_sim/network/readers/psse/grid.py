"""The rows of a network, gathered while a RAW file's sections are read."""

from collections import defaultdict
from dataclasses import fields
from typing import Any, TypeVar

from market_sim.network.elements import Elements, emergency_rating
from market_sim.network.readers.psse.records import Line

Table = TypeVar("Table", bound=Elements)

# PSS/E's own threshold for a line without impedance.
LEAST_REACTANCE_PU = 1e-4


class Grid:
    def __init__(self, base_mva: float) -> None:
        self.base_mva = base_mva
        self.rows: dict[str, list[dict[str, Any]]] = defaultdict(list)
        self.lines: dict[str, list[int]] = defaultdict(list)
        self.without_impedance: list[int] = []
        """Positions of the branches that were given a small reactance."""
        self.load_buses: set[int] = set()
        """Positions of the buses of type 1."""
        self.idle_machines: list[str] = []
        """Names of the generators that are in service at those."""
        self._positions: dict[int, int] = {}

    def add(self, table: str, line: Line, **columns: Any) -> None:
        self.rows[table].append(columns)
        self.lines[table].append(line.number)

    def add_bus(self, line: Line, number: int, **columns: Any) -> int:
        if number in self._positions:
            line.refuse(
                f"bus {number} is also in line {self.lines['buses'][self._positions[number]]}"
            )
        self._positions[number] = len(self._positions)
        totals = dict.fromkeys(("load_mw", "load_mvar", "shunt_mw", "shunt_mvar"), 0.0)
        self.add("buses", line, id=number, **totals, **columns)
        return self._positions[number]

    def add_branch(
        self, line: Line, impedance: complex, ratings_mva: list[float], **columns: Any
    ) -> None:
        """The ratings are the normal, the long-term and the short-term one."""
        if abs(impedance) < 1e-12:
            self.without_impedance.append(len(self.rows["branches"]))
            impedance = 1j * LEAST_REACTANCE_PU
        self.add(
            "branches",
            line,
            r_pu=impedance.real,
            x_pu=impedance.imag,
            rating_mva=ratings_mva[0] or float("inf"),
            emergency_rating_mva=float(emergency_rating(ratings_mva[2], ratings_mva[1])),
            **columns,
        )

    def add_shunt(self, bus: int, admittance_mva: complex) -> None:
        self.bus(bus)["shunt_mw"] += admittance_mva.real
        self.bus(bus)["shunt_mvar"] += admittance_mva.imag

    def find(self, line: Line, position: int, name: str) -> int:
        """The position of the bus that a field names."""
        number = line.bus_number(position, name)
        if number not in self._positions:
            line.refuse(f"there is no bus {number}")
        return self._positions[number]

    def bus(self, position: int) -> dict[str, Any]:
        return self.rows["buses"][position]

    def build(self, table: str, kind: type[Table]) -> Table:
        rows = self.rows[table]
        defaults = {spec.name: spec.metadata["default"] for spec in fields(kind)}
        keys = {key for row in rows for key in row}
        return kind.build(len(rows), **{k: [row.get(k, defaults[k]) for row in rows] for k in keys})
