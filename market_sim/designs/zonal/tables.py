"""The result tables and metrics of a zonal market and its redispatch."""

import math

from market_sim.market.records import Column, Metric, TableSpec

_ZONE = Column("zone", "text", "", "Its name.")
TABLES = (
    TableSpec(
        "zones",
        "Each zone of a zonal market, before redispatch.",
        (
            _ZONE,
            Column("price", "float", "$/MWh", "Before any cap. A split zone has its parts' mean."),
            Column("load_mw", "float", "MW", "Demand that the market serves."),
            Column("net_export_mw", "float", "MW", "As the market has it."),
            Column("up_mw", "float", "MW", "Output that redispatch adds here."),
            Column("down_mw", "float", "MW", "Output that redispatch takes away here."),
        ),
    ),
    TableSpec(
        "transfers",
        "Each border of a zonal market. Flows count from `from_zone` to `to_zone`.",
        (
            Column("from_zone", "text", "", "One side."),
            Column("to_zone", "text", "", "The other."),
            Column(
                "forward_mw", "float", "MW", "Capacity in that direction; missing if unlimited."
            ),
            Column("backward_mw", "float", "MW", "Capacity against it."),
            Column("scheduled_mw", "float", "MW", "By the market, along the shortest routes."),
            Column("flow_mw", "float", "MW", "On the lines that cross it, after redispatch."),
        ),
    ),
    TableSpec(
        "redispatch",
        "Each generator and store after a zonal market.",
        (
            Column("generator", "int", "", "Its row in `generators`."),
            Column("agent", "text", "", "Its owner."),
            Column("zone", "text", "", "Its bus's zone."),
            Column("market_mw", "float", "MW", "Its output as the zonal market has it."),
            Column("market_offer_price", "float", "$/MWh", "Its offer there, at that output."),
            Column("market_marginal_cost", "float", "$/MWh", "Its true cost there, with carbon."),
            Column("moved_mw", "float", "MW", "Real output less that."),
            Column("payment", "float", "$", "For that change; negative where it pays back."),
        ),
    ),
)


METRICS = (
    Metric(
        "zonal_price", "$/MWh", "Zonal price, weighted by load", "load_weighted", (), math.nan, 3
    ),
    Metric("redispatch_cost", "$", "Redispatch cost"),
)
