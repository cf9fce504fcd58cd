"""The result tables of a run of years."""

from market_sim.market.records import Column, TableSpec

TABLES = (
    TableSpec(
        "capacity",
        "What has been built and is in service, in the first round of each year.",
        (
            Column("agent", "text", "", "Its owner."),
            Column("technology", "text", "", "Or the name of the Transco's project."),
            Column("bus", "bus", "", "Where it stands."),
            Column("mw", "float", "MW", "All of its units together."),
        ),
    ),
    TableSpec(
        "typical_days",
        "The days that stand for a year, each in its first round of the first year.",
        (
            Column("day", "int", "", "Which of the scenario's days it is, from 0."),
            Column("date", "text", "", "Missing without a calendar."),
            Column("days", "float", "", "How many days of a year it stands for."),
            Column("has_peak", "bool", "", "Whether it has the highest load."),
        ),
    ),
)
