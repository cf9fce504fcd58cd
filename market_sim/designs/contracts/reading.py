"""Contracts from tables: a row for each contract or leg, or a GENCO × DISCO matrix."""

import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError, model_validator

from market_sim.arrays import Floats
from market_sim.designs.contracts.specs import ContractSpec, ContractTerms
from market_sim.errors import InputError, Problem, nearest_hint
from market_sim.inputs.tables import Table, read_matrix, read_table
from market_sim.market.auction import Party
from market_sim.network.network import Network
from market_sim.settings import InputPath, explain

_LEG_COLUMNS = ("contract", "side", "bus", "agent", "mw", "mvar")
_PARTY_COLUMNS = ("seller", "buyer", "seller_bus", "buyer_bus")
_TERM_COLUMNS = ("price", "seller_share", "firm", "broker", "kind")
_SIDES = {"seller": "sellers", "sell": "sellers", "buyer": "buyers", "buy": "buyers"}


class Transactions(ContractTerms):
    """A matrix of bilateral contracts, all on the same terms. A path alone will do."""

    file: InputPath
    """MW from each GENCO (row) to each DISCO (column), named or given by their bus."""

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str | Path) else value


def read_contracts(
    path: Path, bus_ids: Collection[object] = ()
) -> list[tuple[ContractSpec, Problem]]:
    """Each contract, with its place in the file. `bus_ids` tell a named bus from an agent."""
    known = (*_LEG_COLUMNS, *_PARTY_COLUMNS, *_TERM_COLUMNS)
    table = read_table(path, known)
    if any(key in table for key in _PARTY_COLUMNS):
        names, legs = _whole_contracts(table, {str(bus) for bus in bus_ids})
    else:
        names, legs = _single_legs(table)
    terms: dict[str, list[Any]] = {
        "price": table.numbers("price", np.nan).tolist(),
        "seller_share": table.numbers("seller_share", np.nan).tolist(),
        "firm": table.flags("firm", True),
        "broker": table.labels("broker"),
        "kind": [kind.casefold() for kind in table.texts("kind")],
    }
    table.finish()
    contracts: dict[str, tuple[int, dict[str, Any]]] = {}
    for row, name in enumerate(names):
        _, data = contracts.setdefault(name, (row, {"name": name, "sellers": [], "buyers": []}))
        for side, leg in legs[row].items():
            data[side].append(leg)
        for key, values in terms.items():
            if table.texts(key)[row] and data.setdefault(key, values[row]) != values[row]:
                table.refuse(row, key, f"an earlier row of {name} has {data[key]}")
    entries = []
    for name, (row, data) in contracts.items():
        try:
            place = Problem("", path, table.lines[row], f"contract {name}")
            entries.append((ContractSpec.model_validate(data), place))
        except ValidationError as invalid:
            error = invalid.errors()[0]
            table.refuse(row, str(error["loc"][-1]) if error["loc"] else None, explain(error))
    table.finish()
    return entries


def _quantities(table: Table) -> list[dict[str, Any]]:
    pairs = zip(table.numbers("mw").tolist(), table.numbers("mvar", 0.0).tolist(), strict=True)
    return [{"mw": mw, "mvar": mvar} for mw, mvar in pairs]


def _single_legs(table: Table) -> tuple[list[str], list[dict[str, Any]]]:
    """Each row's contract, and its leg by side."""
    aliases = {"name": "contract", "role": "side"}
    table.expect((*_LEG_COLUMNS, *_TERM_COLUMNS), ("contract", "side", "mw"), aliases)
    buses, agents, sides = map(table.labels, ("bus", "agent", "side"))
    legs = []
    for row, quantity in enumerate(_quantities(table)):
        side = _SIDES.get(sides[row].casefold().removesuffix("s"), "")
        if not side:
            table.refuse(row, "side", f"'{sides[row]}' is neither seller nor buyer")
        legs.append({side: {"bus": buses[row] or None, "agent": agents[row] or None} | quantity})
    return table.labels("contract"), legs


