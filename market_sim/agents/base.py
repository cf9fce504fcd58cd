"""What the five roles have in common."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, ClassVar

import mesa

from market_sim.agents.learned import LearnedFile
from market_sim.agents.messages import Bulletin, ContractView, MarketInfo, Quote, Statement
from market_sim.agents.specs import DiscoDefaults, GencoDefaults
from market_sim.agents.strategies.base import DiscoStrategy, GencoStrategy, Strategy
from market_sim.agents.strategies.policy import Policy, Scale
from market_sim.arrays import Floats
from market_sim.errors import InputError, Problem
from market_sim.inputs.plugins import problem_from
from market_sim.network.network import Network
from market_sim.seeds import Seed
from market_sim.state import Stateful

# Of the value of lost load: an agent whose own price is about 0 measures prices in a usual one.
_LEAST_PRICE_SHARE = 1e-5
_USUAL_PRICE_SHARE = 5e-3


class StrategyError(InputError):
    """A strategy raised an exception, or sent something that the market rules refuse."""


class MarketAgent(mesa.Agent, Stateful):  # type: ignore[misc]
    role: ClassVar[str]

    def __init__(self, model: Any, name: str, account: int) -> None:
        super().__init__(model)
        self.name = name
        self.account = account

    @property
    def profit(self) -> float:
        """In the last round played. NaN before the first, and after one that failed."""
        profits = self.model.profits
        return math.nan if profits is None else float(profits[self.account])

    @property
    def p_mw(self) -> float:
        """A GENCO's output, or the demand served for a DISCO, in that round."""
        return math.nan


class Trader(MarketAgent):
    """An agent that leaves its decisions to a strategy."""

    STATE: ClassVar[tuple[str, ...]] = ("strategy",)
    stores: tuple[int, ...] = ()
    """Those of its assets that are stores."""

    def __init__(
        self,
        model: Any,
        name: str,
        account: int,
        assets: tuple[int, ...],
        network: Network,
        new_strategy: Callable[[], Strategy],
        spec: GencoDefaults | DiscoDefaults,
    ) -> None:
        super().__init__(model, name, account)
        self.risk_aversion, self.hedge_limit = spec.risk_aversion, spec.hedge_limit
        self.decisions: dict[int, list[tuple[str, str, float]]] = {}
        """What its strategy recorded, by round. A floor's traders share one."""
        self.assets = assets
        """Positions of its generators or buses."""
        self.new_strategy = new_strategy
        self.strategy: Any = new_strategy()
        self._network = network
        is_policy = isinstance(self.strategy, Policy)
        self.can_learn = type(self.strategy).learn is not Strategy.learn and not is_policy
        self.learns = self.can_learn and spec.keeps_learning
        self.wants_statements = self.learns or is_policy
        self.start_from = spec.start_from if self.can_learn else None
        self._strategy_file = spec.strategy.file

    @property
    def is_ready(self) -> bool:
        """Whether starting again would change nothing: its strategy keeps and draws nothing."""
        is_plain = type(self.strategy) in (GencoStrategy, DiscoStrategy)
        return is_plain and hasattr(self.strategy, "market")

    def start(self, market: MarketInfo, seed: Seed, learned: LearnedFile | None) -> None:
        """Before the first round. Starting again takes a new strategy."""
        if hasattr(self.strategy, "market"):
            self.strategy = self.new_strategy()
        self.strategy.attach(market, seed, self.learns)
        if isinstance(self.strategy, Policy):
            self.strategy.measure_in(self._scale(market))
        self.ask(0, "start")
        if learned:
            learned.teach(self.name, self.strategy)

    def nominal(self) -> tuple[float, float]:
        """Its own size in MW and its own price per MWh, as the network and scenario give them."""
        raise NotImplementedError

    def _scale(self, market: MarketInfo) -> Scale:
        own_mw, own_price = self.nominal()
        system_mw = float(self._network.buses.load_mw.sum())
        least_price = _LEAST_PRICE_SHARE * market.value_of_lost_load
        return Scale(
            own_mw=max(own_mw, 1.0),
            price=own_price
            if own_price > least_price
            else _USUAL_PRICE_SHARE * market.value_of_lost_load,
            system_mw=max(system_mw, 1.0),
        )

    def ask(self, round: int, method: str, *arguments: Any) -> Any:
        """Call the strategy, naming this agent and the round if it raises."""
        try:
            answer = getattr(self.strategy, method)(*arguments)
        except (Exception, SystemExit) as error:
            context = f"{self.name}, round {round}: the strategy raised "
            raise StrategyError(problem_from(error, self._file_of(method), context)) from error
        if recorded := self.strategy.recorded:
            self.decisions.setdefault(round, []).extend(
                [(self.name, name, value) for name, value in recorded]
            )
            recorded.clear()
        return answer

    def _file_of(self, method: str) -> Path | None:
        """The scenario's file, or else that of a participant or of an installed strategy."""
        function = getattr(type(self.strategy), method)
        is_built_in = function.__module__.startswith("market_sim.")
        code = None if is_built_in else getattr(function, "__code__", None)
        return self._strategy_file or (Path(code.co_filename) if code else None)

    def quote(self, round: int, view: ContractView) -> Sequence[Quote]:
        answer = self.ask(round, "quote", view)
        try:
            quotes = [Quote(float(mw), float(price)) for mw, price in answer]
        except (TypeError, ValueError):
            raise self.refusal(round, "quote must return a list of Quote(mw, price)") from None
        if not all(0 <= mw < math.inf and math.isfinite(price) for mw, price in quotes):
            raise self.refusal(round, "a quote needs a finite price, and 0 MW or more")
        return quotes

    def ask_for_each_asset(self, round: int, method: str, *arguments: Any) -> Any:
        answers = self.ask(round, method, *arguments)
        if answers is None and method.endswith("_again"):
            return None
        if type(answers) not in (list, tuple) or len(answers) != len(self.assets):
            got = len(answers) if type(answers) in (list, tuple) else type(answers).__name__
            raise self.refusal(
                round, f"{method} must return a list of {len(self.assets)}, got {got}"
            )
        return answers

    def refusal(self, round: int, cause: str) -> StrategyError:
        return StrategyError(Problem(f"{self.name}, round {round}: {cause}", self._strategy_file))

    def observe(
        self,
        bulletin: Bulletin,
        profit: float,
        p_mw: Floats,
        q_mvar: Floats,
        charges: dict[str, float],
    ) -> None:
        """Hand the strategy its own part of a cleared round."""
        own_p, own_q = tuple(map(p_mw.item, self.assets)), tuple(map(q_mvar.item, self.assets))
        statement = Statement(
            bulletin.round, bulletin.hour, profit, own_p, own_q, bulletin, charges
        )
        self.ask(bulletin.round, "learn", statement)
