"""The result tables of the transmission charges."""

import math

from market_sim.market.records import Column, Metric, TableSpec

_METHOD = Column("method", "text", "", "The rule's name.")
_SETTLED = Column("settled", "bool", "", "Whether this rule is paid. The others are to compare.")

CHARGES = TableSpec(
    "charges",
    "Each user's transmission charge under each rule.",
    (
        Column("agent", "text", "", "A GENCO, a DISCO, or a contract with legs at buses."),
        _METHOD,
        _SETTLED,
        Column("amount", "float", "$", "What the user pays, after its credit."),
        Column("counter_flow_credit", "float", "$", "Given back for flow against a branch's own."),
        Column("postage_stamp", "float", "$", "The part of the amount that is shared by MW."),
        Column("energy_mwh", "float", "MWh", "What the user put in and took out, added up."),
    ),
)

TRANSCO = TableSpec(
    "transco",
    "The Transco's statement under each rule.",
    (
        _METHOD,
        _SETTLED,
        Column("requirement", "float", "$", "The round's part of the annual cost."),
        Column("network_revenue", "float", "$", "What nodal pricing leaves to the Transco."),
        Column("charges", "float", "$", "Transmission charges before credits."),
        Column("owner_share", "float", "$", "The part of them that it keeps for counter-flows."),
        Column("credits", "float", "$", "Counter-flow credits to users."),
        Column(
            "shortfall",
            "float",
            "$",
            "Requirement − charges + credits, less the network revenue if the rule nets it.",
        ),
        Column("income", "float", "$", "Network revenue + charges − credits."),
    ),
)

_ZONE = Column("zone", "text", "", "The zone of the users who pay.")
_SIDE = Column("side", "text", "", "`generator` or `load`. Contracts' legs count with them.")
_BUS = Column("bus", "bus", "", "The bus's own id.")
_AMOUNT = Column("amount", "float", "$", "What they pay, after credits.")
_ENERGY = Column("energy_mwh", "float", "MWh", "Put in or taken out.")

BUS_CHARGES = TableSpec(
    "bus_charges",
    "The transmission charges of each bus's generators and of its loads, under each rule.",
    (_BUS, _ZONE, _SIDE, _METHOD, _SETTLED, _AMOUNT, _ENERGY),
)

BRANCH_CHARGES = TableSpec(
    "branch_charges",
    "With `transco.by_branch`: what each zone's users pay for each branch, under each rule.",
    (
        Column("branch", "int", "", "From 1. Under 0 stands what is tied to no branch."),
        *(_ZONE, _SIDE, _METHOD, _SETTLED, _AMOUNT),
    ),
)

LOSS_SHARES = TableSpec(
    "loss_shares",
    "With `transco.losses`: the losses allocated to each generator, load and contract leg.",
    (
        Column("agent", "text", "", "As in `charges`."),
        *(_BUS, _SIDE, _ENERGY),
        Column("loss_mwh", "float", "MWh", "Negative for a user that lowers the losses."),
        Column("value", "float", "$", "Of those MWh, at the energy part of the price."),
    ),
)

TARIFF_RATES = TableSpec(
    "tariff_rates",
    "With `transco.posted`: each period's rates under each rule, in the period's first round.",
    (
        Column("period", "int", "", "From 0."),
        *(_BUS, _ZONE, _SIDE, _METHOD, _SETTLED),
        Column("basis", "text", "", "`energy`, `capacity` or `peak`."),
        Column("rate", "float", "", "What the pool pays there, after its credit."),
        Column("unit", "text", "", "Of the rate and its parts: `$/MWh` or `$/kW-year`."),
        Column("counter_flow_credit", "float", "", "What has been taken off the rate."),
        Column("postage_stamp", "float", "", "The part of the rate that is not for use."),
        Column(
            "expected_mw", "float", "MW", "What it was set to be paid on; for energy, the mean."
        ),
    ),
)

TABLES = (CHARGES, TRANSCO, BUS_CHARGES, BRANCH_CHARGES, LOSS_SHARES, TARIFF_RATES)

METRICS = (
    Metric(
        "price_with_tariff",
        "$/MWh",
        "Mean pool price plus the DISCOs' transmission charges",
        "load_weighted",
        missing=math.nan,
        decimals=None,
    ),
    Metric("transmission_charges", "$", "Transmission charges before credits", decimals=None),
    Metric("counter_flow_credits", "$", "Counter-flow credits", decimals=None),
    Metric("tariff_shortfall", "$", "Shortfall on the revenue requirement", decimals=None),
)
