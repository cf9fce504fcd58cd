"""What following real time's dispatch costs a unit, against keeping to its day-ahead schedule."""

import numpy as np

from market_sim.arrays import Bools, Floats
from market_sim.components.design import MarketDesign
from market_sim.designs.day_ahead.operating_plan import OperatingPlan, offered_ranges_mw
from market_sim.designs.day_ahead.unit_commitment.ramps import LARGEST_MW, Ramps
from market_sim.market.auction import Auction
from market_sim.market.offer_arrays import Offers
from market_sim.market.outcome import Outcome
from market_sim.tolerances import NEGLIGIBLE_MW


def deviation_losses(
    plan: OperatingPlan,
    auction: Auction,
    outcome: Outcome,
    more_for_starts: Floats,
    design: MarketDesign,
) -> tuple[Floats, Bools]:
    """By generator: the loss in $ in the plan's next round, and whether it could keep its schedule.

    The loss is at real time's offers and prices, and a gain is negative. It is 0 where an outage,
    the unit's offer or a ramp rules the schedule out.
    """
    schedule, t, costs = plan.schedule, plan.t, Offers.of(auction.offers).arrays.cost
    share, p_mw = schedule.share_on[t], schedule.p_mw[t]
    price = np.nan_to_num(outcome.price_p[design.network.generators.bus])
    loss = price * (p_mw - outcome.p_mw)
    loss += outcome.on * costs.cost(outcome.as_whole_units(outcome.p_mw))
    loss -= share * costs.cost(p_mw / np.where(share > 0, share, 1.0))
    lowest_mw = highest_mw = p_mw
    if design.reserves and outcome.reserve:
        held_mw = schedule.reserve[t].mw
        margin = outcome.reserve.price[:, None] - [offer.reserve_price for offer in auction.offers]
        loss += (margin * (held_mw - outcome.reserve.mw)).sum(axis=0)
        is_upward = np.array([product.direction == "up" for product in design.reserves])
        lowest_mw = p_mw - held_mw[~is_upward].sum(axis=0)
        highest_mw = p_mw + held_mw[is_upward].sum(axis=0)
    low_mw, high_mw = share * np.clip(offered_ranges_mw(auction), -LARGEST_MW, LARGEST_MW)
    is_offered = np.maximum(low_mw - lowest_mw, highest_mw - high_mw) <= NEGLIGIBLE_MW
    beyond_ramp_mw = np.maximum(outcome.offers.p_min_mw - p_mw, p_mw - outcome.offers.p_max_mw)
    is_ramp_enough = beyond_ramp_mw <= NEGLIGIBLE_MW
    if t:
        # Had it kept to the schedule so far, it would ramp from there.
        ramps = Ramps.of(design.network.generators, design.terms.round_hours)
        rise_mw = p_mw - schedule.p_mw[t - 1]
        too_far_mw = np.maximum(rise_mw - share * ramps.up_mw, -rise_mw - share * ramps.down_mw)
        is_ramp_enough |= plan.could_keep_schedule & (too_far_mw <= NEGLIGIBLE_MW)
    is_in_reach = (outcome.on > share) | ((outcome.on == share) & is_ramp_enough)
    can_keep = is_offered & is_in_reach & design.terms.is_plant
    return np.where(can_keep, design.terms.round_hours * loss + more_for_starts, 0.0), can_keep