def _whole_contracts(table: Table, bus_ids: set[str]) -> tuple[list[str], list[dict[str, Any]]]:
    """As `_single_legs`, where a row has both sides. Without a name, it is called after them."""
    sides = [f"{side}_bus" if f"{side}_bus" in table else side for side in ("seller", "buyer")]
    known = ("contract", *_PARTY_COLUMNS, "mw", "mvar", *_TERM_COLUMNS)
    table.expect(known, (*sides, "mw"), {"name": "contract", "id": "contract"})
    cells = {key: table.labels(key) for key in ("contract", *_PARTY_COLUMNS)}
    names, legs = [], []
    taken = set(cells["contract"])
    for row, quantity in enumerate(_quantities(table)):
        parties, labels = {}, []
        for side in ("seller", "buyer"):
            label, bus = cells[side][row], cells[f"{side}_bus"][row]
            if bool(label) == bool(bus):
                table.refuse(row, side, f"give either the {side} or the {side}'s bus")
            parties[f"{side}s"] = ({"bus": bus} if bus else _party(label, bus_ids)) | quantity
            labels.append((label or bus)[:90])
        name = cells["contract"][row] or " to ".join(labels)
        if not cells["contract"][row] and name in taken:
            name = f"{name} ({row + 1})"
        taken.add(name)
        names.append(name)
        legs.append(parties)
    return names, legs


def _party(label: str, bus_ids: set[str]) -> dict[str, Any]:
    if label in bus_ids or label.isdigit():
        return {"bus": label}
    bus = re.fullmatch(r"bus(?: +(.+)|[_-]?([0-9]+))", label, re.IGNORECASE)
    return {"bus": bus[1] or bus[2]} if bus else {"agent": label}


def read_transactions(
    transactions: Transactions, network: Network, parties: Mapping[str, Party], load_mw: Floats
) -> list[tuple[ContractSpec, Problem]]:
    """A contract for each cell above 0. None may exceed its seller's capacity or buyer's load."""
    table = read_matrix(transactions.file, "MW")
    sellers, buyers = _parties_of(table, network, parties)
    terms = transactions.model_dump(exclude={"file"})
    entries = []
    for column, buyer in enumerate(buyers, 1):
        demand_mw = load_mw[list(parties[buyer].buses)].sum()
        for row, mw in enumerate(table.numbers(column, 0.0).tolist()):
            seller = sellers[row]
            capacity_mw = network.generators.p_max_mw[list(parties[seller].generators)].sum()
            if mw and not 0 <= mw <= min(capacity_mw, demand_mw) + 1e-9:
                cause = (
                    f"{mw:g} MW is not from 0 to the lesser of {seller}'s capacity"
                    f" ({capacity_mw:g} MW) and {buyer}'s load ({demand_mw:g} MW)"
                )
                table.refuse(row, column, cause)
            elif mw:
                name = f"{seller[:95]} to {buyer[:95]}"
                legs = {
                    "sellers": [{"agent": seller, "mw": mw}],
                    "buyers": [{"agent": buyer, "mw": mw}],
                }
                spec = ContractSpec.model_validate({"name": name, **legs, **terms})
                entries.append((spec, Problem("", table.file, table.lines[row], name)))
    table.finish()
    return entries


def _parties_of(
    table: Table, network: Network, parties: Mapping[str, Party]
) -> tuple[list[str], list[str]]:
    gencos = {n: network.generators.bus[list(p.generators)].tolist() for n, p in parties.items()}
    discos = {name: list(party.buses) for name, party in parties.items()}
    problems = []

    def named(labels: list[str], lines: list[int], buses: dict[str, list[int]], role: str) -> Any:
        able = [name for name in buses if buses[name]]
        names = []
        for label, line in zip(labels, lines, strict=True):
            bus = network.find_bus(label.removeprefix("bus").removeprefix("Bus").strip(" _-"))
            found = [n for n in able if n == label] or [
                n for n in able if n.casefold() == label.casefold()
            ]
            found = found or [name for name in able if bus in buses[name]]
            cause = f"'{label}' is no {role}, nor a bus with one.{nearest_hint(label, able)}"
            if len(found) > 1:
                cause = f"'{label}' could be {' or '.join(found)}; name one"
            elif found and found[0] in names:
                cause = f"{found[0]} is there twice"
            elif found:
                names += found
                continue
            problems.append(Problem(cause, table.file, line))
        return names

    sellers = named(table.labels(0), table.lines, gencos, "GENCO")
    buyers = named(table.names[1:], [table.header_line] * (len(table.names) - 1), discos, "DISCO")
    if problems:
        raise InputError(*problems)
    return sellers, buyers
