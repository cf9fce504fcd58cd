"""The result tables of a sweep."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from market_sim.inputs.object_store import with_kept_names
from market_sim.market.records import Column, ColumnType, TableSpec
from market_sim.results.batch import RUN, keyed
from market_sim.results.commitment_noise import replay_table
from market_sim.results.metrics import metrics_in
from market_sim.results.regret import REGRET
from market_sim.simulation.declarations import BUILT_IN_TABLES, Declarations
from market_sim.simulation.runner import tables_of

_ABOUT_A_RUN = (
    Column("seed", "int", "", "The run's own seed."),
    Column("sample", "int", "", "Which draw of the random inputs it has, from 0."),
    Column("replicate", "int", "", "From 0."),
    Column("status", "text", "", "`done`, or `failed` if it stopped or any round failed."),
    Column("cause", "text", "", "Why it failed."),
)
BUS_PRICES = TableSpec(
    "bus_prices",
    "Each bus's prices over the rounds of each run that is done.",
    (
        Column("bus", "bus", "", "The bus's own id."),
        Column("price_p", "float", "$/MWh", "Mean real price."),
        Column("lowest", "float", "$/MWh", "Lowest real price."),
        Column("highest", "float", "$/MWh", "Highest real price."),
        Column("price_q", "float", "$/MVArh", "Mean reactive price."),
        Column("settled_price", "float", "$/MWh", "Mean real price after the policy's rules."),
    ),
)
PROFITS = TableSpec(
    "profits",
    "Each agent's profit over each run that is done.",
    (
        Column("agent", "text", "", "Its name."),
        Column("role", "text", "", "As in `agents`."),
        Column("profit", "float", "$", "For the run."),
    ),
)
MEAN_DECISIONS = TableSpec(
    "mean_decisions",
    "The mean of what each strategy recorded, in each run that is done.",
    (
        Column("agent", "text", "", "Whose strategy it is."),
        Column("quantity", "text", "", "Such as `markup`, `withhold` or `shifted_mw`."),
        Column("value", "float", "", "Its mean, in the quantity's own unit."),
    ),
)
CHARGE_AMOUNTS = ("amount", "counter_flow_credit", "postage_stamp", "energy_mwh")
TOTAL_CHARGES = TableSpec(
    "total_charges",
    "Each user's transmission charges under each rule, over each run that is done.",
    tuple(
        column
        for table in BUILT_IN_TABLES
        if table.name == "charges"
        for column in table.columns
        if column.name in ("agent", "method", "settled", *CHARGE_AMOUNTS)
    ),
)


def _type_of(values: Sequence[Any]) -> ColumnType:
    kinds = set(map(type, values))
    if kinds <= {int, float}:
        return "int" if kinds == {int} and max(map(abs, values)) < 2**63 else "float"
    return "bool" if kinds == {bool} else "text"


def input_columns(grid: Mapping[str, Sequence[Any]], random_keys: Sequence[str]) -> list[Column]:
    return [
        *(
            Column(k, _type_of(v), "", "An input of the grid.")
            for k, v in grid.items()
            if k != "seed"
        ),
        *(Column(key, "float", "", "A random input.") for key in random_keys),
    ]


def as_cell(value: Any, column: Column) -> Any:
    """An input as its column holds it. A list or mapping becomes JSON."""
    value = with_kept_names(value)
    is_plain = column.type != "text" or isinstance(value, str)
    return value if is_plain else json.dumps(value, ensure_ascii=False, default=str)


def sweep_tables(
    inputs: Sequence[Column], declared: Declarations, keeps_tables: bool
) -> tuple[TableSpec, ...]:
    meaning = "Each run, with a column for each input and each metric. A failed run has no metrics."
    metrics = [metric.as_column for metric in (*metrics_in(), *declared.metrics)]
    runs = TableSpec("runs", meaning, (*_ABOUT_A_RUN, *inputs, *metrics))
    summaries = (
        runs,
        BUS_PRICES,
        PROFITS,
        MEAN_DECISIONS,
        TOTAL_CHARGES,
        REGRET,
        replay_table(metrics),
    )
    return keyed((*summaries, *(tables_of(declared) if keeps_tables else ())), RUN)
