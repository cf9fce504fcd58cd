"""Putting a checked scenario's agents, accounts and components together."""

from types import MappingProxyType
from typing import Any

import numpy as np

from market_sim.agents.messages import MarketInfo
from market_sim.agents.trading import StandIns, TradingFloor
from market_sim.components.design import MarketDesign, RiskAttitude, TradingNetwork
from market_sim.components.market import Market
from market_sim.errors import InputError
from market_sim.registry import from_designs
from market_sim.scenario import Scenario
from market_sim.scenario.findings import Findings
from market_sim.scenario.setup import Setup, set_up
from market_sim.seeds import stream
from market_sim.settlement.ledger import Accounts
from market_sim.settlement.trades import SettlementTerms
from market_sim.simulation.declarations import Declarations
from market_sim.simulation.expectations import ScenarioExpectations

COLLECTING_ACCOUNTS = ("capacitors", "devices", "government")


def checked_setup(scenario: Scenario) -> tuple[Setup, Declarations]:
    """Raises an error with every fault that can be found before the market is put together."""
    found = Findings([], [])
    setup = set_up(scenario, found)
    declared = Declarations.of(setup, found.problems)
    if found.problems:
        raise InputError(*found.problems)
    return setup, declared


def trading_floor(
    model: Any, setup: Setup, accounts: Accounts, stand_ins: StandIns
) -> TradingFloor:
    scenario, hours = setup.scenario, setup.scenario.round_hours
    first = setup.stages[0]
    market = MarketInfo(
        rounds=scenario.rounds,
        round_hours=hours,
        policy=scenario.policy,
        value_of_lost_load=scenario.market.value_of_lost_load,
        bus_positions=MappingProxyType({bus: k for k, bus in enumerate(setup.network.buses.id)}),
        rounds_per_gate=setup.rounds_per_gate,
        first_stage=first.name if first.timing.ahead_minutes else "real_time",
    )
    return TradingFloor(
        model, setup.participants, setup.network, accounts, market, scenario.seed, stand_ins
    )


def market_design(setup: Setup, floor: TradingFloor, accounts: Accounts) -> MarketDesign:
    scenario, generators = setup.scenario, setup.network.generators
    draws = (generators.p_min_mw < 0) & (generators.p_max_mw <= 0)
    kinds = np.where(draws, "load", "plant").astype(object)
    kinds[list(setup.participants.assets)] = [
        asset.kind for asset in setup.participants.assets.values()
    ]
    network = setup.network
    has_fixed_losses = bool(network.buses.shunt_mw.any() or network.dc_lines.loss_mw.any())
    terms = SettlementTerms(
        policy=scenario.policy,
        round_hours=scenario.round_hours,
        accounts=accounts,
        owners=floor.owners,
        kinds=kinds,
        schedules_stores=any(stage.schedules_stores for stage in setup.stages),
        has_fixed_losses=has_fixed_losses,
        is_lossless=scenario.market.model == "dc"
        and not (has_fixed_losses or network.dc_lines.loss_factor.any()),
        has_reactive_power=scenario.market.is_ac,
        support=scenario.reactive_support if scenario.market.is_ac else (),
    )
    attitudes = {
        trader.account: RiskAttitude(trader.risk_aversion, trader.hedge_limit)
        for trader in floor.traders
        if trader.role in ("genco", "disco")
    }
    networks = (of_design(setup) for of_design in from_designs("design", "trading_network"))
    return MarketDesign(
        network,
        scenario.market,
        terms,
        scenario.rounds,
        stream(scenario.seed, "iso"),
        setup.reserves,
        attitudes,
        setup.fuel_factors,
        setup.participants.assets,
        next(filter(None, networks), TradingNetwork()),
        expectations=ScenarioExpectations(setup),
    )


def new_market(setup: Setup, design: MarketDesign) -> Market:
    return Market(design, setup.components, setup.scenario.seed)


def roles_of_accounts(setup: Setup, agents: list[Any]) -> dict[str, str]:
    """By name, for each account that has a row in the table `agents`."""
    roles = {agent.name: agent.role for agent in agents}
    for asset in setup.participants.assets.values():
        roles.setdefault(asset.account, "storage" if asset.kind == "store" else "genco")
    return roles | dict.fromkeys(setup.participants.brokerage.contract_accounts, "contract")
