"""The result table and metrics of investment."""

from market_sim.market.records import Column, Metric, TableSpec

TABLES = (
    TableSpec(
        "investments",
        "Each investor's decisions and their reasons, in the first round of each year.",
        (
            Column("agent", "text", "", "The plant's owner."),
            Column("technology", "text", "", "Or the name of one of the network's generators."),
            Column("bus", "bus", "", "Where it stands."),
            Column("action", "text", "", "`build`, `retire`, `wait`, or `expire` from old age."),
            Column("mw", "float", "MW", "What is ordered or closed; for `wait`, what is not."),
            Column("effective_year", "int", "", "The first year with the plant, or without it."),
            Column(
                "margin", "float", "$/MW-year", "Expected income less running cost and charges."
            ),
            Column("annual_cost", "float", "$/MW-year", "With the annuity, unless it is sunk."),
            Column(
                "npv",
                "float",
                "$",
                "Of `margin` less `annual_cost` on `mw`, over its life, or without one the rest"
                " of the run. Each year counts at its end.",
            ),
            Column("reason", "text", "", "In the investor's words."),
        ),
    ),
)
METRICS = (
    Metric("fixed_cost", "$", "Plants' fixed costs"),
    Metric("investment_cost", "$", "Plants' investments, as annuities"),
    Metric("built_mw", "MW", "New capacity in service at the end", "last", decimals=1),
    Metric("closed_mw", "MW", "Existing capacity closed by the end", "last", decimals=1),
)
