"""Investors who build until the last unit just pays. They differ in what they expect."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from pydantic import Field

from market_sim.arrays import Floats, Ints
from market_sim.designs.investment.bundle import Choices
from market_sim.designs.investment.entry import Entry, Outlook
from market_sim.designs.investment.strategy import InvestorStrategy
from market_sim.designs.investment.view import Decision, InvestorView
from market_sim.market.year import annuity

_MOST_PERIODS = 400


class Competitive(InvestorStrategy):
    """Many small firms that foresee demand and prices up to the year in which a unit would open."""

    most_trials: int = Field(default=40, ge=1, le=200)
    """Trial years in one search. If they run out, the next year's search goes on from there."""

    def __post_init__(self) -> None:
        self.settled: dict[int, Floats] = {}
        """By lead time: the margins that it expected once it had decided, the year before."""

    def expected(self, view: InvestorView, changes: dict[str, int], years_ahead: int) -> Floats:
        """Margins by round and option."""
        return view.appraise(changes, years_ahead).by_round

    def decide(self, view: InvestorView) -> Iterator[Decision]:
        """The slowest technologies decide first. They expect the quicker ones to follow."""
        leads = {option.lead_years for option in view.options if option.technology}
        if any(view.units()[option.name] for option in view.options):
            leads.add(0)
        for lead in sorted((lead for lead in leads if lead <= view.years_left), reverse=True):
            yield from self._decide_for(view, lead)

    def _decide_for(self, view: InvestorView, lead: int) -> Iterator[Decision]:
        options, units = view.options, view.units(lead)
        choices = Choices(
            unit_mw=np.array([own.unit_mw for own in options]),
            fewest=-np.array([units[own.name] for own in options]),
            most=np.array([view.room(own) * (own.lead_years <= lead) for own in options]),
            fixed_cost=np.array([own.fixed_cost for own in options]),
            annual_cost=np.array([own.annual_cost for own in options]),
        )
        outlook = Outlook(
            partial(self._by_period, view, lead), partial(self._over_life, view, lead)
        )
        entry = Entry(choices, [own.technology for own in options], outlook, self.most_trials)
        plan = np.zeros(len(options), int)
        before, settled = entry.margins(plan), self.settled.get(lead)
        # With whole units several plans can be at rest. Only news is a reason to look for another.
        is_news = settled is None or len(settled) != len(before) or not np.allclose(settled, before)
        # The same prices can hide room for more units, as after growth or a closure.
        if is_news := is_news or entry.has_entrant():
            plan = entry.settled()
        margins = entry.margins(plan)
        self.settled[lead] = outlook.by_period(plan).sum(axis=0)
        is_own_turn = [bool(own.technology) and own.lead_years == lead for own in options]
        if (plan[np.logical_not(is_own_turn)] > 0).any() or (lead and (plan < 0).any()):
            del self.settled[lead]

        decisions: list[Decision] = []
        for k, (option, change) in enumerate(zip(options, plan.tolist(), strict=True)):
            if change < 0 and not lead:
                margin = float(entry.margins(plan + (np.arange(len(plan)) == k))[k])
                is_loss = margin < option.fixed_cost
                reason = "it no longer covers its fixed cost" if is_loss else "entrants displace it"
                decisions.insert(0, Decision(option.name, change, reason, margin))
            elif change > 0 and is_own_turn[k]:
                reason = "the last unit pays, at the prices that follow from it"
                decisions.append(Decision(option.name, change, reason, float(margins[k])))
        if any(is_own_turn) and not (plan[is_own_turn] > 0).any():
            has_room = np.array(is_own_turn) & (plan < choices.most)
            best = int(np.where(has_room, margins - choices.annual_cost, -np.inf).argmax())
            if not has_room.any():
                decisions.append(
                    Decision(options[is_own_turn.index(True)].name, 0, "no site has room")
                )
            elif margins[best] <= choices.annual_cost[best]:
                reason = "even the best option does not pay"
                decisions.append(Decision(options[best].name, 0, reason, float(margins[best])))
            elif best in entry.refused_at:
                reason = "one more unit would lower prices until it does not pay"
                decisions.append(Decision(options[best].name, 0, reason, entry.refused_at[best]))
            else:
                reason = "others are expected to enter" if is_news else "nothing has changed"
                decisions.append(Decision(options[best].name, 0, reason))
        yield from decisions

    def _by_period(self, view: InvestorView, years_ahead: int, plan: Ints) -> Floats:
        units = view.units(years_ahead)
        changes = {
            own.name: max(change, -units[own.name])
            for own, change in zip(view.options, plan.tolist(), strict=True)
        }
        by_round = self.expected(view, changes, years_ahead)
        length = view.rounds_per_gate
        length *= -(-len(by_round) // (length * _MOST_PERIODS))
        by_period: Floats = np.add.reduceat(by_round, np.arange(0, len(by_round), length))
        return by_period

    def _over_life(self, view: InvestorView, lead: int, plan: Ints) -> Floats:
        """The first year's margin lasts, unless plants under construction bring it down later.

        It can't rise above the annual cost then, since others would enter. Nor can it fall below
        the fixed cost, since the unit would retire.
        """
        margins: Floats = self._by_period(view, lead, plan).sum(axis=0)
        arrival, rate = view.years_to_last_arrival, view.discount_rate
        sunk = [
            (k, own, own.life_years)
            for k, own in enumerate(view.options)
            if plan[k] > 0 and own.life_years and own.annual_cost > own.fixed_cost
        ]
        if arrival > lead and sunk:
            later = self._by_period(view, arrival, plan).sum(axis=0)
            for k, own, life in sunk:
                early_share = annuity(rate, life) / annuity(rate, min(arrival - lead, life))
                later_margin = min(max(later[k], own.fixed_cost), own.annual_cost)
                margins[k] = early_share * margins[k] + (1 - early_share) * later_margin
        return margins


class Myopic(Competitive):
    """Expects last year's demand, fuel and carbon prices to last. It sees what is being built."""

    def expected(self, view: InvestorView, changes: dict[str, int], years_ahead: int) -> Floats:
        return view.appraise(changes, years_ahead, world_years_ahead=-1).by_round


class RiskAverse(Competitive):
    """Gives weight to a year in which demand falls short, wherever that would earn less."""

    risk_aversion: float = Field(default=0.5, ge=0, le=1)
    """The weight of the worse case. With 1 a unit must pay even then."""
    demand_shortfall: float = Field(default=0.05, gt=0, lt=1)
    """By how much demand might fall short."""

    def expected(self, view: InvestorView, changes: dict[str, int], years_ahead: int) -> Floats:
        likely = view.appraise(changes, years_ahead).by_round
        low = view.appraise(changes, years_ahead, demand_factor=1 - self.demand_shortfall).by_round
        worse = np.where(low.sum(axis=0) < likely.sum(axis=0), low, likely)
        return (1 - self.risk_aversion) * likely + self.risk_aversion * worse
