"""A scheduled store in real time: free within its level, at what its energy is worth later."""

from collections.abc import Sequence
from itertools import pairwise

from market_sim.market.offers import Offer
from market_sim.market.opportunity_costs import OpportunityCost
from market_sim.market.storage import StorageSpec
from market_sim.network.curves import Curve
from market_sim.tolerances import SIMPLEX_ROUNDING_MW

_SAME_PRICE = 1e-3


def store_in_real_time(
    store: StorageSpec,
    offer: Offer,
    costs: Sequence[OpportunityCost],
    level_mwh: float,
    scheduled_mw: float,
    scheduled_price: float,
    round_hours: float,
) -> tuple[Offer, Curve]:
    """Its offer within what its level allows, and the opportunity cost of its output."""
    into, out_of = store.charge_efficiency, store.discharge_efficiency
    low_mw = max(offer.p_min_mw, -(store.energy_mwh - level_mwh) / into / round_hours)
    high_mw = min(offer.p_max_mw, level_mwh * out_of / round_hours)
    target_mwh = next(cost.scheduled for cost in costs if cost.quantity == "level_mwh")
    drawn_mw = (level_mwh - target_mwh) / round_hours
    on_target_mw = drawn_mw * out_of if drawn_mw > 0 else drawn_mw / into

    def marginal(mw: float) -> float:
        """Of one more MW of output, which lowers the level."""
        price = 0.0
        for cost in costs:
            if cost.quantity == "level_mwh":
                worth = cost.cost_below if mw > on_target_mw else -cost.cost_above
                price += worth / out_of if mw > 0 else worth * into
            elif cost.quantity == ("discharge_mw" if mw > 0 else "charge_mw"):
                price += cost.cost_above if mw > 0 else cost.cost_below
        return price

    bid, ask = marginal(-SIMPLEX_ROUNDING_MW), marginal(SIMPLEX_ROUNDING_MW)
    may_charge = may_discharge = True
    if not scheduled_mw and abs(on_target_mw) <= SIMPLEX_ROUNDING_MW:
        # At negative prices the commitment also decides whether it may charge or discharge.
        own_bid, own_ask = (
            offer.cost.marginal(mw) for mw in (-SIMPLEX_ROUNDING_MW, SIMPLEX_ROUNDING_MW)
        )
        may_charge = not bid + own_bid > scheduled_price + _SAME_PRICE
        may_discharge = not ask + own_ask < scheduled_price - _SAME_PRICE
    if bid > ask + _SAME_PRICE and may_charge and may_discharge:
        # Energy that is worth less than nothing would have it do both at once.
        may_discharge = scheduled_mw > 0
        may_charge = not may_discharge
    low_mw, high_mw = min(low_mw, 0.0) * may_charge, max(high_mw, 0.0) * may_discharge

    inner = [
        mw
        for mw in sorted({0.0, on_target_mw})
        if low_mw + SIMPLEX_ROUNDING_MW < mw < high_mw - SIMPLEX_ROUNDING_MW
    ]
    prices = [marginal((low + high) / 2) for low, high in pairwise([low_mw, *inner, high_mw])]
    kinks = [
        (at, max(up - down, 0.0)) for at, (down, up) in zip(inner, pairwise(prices), strict=True)
    ]
    # Both kinks are always there, so that one program serves every round.
    kinks += [(0.0, 0.0)] * (2 - len(kinks))
    limited = offer._replace(p_min_mw=low_mw, p_max_mw=high_mw)
    return limited, Curve(linear=prices[0], kinks=tuple(kinks))
