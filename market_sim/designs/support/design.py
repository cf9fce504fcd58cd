"""Support for plants: in their true offers, and in the ledger."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from market_sim.arrays import Floats, Ints
from market_sim.components.payment_rules import PaymentRule
from market_sim.components.views import RoundView
from market_sim.designs.support.recipients import recipients_of
from market_sim.designs.support.schemes import is_paid_at, rate_per_mwh, supported_offer
from market_sim.market.conditions import Conditions
from market_sim.market.offer_arrays import Offers
from market_sim.scenario import Scenario
from market_sim.scenario.findings import Findings
from market_sim.scenario.setup import Setup
from market_sim.settlement.payments import Payment
from market_sim.settlement.positions import NOBODY
from market_sim.settlement.prices import worth


class Support(PaymentRule):
    """Pays each scheme on real output. It is a transfer: true costs stay as they are."""

    schemes: dict[str, Any]
    technologies: dict[str, Any]

    name = "support"
    links_rounds = False
    reshapes_offers = True

    def start(self) -> None:
        market, network = self.market, self.market.network
        is_live = (market.terms.owners.of_generator != NOBODY) & network.generator_is_live
        recipients = recipients_of(self.schemes, self.technologies, network, market.assets, [])
        self._units = {name: units[is_live[units]] for name, units in recipients.items()}

    def conditions(self, conditions: Conditions) -> Conditions:
        offers, unsubsidised = list(conditions.truthful), {}
        floor, size_mw = self.market.rules.surplus_price, self.market.network.generators.p_max_mw
        for name, spec in self.schemes.items():
            for unit in self._units[name].tolist():
                unsubsidised[unit] = offers[unit]
                offers[unit] = supported_offer(offers[unit], spec, floor, float(size_mw[unit]))
        return replace(conditions, truthful=Offers(offers), unsubsidised=unsubsidised)

    def payments(self, view: RoundView) -> Iterator[Payment]:
        assert view.settlement is not None
        terms, as_bid = self.market.terms, view.settlement.trades[0].prices.as_bid
        market_price = _market_price(view)[self.market.network.generators.bus]
        reference_price = market_price if as_bid is None else as_bid
        (p_mw, energy_revenue), total = _supported_sales(view), 0.0
        for name, spec in self.schemes.items():
            units = self._units[name]
            output_mwh = view.hours * np.maximum(p_mw[units], 0.0)
            revenue, owners = energy_revenue[units], terms.owners.of_generator[units]
            if spec.scheme == "feed-in-tariff":
                # The funder takes over all of the plant's trades, its imbalances too.
                amount = spec.price * output_mwh - revenue
            else:
                amount = worth(rate_per_mwh(spec, reference_price[units]), output_mwh)
            amount *= is_paid_at(spec, market_price[units])
            view.settlement.other_income[units] += amount - _allowed_for(view, units)
            yield Payment("support", spec.funded_by, owners, amount)
            total += amount.sum()
            self.write(
                "supported_plants",
                scheme=np.full(len(units), name, object),
                generator=units + 1,
                agent=terms.accounts.names[owners],
                output_mwh=output_mwh,
                reference_price=reference_price[units],
                market_revenue=revenue,
                payment=amount,
            )
        self.measure("support_paid", total)


def _supported_sales(view: RoundView) -> tuple[Floats, Floats]:
    """By generator: output and revenue. Redispatch at cost is left out, as it changes no profit."""
    assert view.settlement is not None
    redispatch = view.settlement.redispatch
    if redispatch is None or view.results[-1].redispatch != "cost":
        return view.outcome.p_mw, view.energy_revenue
    return view.results[-2].outcome.p_mw, view.energy_revenue - view.hours * redispatch.payments


def _market_price(view: RoundView) -> Floats:
    """By bus: the price of the first stage that had one there."""
    assert view.settlement is not None
    price = view.first_price
    for trade in view.settlement.trades[1:]:
        price = np.where(np.isnan(price), trade.prices.by_bus, price)
    return price


def _allowed_for(view: RoundView, units: Ints) -> Floats:
    """What the scheme took off each unit's true offer for its output, in $."""
    before, after = view.conditions.unsubsidised, view.conditions.truthful
    outputs = zip(units.tolist(), view.outcome.p_mw[units].tolist(), strict=True)
    per_hour = [before[unit].cost.cost(mw) - after[unit].cost.cost(mw) for unit, mw in outputs]
    return np.array([view.hours * amount for amount in per_hour], float)


def components(scenario: Scenario) -> Iterator[Support]:
    if scenario.support:
        yield Support(schemes=scenario.support, technologies=scenario.technologies)


def check(setup: Setup, found: Findings) -> None:
    scenario, generators = setup.scenario, setup.network.generators
    floor = scenario.market.surplus_price
    recipients = recipients_of(
        scenario.support,
        scenario.technologies,
        setup.network,
        setup.participants.assets,
        found.problems,
    )
    for name, units in recipients.items():
        spec, key = scenario.support[name], f"support.{name}"
        costs = [cost.marginal(0.0) for cost in generators.cost[units] if cost]
        if not costs:
            continue
        if spec.scheme != "premium" and spec.price < max(costs):
            found.notes.append(
                f"{key}: its price of {spec.price:g} $/MWh is below the marginal cost of a plant,"
                f" {max(costs):g} $/MWh."
            )
        is_held = spec.scheme == "premium" and not spec.suspended_at_negative_prices
        if is_held and min(costs) - spec.price < floor:
            found.notes.append(
                f"{key}: offers are held at market.surplus_price, {floor:g} $/MWh. Lower that to"
                " let prices fall as far as the premium would take them."
            )
