"""The Transco's tariff as a component of the market, and its checks."""

from collections.abc import Iterator

from market_sim.agents.transco import NetworkTariff
from market_sim.arrays import Floats, Ints
from market_sim.components.views import RoundView
from market_sim.designs.tariffs.charger import Charger
from market_sim.designs.tariffs.settings import Tariff
from market_sim.errors import InputError, Problem
from market_sim.scenario import Scenario
from market_sim.scenario.findings import Findings
from market_sim.scenario.setup import Setup
from market_sim.settlement.ledger import Accounts
from market_sim.settlement.pool import pay_for_devices


class TransmissionCharges(NetworkTariff):
    """Once the network's revenue is known, the Transco pays for devices and charges the users."""

    tariff: Tariff

    name = "transco"
    STATE = ("charger",)

    def start(self) -> None:
        market = self.market
        self.charger = Charger(
            self.tariff, market.network, market.terms.accounts, market.round_hours
        )
        self.links_rounds = self.charger.requirement > 0

    def close(self, view: RoundView) -> None:
        if view.settlement is None or view.settled is None:
            return
        final, ledger = view.settlement.trades[-1], view.ledger
        pay_for_devices(ledger, view.outcome, view.hours)
        revenue = view.settled.network_revenue
        record = self.charger.charge(
            final.result.auction, view.outcome, final.positions, ledger, revenue, view.round
        )
        self.write_all(record)

    def quote(self, view: RoundView, sellers: Ints, buyers: Ints, in_pool: bool) -> Floats:
        """What a further trade between each pair of buses would have paid in this round."""
        assert view.settlement is not None
        assert view.settled is not None
        final = view.settlement.trades[-1]
        return self.charger.quote(
            final.result.auction,
            view.outcome,
            final.positions,
            sellers,
            buyers,
            network_revenue=view.settled.network_revenue,
            in_pool=in_pool,
        )


def components(scenario: Scenario) -> Iterator[TransmissionCharges]:
    yield TransmissionCharges(tariff=scenario.transco)


def check(setup: Setup, found: Findings) -> None:
    scenario, tariff = setup.scenario, setup.scenario.transco
    if tariff.needs_ac and not scenario.market.is_ac:
        found.problems.append(Problem("mva-mile needs market.model: ac", key="transco"))
    try:
        charger = Charger(tariff, setup.network, Accounts(), scenario.round_hours)
    except InputError as error:
        found.problems.extend(error.problems)
        return
    contracts = (entry.contract("", 0.0) for entry in setup.cast.contracts)
    found.problems.extend(charger.contract_path_problems(contracts))
    found.notes.extend(charger.assumptions)
