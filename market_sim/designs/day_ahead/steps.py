"""From a plan in the day-ahead market's steps to one in real time's shorter rounds.

Positions, prices and the commitment hold for the whole of a step. Opportunity costs keep their
prices, and their scheduled quantities move round by round towards the next step.
"""

from typing import Any

import numpy as np

from market_sim.designs.day_ahead.operating_plan import OperatingPlan
from market_sim.designs.day_ahead.unit_commitment.day import Schedule
from market_sim.designs.day_ahead.unit_commitment.status import UnitStatus
from market_sim.market.opportunity_costs import RAMPS, OpportunityCost


def plan_in_rounds(
    plan: OperatingPlan, status: UnitStatus, rounds_per_step: int, round_count: int
) -> OperatingPlan:
    """`status` counts in rounds. The run can end within the last step."""
    if rounds_per_step == 1:
        return plan
    schedule, step_of = plan.schedule, np.arange(round_count) // rounds_per_step
    by_round: dict[str, Any] = {
        name: values[step_of] if isinstance(values, np.ndarray) else [values[s] for s in step_of]
        for name, values in schedule._asdict().items()
        if name not in ("gap", "opening_stores", "lost_opportunity_cost", "basis")
    }
    by_round["cycled"] *= (np.arange(round_count) % rounds_per_step == 0)[:, None]
    by_round["opportunity_costs"] = [
        _costs_in_round(schedule, t // rounds_per_step, t % rounds_per_step, rounds_per_step)
        for t in range(round_count)
    ]
    schedule = schedule._replace(**by_round)
    return OperatingPlan(schedule, plan.committed_by[step_of], status, 0, plan.share_on[step_of])


def _costs_in_round(schedule: Schedule, step: int, place: int, count: int) -> list[OpportunityCost]:
    """For the round at `place` among the step's `count`."""
    before = schedule.opportunity_costs[step - 1] if step else schedule.opening_stores
    opening = {cost.position: cost for cost in before if cost.constraint == "stored_energy"}
    is_last, costs = place == count - 1, []
    for cost in schedule.opportunity_costs[step]:
        if cost.constraint in RAMPS.values():
            # The ramp binds, so the unit needs every round of the step to reach the next.
            change_mw = float(schedule.next_mw[step, cost.position]) - cost.scheduled
            costs.append(cost._replace(scheduled=cost.scheduled + change_mw * place / count))
        elif cost.constraint == "stored_energy" and not is_last:
            # Within the step, energy is worth the multiplier of the step's own balance.
            first = opening[cost.position]
            gain_mwh = (cost.scheduled - first.scheduled) * (place + 1) / count
            costs.append(first._replace(scheduled=first.scheduled + gain_mwh))
        elif is_last or cost.quantity != "level_mwh":
            costs.append(cost)
    return costs
