"""The `transco.branch_costs` table, laid over the network's own branch columns."""

from pathlib import Path

import numpy as np

from market_sim.arrays import Floats
from market_sim.inputs.tables import read_table
from market_sim.network.lookup import find_branch
from market_sim.network.network import Network

_VALUES = ("annual_cost", "length_km", "capacity_mw", "investment")
_COLUMNS = ("branch", "from_bus", "to_bus", *_VALUES)


def branch_values(path: Path | None, network: Network) -> list[Floats]:
    """Annual cost, length, capacity and investment by branch."""
    branches, ids = network.branches, network.buses.id
    columns = [c.copy() for c in (branches.annual_cost, branches.length_km, branches.rating_mva)]
    columns.append(np.full(len(branches), np.nan))
    if path is None:
        return columns
    table = read_table(path, _COLUMNS)
    required = ["branch"] if "branch" in table else ["from_bus", "to_bus"]
    table.expect(_COLUMNS, required, {"from": "from_bus", "to": "to_bus", "cost": "annual_cost"})
    given = [table.numbers(key, np.nan) for key in _VALUES]
    is_invested = np.zeros(len(branches), bool)
    first_lines: dict[int, int] = {}
    labels = zip(*map(table.labels, _COLUMNS[:3]), strict=True)
    for row, (number, first, second) in enumerate(labels):
        try:
            position = find_branch(network, number or f"{first}-{second}")
        except LookupError as unknown:
            table.refuse(row, None, unknown.args[0])
            continue
        label = network.branch_label(position)
        ends = {str(ids[branches.from_bus[position]]), str(ids[branches.to_bus[position]])}
        if not {first, second} <= {*ends, ""}:
            table.refuse(row, None, f"{label} does not join {first} and {second}")
        if first_lines.setdefault(position, table.lines[row]) != table.lines[row]:
            table.refuse(row, None, f"{label} is also in line {first_lines[position]}")
        is_invested[position] = np.isnan(given[0][row]) and not np.isnan(given[-1][row])
        for key, column, values in zip(_VALUES, columns, given, strict=True):
            value = values[row]
            if value < 0 or value == np.inf or (value == 0 and key == "capacity_mw"):
                table.refuse(row, key, f"{value:g} is not a positive, finite number")
            elif not np.isnan(value):
                column[position] = value
    table.finish()
    # An investment in the table outranks the network's own annual cost.
    columns[0][is_invested] = np.nan
    return columns
