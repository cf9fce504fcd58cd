"""A stage of the market, its timing, and what it is asked at its gate."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from market_sim.arrays import Bools, Floats
from market_sim.clearing.engine import EconomicDispatch
from market_sim.components.admission import Auctions
from market_sim.components.base import Component
from market_sim.components.delivery import Delivery
from market_sim.components.design import MarketDesign
from market_sim.errors import InputError
from market_sim.market.auction import Auction
from market_sim.market.outcome import Outcome
from market_sim.market.steps import step_auction
from market_sim.network.network import Network
from market_sim.settlement.stage_result import StageResult
from market_sim.state import Stateful


class Timing(NamedTuple):
    """When a stage clears, and for which rounds.

    Attributes:
        every_minutes: The time between its gates, and so what each gate covers. By default a round.
        ahead_minutes: How long before delivery its gate closes. Stages clear in this order, and
            above 0 on a forecast. The day-ahead market has 720, and real time 0.
        step_minutes: How long each of its positions and prices holds. By default a round.

    Examples:
        >>> timing = market_sim.Timing(every_minutes=240, ahead_minutes=60, step_minutes=60)
    """

    every_minutes: float | None = None
    ahead_minutes: float = 0.0
    step_minutes: float | None = None

    def rounds_per_gate(self, round_hours: float) -> int:
        return max(round((self.every_minutes or 0) / 60 / round_hours), 1)

    def rounds_per_step(self, round_hours: float) -> int:
        return max(round((self.step_minutes or 0) / 60 / round_hours), 1)


class Desk(Stateful):
    """What a market keeps for a stage that clears through its gate."""

    STATE = ("deliveries", "economic_dispatch")

    def __init__(self, market: MarketDesign) -> None:
        self.deliveries: dict[int, Delivery] = {}
        """By round, for those that are still to be played."""
        self.economic_dispatch = EconomicDispatch(market.trading_network.rules(market.rules_ahead))


class Gate:
    """What a stage is given when it clears.

    Attributes:
        round: The one that is about to be played.
        steps: The rounds of each step that this gate covers.
        earlier: The results of the stages before it, for `round`.

    Examples:
        >>> def clear(self, gate):
        ...     return [gate.dispatch(gate.auction(step, 0.5), step) for step in gate.steps]
    """

    def __init__(
        self,
        stage: "Stage",
        round: int,
        auctions: Auctions,
        earlier: Sequence[StageResult],
        desk: Desk | None,
    ) -> None:
        self._stage, self.round, self.auctions = stage, round, auctions
        self.earlier, self.desk = earlier, desk

    @property
    def steps(self) -> list[range]:
        rounds = self._stage.horizon(self.round) or range(self.round, self.round + 1)
        length = self._stage.timing.rounds_per_step(self._stage.market.round_hours)
        return [rounds[first : first + length] for first in range(0, len(rounds), length)]

    def auction(self, step: range, known_share: float = 0.0) -> Auction:
        """A step's offers and bids, with load and capacity as the mean of its rounds.

        Ahead of real time they follow the forecast, less `known_share` of its error.
        """
        if not 0 <= known_share <= 1:
            raise InputError(f"known_share must be from 0 to 1, not {known_share}")
        if not self._stage.timing.ahead_minutes:
            return self.auctions.actual(self.round)
        return step_auction([self.auctions.forecast(round, known_share) for round in step])

    def dispatch(self, auction: Auction, step: range) -> Delivery | None:
        """Clear an auction at least cost, on the DC network or by zone. None if that fails.

        It keeps to what earlier stages have decided, such as a commitment and its reserve.
        """
        assert self.desk is not None
        auction = self._stage.market.trading_network.auction(auction)
        for result in self.earlier:
            if result.limits:
                auction = result.limits.expected(auction, step[0])
        outcome = self.desk.economic_dispatch.clear(auction)
        return None if outcome.status == "failed" else Delivery.of(auction, outcome)

    def within_limits(
        self, auction: Auction, clear: Callable[[Auction], Outcome]
    ) -> tuple[Outcome, Floats | None]:
        """In real time: clear under earlier stages' limits, which they may ease if it is short.

        Also gives, by generator, the cost of the starts and stops that are made.
        """
        if not self.earlier:
            return clear(auction), None
        switching_costs: dict[int, Floats] = {}

        def clear_from(number: int, auction: Auction) -> Outcome:
            if number == len(self.earlier):
                return clear(auction)
            if (limits := self.earlier[number].limits) is None:
                return clear_from(number + 1, auction)
            later = partial(clear_from, number + 1)
            outcome, switching_costs[number] = limits.dispatch(auction, later, self._stage.is_last)
            return outcome

        outcome = clear_from(0, auction)
        return outcome, np.sum([*switching_costs.values()], axis=0) if switching_costs else None


class Stage(Component):
    """A market that clears before the last one. Derive from it, set `timing` and override `clear`.

    Each stage pays the change from the position before at its own prices. Annotated class
    attributes are the parameters that a scenario can set.

    Examples:
        >>> class HourAhead(market_sim.Stage):
        ...     timing = market_sim.Timing(ahead_minutes=60)
        ...
        ...     def clear(self, gate):
        ...         return [gate.dispatch(gate.auction(step), step) for step in gate.steps]
        >>> results = market_sim.run({"extends": "ames", "rounds": 1, "rules": [HourAhead]})
        >>> results.rounds["hour_ahead_price"].round(1).tolist()
        [30.2]
    """

    timing = Timing()
    takes_offers = True
    is_last = False
    """Whether it dispatches the real network."""
    replaces = ""
    """The name of a stage that it takes the place of."""
    schedules_stores = False
    """Whether it plans the stores ahead, so that they have no offers in later stages."""

    @property
    def order(self) -> tuple[float, bool]:
        return -self.timing.ahead_minutes, self.is_last

    def clear(self, gate: Gate) -> Sequence[Delivery | None]:
        """At each of its gates: what is traded in each of `gate.steps`. None trades nothing."""
        return [gate.dispatch(gate.auction(step), step) for step in gate.steps]

    def commits(self, network: Network) -> Bools:
        """By generator: whether it is this stage that switches it on and off."""
        return np.zeros(len(network.generators), bool)

    def to_pyomo(self) -> Any:
        """The commitment that it made last, as a Pyomo model. None if it has made none."""
        return None

    def horizon(self, round: int) -> range:
        """The rounds whose offers it takes before this one is played, on their forecast."""
        length = self.timing.rounds_per_gate(self.market.round_hours)
        if round % length or not (self.timing.ahead_minutes and self.takes_offers):
            return range(0)
        return range(round, min(round + length, max(self.market.rounds, round + 1)))

    def result(self, gate: Gate) -> StageResult | None:
        """Its result for the round that is played. At a gate it clears first."""
        assert gate.desk is not None
        is_ahead, waiting = self.timing.ahead_minutes > 0, gate.desk.deliveries
        auction_of = gate.auctions.forecast if is_ahead else gate.auctions.actual
        if not is_ahead or self.horizon(gate.round):
            cleared, steps = self.clear(gate), gate.steps
            if not isinstance(cleared, list | tuple) or len(cleared) != len(steps):
                raise InputError(f"clear must return a list of {len(steps)}, one for each step")
            for step, delivery in zip(steps, cleared, strict=True):
                if delivery is not None:
                    checked = Delivery.checked(delivery, first := auction_of(step[0]))
                    waiting |= {
                        round: checked.for_round(first, auction_of(round)) for round in step
                    }
        if (due := waiting.pop(gate.round, None)) is None:
            return None
        return due.result(self.name, auction_of(gate.round), self.market)._replace(
            is_ahead=is_ahead
        )
