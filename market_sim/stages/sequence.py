"""Playing one round through a market's components: in the real market, or in a counterfactual."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from market_sim.arrays import Floats, State
from market_sim.components.admission import Admission, Auctions
from market_sim.components.base import Component
from market_sim.components.design import MarketDesign
from market_sim.components.offer_rules import OfferRule
from market_sim.components.output import joined_rows
from market_sim.components.payment_rules import close_component, costs_of, entries_of
from market_sim.components.views import RoundView
from market_sim.market.conditions import Conditions
from market_sim.market.records import RoundRecord
from market_sim.settlement.round import RoundSettlement
from market_sim.stages import STAGES
from market_sim.stages.base import Stage
from market_sim.state import Stateful

Kind = TypeVar("Kind", bound=Component)


class PlayedRound(NamedTuple):
    view: RoundView
    """Its `settlement` and `settled` are None if the round failed."""
    switching_cost: Floats | None
    """By generator: what its starts and stops cost it."""
    other_costs: Floats | None
    """By account: the components' real costs."""
    figures: dict[str, float]
    """What the components measured."""
    record: RoundRecord
    """The rows of the components' own tables."""


class Market(Stateful):
    """One market's own copy of every component."""

    STATE = ("stages", "components", "_admission")

    def __init__(self, design: MarketDesign, parts: Sequence[Component], scenario: Any) -> None:
        self._design = design
        settings = {kind: [getattr(scenario, name) for name in kind.sections] for kind in STAGES}
        kinds = [kind for kind in STAGES if None not in settings[kind]]
        self.stages: list[Stage] = [
            kind(design, *settings[kind])
            for kind in kinds
            if not any(other is not kind and issubclass(other, kind) for other in kinds)
        ]
        self._parts = parts
        self.start(scenario.seed)
        self.has_gates = any(stage.links_rounds for stage in self.stages)
        """Whether offers are taken ahead of real time."""
        self.links_rounds = self.has_gates or any(own.links_rounds for own in self.components)
        """Whether one round's dispatch can bear on the next's."""

    def start(self, seed: int) -> None:
        self.components = own = [part.copy_for(self._design, seed) for part in self._parts]
        self._admission = Admission(self._design, [c for c in own if isinstance(c, OfferRule)])
        self._showing, self._paying, self._closing, self._costing = (
            [component for component in own if component.defines(method)]
            for method in ("conditions", "payments", "close", "costs")
        )

    @property
    def last(self) -> Stage:
        return self.stages[-1]

    def component(self, kind: type[Kind]) -> Kind:
        return next(own for own in self.components if isinstance(own, kind))

    def with_links_of(self, state: State, linked: State) -> State:
        """`state`, but with the components that link rounds as in `linked`."""
        mixed = dict(linked)
        for key, parts in (("stages", self.stages), ("components", self.components)):
            each: Any = zip(parts, state[key], linked[key], strict=True)
            mixed[key] = [other if part.links_rounds else own for part, own, other in each]
        return mixed

    def horizon(self, round: int) -> list[int]:
        """The rounds whose offers some stage takes before this one is played."""
        return sorted({ahead for stage in self.stages for ahead in stage.horizon(round)})

    def shown(self, conditions: Conditions) -> Conditions:
        """A round's conditions as this market's traders see them."""
        for component in self._showing:
            with component.running("conditions", conditions.round):
                conditions = component.checked_conditions(conditions)
        return conditions

    def play(self, round: int, hour: float, source: Auctions) -> PlayedRound:
        """Clear each stage, book every payment, and let the components take note."""
        stages, auctions = self.stages, self._admission.open(source, self.horizon(round))
        results: list[Any] = []
        for number, stage in enumerate(stages):
            if results and stage in stages[-2:] and not stage.links_rounds:
                source.reopen(results)
            if (result := stage.clear(round, auctions, stages[:number])) is not None:
                results.append(result)

        def clear_again() -> Any:
            return self.last.clear(round, auctions, stages[:-1])

        for stage in stages[:-1]:
            results[-1] = stage.rescue(results[-1], clear_again)
        final, settlement, switching_cost = results[-1].outcome, None, None
        written, figures = self._admission.close(round)
        if final.status != "failed":
            for_reserve = _total(stage.reserve_payments(round, results) for stage in stages)
            switching_cost = _total(stage.switching_costs(final) for stage in stages)
            settlement = RoundSettlement(results, self._design.terms, for_reserve, switching_cost)
        view = RoundView(self._design, round, hour, results, settlement)
        if settlement is not None:
            entries = [entry for own in self._paying for entry in entries_of(own, view)]
            for stage in stages[:-1]:
                more, measured = stage.settle(settlement)
                entries += more
                figures |= measured
            uplift = _total(stage.uplift(round, settlement) for stage in stages)
            view.settled = settlement.book(view.ledger, entries, uplift)
        for component in self._closing:
            close_component(component, view)
        costs = _total(costs_of(own, view) for own in self._costing) if settlement else None
        for component in self.components:
            rows, measured = component.take_output()
            written += rows
            figures |= measured
        record = joined_rows(written)
        for stage in stages:
            record |= stage.close_round(round, final, settlement)
        return PlayedRound(view, switching_cost, costs, figures, record)


def _total(amounts: Iterable[Floats | None]) -> Floats | None:
    given = [amount for amount in amounts if amount is not None]
    return np.sum(given, axis=0) if given else None
