"""The load and supply that a planner expects in each round, without any random draw."""

from functools import cached_property

from market_sim.arrays import Floats
from market_sim.scenario.setup import Setup
from market_sim.simulation.events import Episodes


class ScenarioExpectations:
    """From the scenario's series and events. A random event counts by its long-run share."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup

    def load_mw(self, round: int) -> Floats:
        return self._setup.loads.mw * self._setup.loads.factors_in(round)

    def available_share(self, round: int) -> Floats:
        setup = self._setup
        share = setup.network.generator_is_live.astype(float)
        for unit, series in setup.availability.actual.items():
            share[unit] *= min(max(series.at(round), 0.0), 1.0)
        for episode in self._announced.holding(round):
            if episode.table == "generators" and episode.kind != "fuel-price":
                share[episode.position] *= episode.factor
        for event, targets, start in setup.events:
            if event.probability and event.kind != "fuel-price" and start <= round:
                holding = event.probability * (event.duration or 1)
                share_of_time = holding / (holding + 1 - event.probability)
                units = [position for table, position in targets if table == "generators"]
                share[units] *= 1 - share_of_time * (1 - (event.factor or 0.0))
        return share

    @cached_property
    def _announced(self) -> Episodes:
        events = [placed for placed in self._setup.events if placed.event.probability is None]
        return Episodes(events, self._setup.scenario.rounds, seed=0)
