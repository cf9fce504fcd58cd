"""Renewing opportunity costs on the real-time network, while the day is played as forecast.

The day-ahead multipliers come from the DC network. At them, a unit can be indifferent to leaving
its schedule, and the smallest gain in losses then takes it all the way. If it is missed in a later
round, its ramp or its level binds there, and that multiplier replaces the day-ahead one.
"""

from collections import defaultdict
from collections.abc import Sequence

from market_sim.designs.day_ahead.operating_plan import OperatingPlan
from market_sim.market.opportunity_costs import RAMPS, OpportunityCost
from market_sim.market.outcome import Outcome
from market_sim.market.storage import StorageSpec
from market_sim.tolerances import NOTICEABLE_MW

# Playing rounds again takes time, which a smaller share of a round's cost is not worth.
_LEAST_COST_SHARE = 0.01


def renewed_costs(
    trials: Sequence[OperatingPlan], outcome: Outcome, stores: Sequence[StorageSpec], hours: float
) -> dict[int, list[OpportunityCost]]:
    """By round, for those whose opportunity costs `outcome` shows to be too low.

    `trials` has the plan before each round of the day so far, and `outcome` is that of the last.
    """
    now = trials[-1]
    renewed: dict[int, list[OpportunityCost]] = {}
    if not now.t or outcome.status == "failed":
        return {}
    shadow_prices: defaultdict[tuple[str, str], float] = defaultdict(float)
    for kind, element, price, _ in zip(*outcome.binding, strict=True):
        shadow_prices[kind, element] += price
    first_store = len(outcome.p_mw) - len(stores)
    for cost in now.schedule.opportunity_costs[now.t - 1]:
        if (missed_mwh := _missed_mwh(cost, now, first_store, hours)) <= NOTICEABLE_MW:
            continue
        is_below = cost.constraint != RAMPS["down"]
        rise = shadow_prices["p_max" if is_below else "p_min", f"generator {cost.position + 1}"]
        if cost.quantity == "level_mwh":
            store = stores[cost.position - first_store]
            is_empty = outcome.offers.p_max_mw[cost.position] < store.power_mw - NOTICEABLE_MW
            rise *= store.discharge_efficiency * is_empty
        else:
            rise -= cost.cost_below + cost.cost_above
        if rise * missed_mwh <= _LEAST_COST_SHARE * hours * abs(outcome.cost):
            continue
        # The rise holds back to the round in which it left its schedule.
        for t in reversed(range(now.t)):
            costs = renewed.get(t) or list(now.schedule.opportunity_costs[t])
            row = next((n for n, own in enumerate(costs) if own[:3] == cost[:3]), None)
            if (
                row is None
                or _missed_mwh(costs[row], trials[t + 1], first_store, hours) <= NOTICEABLE_MW
            ):
                break
            side = "cost_below" if is_below else "cost_above"
            costs[row] = costs[row]._replace(**{side: getattr(costs[row], side) + rise})
            renewed[t] = costs
    return renewed


def _missed_mwh(
    cost: OpportunityCost, after: OperatingPlan, first_store: int, hours: float
) -> float:
    """How far the round left a unit or a store on the costly side of its schedule."""
    status = after.status
    if cost.constraint == "stored_energy":
        return cost.scheduled - float(status.stored_mwh[cost.position - first_store])
    if cost.constraint not in RAMPS.values():
        return 0.0
    above_mwh = hours * (float(status.set_point_mw[cost.position]) - cost.scheduled)
    return above_mwh if cost.constraint == RAMPS["down"] else -above_mwh
