"""What the five roles have in common."""

from pathlib import Path
from typing import Any, ClassVar

import mesa

from market_sim.agents.messages import Bulletin, Statement
from market_sim.agents.strategies.base import Strategy
from market_sim.arrays import Floats, State
from market_sim.errors import InputError, Problem
from market_sim.inputs.plugins import problem_from


class StrategyError(InputError):
    """A strategy raised an exception, or sent something that the market rules refuse."""


class MarketAgent(mesa.Agent):  # type: ignore[misc]
    role: ClassVar[str]

    def __init__(self, model: Any, name: str, account: int) -> None:
        super().__init__(model)
        self.name = name
        self.account = account

    def state(self) -> State:
        return {}

    def restore(self, state: State) -> None:
        """Take up what `state` gave."""


class Trader(MarketAgent):
    """An agent that leaves its decisions to a strategy."""

    def __init__(
        self,
        model: Any,
        name: str,
        account: int,
        assets: tuple[int, ...],
        strategy: Strategy,
        strategy_file: Path | None,
    ) -> None:
        super().__init__(model, name, account)
        self.assets = assets
        """Positions of its generators or buses."""
        self.strategy: Any = strategy
        self.learns = type(strategy).learn is not Strategy.learn
        self._strategy_file = strategy_file

    def ask(self, round: int, method: str, *arguments: Any) -> Any:
        """Call the strategy, naming this agent and the round if it raises."""
        try:
            return getattr(self.strategy, method)(*arguments)
        except Exception as error:
            context = f"{self.name}, round {round}: the strategy raised "
            raise StrategyError(problem_from(error, self._strategy_file, context)) from error

    def ask_for_each_asset(self, round: int, method: str, view: Any) -> Any:
        answers = self.ask(round, method, view)
        if type(answers) not in (list, tuple) or len(answers) != len(self.assets):
            got = len(answers) if type(answers) in (list, tuple) else type(answers).__name__
            raise self.refusal(
                round, f"{method} must return a list of {len(self.assets)}, got {got}"
            )
        return answers

    def refusal(self, round: int, cause: str) -> StrategyError:
        return StrategyError(Problem(f"{self.name}, round {round}: {cause}", self._strategy_file))

    def observe(self, bulletin: Bulletin, profit: float, p_mw: Floats, q_mvar: Floats) -> None:
        """Hand the strategy its own part of a cleared round."""
        own_p, own_q = (tuple(float(values[a]) for a in self.assets) for values in (p_mw, q_mvar))
        statement = Statement(bulletin.round, bulletin.hour, profit, own_p, own_q, bulletin)
        self.ask(bulletin.round, "learn", statement)

    def state(self) -> State:
        state: State = self.strategy.state()
        return state

    def restore(self, state: State) -> None:
        self.strategy.restore(state)
