"""One agent's market, for Gymnasium."""

from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from market_sim.environments import spaces
from market_sim.environments.game import Game
from market_sim.simulation.model import MarketModel

_Vector = NDArray[np.float32]


class MarketEnv(gymnasium.Env[_Vector, _Vector]):
    """`market_sim.gym_env` makes it. The end of the rounds truncates an episode."""

    def __init__(self, game: Game, first_seed: int | None = None) -> None:
        self._game, self._first_seed = game, first_seed
        (self.agent,) = game.agents
        self.levers = game.levers[self.agent]
        self.observation_space = spaces.observation_space()
        self.action_space = spaces.action_space(self.levers)

    @property
    def model(self) -> MarketModel:
        """For looking at the whole market, which the agent can't."""
        return self._game.model

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[_Vector, dict[str, Any]]:
        if seed is None and self._np_random is None:
            seed = self._first_seed
        super().reset(seed=seed)
        seed = spaces.episode_seed(seed, self.np_random)
        return self._game.reset(seed)[self.agent], {"seed": seed}

    def step(self, action: _Vector) -> tuple[_Vector, float, bool, bool, dict[str, Any]]:
        observations, profits, facts = self._game.step({self.agent: action})
        return observations[self.agent], profits[self.agent], False, not self.model.running, facts
