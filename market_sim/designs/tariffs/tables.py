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

TABLES = (CHARGES, TRANSCO, BUS_CHARGES, BRANCH_CHARGES, LOSS_SHARES)
