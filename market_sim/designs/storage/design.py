"""The stores of one market: their levels, their true offers, and their limits.

A day-ahead market plans a store's level itself, so there the true offer is the store's whole power
at no price. A store under `day_ahead.storage` differs from one under `stores` only in that no
agent offers it.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from market_sim.agents.transco import NetworkTariff
from market_sim.components.offer_rules import OfferRule, OfferView
from market_sim.components.views import RoundView
from market_sim.designs.storage.outlook import Outlook
from market_sim.designs.storage.settings import StoreSpec
from market_sim.designs.storage.worth import competitive_offer
from market_sim.market.assets import Asset
from market_sim.market.conditions import Conditions
from market_sim.market.offer_arrays import Offers
from market_sim.market.offers import Offer
from market_sim.scenario import Scenario
from market_sim.scenario.findings import Findings
from market_sim.scenario.setup import Setup
from market_sim.settlement.payments import Cost

_MOST_PRICED_ROUNDS = 10_000


class Stores(OfferRule):
    """It is an offer rule, since no store may offer more than its level allows."""

    specs: dict[str, Any]
    """By the scenario's key."""
    burn_in_rounds: int

    name = "stores"
    STATE = ("_level_mwh", "_outlooks", "_valued_mwh", "_prices")

    def assets(self) -> Iterator[Asset]:
        for key, spec in self.specs.items():
            name = key.split("stores." if isinstance(spec, StoreSpec) else "storage.", 1)[1]
            asset = Asset(
                name, "store", spec.bus, -spec.power_mw, spec.power_mw, spec=spec, key=key
            )
            if isinstance(spec, StoreSpec):
                asset = asset._replace(owner=spec.owner, behaviour=spec.behaviour())
            yield asset

    def start(self) -> None:
        market, terms = self.market, self.market.terms
        self._units: list[int] = np.flatnonzero(terms.is_store).tolist()
        self._stores = [market.assets[unit].spec for unit in self._units]
        self._level_mwh = [store.initial_share * store.energy_mwh for store in self._stores]
        self._outlooks = [
            Outlook(store, int(market.network.generators.bus[unit]), market)
            for unit, store in zip(self._units, self._stores, strict=True)
            if not terms.schedules_stores
        ]
        self._valued_mwh = list(self._level_mwh)
        self._prices: deque[list[float]] = deque(maxlen=_MOST_PRICED_ROUNDS)

    def conditions(self, conditions: Conditions) -> Conditions:
        offers, hours = list(conditions.truthful), self.market.round_hours
        for row, outlook in enumerate(self._outlooks):
            if offers[unit := self._units[row]].online:
                level_mwh = self._level_mwh[row]
                after = outlook.worth_after(conditions.round, level_mwh, self.peer(NetworkTariff))
                offers[unit] = competitive_offer(after, self._stores[row], level_mwh, hours)
        stored_mwh = dict(zip(self._units, self._level_mwh, strict=True))
        return replace(conditions, truthful=Offers(offers), stored_mwh=stored_mwh)

    def admit(self, offers: Sequence[Offer], view: OfferView) -> Sequence[Offer]:
        """Offers that were made for the real market can exceed a counterfactual's levels."""
        held = list(offers)
        for row in np.flatnonzero(view.units.kind == "store").tolist() if self._outlooks else ():
            offer, most = offers[row], view.units.truthful[row]
            if offer.p_min_mw < most.p_min_mw or offer.p_max_mw > most.p_max_mw:
                held[row] = offer._replace(
                    p_min_mw=max(offer.p_min_mw, most.p_min_mw),
                    p_max_mw=min(offer.p_max_mw, most.p_max_mw),
                )
        return held

    def close(self, view: RoundView) -> None:
        """No store moves in a round that failed."""
        market, units = self.market, self._units
        price = view.first_price[market.network.generators.bus[units]]
        p_mw = view.outcome.p_mw[units]
        if view.settlement is not None:
            audit = view.results[-1].auction.audit
            assert audit is not None
            for row, (unit, mw) in enumerate(zip(units, p_mw.tolist(), strict=True)):
                store = self._stores[row]
                self._level_mwh[row] = store.level_after(self._level_mwh[row], mw, view.hours)
                view.opportunity_cost[unit] = view.hours * (
                    audit.truthful[unit].cost.cost(mw) - self._tariff_per_hour(view, unit, mw)
                )
        for outlook, paid in zip(self._outlooks, price.tolist(), strict=False):
            outlook.note_price(paid)
        self._prices.append(price.tolist())
        self.write(
            "stores",
            store=market.network.generators.name[units],
            agent=market.terms.accounts.names[market.terms.owners.of_generator[units]],
            p_mw=p_mw,
            level_mwh=list(self._level_mwh),
            income=view.energy_revenue[units],
        )

    def _tariff_per_hour(self, view: RoundView, unit: int, mw: float) -> float:
        """What its true offer has for posted rates, which the ledger already holds."""
        if (rates_ahead := view.conditions.rates_ahead) is None:
            return 0.0
        bus = self.market.network.generators.bus[unit]
        on_intake, on_output = rates_ahead([view.round], [bus]).ravel().tolist()
        return float(mw * (on_output if mw > 0 else min(-on_intake, on_output)))

    def costs(self, view: RoundView) -> Iterator[Cost]:
        """When the burn-in or the run ends: each change of level, as if sold at the median price.

        Otherwise a store would profit from selling the energy that it was given at the start. The
        same goes where rounds change their weight: a MWh bought on one day would be sold on many.
        """
        weights = self.year.weights[view.round : view.round + 2] if self.year else [1.0]
        is_end = view.round + 1 in (self.burn_in_rounds, self.market.rounds)
        if not is_end and weights[0] == weights[-1]:
            return
        # A mean would let one spike make useless energy look precious.
        by_store = np.reshape(self._prices, (-1, len(self._units))).T
        known = [prices[~np.isnan(prices)] for prices in by_store]
        median_price = np.array([np.median(prices) if len(prices) else 0.0 for prices in known])
        efficiency = np.array([store.discharge_efficiency for store in self._stores])
        gain = np.subtract(self._level_mwh, self._valued_mwh) * efficiency * median_price
        self._valued_mwh = list(self._level_mwh)
        self._prices.clear()
        # A learner has been charged for its store's energy round by round.
        view.opportunity_cost[self._units] += gain
        self.measure("stored_energy_value", gain.sum())
        yield Cost(self.market.terms.owners.of_generator[self._units], -gain)


def components(scenario: Scenario) -> Iterator[Stores]:
    scheduled = day_ahead.storage if (day_ahead := scenario.section("day_ahead")) else {}
    specs = {f"day_ahead.storage.{name}": spec for name, spec in scheduled.items()}
    specs |= {f"stores.{name}": spec for name, spec in scenario.stores.items()}
    if specs:
        yield Stores(specs=specs, burn_in_rounds=scenario.metrics.burn_in_rounds)


def check(setup: Setup, found: Findings) -> None:
    for name, store in setup.scenario.stores.items():
        if store.expected_prices and setup.scenario.section("day_ahead"):
            found.notes.append(
                f"stores.{name}.expected_prices has no effect with a day-ahead market."
            )
