"""The market as an environment for reinforcement learning. It needs the extra `rl`."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from market_sim.environments.game import Game, Levers
from market_sim.errors import InputError, MarketSimError
from market_sim.scenario import Scenario, ScenarioSource, load_scenario

if TYPE_CHECKING:
    from market_sim.environments.parallel import ParallelMarketEnv
    from market_sim.environments.single import MarketEnv


def gym_env(
    scenario: ScenarioSource,
    agent: str,
    *,
    levers: Levers | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> "MarketEnv":
    """A Gymnasium environment for one GENCO or DISCO, among the scenario's other agents.

    An episode is the scenario's rounds, and the reward is the agent's profit.

    Args:
        scenario: A YAML file, a bundled name, a dict of the same keys, or a `Scenario`.
        agent: The name of the GENCO or DISCO.
        levers: Each lever that it moves, with its highest level.
        overrides: New values by dotted key, as with `--set`.

    Examples:
        >>> env = market_sim.gym_env("ames", "genco-3", levers={"markup": 2})
        >>> observation, info = env.reset(seed=1)
        >>> observation, profit, terminated, truncated, info = env.step([0.0])
        >>> env.action_space
        Box(-1.0, 1.0, (1,), float32)
    """
    with _extra_needed():
        from market_sim.environments.single import MarketEnv

    given = {} if levers is None else {agent: levers}
    loaded = load_scenario(scenario, overrides)
    return MarketEnv(Game(loaded, [agent], given), _first_seed(loaded, overrides))


def parallel_env(
    scenario: ScenarioSource,
    agents: Sequence[str] | None = None,
    *,
    levers: Mapping[str, Levers] | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> "ParallelMarketEnv":
    """PettingZoo's parallel environment for several agents. Otherwise it is like `gym_env`.

    Args:
        scenario: A YAML file, a bundled name, a dict of the same keys, or a `Scenario`.
        agents: Names of GENCOs and DISCOs. By default, every GENCO.
        levers: By agent, each lever that it moves with its highest level.
        overrides: New values by dotted key, as with `--set`.

    Examples:
        >>> env = market_sim.parallel_env("ames", ["genco-3", "genco-4"])
        >>> observations, infos = env.reset(seed=1)
        >>> list(observations)
        ['genco-3', 'genco-4']
    """
    with _extra_needed():
        from market_sim.environments.parallel import ParallelMarketEnv

    if isinstance(agents, str):
        raise InputError(f"agents must be a list of names, such as ['{agents}']")
    loaded = load_scenario(scenario, overrides)
    return ParallelMarketEnv(Game(loaded, agents, levers or {}), _first_seed(loaded, overrides))


def _first_seed(scenario: Scenario, overrides: Mapping[str, Any] | None) -> int | None:
    """A scenario's own seed would make all copies in a vector of environments play alike."""
    return scenario.seed if "seed" in (overrides or {}) else None


@contextmanager
def _extra_needed() -> Iterator[None]:
    try:
        yield
    except ModuleNotFoundError as error:
        if error.name not in ("gymnasium", "pettingzoo"):
            raise
        cause = f"the environments need {error.name}: pip install 'market-sim[rl]'"
        raise MarketSimError(cause) from None
