"""A market in which some agents' actions come from outside. Both environments wrap it."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

import cloudpickle  # type: ignore[import-untyped]
import numpy as np
from numpy.typing import NDArray

from market_sim.agents.disco import Disco
from market_sim.agents.genco import Genco
from market_sim.agents.strategies.levers import LeverStrategy
from market_sim.agents.strategies.policy import DiscoPolicy, GencoPolicy, Policy
from market_sim.errors import InputError, MarketSimError, nearest_hint
from market_sim.parameters import built
from market_sim.scenario import Scenario
from market_sim.scenario.findings import ScenarioNote, warn_of
from market_sim.simulation.model import MarketModel

Levers: TypeAlias = Mapping[str, float]
"""Each lever's highest level."""
Observations: TypeAlias = dict[str, NDArray[np.float32]]

_MOST_NAMES_LISTED = 8
_SHIFTED_SHARE = 0.1


class _Steered(Policy):
    """The game sets its `levels` before each step."""

    def _next_levels(self, view: Any) -> dict[str, float]:
        return self.levels


class _SteeredGenco(_Steered, GencoPolicy):
    pass


class _SteeredDisco(_Steered, DiscoPolicy):
    pass


class Game:
    def __init__(
        self, scenario: Scenario, agents: Sequence[str] | None, levers: Mapping[str, Levers]
    ) -> None:
        self._scenario = scenario
        as_given = MarketModel(scenario, collect=False)
        warn_of(as_given.assumptions)
        traders = _chosen(as_given, agents)
        self.agents = list(traders)
        for name in levers.keys() - traders.keys():
            raise InputError(f"levers has '{name}', who is not one of {', '.join(traders)}")
        self.levers = {
            name: _checked_levers(trader, levers.get(name)) for name, trader in traders.items()
        }
        self._stand_ins: dict[str, Callable[[], Any]] = {
            name: partial(
                _SteeredGenco if isinstance(trader, Genco) else _SteeredDisco,
                levers=self.levers[name],
            )
            for name, trader in traders.items()
        }
        self._use(MarketModel(scenario, collect=False, stand_ins=self._stand_ins))
        if scenario.market.solver == "ipopt":
            # Every episode starts from the same solution, which spares it a cold solve.
            as_given.step()
            self.model.start_solver_from(as_given.solver_start())
        self._start = self.model.state()
        self._has_begun = False

    def __getstate__(self) -> dict[str, Any]:
        """Solvers can't be pickled, so a copy sets the market up anew and takes over its state."""
        episode = None
        if self._has_begun:
            # Packed apart, as it may hold classes of a user's file, which only setting up loads.
            episode = self.model.definition.seed, cloudpickle.dumps(self.model.state())
        return {"arguments": (self._scenario, self.agents, self.levers), "episode": episode}

    def __setstate__(self, stored: dict[str, Any]) -> None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ScenarioNote)
            Game.__init__(self, *stored["arguments"])
        if stored["episode"]:
            seed, state = stored["episode"]
            self.reset(seed)
            self.model.restore(cloudpickle.loads(state))

    def _use(self, model: MarketModel) -> None:
        self.model = model
        everyone = {trader.name: trader for trader in _players(model)}
        self._traders = {name: everyone[name] for name in self.agents}

    def reset(self, seed: int) -> Observations:
        scenario = self.model.definition
        if scenario.market.solver == "ipopt":
            self.model.restore(self._start)
            self.model.reseed(seed)
        else:
            self._use(MarketModel(scenario, seed=seed, collect=False, stand_ins=self._stand_ins))
        self._has_begun = True
        return self._observations()

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[Observations, dict[str, float], dict[str, Any]]:
        """Play up to the next gate. Gives observations, profits, and facts that all may know."""
        model = self.model
        if not (self._has_begun and model.running):
            raise MarketSimError("no episode is under way: call reset() first")
        if actions.keys() != self._traders.keys():
            raise InputError(f"a step needs an action for each of {', '.join(self._traders)}")
        for name, trader in self._traders.items():
            try:
                trader.strategy.levels = trader.strategy.levels_of(actions[name])
            except ValueError as error:
                raise InputError(f"{name}: {error}") from None
        first, rounds_per_gate = model.round, model.floor.market.rounds_per_gate
        failed_rounds = 0
        while model.running and model.round < first + rounds_per_gate:
            model.step()
            failed_rounds += model.profits is None
        profits = {name: trader.strategy.profit for name, trader in self._traders.items()}
        return self._observations(), profits, {"round": first, "failed_rounds": failed_rounds}

    def _observations(self) -> Observations:
        conditions, last = self.model.next_conditions(), self.model.bulletin
        return {
            name: trader.strategy.observation(trader.view(conditions, last))
            for name, trader in self._traders.items()
        }


def _players(model: MarketModel) -> list[Genco | Disco]:
    """A dispatchable load bids as the network says, and is no player."""
    sellers = [genco for genco in model.floor.gencos if genco.role in ("genco", "storage")]
    return [*sellers, *model.floor.discos]


def _chosen(model: MarketModel, agents: Sequence[str] | None) -> dict[str, Genco | Disco]:
    players = {trader.name: trader for trader in _players(model)}
    if agents is None:
        agents = [name for name, trader in players.items() if isinstance(trader, Genco)]
    if not agents:
        raise InputError("an environment needs at least one agent")
    for name in agents:
        if name not in players:
            names = list(players)
            more = ", …" * (len(names) > _MOST_NAMES_LISTED)
            listing = f" There are {', '.join(names[:_MOST_NAMES_LISTED])}{more}."
            hint = nearest_hint(name, names) or listing
            raise InputError(f"there is no GENCO or DISCO '{name}'.{hint}")
    return {name: players[name] for name in agents}


def _checked_levers(trader: Genco | Disco, given: Levers | None) -> dict[str, float]:
    kind = GencoPolicy if isinstance(trader, Genco) else DiscoPolicy
    wanted = _usual_levers(trader) if given is None else given
    levers: dict[str, float] = built(kind, {"levers": wanted}, trader.name).levers
    if isinstance(trader, Disco) and "shading" in levers and trader.responsive is None:
        raise InputError(f"{trader.name} has no responsive demand, so it has no bid to shade")
    return levers


def _usual_levers(trader: Genco | Disco) -> Levers:
    strategy = trader.strategy
    if isinstance(strategy, Policy):
        return strategy.levers
    if isinstance(strategy, LeverStrategy):
        return {strategy.lever: strategy.highest}
    if isinstance(trader, Genco):
        return {"markup": 1.0}
    return {"shading": 1.0} if trader.responsive else {"shifting": _SHIFTED_SHARE}
