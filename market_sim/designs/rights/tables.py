"""The result tables and metrics of transmission rights."""

from market_sim.market.records import Column, Metric, TableSpec

_PATH = (
    Column("agent", "text", "", "Whose it is."),
    Column("source", "bus", "", "The bus where it starts."),
    Column("sink", "bus", "", "The bus where it ends."),
)
TABLES = (
    TableSpec(
        "rights",
        "Each transmission right that is held in a round.",
        (
            *_PATH,
            Column("mw", "float", "MW", "Its size."),
            Column("price", "float", "$/MWh", "What it cost at auction; missing if allocated."),
            Column("price_difference", "float", "$/MWh", "Sink less source, without losses."),
            Column("target", "float", "$", "What that difference entitles it to."),
            Column("payout", "float", "$", "What it gets, after its part of any shortfall."),
        ),
    ),
    TableSpec(
        "rights_funding",
        "All transmission rights together.",
        (
            Column("congestion_rent", "float", "$", "Of the first stage, which pays the rights."),
            Column("target", "float", "$", "What they are entitled to, less what they owe."),
            Column("payout", "float", "$", "What they get, less what they pay."),
            Column("auction_revenue", "float", "$", "This round's part of what they cost."),
        ),
    ),
    TableSpec(
        "rights_bids",
        "Each bid in an auction of rights, under its period's first round.",
        (
            *_PATH,
            Column("mw", "float", "MW", "The most that it asks for."),
            Column("bid", "float", "$/MWh", "The most that it pays."),
            Column("expected_difference", "float", "$/MWh", "The path's mean in recent rounds."),
            Column("awarded_mw", "float", "MW", "What it got."),
            Column("price", "float", "$/MWh", "The auction's price for its path."),
        ),
    ),
)
METRICS = (
    Metric("ftr_payout", "$", "Paid on transmission rights"),
    Metric("ftr_shortfall", "$", "Shortfall on transmission rights"),
)
