"""Choosing what plays a scenario: one market, or a design that plays many in a row."""

from pathlib import Path
from typing import Protocol

from market_sim.agents.trading import TradingFloor
from market_sim.arrays import State
from market_sim.errors import InputError, Problem
from market_sim.market.records import RoundRecord
from market_sim.network.network import Network
from market_sim.registry import from_designs
from market_sim.scenario import Scenario
from market_sim.scenario.setup import Setup
from market_sim.simulation.declarations import Declarations
from market_sim.simulation.model import MarketModel
from market_sim.simulation.open_round import OpenRound


class Model(Protocol):
    """What runs, sweeps and checks need of a model. `MarketModel` explains each."""

    definition: Scenario
    declared: Declarations
    assumptions: list[str]
    network: Network
    floor: TradingFloor
    round: int
    running: bool

    @property
    def record(self) -> RoundRecord: ...
    @property
    def rounds(self) -> int: ...
    @property
    def static_tables(self) -> RoundRecord: ...
    @property
    def bus_ids_are_text(self) -> bool: ...
    def step(self) -> None: ...
    def advance(self) -> tuple[RoundRecord, OpenRound | None]: ...
    def save_learned(self, path: Path) -> None: ...
    def state(self) -> State: ...
    def restore(self, state: State) -> None: ...


class _PreparedMarket(MarketModel):
    """A market whose setup a design has made."""

    def __init__(self, setup: Setup) -> None:
        self._prepared = setup
        super().__init__(setup.scenario, collect=False)

    def _set_up(self) -> tuple[Setup, Declarations]:
        problems: list[Problem] = []
        declared = Declarations.of(self._prepared, problems)
        if problems:
            raise InputError(*problems)
        return self._prepared, declared


def model_for(scenario: Scenario) -> Model:
    """Raises an InputError with all of the scenario's faults."""
    for of_design in from_designs("design", "model"):
        if (model := of_design(scenario, _PreparedMarket)) is not None:
            found: Model = model
            return found
    return MarketModel(scenario, collect=False)
