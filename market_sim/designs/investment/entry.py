"""Competitive entry and exit in one year: build while a unit pays, and retire what does not."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from market_sim.arrays import Floats, Ints
from market_sim.designs.investment.bundle import Choices, best_plan

ROUNDING_SHARE = 1e-6
"""Of a unit's annual cost: a smaller gain or loss is the solver's rounding."""
# Units that are dropped one by one, before each further step is twice the last.
_SINGLE_STEPS = 4


class Outlook(NamedTuple):
    """What an investor expects of a plan, in $/MW-year."""

    by_period: Callable[[Ints], Floats]
    """In the first year of service, by period and option."""
    over_life: Callable[[Ints], Floats]
    """By option: what a new unit earns in the mean year of its life."""


class Entry:
    """Finds a plan under which every unit covers its cost, and one more would not."""

    def __init__(
        self, choices: Choices, technologies: Sequence[str], outlook: Outlook, most_trials: int
    ) -> None:
        self._choices, self._outlook, self._most_trials = choices, outlook, most_trials
        self._rounding = ROUNDING_SHARE * choices.annual_cost
        self._technologies = np.array(technologies, object)
        self.refused_at: dict[int, float] = {}
        """By option: what one more unit than the plan's would earn, where that was tried."""

    def margins(self, plan: Ints) -> Floats:
        """Of each option's last unit."""
        first_year: Floats = self._outlook.by_period(plan).sum(axis=0)
        return np.where(plan > 0, self._outlook.over_life(plan), first_year)

    def settled(self) -> Ints:
        """The network's own units can't be resized, so they stay out of the search by slopes."""
        plan = np.zeros(len(self._technologies), int)
        is_existing = self._technologies == ""
        while True:
            fewest, most = (np.where(is_existing, plan, own) for own in self._choices[1:3])
            if (most > fewest).any():
                choices = self._choices._replace(fewest=fewest, most=most)
                plan = best_plan(choices, self._outlook.by_period, plan, self._most_trials)
            before, plan = plan, self._without_losses(plan)
            if (before == plan)[is_existing].all():
                return self._with_last_entrants(plan)

    def has_entrant(self) -> bool:
        """Whether a unit would pay if it were added to what there is."""
        return bool(self._with_last_entrants(np.zeros(len(self._technologies), int)).any())

    def _without_losses(self, plan: Ints) -> Ints:
        """The worst unit goes first, which raises what the others earn."""
        choices, steps = self._choices, 0
        while True:
            margins, cost = self.margins(plan), choices.cost_of_last_unit(plan)
            loss = np.where(plan > choices.fewest, cost - self._rounding - margins, 0.0)
            if loss.max(initial=0.0) <= 0:
                return plan
            worst, plan, steps = int(loss.argmax()), plan.copy(), steps + 1
            floor = 0 if plan[worst] > 0 else choices.fewest[worst]
            plan[worst] = max(plan[worst] - 2 ** max(steps - _SINGLE_STEPS, 0), floor)

    def _with_last_entrants(self, plan: Ints) -> Ints:
        """Each technology tries one more unit at its best site, at the prices that this causes."""
        choices = self._choices
        seen: set[tuple[int, ...]] = set()
        while tuple(plan) not in seen and len(seen) < self._most_trials:
            seen.add(tuple(plan))
            self.refused_at = {}
            cost = choices.cost_of_next_unit(plan) + self._rounding
            gain = np.where(
                plan < choices.most, self._outlook.by_period(plan).sum(axis=0) - cost, 0
            )
            tried = {""}
            for option in np.argsort(-gain, kind="stable").tolist():
                if gain[option] <= 0 or self._technologies[option] in tried:
                    continue
                tried.add(self._technologies[option])
                more = plan + (np.arange(len(plan)) == option)
                if (margin := float(self.margins(more)[option])) > cost[option]:
                    plan = self._without_losses(more)
                    break
                self.refused_at[option] = margin
        return plan
