"""Finding an element by what a user calls it. A miss raises LookupError with the cause."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from market_sim.errors import nearest_hint

if TYPE_CHECKING:
    from market_sim.network.network import Network


def find_numbered(label: int | str, count: int, noun: str) -> int:
    if not (str(label).isascii() and str(label).isdigit() and 1 <= int(label) <= count):
        numbers = f"they count from 1 to {count}" if count else "the network has none"
        raise LookupError(f"there is no {noun} {label}; {numbers}")
    return int(label) - 1


def find_bus(network: Network, label: int | str) -> int:
    position = network.find_bus(label)
    if position is None:
        hint = nearest_hint(label, network.buses.id) if isinstance(network.buses.id[0], str) else ""
        raise LookupError(f"there is no bus {label}.{hint}")
    return position


def find_generator(network: Network, label: int | str) -> int:
    """By number from 1, or by name."""
    names = network.generators.name
    if str(label).lstrip("-").isdigit():
        return find_numbered(label, len(names), "generator")
    matches = np.flatnonzero(names == label)
    if len(matches) > 1:
        raise LookupError(f"{len(matches)} generators are called '{label}'; use a number")
    if not len(matches):
        raise LookupError(f"there is no generator '{label}'.{nearest_hint(label, names)}")
    return int(matches[0])


def find_branch(network: Network, label: int | str, among_first: int | None = None) -> int:
    """By number from 1, or by its two buses as in "2-4". Those are sought in the first rows."""
    branches, ids = network.branches, network.buses.id
    if str(label).lstrip("-").isdigit():
        return find_numbered(label, len(branches), "branch")
    ends = zip(ids[branches.from_bus], ids[branches.to_bus], strict=True)
    matches = [k for k, (a, b) in enumerate(ends) if label in (f"{a}-{b}", f"{b}-{a}")]
    matches = [k for k in matches if among_first is None or k < among_first]
    if len(matches) > 1:
        numbers = " and ".join(str(position + 1) for position in matches)
        raise LookupError(f"branches {numbers} all join {label}; use a number")
    if not matches:
        raise LookupError(f"there is no branch {label}; give its number or its buses, as in 2-4")
    return matches[0]


def find_rows(network: Network, table: str, label: int | str) -> list[int]:
    """The position of one element of any table, or of every one for `all`."""
    count = len(getattr(network, table))
    if label == "all":
        return list(range(count))
    finders = {"buses": find_bus, "branches": find_branch, "generators": find_generator}
    return [
        finders[table](network, label) if table in finders else find_numbered(label, count, "row")
    ]
