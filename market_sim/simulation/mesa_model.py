"""What Mesa's own tools need of the market, on Mesa 3.3 and later."""

import math
from functools import partial
from numbers import Integral
from typing import Any

import mesa
import numpy as np

from market_sim.agents.base import MarketAgent
from market_sim.errors import MarketSimError
from market_sim.market.records import RoundRecord

_ROUND_FIGURES = ("status", "mean_price", "load_mw", "shed_mw", "cost", "true_cost", "welfare")


def seed_from(rng: Any) -> int:
    """Mesa's `rng` is a seed, or anything else that NumPy makes a generator from."""
    return int(rng if isinstance(rng, Integral) else np.random.default_rng(rng).integers(2**63))


def _last_round(model: "MesaModel") -> int:
    return model.round - 1


def _round_figure(name: str, model: "MesaModel") -> Any:
    return model.record.get("rounds", {}).get(name, math.nan)


class MesaModel(mesa.Model):  # type: ignore[misc]
    round: int
    record: RoundRecord
    steps: int

    def __init__(self, rng: np.random.Generator, collect: bool) -> None:
        super().__init__(rng=rng)
        self._last_id = 0
        self._market_agents: list[MarketAgent] = []
        self._added_agents: list[Any] = []
        self._collector: Any = None
        if collect:
            self.datacollector = self._collector = _new_collector()

    def register_agent(self, agent: Any) -> None:
        super().register_agent(agent)
        # Mesa 3.3 numbers agents in a registry that would keep a sweep's every model alive.
        getattr(mesa.Agent, "_ids", {}).pop(self, None)
        agent.unique_id = self._last_id = self._last_id + 1
        is_market_agent = isinstance(agent, MarketAgent)
        (self._market_agents if is_market_agent else self._added_agents).append(agent)

    def deregister_agent(self, agent: Any) -> None:
        if isinstance(agent, MarketAgent):
            raise _removal_refused(agent)
        super().deregister_agent(agent)
        self._added_agents.remove(agent)

    def _step_added_agents(self) -> None:
        """A user's own Mesa agents, in the order in which they were added."""
        for agent in list(self._added_agents):
            if agent in self.agents:
                agent.step()

    def _check_agents(self) -> None:
        """An `AgentSet` can also drop an agent without telling the model."""
        if self._collector is not None:
            agents = self.agents
            if missing := [agent for agent in self._market_agents if agent not in agents]:
                raise _removal_refused(missing[0])

    @property
    def _is_collecting(self) -> bool:
        """A user who has put another collector in its place calls that one."""
        return self._collector is not None and self._collector is self.datacollector

    def _collect(self) -> None:
        if self._is_collecting:
            # Mesa 3.3's `batch_run` looks for the last round under the step before it.
            self.steps -= 1
            self._collector.collect(self)
            self.steps += 1

    def _after_restore(self) -> None:
        if self._is_collecting:
            self.datacollector = self._collector = _new_collector()
        # Mesa 3.5 has a clock as well, on which the next step is scheduled.
        if schedule := getattr(self, "_default_schedule", None):
            schedule.pause()
            self.time = float(self.steps)
            schedule.resume()


def _new_collector() -> Any:
    figures = {name: partial(_round_figure, name) for name in _ROUND_FIGURES}
    return mesa.DataCollector(
        model_reporters={"round": partial(_last_round), **figures},
        agent_reporters={
            name: partial(_attribute, name) for name in ("name", "role", "profit", "p_mw")
        },
    )


def _attribute(name: str, agent: Any) -> Any:
    """A user's own agents may lack it."""
    return getattr(agent, name, None)


def _removal_refused(agent: MarketAgent) -> MarketSimError:
    return MarketSimError(
        f"{agent.name} can't be removed from a market that is set up. Take its generators out with"
        " an `outage` event, or change the scenario."
    )
