"""The capacity market: one auction before the first round, whose awards are paid in every round."""

from collections.abc import Iterator

import numpy as np

from market_sim.arrays import HOURS_PER_YEAR
from market_sim.components.payment_rules import PaymentRule
from market_sim.components.views import RoundView
from market_sim.designs.capacity_market.auction import DemandCurve, clear, transfer_limits_mw
from market_sim.designs.capacity_market.derating import derating_factors, expected_peak, labels_of
from market_sim.designs.capacity_market.settings import CapacityMarketSettings
from market_sim.errors import Problem, nearest_hint
from market_sim.scenario import Scenario
from market_sim.scenario.findings import Findings
from market_sim.scenario.setup import Setup
from market_sim.settlement.payments import LOAD, Payment

_ASSUMED_COST_OF_NEW_ENTRY = 60_000.0


class CapacityMarket(PaymentRule):
    """The payment does not depend on output, so it changes no offer of energy."""

    settings: CapacityMarketSettings
    cost_of_new_entry: float
    technologies: tuple[str, ...]

    name = "capacity_market"
    links_rounds = False

    def start(self) -> None:
        market, settings = self.market, self.settings
        network, terms = market.network, market.terms
        names = network.buses.zone.astype(str) if settings.by_zone else "system"
        zones, zone_of_bus = np.unique(np.full(len(network.buses), names), return_inverse=True)
        weights = self.year.weights if self.year else np.ones(market.rounds)
        peak = expected_peak(market, settings.peak_hours, weights)
        peak_mw = np.bincount(zone_of_bus, peak.load_mw)
        if settings.peak_mw is not None and peak_mw.any():
            peak_mw *= settings.peak_mw / peak_mw.sum()

        size_mw = network.generators.p_max_mw
        can_sell = (terms.is_plant | terms.is_store) & network.generator_is_live
        units = terms.units[(can_sell & (size_mw > 0) & np.isfinite(size_mw))[terms.units]]
        factors = derating_factors(market, settings, self.technologies, peak)
        derated_mw = size_mw[units] * factors[units]
        zone = zone_of_bus[network.generators.bus[units]]
        supply_mw = np.bincount(zone, derated_mw, len(zones)).astype(float)

        requirement_mw = (1 + settings.reserve_margin) * peak_mw.astype(float)
        limits_mw = np.zeros((len(zones), len(zones)))
        if settings.import_share:
            limits_mw = settings.import_share * transfer_limits_mw(network, zone_of_bus)
        curve = DemandCurve(
            self.cost_of_new_entry, settings.price_cap_multiple, settings.zero_price_surplus
        )
        price, import_mw = clear(curve, supply_mw, requirement_mw, limits_mw)

        self._owners = terms.owners.of_generator[units]
        self._per_round = price[zone] * derated_mw * market.round_hours / HOURS_PER_YEAR
        self._relative_load = peak.relative_load
        self._mean_price = np.average(price, weights=supply_mw if supply_mw.any() else None)
        self._record = {
            "capacity_auction": {
                "zone": zones.astype(object),
                "peak_mw": peak_mw,
                "requirement_mw": requirement_mw,
                "derated_mw": supply_mw,
                "import_mw": import_mw,
                "cost_of_new_entry": np.full(len(zones), self.cost_of_new_entry),
                "price": price,
            },
            "capacity_awards": {
                "generator": units + 1,
                "agent": terms.accounts.names[self._owners],
                "zone": zones.astype(object)[zone],
                "capacity_mw": size_mw[units],
                "derated_mw": derated_mw,
                "price": price[zone],
            },
        }

    def payments(self, view: RoundView) -> Iterator[Payment]:
        # In step with load, or else a MWh at night would pay more than one at the peak.
        amounts = self._per_round * self._relative_load[view.round]
        self.measure("capacity_market_cost", amounts.sum())
        self.measure("capacity_auction_price", self._mean_price)
        yield Payment("capacity", LOAD, self._owners, amounts)

    def close(self, view: RoundView) -> None:
        if view.round == 0:
            self.write_all(self._record)


def components(scenario: Scenario) -> Iterator[CapacityMarket]:
    if (settings := scenario.capacity_market) is not None:
        cost = settings.cost_of_new_entry or _default_cost_of_new_entry(scenario)[0]
        technologies = tuple(scenario.technologies)
        yield CapacityMarket(settings=settings, cost_of_new_entry=cost, technologies=technologies)


def _default_cost_of_new_entry(scenario: Scenario) -> tuple[float, str]:
    """Per derated MW of the cheapest firm technology, and where it comes from."""
    derating, costs = scenario.capacity_market.derating, []
    for name, own in scenario.technologies.items() if scenario.years else ():
        share = derating.get(name, derating.get(own.fuel, 1.0))
        if share and not (own.store or own.available_like or own.availability is not None):
            annual_cost = own.annual_cost_per_mw(scenario.years.discount_rate)
            costs.append((annual_cost / share, f"the yearly cost of {name}"))
    return min(costs, default=(_ASSUMED_COST_OF_NEW_ENTRY, "for want of a firm technology"))


def check(setup: Setup, found: Findings) -> None:
    if (settings := setup.scenario.capacity_market) is None:
        return
    network, technologies = setup.network, setup.scenario.technologies
    known = {*technologies, *(own.fuel for own in technologies.values() if own.fuel)}
    for unit in range(len(network.generators)):
        known.update(labels_of(network, setup.participants.assets, technologies, unit))
    for label in (label for label in settings.derating if label not in known):
        cause = f"there is no generator, technology or fuel '{label}'.{nearest_hint(label, known)}"
        found.problems.append(Problem(cause, key=f"capacity_market.derating.{label}"))
    if settings.cost_of_new_entry is None:
        cost, why = _default_cost_of_new_entry(setup.scenario)
        found.notes.append(
            f"capacity_market.cost_of_new_entry is taken as {cost:,.0f} $/MW-year, {why}."
        )
    if settings.by_zone and len(set(network.buses.zone)) == 1:
        found.notes.append("capacity_market.by_zone has no effect: all buses are in one zone.")
    if np.isinf(network.generators.p_max_mw).any():
        found.notes.append("capacity_market: generators without an upper limit take no part.")
