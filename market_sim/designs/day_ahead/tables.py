"""The result tables and metrics of the day-ahead market."""

import math
from collections.abc import Sequence

import numpy as np

from market_sim.market.opportunity_costs import OpportunityCost
from market_sim.market.records import Column, Metric, RoundRecord, TableSpec

_DEVIATION = Column("deviation_mw", "float", "MW", "Real time less the schedule.")
_PRODUCT = Column("product", "text", "", "The reserve's name.")
_REAL_TIME_SHORTFALL = Column("real_time_shortfall_mw", "float", "MW", "What real time lacks.")
TABLES = (
    TableSpec(
        "day_ahead_prices",
        "Each bus in the day-ahead market.",
        (
            Column("bus", "bus", "", "The bus's own id."),
            Column("price_p", "float", "$/MWh", "Under `day_ahead.pricing`."),
            Column("load_mw", "float", "MW", "Scheduled demand."),
            Column("shed_mw", "float", "MW", "Forecast demand that the schedule can't serve."),
            _DEVIATION,
            Column("paid_price", "float", "$/MWh", "After the policy's cap and averaging."),
            Column("price_is_unique", "bool", "", "False where a range of prices was valid."),
        ),
    ),
    TableSpec(
        "commitment",
        "Each generator and store in the day-ahead market.",
        (
            Column("generator", "int", "", "Its row in `generators`."),
            Column("agent", "text", "", "Its owner."),
            Column("committed", "bool", "", "Whether the schedule has it on."),
            Column("p_mw", "float", "MW", "Scheduled output; negative while a store charges."),
            _DEVIATION,
            Column("switching_cost", "float", "$", "Of a start or stop in real time."),
            Column("uplift", "float", "$", "This round's part of the day's uplift."),
            Column("level_mwh", "float", "MWh", "What a store holds after the round."),
            Column("online", "bool", "", "Whether it was on in real time."),
            Column("committed_by", "text", "", "`day_ahead`, `reliability` or `quick_start`."),
            Column("day_ahead_offer_price", "float", "$/MWh", "At `p_mw`, while it is on."),
            Column("committed_share", "float", "", "0 or 1, unless the commitment is relaxed."),
            Column("online_share", "float", "", "The same in real time."),
            Column(
                "lost_opportunity_cost",
                "float",
                "$",
                "This round's part of what the unit would gain by scheduling its own day.",
            ),
        ),
    ),
    TableSpec(
        "reserve",
        "All reserves together.",
        (
            Column("shortfall_mw", "float", "MW", "What the day-ahead schedule lacks."),
            _REAL_TIME_SHORTFALL,
        ),
    ),
    TableSpec(
        "reserve_prices",
        "Each reserve, in the day-ahead market and in real time.",
        (
            _PRODUCT,
            Column("direction", "text", "", "`up` or `down`."),
            Column("need_mw", "float", "MW", "The requirement."),
            Column("shortfall_mw", "float", "MW", "What the day-ahead schedule lacks."),
            Column("price", "float", "$/MWh", "Day-ahead, for a MW held an hour."),
            _REAL_TIME_SHORTFALL,
            Column(
                "real_time_price", "float", "$/MWh", "At which changes of an award are settled."
            ),
        ),
    ),
    TableSpec(
        "reserve_awards",
        "Each reserve that a generator holds.",
        (
            _PRODUCT,
            Column("generator", "int", "", "Its row in `generators`."),
            Column("agent", "text", "", "Its owner."),
            Column("reserve_mw", "float", "MW", "As scheduled."),
            Column("payment", "float", "$", "For both stages together."),
            Column("real_time_mw", "float", "MW", "What it held in real time."),
            Column("real_time_payment", "float", "$", "For the change; negative if it buys back."),
        ),
    ),
    TableSpec(
        "opportunity_costs",
        "Each multiplier of the day-ahead market that real time counts as a cost of later rounds.",
        (
            Column(
                "constraint",
                "text",
                "",
                "`ramp_up`, `ramp_down`, `stored_energy`, or one of yours.",
            ),
            Column("quantity", "text", "", "Such as `p_mw`, `level_mwh` or `flow_mw`."),
            Column("generator", "int", "", "Whose quantity it is: its row in `generators`."),
            Column("branch", "int", "", "For a flow: its row in `branches`."),
            Column("scheduled", "float", "", "The quantity in the schedule, in MW or MWh."),
            Column("cost_below", "float", "$/MWh", "Of each MWh by which it ends below that."),
            Column("cost_above", "float", "$/MWh", "Likewise above. A negative cost is a gain."),
        ),
    ),
    TableSpec(
        "day_ahead_solves",
        "Each day's commitment, under the day's first round.",
        (Column("gap", "float", "", "The most that it may overspend, as a share of supply cost."),),
    ),
)
_SHORTAGE = Column("reserve_shortage_mw", "float", "MW", "All reserve that real time lacks.")
METRICS = (
    Metric(
        "day_ahead_price",
        "$/MWh",
        "Day-ahead price, weighted by load",
        "load_weighted",
        (),
        math.nan,
        None,
    ),
    Metric("uplift", "$", "Uplift"),
    Metric("lost_opportunity_cost", "$", "Lost opportunity cost"),
    Metric("reserve_payment", "$", "Payments for reserve"),
    Metric("reserve_shortage_mwh", "MWh", "Reserve shortage", "hourly", (_SHORTAGE,), decimals=1),
)


def opportunity_cost_rows(costs: Sequence[OpportunityCost]) -> RoundRecord:
    if not costs:
        return {}
    constraint, quantity, position, scheduled, below, above = zip(*costs, strict=True)
    number, is_flow = np.add(position, 1), np.equal(quantity, "flow_mw")
    rows = {
        "constraint": np.array(constraint, object),
        "quantity": np.array(quantity, object),
        "generator": np.where(is_flow, np.nan, number),
        "branch": np.where(is_flow, number, np.nan),
        "scheduled": np.array(scheduled),
        "cost_below": np.array(below),
        "cost_above": np.array(above),
    }
    return {"opportunity_costs": rows}
