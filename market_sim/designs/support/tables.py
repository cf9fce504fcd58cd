"""The result table and metric of support schemes."""

from market_sim.market.records import Column, Metric, TableSpec

TABLES = (
    TableSpec(
        "supported_plants",
        "Each supported plant in each round.",
        (
            Column("scheme", "text", "", "Its name under `support`."),
            Column("generator", "int", "", "Counted from 1."),
            Column("agent", "text", "", "Its owner."),
            Column("output_mwh", "float", "MWh", "Real output, without what was spilled."),
            Column("reference_price", "float", "$/MWh", "What the first stage paid at its bus."),
            Column("market_revenue", "float", "$", "From energy, in all stages."),
            Column("payment", "float", "$", "The support. Negative where the plant pays back."),
        ),
    ),
)
METRICS = (Metric("support_paid", "$", "Support paid to plants"),)
