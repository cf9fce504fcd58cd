"""Several agents' market, for PettingZoo."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from gymnasium.spaces import Space
from pettingzoo import ParallelEnv

from market_sim.environments import spaces
from market_sim.environments.game import Game, Observations
from market_sim.simulation.model import MarketModel


class ParallelMarketEnv(ParallelEnv):  # type: ignore[misc]
    """`market_sim.parallel_env` makes it. The end of the rounds truncates an episode."""

    metadata: ClassVar[dict[str, Any]] = {"name": "market_sim_v0", "render_modes": []}
    render_mode = None

    def __init__(self, game: Game, first_seed: int | None = None) -> None:
        self._game, self._first_seed = game, first_seed
        self._rng: np.random.Generator | None = None
        self.possible_agents = list(game.agents)
        self.agents: list[str] = []
        self.levers = game.levers
        self.observation_spaces = {name: spaces.observation_space() for name in game.agents}
        self.action_spaces = {name: spaces.action_space(own) for name, own in game.levers.items()}

    @property
    def model(self) -> MarketModel:
        """For looking at the whole market, which no agent can."""
        return self._game.model

    def observation_space(self, agent: str) -> Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Space[Any]:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, dict[str, Any]]]:
        if seed is not None or self._rng is None:
            seed = self._first_seed if seed is None else seed
            self._rng = np.random.default_rng(seed)
        seed = spaces.episode_seed(seed, self._rng)
        self.agents = list(self.possible_agents)
        return self._game.reset(seed), {name: {"seed": seed} for name in self.agents}

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[Observations, dict[str, float], dict[str, bool], dict[str, bool], dict[str, Any]]:
        observations, profits, facts = self._game.step(actions)
        is_over = not self.model.running
        terminated = dict.fromkeys(self.agents, False)
        truncated = dict.fromkeys(self.agents, is_over)
        infos = {name: dict(facts) for name in self.agents}
        if is_over:
            self.agents = []
        return observations, profits, terminated, truncated, infos
