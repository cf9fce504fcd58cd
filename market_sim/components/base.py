"""What stages, offer rules, payment rules and participants have in common."""

import inspect
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from copy import copy, deepcopy
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar, cast

import numpy as np

from market_sim.arrays import State
from market_sim.components.design import MarketDesign
from market_sim.components.output import Output
from market_sim.errors import InputError, Problem
from market_sim.inputs.plugins import problem_from
from market_sim.market.assets import Asset
from market_sim.market.conditions import Conditions
from market_sim.parameters import WithParameters, parameters_of
from market_sim.seeds import stream
from market_sim.state import Stateful

if TYPE_CHECKING:
    from market_sim.components.views import RoundView
    from market_sim.market.year import Year
    from market_sim.settlement.payments import Cost, Payment

Kind = TypeVar("Kind", bound="Component")


class PluginError(InputError):
    """A plug-in raised an exception, or gave something that the market refuses."""


class Component(WithParameters, Output, Stateful):
    """A part of a market. Annotated class attributes are its parameters, set from the scenario.

    The real market and each counterfactual one have a copy of their own. Whatever else it keeps
    on `self` goes into checkpoints, unless it lists what changes in `STATE`.

    Examples:
        >>> class Busiest(market_sim.Component):
        ...     metrics = (market_sim.Metric("largest_mw", "MW", "Largest output", "mean"),)
        ...
        ...     def close(self, view):
        ...         self.measure("largest_mw", view.units.p_mw.max())
    """

    reshapes_offers = False
    """Whether its `conditions` must come last, when true offers hold every cost and charge."""

    closes_stacks = False
    """Whether its `close` keeps nothing, and takes a view of a stack of rounds (see `stacks`)."""

    # Not annotated, since that would make them parameters.
    year = cast("Year | None", None)
    """In a run of years: the one that this market stands for."""
    inherited = cast("State | None", None)
    """What the component of its name handed over at the end of the year before."""

    def assets(self) -> Iterable[Asset]:
        """What it adds to the network's generators. Called before `start`."""
        return ()

    def start(self) -> None:
        """Called once before the first round, when `self.market` and `self.rng` are ready."""

    def conditions(self, conditions: Conditions) -> Conditions:
        """What the traders are shown for a round: what is available, and at what true cost.

        It is called any number of times, so it must change nothing on `self`.
        """
        return conditions

    def payments(self, view: "RoundView") -> Iterable["Payment"]:
        """What is paid in a round that cleared, besides energy."""
        return ()

    def costs(self, view: "RoundView") -> Iterable["Cost"]:
        """What is used up in a round that cleared, and paid to nobody. Called after `close`."""
        return ()

    def close(self, view: "RoundView") -> None:
        """Called after every round, also one that failed."""

    def hand_over(self) -> State | None:
        """Called after a year's last round. Next year it starts afresh, with this `inherited`."""
        return None

    @cached_property
    def rng(self) -> np.random.Generator:
        """Its own random stream."""
        return np.random.default_rng(stream(self._seed, f"component {self.name}"))

    def peer(self, kind: type[Kind]) -> Kind | None:
        """The component of this class in the same market, if any. Not yet known in `start`."""
        return next((own for own in self._peers if isinstance(own, kind)), None)

    def join(self, peers: Sequence["Component"]) -> None:
        self._peers = peers

    def copy_for(self, market: MarketDesign, seed: int) -> Self:
        """A started copy, for one market."""
        own = deepcopy(self) if self.is_plugin else copy(self)
        own.attach(market, seed)
        return own

    def attach(self, market: MarketDesign, seed: int) -> None:
        self.market, self._seed = market, seed
        self.clear_output()
        with self.running("start", 0):
            self.start()

    def reseed(self, seed: int) -> None:
        if seed != self._seed:
            self._seed = seed
            vars(self).pop("rng", None)

    def checked_conditions(self, conditions: Conditions) -> Conditions:
        shown = self.conditions(conditions)
        if not isinstance(shown, Conditions):
            raise InputError(f"`conditions` must return the conditions, not {type(shown).__name__}")
        return shown

    def defines(self, method: str) -> bool:
        return getattr(type(self), method) is not getattr(Component, method)

    def running(self, method: str, round: int) -> AbstractContextManager[None]:
        """Turns what a plug-in raises into an error with its name, the round and the line."""
        return _guarded(self, method, round) if self.is_plugin else _UNGUARDED

    def state(self) -> State:
        if self.STATE or not self.is_plugin:
            kept = super().state()
        else:
            kept = {name: value for name, value in vars(self).items() if name not in self.ATTACHED}
        return {"kept": kept, "rng": self.rng.bit_generator.state if "rng" in vars(self) else None}

    def restore(self, state: State) -> None:
        if self.STATE or not self.is_plugin:
            super().restore(state["kept"])
        else:
            for name in vars(self).keys() - self.ATTACHED - parameters_of(self).keys():
                del vars(self)[name]
            vars(self).update(state["kept"])
        vars(self).pop("rng", None)
        if state["rng"] is not None:
            self.rng.bit_generator.state = state["rng"]


_UNGUARDED = nullcontext()


@contextmanager
def _guarded(plugin: Component, method: str, round: int) -> Iterator[None]:
    try:
        yield
    except PluginError:
        raise
    except (Exception, SystemExit) as error:
        raise PluginError(problem_in(plugin, method, round, error)) from error


def problem_in(plugin: Output, method: str, round: int, error: BaseException) -> Problem:
    """An error at the last line of the plug-in's file that it passed, or else at the method."""
    code: Any = getattr(inspect.unwrap(getattr(type(plugin), method)), "__code__", None)
    file, where = code and Path(code.co_filename), f"{plugin.name}, round {round}: "
    problem = problem_from(error, file, f"{where}it raised ")
    cause = f"{where}{error}" if isinstance(error, InputError) else problem.cause
    return Problem(cause, file, problem.line or (code and code.co_firstlineno))
