"""Turning contracts on, and checking them against the rest of a scenario."""

from collections.abc import Iterator, Mapping

from market_sim.arrays import Floats
from market_sim.designs.contracts.bilateral import bilateral_problems
from market_sim.designs.contracts.book import contract_book
from market_sim.designs.contracts.brokerage import Brokers
from market_sim.designs.contracts.payments import ContractPayments
from market_sim.designs.contracts.specs import DEFAULT_BROKER, BrokerSpec
from market_sim.errors import InputError, Problem
from market_sim.market.auction import Party
from market_sim.network.network import Network
from market_sim.scenario import Scenario
from market_sim.scenario.findings import Findings
from market_sim.scenario.gates import period_problems
from market_sim.scenario.setup import Setup


def brokerage(
    scenario: Scenario,
    network: Network,
    parties: Mapping[str, Party],
    load_mw: Floats,
    found: Findings,
) -> Brokers:
    """`load_mw` is the most that each bus takes."""
    book = contract_book(scenario, network, parties, load_mw, found.problems)
    specs = scenario.brokers or {DEFAULT_BROKER: BrokerSpec()}
    return Brokers(specs, book, scenario.market.trading)


def components(scenario: Scenario) -> Iterator[ContractPayments]:
    if scenario.contracts or scenario.transactions or scenario.brokers:
        yield ContractPayments()


def check(setup: Setup, found: Findings) -> None:
    scenario, trading = setup.scenario, setup.scenario.market.trading
    if trading == "bilateral":
        found.problems.extend(bilateral_problems(setup))
    if trading == "pool" and (scenario.contracts or scenario.transactions):
        found.notes.append("This is a pool market, so its physical contracts are not admitted.")
    for name, broker in scenario.brokers.items():
        try:
            broker.strategy.build(f"brokers.{name}.strategy")
        except InputError as error:
            found.problems.extend(error.problems)
        if terms := broker.negotiate:
            key = f"brokers.{name}.negotiate"
            found.problems.extend(period_problems(key, terms.period_rounds, setup.rounds_per_gate))
            if terms.kind == "physical" and trading != "hybrid":
                cause = "physical contracts are negotiated only under market.trading: hybrid"
                found.problems.append(Problem(cause, key=key))
