"""The result table and metric of investment in the network."""

from market_sim.market.records import Column, Metric, TableSpec

TABLES = (
    TableSpec(
        "project_decisions",
        "Each unit that the Transco ordered before a year, and the next one that it turned down.",
        (
            Column("project", "text", "", "Its name."),
            Column("unit", "int", "", "Which of the project's units it is, from 1."),
            Column("in_service_year", "int", "", "When it would enter service."),
            Column("benefit", "float", "$ a year", "In that year: to welfare, or in rent."),
            Column("annual_cost", "float", "$ a year", "Of this unit."),
            Column("is_ordered", "bool", "", "Whether it is built."),
            Column("reason", "text", "", "Why, in words."),
        ),
    ),
)
METRICS = (Metric("network_investment", "$", "Cost of added lines and devices"),)
