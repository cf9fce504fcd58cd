"""The result tables of the transmission charges."""

from market_sim.market.records import Column, TableSpec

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

TABLES = (CHARGES, TRANSCO)
