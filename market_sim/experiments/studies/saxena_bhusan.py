"""Postage-stamp and MW-mile charges on Garver's six buses and the RTS-24."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from market_sim.experiments.studies.study import Claim, Figure, Study, play, stored_figures
from market_sim.report import Results

SOURCE = "Saxena and Bhusan, Transmission Pricing Methodology based on Particle Swarm Optimization"
_TABLE_5 = (
    "Table 5 implies 625 MW from 400 MW plants, so it is wrong. Ours is in proportion to output."
)
_LARGEST_PLANT_MW = 400
_TABLE_8 = (
    "Table 8 is up to 12% from the paper's own formula, which gives Table 6. The cause is unknown."
)


class _Table(NamedTuple):
    number: int
    method: str
    within: float
    """In the table's unit. Where it is wrong, the share by which it is known to be off."""
    reason: str = ""


def _charges(results: Results, method: str, unit: float) -> dict[str, float]:
    """By the paper's names: G or L, and the bus."""
    names = {a: f"G{bus}" for a, bus in results.dispatch[["agent", "bus"]].to_numpy()}
    names |= {a: f"L{bus}" for a, bus in results.demand[["agent", "bus"]].to_numpy()}
    charges, paid = results.charges, defaultdict[str, float](float)
    for agent, amount in charges[charges["method"] == method][["agent", "amount"]].to_numpy():
        paid[names[agent]] += amount / unit
    return paid


def _tables(scenario: str, tables: list[_Table], unit: float, unit_name: str) -> Iterator[Figure]:
    stored = stored_figures("wheeling")
    shares = stored["generator_share_by_column"]
    runs = [play(scenario, changes={"transco.generator_share": share}) for share in shares]
    for table in tables:
        for column, (share, results) in enumerate(zip(shares, runs, strict=True)):
            paid = _charges(results, table.method, unit)
            for name, row in stored["published"][f"table{table.number}"].items():
                label = f"Generators' share {share:.0%}, {name}, {unit_name}"
                figure = Figure(
                    label, row[column], paid[name], table.within, table=f"Table {table.number}"
                )
                if table.number == 5:
                    output = results.dispatch.groupby("bus")["p_mw"].sum()
                    per_mw = share * results.transco["requirement"][0] / unit / output.sum()
                    figure = figure._replace(
                        expected=per_mw * output[int(name[1:])],
                        reason=table.reason,
                        largest_gap=per_mw * _LARGEST_PLANT_MW,
                    )
                elif table.reason:
                    figure = figure._replace(
                        tolerance=0.001, reason=table.reason, largest_gap=table.within * row[column]
                    )
                yield figure


def _garver() -> Iterator[Figure | Claim]:
    methods = ["postage-stamp", "mw-mile"] * 2
    yield from _tables(
        "garver", [_Table(n, m, 0.00011) for n, m in enumerate(methods, 1)], 1e6, "M€"
    )
    for rule, expected in stored_figures("wheeling")["used_capacity"].items():
        # At equal shares each side pays half of its used capacity.
        results = play("garver", changes={"transco.counter_flow": rule, "transco.recovery": "used"})
        paid = _charges(results, "mw-mile", 1e3 / 2)
        for name, value in expected.items():
            label = f"{rule.capitalize()} counter-flow, {name}, k€"
            yield Figure(label, None, paid[name], 0.001, value, table="Used capacity")


def _rts_24() -> Iterator[Figure]:
    tables = [
        _Table(5, "postage-stamp", 0.001, _TABLE_5),
        _Table(6, "mw-mile", 0.001),
        _Table(7, "postage-stamp", 0.001),
        _Table(8, "mw-mile", 0.125, _TABLE_8),
    ]
    return _tables("rts-24", tables, 1e3, "k€")


GARVER = Study(f"{SOURCE}, Tables 1 to 4", _garver)
RTS_24 = Study(f"{SOURCE}, Tables 5 to 8", _rts_24)
