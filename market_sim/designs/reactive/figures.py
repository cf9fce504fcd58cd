"""Each round's reactive prices, costs and market power. docs/model.md defines them."""

import numpy as np

from market_sim.arrays import Floats
from market_sim.components.base import Component
from market_sim.components.views import RoundView
from market_sim.designs.reactive.marginal_costs import reactive_costs
from market_sim.designs.reactive.pivotal import PivotalTest
from market_sim.market.conditions import Conditions
from market_sim.market.offer_arrays import Offers
from market_sim.market.production_cost import OfferTable
from market_sim.network.curves import FREE
from market_sim.stacks import PerRound, chosen, dot, total

_IDLE_MVAR = 1e-3
# A mean price under this, $/MVArh, or under this share of marginal cost, is too small to divide by.
_LEAST_PRICE, _LEAST_PRICE_SHARE = 1e-3, 0.1


class ReactiveFigures(Component):
    pivotal_rounds: int
    """How many of the run's last rounds get the pivotal-supplier test."""

    name = "reactive_figures"
    links_rounds = False

    def start(self) -> None:
        generators = self.market.network.generators
        self._is_seller = self.market.terms.is_plant & ~generators.is_load
        self._is_free = self.market.rules.reactive_cost.model in ("none", "offer") and all(
            curve in (None, FREE) for curve in generators.reactive_cost
        )
        self._test = PivotalTest(self.market)
        self._last_costs: tuple[Offers, OfferTable] | None = None
        self.closes_stacks = not self.pivotal_rounds

    def close(self, view: RoundView) -> None:
        if view.settled is None or not view.is_recorded:
            return
        outcome = view.outcome
        load_mvar = np.maximum(outcome.load_mvar, 0.0)
        self.measure("reactive_load_mvar", total(load_mvar))
        self.measure("reactive_load_at_price", _worth(view.settled.price_q, load_mvar))
        true_cost = outcome.capacitor_cost
        if not self._is_free or outcome.offers.reactive is not None:
            true_cost = true_cost + self._measure_margins(view)
        self.measure("reactive_true_cost", view.hours * true_cost)
        if view.round >= self.market.rounds - self.pivotal_rounds:
            self._test_sellers(view)

    def _measure_margins(self, view: RoundView) -> PerRound:
        """Measure the two sums of the Lerner index. Returns the generators' true cost per hour."""
        outcome, generators = view.outcome, self.market.network.generators
        true_costs = OfferTable.stacked(list(map(self._true_costs, view.each_conditions)))
        q_mvar = outcome.q_mvar
        costs = reactive_costs(true_costs, outcome.p_mw, q_mvar)
        sold_mvar = q_mvar * (self._is_seller & (np.abs(q_mvar) > _IDLE_MVAR))
        at_price = _worth(outcome.price_q.take(generators.bus, -1), sold_mvar)
        at_cost = dot(sold_mvar, costs.marginal)
        least = np.maximum(_LEAST_PRICE * total(np.abs(sold_mvar)), _LEAST_PRICE_SHARE * at_cost)
        self.measure("reactive_output_at_price", chosen(at_price > least, at_price, 0.0))
        self.measure("reactive_output_margin", chosen(at_price > least, at_price - at_cost, 0.0))
        return total(costs.per_hour * outcome.offers.online)

    def _true_costs(self, conditions: Conditions) -> OfferTable:
        if self._last_costs is None or self._last_costs[0] is not conditions.truthful:
            offers = conditions.truthful.with_offers(conditions.unsubsidised)
            generators, charges = self.market.network.generators, conditions.charges_per_mwh
            table = OfferTable(offers, generators, self.market.rules, charges)
            self._last_costs = conditions.truthful, table
        return self._last_costs[1]

    def _test_sellers(self, view: RoundView) -> None:
        terms, generators, outcome = self.market.terms, self.market.network.generators, view.outcome
        has_range = generators.q_max_mvar > generators.q_min_mvar
        units = np.flatnonzero(self._is_seller & has_range & outcome.offers.online)
        owners = terms.owners.of_generator[units]
        sellers = np.unique(owners)
        owned = [units[owners == seller] for seller in sellers]
        unserved_mw = np.array([self._test.unserved_mw(view.results[-1], own) for own in owned])
        self.measure("reactive_pivotal_suppliers", int(np.count_nonzero(unserved_mw)))
        self.write(
            "reactive_suppliers",
            agent=terms.accounts.names[sellers],
            q_mvar=np.array([np.abs(outcome.q_mvar[own]).sum() for own in owned]),
            unserved_mw=unserved_mw,
            is_pivotal=unserved_mw != 0,
        )


def _worth(price: Floats, mvar: Floats) -> PerRound:
    """A bus without supply has no price, and no MVAr."""
    return dot(np.where(price == price, price, 0.0), mvar)
