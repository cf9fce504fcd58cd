"""The result table of contracts."""

from market_sim.market.records import Column, TableSpec

TABLES = (
    TableSpec(
        "contracts",
        "Each contract submitted in a round.",
        (
            Column("contract", "text", "", "Its name."),
            Column("kind", "text", "", "`physical` or `difference`."),
            Column("broker", "text", "", "Who submitted it."),
            Column("sellers", "text", "", "Agents and buses that sell."),
            Column("buyers", "text", "", "Agents and buses that buy."),
            Column("firm", "bool", "", "Whether it is curtailed only after the non-firm ones."),
            Column("requested_mw", "float", "MW", "As submitted."),
            Column("scheduled_mw", "float", "MW", "As the ISO accepted it."),
            Column("price", "float", "$/MWh", "What the buyers pay the sellers."),
            Column(
                "reference_price",
                "float",
                "$/MWh",
                "For a `difference`: its buyers' first stage's.",
            ),
            Column(
                "wheeling_charge",
                "float",
                "$",
                "Real and reactive, with its part of losses; it can be negative.",
            ),
            Column("reactive_wheeling_charge", "float", "$", "The reactive part of that."),
            Column("fee", "float", "$", "Paid to the broker."),
        ),
    ),
)
