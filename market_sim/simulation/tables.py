"""The result tables that every run writes."""

from market_sim.market.records import Column, TableSpec

_BUS = Column("bus", "bus", "", "The bus's own id.")
_BRANCH = Column("branch", "int", "", "Its row in the network, from 1.")
_GENERATOR = Column("generator", "int", "", "Its row in the network, from 1.")

ROUNDS = TableSpec(
    "rounds",
    "One row for each round. A failed round has its status and note, and nothing else.",
    (
        Column("hour", "float", "h", "Hour of the day at its start."),
        Column(
            "status", "text", "", "`optimal`, `feasible` (not proved best), `shed` or `failed`."
        ),
        Column("solved_by", "text", "", "`ipopt`, `warm`, a metaheuristic's name, or `none`."),
        Column(
            "note", "text", "", "What was curtailed, shed or failed, and which limits caused it."
        ),
        Column("cost", "float", "$/h", "Energy, starts and reserve as offered, and devices."),
        Column("real_cost", "float", "$/h", "The generators' real part of `cost`."),
        Column("reactive_cost", "float", "$/h", "The generators' reactive part of `cost`."),
        Column("capacitor_cost", "float", "$/h", "The capacitors' part of `cost`."),
        Column("device_cost", "float", "$/h", "The UPFCs' and DC lines' part of `cost`."),
        Column("true_cost", "float", "$/h", "The same dispatch at true costs, without carbon."),
        Column(
            "load_mw", "float", "MW", "Demand served, without power wheeled on top of the pool."
        ),
        Column("losses_mw", "float", "MW", "In branches, shunts and DC lines."),
        Column("shed_mw", "float", "MW", "Fixed demand that was not served."),
        Column("curtailed_mw", "float", "MW", "Contracts requested but not scheduled."),
        Column("surplus_mw", "float", "MW", "Minimum output that had to be cut."),
        Column("congested_branches", "int", "", "Branches with a rating that binds."),
        Column("mean_price", "float", "$/MWh", "`settled_price`, weighted by load."),
        Column("network_revenue", "float", "$", "Its three parts below, after any rights."),
        Column(
            "consumer_surplus", "float", "$", "Worth of the demand served, less DISCOs' payments."
        ),
        Column("producer_surplus", "float", "$", "Profit of GENCOs, storage and participants."),
        Column("transco_surplus", "float", "$", "The Transco's receipts less its payments."),
        Column("carbon_revenue", "float", "$", "The government's receipts for carbon."),
        Column(
            "welfare", "float", "$", "Worth of demand served and power wheeled, less true cost."
        ),
        Column(
            "welfare_loss", "float", "$", "Against truthful offers; see `metrics.welfare_loss`."
        ),
        Column(
            "lerner",
            "float",
            "",
            "1 − `output_at_cost` / `output_at_price`; missing near a price of 0.",
        ),
        Column("hhi", "float", "", "Sum of GENCOs' squared shares of output, 0 to 10,000."),
        Column(
            "residual_supply_index", "float", "", "Capacity without the largest GENCO / demand."
        ),
        Column("emissions_t", "float", "t", "CO₂ emitted in the round."),
        Column("real_time_price", "float", "$/MWh", "`price_p`, weighted by load."),
        Column("price_is_unique", "bool", "", "False if a range was valid; missing if not known."),
        Column("start_stop_cost", "float", "$/h", "Starts and stops at true cost."),
        Column("make_whole", "float", "$", "Paid for what averaged prices or an offer cap took."),
        Column("loss_charge", "float", "$", "Paid by pool load where prices have no loss part."),
        Column(
            "wheeled_worth", "float", "$", "Power wheeled out less in, at its contracts' prices."
        ),
        Column("offer_markup", "float", "", "Offered price over true marginal cost, less 1."),
        Column("output_at_price", "float", "$/h", "GENCOs' output times its nodal price."),
        Column("output_at_cost", "float", "$/h", "GENCOs' output times its true marginal cost."),
        Column("congestion_rent", "float", "$", "The flows times the prices' congestion parts."),
        Column("loss_surplus", "float", "$", "What prices and charges for losses leave over."),
        Column("reactive_surplus", "float", "$", "What reactive prices leave, less support."),
        Column("government_spending", "float", "$", "What rules have it pay, less their taxes."),
        Column("renewable_curtailed_mw", "float", "MW", "Renewable power that was left unused."),
        Column("has_negative_price", "bool", "", "Whether any bus had one, in any stage."),
    ),
)
PRICES = TableSpec(
    "prices",
    "Each bus in each round. energy + loss + congestion = price_p.",
    (
        _BUS,
        Column("price_p", "float", "$/MWh", "The cost of one more MW of demand here."),
        Column("price_q", "float", "$/MVArh", "The cost of one more MVAr; missing under DC."),
        Column("energy", "float", "$/MWh", "The price at the island's reference."),
        Column("loss", "float", "$/MWh", "The part due to marginal real and reactive losses."),
        Column("congestion", "float", "$/MWh", "The part due to branch ratings and angle limits."),
        Column(
            "settled_price",
            "float",
            "$/MWh",
            "All that pool demand pays for a MWh, in every stage.",
        ),
        Column("vm", "float", "pu", "Voltage; missing under DC."),
        Column("va_deg", "float", "degrees", "Angle from the island's slack bus."),
        Column(
            "loss_voltage", "float", "$/MWh", "The part of `loss` from voltage and MVAr limits."
        ),
        Column("settled_price_q", "float", "$/MVArh", "`price_q` within the price cap."),
    ),
)
DISPATCH = TableSpec(
    "dispatch",
    "Each generator that has an owner, in each round.",
    (
        _GENERATOR,
        Column("agent", "text", "", "Its owner."),
        _BUS,
        Column("p_mw", "float", "MW", "Real output, pool and contracts together."),
        Column("q_mvar", "float", "MVAr", "Reactive output; missing under DC."),
        Column("offered_mw", "float", "MW", "The capacity that the ISO could use."),
        Column("available_mw", "float", "MW", "The capacity that was there."),
        Column("offer_price", "float", "$/MWh", "The offered price at this output."),
        Column(
            "marginal_cost", "float", "$/MWh", "True cost at this output, with carbon and rates."
        ),
        Column("true_cost", "float", "$/h", "Real and reactive, without carbon."),
    ),
)
DEMAND = TableSpec(
    "demand",
    "Each load in each round.",
    (
        _BUS,
        Column("agent", "text", "", "Its DISCO."),
        Column("p_mw", "float", "MW", "Served, pool and contracts together."),
        Column("q_mvar", "float", "MVAr", "Served; missing under DC."),
        Column("responsive_mw", "float", "MW", "The part of `p_mw` that was bid with a price."),
        Column("shed_mw", "float", "MW", "Fixed demand that was not served."),
    ),
)
FLOWS = TableSpec(
    "flows",
    "Each branch in each round. A flow counts from its bus into the branch.",
    (
        _BRANCH,
        Column("p_from_mw", "float", "MW", "At the from end."),
        Column("p_to_mw", "float", "MW", "At the to end."),
        Column("q_from_mvar", "float", "MVAr", "At the from end; missing under DC."),
        Column("q_to_mvar", "float", "MVAr", "At the to end; missing under DC."),
        Column(
            "loading", "float", "", "Share of the rating at the fuller end; missing if unrated."
        ),
        Column("shadow_price", "float", "$/MVAh", "The saving from one more unit of its ratings."),
        Column("pool_mw", "float", "MW", "`p_from_mw` less `contract_mw`."),
        Column("contract_mw", "float", "MW", "The contracts' part, by distribution factors."),
    ),
)
LIMITS = TableSpec(
    "limits",
    "Every limit that binds.",
    (
        Column("kind", "text", "", "Such as `flow_from`, `vm_max`, `p_max` or `contingency`."),
        Column("element", "text", "", "Whose limit it is."),
        Column("shadow_price", "float", "$/h per unit", "The saving from easing it by one `unit`."),
        Column("unit", "text", "", "The unit of the limit."),
    ),
)
DEVICES = TableSpec(
    "devices",
    "The settings of capacitors, controlled taps, UPFCs and DC lines.",
    (
        Column("device", "text", "", "`capacitor`, `tap`, `upfc` or `dc_line`."),
        Column("number", "int", "", "Its row from 1; for a tap, its branch."),
        Column("control", "text", "", "`q_mvar`, `ratio`, `vt_pu`, `phi_deg`, `iq_pu` or `p_mw`."),
        Column("value", "float", "", "In the unit that `control` names."),
    ),
)
AGENTS = TableSpec(
    "agents",
    "Each account in each round. A failed round has no profit.",
    (
        Column("agent", "text", "", "Its name."),
        Column(
            "role",
            "text",
            "",
            "`genco`, `disco`, `broker`, `transco`, `iso`, `storage`, `contract`, or your own.",
        ),
        Column("net_receipts", "float", "$", "Its receipts less its payments in the ledger."),
        Column("profit", "float", "$", "That, less true costs, plus what a DISCO's load is worth."),
    ),
)
EVENTS = TableSpec(
    "events",
    "Each outage, derating and fuel-price change, in the round where it begins.",
    (
        Column("kind", "text", "", "What happens."),
        Column("table", "text", "", "`branches`, `generators` or `dc_lines`."),
        Column("number", "int", "", "The element's row, from 1."),
        Column("factor", "float", "", "On its rating, capacity or cost; 0 for an outage."),
        Column("rounds", "int", "", "How long it holds within the run."),
    ),
)

