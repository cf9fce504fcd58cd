"""The reliability commitment: the day's schedule, tried on the network that real time uses."""

from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from functools import partial

import numpy as np

from market_sim.clearing.engine import EconomicDispatch
from market_sim.components.design import MarketDesign
from market_sim.designs.day_ahead.added_units import UnitAdder
from market_sim.designs.day_ahead.dispatch_limits import DispatchLimits
from market_sim.designs.day_ahead.operating_plan import RELIABILITY, OperatingPlan
from market_sim.designs.day_ahead.renewal import renewed_costs
from market_sim.designs.day_ahead.settings import DayAheadSettings
from market_sim.long_solves import SolveWatch
from market_sim.market.auction import Auction
from market_sim.market.outcome import Outcome
from market_sim.state import Stateful

_MOST_REPLAYS = 2


class ReliabilityCommitment(Stateful):
    """Checks a schedule. The units that it adds have no day-ahead position."""

    STATE = ("_economic_dispatch",)

    def __init__(self, design: MarketDesign, settings: DayAheadSettings) -> None:
        self._design, self._settings = design, settings
        exact = {"solver": "ipopt", "pricing": "multipliers"}
        self._economic_dispatch = EconomicDispatch(design.rules.model_copy(update=exact))

    def secured(self, plan: OperatingPlan, forecasts: Sequence[Auction]) -> OperatingPlan:
        """Play the day as forecast. Add the units that it needs, and renew opportunity costs."""
        design, stores = self._design, list(self._settings.storage.values())
        any_unit = np.ones(len(design.network.generators), bool)
        available = [np.array([offer.online for offer in a.offers]) for a in forecasts]
        trials, replays = [plan], Counter[int]()
        with closing(SolveWatch("the reliability commitment")) as watch:
            while (t := trials[-1].t) < len(forecasts):
                watch.detail = f"{t} of {len(forecasts)} rounds checked"
                watch.check()
                clear = partial(self._clear, forecasts[t])
                adder = UnitAdder(design, forecasts[t], clear, RELIABILITY, any_unit, available[:t])
                trial, outcome = adder.relieve(trials[-1], clear(trials[-1]))
                renewed = renewed_costs(trials, outcome, stores, design.terms.round_hours)
                if renewed and replays[t] < _MOST_REPLAYS:
                    replays[t] += 1
                    costs = [
                        renewed.get(*old) for old in enumerate(trial.schedule.opportunity_costs)
                    ]
                    schedule = trial.schedule._replace(opportunity_costs=costs)
                    trials[min(renewed) :] = [trials[min(renewed)]._replace(schedule=schedule)]
                else:
                    trials.append(trial.after(outcome, forecasts[t], self._settings, design.terms))
        return trials[-1]._replace(status=plan.status, t=plan.t)

    def _clear(self, auction: Auction, plan: OperatingPlan) -> Outcome:
        limits = DispatchLimits(self._design, self._settings, plan)
        return limits.cleared(auction, self._economic_dispatch.clear)
