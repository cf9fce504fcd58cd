"""What an investor is shown, how it appraises, and what it answers."""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from market_sim.arrays import Floats
from market_sim.designs.investment.fleet import Fleet
from market_sim.designs.investment.shaping import PROBE_MW, Shaper, appraisal_account
from market_sim.designs.years.planning import Review, may_have_stores
from market_sim.errors import InputError, MarketSimError, nearest_hint
from market_sim.network.elements import BusId
from market_sim.scenario.setup import Setup


class Option(NamedTuple):
    """A plant that an investor can add units to or retire units of, or a unit of the network's."""

    name: str
    technology: str
    """Empty for one of the network's generators, which can only be retired."""
    bus: BusId
    unit_mw: float
    lead_years: int
    life_years: int | None
    fixed_cost: float
    """$/MW-year, which retiring saves."""
    annual_cost: float
    """$/MW-year of a new unit: `fixed_cost` and the annuity at the investor's own rate."""


class Appraisal(NamedTuple):
    """What a trial year paid, after running costs and all charges, and before fixed costs."""

    margins: dict[str, float]
    """By option, in $/MW-year. For one without a unit: what its first MW would have earned."""
    portfolio: float
    """On all that the investor owns, in $ a year."""
    by_round: Floats
    """The margins by round and option, each weighted."""


class Decision(NamedTuple):
    """An investor's order to build or retire units, or its reason to wait.

    Attributes:
        option: The name of one of the view's `options`.
        units: How many to order. Below 0 they are retired at once, and 0 only records the reason.
        reason: For the table `investments`.
        margin: What it expects each MW to earn in a year, for the same table.

    Examples:
        >>> market_sim.Decision("peaker-2", 3, "prices were high").units
        3
    """

    option: str
    units: int
    reason: str = ""
    margin: float = np.nan


class InvestorView:
    """What an investor sees before a year is played. It shows each decision as soon as it is taken.

    Attributes:
        year: The number of the coming year.
        years_left: How many years follow that one.
        discount_rate: The investor's own.
        options: What it can build or retire. Each has `name`, `technology`, `bus`, `unit_mw`,
            `lead_years`, `life_years`, and in $/MW-year `fixed_cost` and `annual_cost`.

    Examples:
        >>> def decide(self, view):
        ...     for option in view.options:
        ...         margin = view.appraise({option.name: 1}).margins[option.name]
        ...         if margin > option.annual_cost:
        ...             yield market_sim.Decision(option.name, 1, "it pays", margin)
    """

    def __init__(
        self, investor: str | None, bare: Setup, fleet: Fleet, shaper: Shaper, review: Review
    ) -> None:
        """The `investor` None is free entry. It also decides for GENCOs that do not invest."""
        self._investor, self._bare, self._fleet = investor, bare, fleet
        self._shaper, self._review, self._now = shaper, review, review.year.elapsed
        self._appraised: dict[object, Appraisal] = {}
        self.year, self.years_left = review.year.number, review.settings.count - self._now - 1
        investors = bare.scenario.investors
        own_rate = investors[investor].discount_rate if investor else None
        self.discount_rate: float = review.settings.discount_rate if own_rate is None else own_rate
        self.options = [
            Option(
                name,
                technology,
                bus,
                spec.unit_mw,
                spec.lead_years,
                spec.life_years,
                spec.fixed_cost_per_mw_year,
                spec.annual_cost_per_mw(self.discount_rate),
            )
            for name, owner, technology, spec, bus in fleet.plants.values()
            if owner == investor
        ]
        self._probed = [option.name for option in self.options]
        running = self.units()
        for name, unit in fleet.existing.items():
            cost, decider = unit.fixed_cost_per_mw_year, unit.account
            is_own = (decider if decider in investors else None) == investor
            if cost and is_own and running[name]:
                self.options.append(Option(name, "", unit.bus, unit.mw, 0, None, cost, cost))

    @property
    def rounds_per_gate(self) -> int:
        """How many rounds are cleared together: a day's, if anything links them."""
        scenario = self._bare.scenario
        per_day = max(round(24 / scenario.round_hours), 1) if may_have_stores(scenario) else 1
        return max(self._bare.rounds_per_gate, per_day)

    @property
    def years_to_last_arrival(self) -> int:
        """Until all that anyone has under construction is in service."""
        starts = (vintage.start for vintage in self._fleet.under_construction(self._now))
        return max(starts, default=self._now) - self._now

    def units(self, years_ahead: int = 0) -> dict[str, int]:
        """By the name of everyone's options: the units in service then, as things stand."""
        return self._fleet.in_service(self._now + years_ahead)

    def room(self, option: Option) -> int:
        """How many more units can be ordered at its site."""
        if not option.technology:
            return 0
        return self._fleet.room(option.name, self._now + option.lead_years)

    def appraise(
        self,
        changes: Mapping[str, int] | None = None,
        years_ahead: int = 0,
        *,
        world_years_ahead: int | None = None,
        demand_factor: float = 1.0,
    ) -> Appraisal:
        """Play a trial year of the whole market. Each takes as long as a real one.

        Args:
            changes: By option: units more or fewer than will be in service.
            years_ahead: Which year's plants there are, with all that is under construction now.
            world_years_ahead: Which year's demand, fuel and carbon prices hold. By default that.
            demand_factor: A further factor on every load.
        """
        units, known = self.units(years_ahead), [option.name for option in self.options]
        for name, change in (changes or {}).items():
            if name not in known:
                raise InputError(f"it has no option '{name}'.{nearest_hint(name, known)}")
            units[name] += int(change)
            if units[name] < 0 or (name in self._fleet.existing and units[name] > 1):
                raise InputError(f"it can't appraise {name} with {units[name]} units")
        ahead = years_ahead if world_years_ahead is None else world_years_ahead
        key = tuple(units.values()), max(self._now + ahead, 0), demand_factor
        if key not in self._appraised:
            self._appraised[key] = self._played(units, *key[1:])
        return self._appraised[key]

    def _played(self, units: dict[str, int], elapsed: int, demand_factor: float) -> Appraisal:
        shape = partial(self._shaper.shape_appraisal, units, self._probed)
        played = self._review.trial(shape, elapsed=elapsed, demand_factor=demand_factor)
        if played.failed_rounds:
            raise MarketSimError(
                f"year {self.year}: nothing can be appraised, since {played.failed_rounds} rounds"
                " of a trial year have no solution. Play the scenario without `years` to see why."
            )
        existing, profits = self._fleet.existing, played.profits
        accounts = [
            name if technology else appraisal_account(existing[name], self._bare)
            for name, technology, *_ in self.options
        ]
        mw = np.array([units[own.name] * own.unit_mw or PROBE_MW for own in self.options])
        by_round = played.round_profits[:, [played.agents.index(name) for name in accounts]] / mw
        margins = {own.name: float(by_round[:, k].sum()) for k, own in enumerate(self.options)}
        owned = {name for name, own in zip(accounts, self.options, strict=True) if units[own.name]}
        portfolio = sum(profits.get(name, 0.0) for name in sorted(owned | {self._investor or ""}))
        return Appraisal(margins, portfolio, by_round)
