"""The zonal market for one round as it turns out, and turning the design on."""

from collections.abc import Iterator

from market_sim.clearing.engine import EconomicDispatch
from market_sim.components.stage import Gate, Stage
from market_sim.components.views import RoundView
from market_sim.designs.real_time.design import ENERGY_ITEMS
from market_sim.designs.zonal.redispatch import RedispatchStage
from market_sim.designs.zonal.rows import zonal_rows
from market_sim.designs.zonal.settings import ZonalSettings
from market_sim.designs.zonal.zones import Zones, transfer_problems
from market_sim.scenario import Scenario
from market_sim.scenario.checks import ONE_ZONE
from market_sim.scenario.findings import Findings
from market_sim.scenario.setup import Setup
from market_sim.settlement.stage_result import StageResult


class ZonalStage(Stage):
    """After a day-ahead market it settles the forecasts' errors, which are not redispatch."""

    settings: ZonalSettings

    name = "zonal"
    links_rounds = False
    STATE = ("_economic_dispatch",)

    def start(self) -> None:
        self._zones = Zones(self.market.network, self.settings)
        self._economic_dispatch = EconomicDispatch(self._zones.rules(self.market.rules))

    def result(self, gate: Gate) -> StageResult:
        auction = self._zones.auction(gate.auctions.actual(gate.round))
        outcome, switching_cost = gate.within_limits(auction, self._economic_dispatch.clear)
        return StageResult(self.name, ENERGY_ITEMS, auction, outcome, switching_cost)

    def close(self, view: RoundView) -> None:
        if view.settlement and view.settlement.redispatch:
            self.measure("redispatch_cost", view.hours * view.settlement.redispatch.cost)
            self.write_all(zonal_rows(self._zones, view.settlement, self.market.terms))


def components(scenario: Scenario) -> Iterator[Stage]:
    if settings := scenario.zonal:
        yield ZonalStage(settings=settings)
        yield RedispatchStage(basis=settings.redispatch)


def trading_network(setup: Setup) -> Zones | None:
    return Zones(setup.network, setup.scenario.zonal) if setup.scenario.zonal else None


def check(setup: Setup, found: Findings) -> None:
    if settings := setup.scenario.zonal:
        found.problems.extend(transfer_problems(settings, setup.network))
        if len(set(setup.network.buses.zone)) == 1:
            found.notes.append(ONE_ZONE)
