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

ASSUMED_COST_OF_NEW_ENTRY = 60_000.0


class CapacityMarket(PaymentRule):
    """The payment does not depend on output, so it changes no offer of energy."""

    settings: CapacityMarketSettings
    cost_of_new_entry: float

    name = "capacity_market"
    links_rounds = False

    def start(self) -> None:
        market, settings = self.market, self.settings
        network, terms = market.network, market.terms
        names = network.buses.zone.astype(str) if settings.by_zone else "system"
        zones, zone_of_bus = np.unique(np.full(len(network.buses), names), return_inverse=True)
        peak = expected_peak(market, settings.peak_hours, np.ones(market.rounds))
        peak_mw = np.bincount(zone_of_bus, peak.load_mw)
        if settings.peak_mw is not None and peak_mw.any():
            peak_mw *= settings.peak_mw / peak_mw.sum()

        size_mw = network.generators.p_max_mw
        can_sell = (terms.is_plant | terms.is_store) & network.generator_is_live
        units = terms.units[(can_sell & (size_mw > 0) & np.isfinite(size_mw))[terms.units]]
        derated_mw = size_mw[units] * derating_factors(market, settings, peak)[units]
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
        self.measure("capacity_payments", self._per_round.sum())
        self.measure("capacity_price", self._mean_price)
        yield Payment("capacity", LOAD, self._owners, self._per_round)

    def close(self, view: RoundView) -> None:
        if view.round == 0:
            self.write_all(self._record)


def components(scenario: Scenario) -> Iterator[CapacityMarket]:
    if (settings := scenario.capacity_market) is not None:
        cost = settings.cost_of_new_entry or ASSUMED_COST_OF_NEW_ENTRY
        yield CapacityMarket(settings=settings, cost_of_new_entry=cost)


def check(setup: Setup, found: Findings) -> None:
    if (settings := setup.scenario.capacity_market) is None:
        return
    network, units = setup.network, range(len(setup.network.generators))
    known = {label for unit in units for label in labels_of(network, setup.cast.assets, unit)}
    for label in settings.derating.keys() - known:
        cause = f"there is no generator, technology or fuel '{label}'.{nearest_hint(label, known)}"
        found.problems.append(Problem(cause, key=f"capacity_market.derating.{label}"))
    if settings.cost_of_new_entry is None:
        found.notes.append(
            f"capacity_market.cost_of_new_entry is taken as {ASSUMED_COST_OF_NEW_ENTRY:,.0f} $ per"
            " MW and year."
        )
    if settings.by_zone and len(set(network.buses.zone)) == 1:
        found.notes.append("capacity_market.by_zone has no effect: all buses are in one zone.")
    if np.isinf(network.generators.p_max_mw).any():
        found.notes.append("capacity_market: generators without an upper limit take no part.")