BUSES = TableSpec(
    "buses",
    "The network's buses.",
    (
        _BUS,
        Column("name", "text", "", "Its label."),
        Column("zone", "text", "", "Its price zone."),
        Column("base_kv", "float", "kV", "Nominal voltage; missing if unknown."),
        Column("load_mw", "float", "MW", "Its load at a factor of 1."),
        Column("x", "float", "", "Longitude, or its place on a diagram; missing if unknown."),
        Column("y", "float", "", "Latitude, likewise."),
    ),
)
BRANCHES = TableSpec(
    "branches",
    "The network's branches.",
    (
        _BRANCH,
        Column("from_bus", "bus", "", "Its first bus."),
        Column("to_bus", "bus", "", "Its second bus."),
        Column("x_pu", "float", "pu", "Series reactance."),
        Column("rating_mva", "float", "MVA", "Missing if unrated."),
        Column("in_service", "bool", "", "Before any event."),
    ),
)
DC_LINES = TableSpec(
    "dc_lines",
    "The network's DC lines. Their flows are in `devices`.",
    (
        Column("dc_line", "int", "", "Its row in the network, from 1."),
        Column("from_bus", "bus", "", "The bus that sends a positive flow."),
        Column("to_bus", "bus", "", "The bus that receives it."),
        Column("in_service", "bool", "", "Before any event."),
    ),
)
GENERATORS = TableSpec(
    "generators",
    "The network's generators, then participants' assets and stores.",
    (
        _GENERATOR,
        Column("name", "text", "", "Its label."),
        Column("agent", "text", "", "Its owner; missing if it has none."),
        _BUS,
        Column("p_min_mw", "float", "MW", "Lowest output."),
        Column("p_max_mw", "float", "MW", "Highest output."),
        Column("fuel", "text", "", "As the network names it; empty if it does not."),
    ),
)

BY_ROUND = (PRICES, DISPATCH, DEMAND, FLOWS, LIMITS, DEVICES, AGENTS, EVENTS)
"""Besides `rounds`, to which designs and plug-ins add columns."""
STATIC = (BUSES, BRANCHES, DC_LINES, GENERATORS)
