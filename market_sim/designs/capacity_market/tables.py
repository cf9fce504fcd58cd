"""The result tables and metrics of the capacity market."""

import math

from market_sim.market.records import Column, Metric, TableSpec

_ZONE = Column("zone", "text", "", "Its name, or `system`.")
_PRICE = Column("price", "float", "$/MW-year", "For derated capacity.")
TABLES = (
    TableSpec(
        "capacity_auction",
        "Each zone in an auction of capacity, under the first round that it covers.",
        (
            _ZONE,
            Column("peak_mw", "float", "MW", "Its part of the system's peak load."),
            Column("requirement_mw", "float", "MW", "That and the reserve margin."),
            Column("derated_mw", "float", "MW", "The capacity within it."),
            Column(
                "import_mw", "float", "MW", "What it takes from other zones, less what it gives."
            ),
            Column("cost_of_new_entry", "float", "$/MW-year", "The price at the requirement."),
            _PRICE,
        ),
    ),
    TableSpec(
        "capacity_awards",
        "Each plant and store in an auction of capacity, under the same round.",
        (
            Column("generator", "int", "", "Counted from 1."),
            Column("agent", "text", "", "Its owner."),
            _ZONE,
            Column("capacity_mw", "float", "MW", "What is installed."),
            Column("derated_mw", "float", "MW", "What is paid for."),
            _PRICE,
        ),
    ),
)
METRICS = (
    Metric("capacity_market_cost", "$", "Capacity payments"),
    Metric("capacity_auction_price", "$/MW-year", "Mean capacity price", "mean", missing=math.nan),
)
