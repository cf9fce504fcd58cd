"""The result table and metrics of stores."""

from market_sim.market.records import Column, Metric, TableSpec

TABLES = (
    TableSpec(
        "stores",
        "Each store in each round.",
        (
            Column("store", "text", "", "Its name."),
            Column("agent", "text", "", "Its owner, or itself."),
            Column("p_mw", "float", "MW", "Negative while it charges."),
            Column("level_mwh", "float", "MWh", "What it holds after the round."),
            Column("income", "float", "$", "Its sales less its purchases, at each stage's price."),
        ),
    ),
)
_LEVEL_CHANGE = Column(
    "stored_energy_value",
    "float",
    "$",
    "The worth of the change in stores' levels, booked when the burn-in or the run ends.",
)
METRICS = (
    Metric(
        "stored_energy_value", "$", "Worth of the change in stored energy", "sum", (_LEVEL_CHANGE,)
    ),
)
