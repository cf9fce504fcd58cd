"""The result table and the metrics of reactive power."""

import math

from market_sim.market.records import Column, Metric, TableSpec

TABLES = (
    TableSpec(
        "reactive_suppliers",
        "The pivotal-supplier test: each seller of reactive power, in the rounds that are tested.",
        (
            Column("agent", "text", "", "The seller."),
            Column("q_mvar", "float", "MVAr", "What its units injected or absorbed, in all."),
            Column(
                "unserved_mw",
                "float",
                "MW",
                "Further load shed and contracts curtailed without its MVAr. Missing if no"
                " dispatch is then found at all.",
            ),
            Column("is_pivotal", "bool", "", "Whether the round can't be served as well without."),
        ),
    ),
)
METRICS = (
    Metric(
        "reactive_price",
        "$/MVArh",
        "Reactive price, weighted by reactive load",
        "ratio",
        (
            Column("reactive_load_at_price", "float", "$/h", "Reactive load at its settled price."),
            Column("reactive_load_mvar", "float", "MVAr", "Served, at the buses that take MVAr."),
        ),
        decimals=None,
    ),
    Metric("reactive_sold", "$", "Paid for reactive power at nodal prices", decimals=None),
    Metric(
        "reactive_true_cost",
        "$",
        "True cost of reactive power, with capacitors",
        decimals=None,
    ),
    Metric(
        "reactive_lerner",
        "",
        "Reactive Lerner index",
        "ratio",
        (
            Column("reactive_output_margin", "float", "$/h", "The next, less true marginal cost."),
            Column(
                "reactive_output_at_price",
                "float",
                "$/h",
                "Generators' MVAr at nodal prices; 0 where the Lerner index is not defined.",
            ),
        ),
        decimals=None,
    ),
    Metric(
        "reactive_pivotal_suppliers",
        "",
        "Pivotal sellers of reactive power, mean of the tested rounds",
        "mean",
        missing=math.nan,
    ),
)
