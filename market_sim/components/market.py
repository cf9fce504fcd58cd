"""Playing one round through a market's components: in the real market, or in a counterfactual."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from market_sim.arrays import Floats, State
from market_sim.components.admission import Admission, Auctions
from market_sim.components.base import Component
from market_sim.components.design import MarketDesign
from market_sim.components.offer_rules import OfferRule
from market_sim.components.output import joined_rows
from market_sim.components.payment_rules import close_component, costs_of, entries_of
from market_sim.components.stage import Desk, Gate, Stage
from market_sim.components.views import RoundView
from market_sim.market.conditions import Conditions
from market_sim.market.records import RoundRecord
from market_sim.settlement.round import RoundSettlement
from market_sim.settlement.stage_result import StageResult
from market_sim.state import Stateful

Kind = TypeVar("Kind", bound=Component)


class PlayedRound(NamedTuple):
    view: RoundView
    """Its `settlement` and `settled` are None if the round failed."""
    other_costs: Floats | None
    """By account: the components' real costs."""
    figures: dict[str, float]
    """What the components measured."""
    record: RoundRecord
    """The rows of the components' own tables."""


class Market(Stateful):
    """One market's own copy of every component."""

    STATE = ("components", "_admission", "_desks")

    def __init__(self, design: MarketDesign, parts: Sequence[Component], seed: int) -> None:
        self._design, self._parts = design, parts
        self._arrange([part.copy_for(design, seed) for part in parts])
        self.has_gates = any(s.takes_offers and s.timing.ahead_minutes for s in self.stages)
        """Whether offers are taken ahead of real time."""
        self.links_rounds = any(own.links_rounds for own in self.components)
        """Whether one round's dispatch can bear on the next's."""
        self.has_own_state = bool(self._desks) or any(own.is_plugin for own in self.components)
        """Whether it keeps anything for plug-ins between rounds."""
        self.settles_stacks = (
            len(self.stages) == 1
            and design.terms.takes_stacks
            and all(own.closes_stacks and not own.is_plugin for own in self.components)
        )
        """Whether `settle` changes nothing in it, and so can be done later for many rounds."""

    def _arrange(self, components: list[Component]) -> None:
        self.components = components
        for component in components:
            component.join(components)
        stages = [own for own in components if isinstance(own, Stage)]
        self.stages = sorted(stages, key=lambda stage: stage.order)
        self._first = next(stage for stage in self.stages if stage.takes_offers)
        self._desks = {
            stage.name: Desk(self._design) for stage in stages if type(stage).result is Stage.result
        }
        rules = [own for own in components if isinstance(own, OfferRule)]
        self._admission = Admission(self._design, rules)
        self._showing, self._paying, self._closing, self._costing = (
            [own for own in components if own.defines(method)]
            for method in ("conditions", "payments", "close", "costs")
        )
        self._showing.sort(key=lambda own: own.reshapes_offers)
        # A stage's uplift counts what the rules have paid.
        self._paying.sort(key=lambda own: isinstance(own, Stage))

    def reseed(self, seed: int) -> None:
        """Before the first round. Plug-ins start again, and the solvers keep what they have."""
        if self.has_own_state:
            pairs = zip(self._parts, self.components, strict=True)
            self._arrange([p.copy_for(self._design, seed) if p.is_plugin else c for p, c in pairs])
        for component in self.components:
            component.reseed(seed)

    def component(self, kind: type[Kind]) -> Kind:
        return next(own for own in self.components if isinstance(own, kind))

    def with_links_of(self, state: State, linked: State) -> State:
        """`state`, but with the components that link rounds as in `linked`."""
        each = zip(self.components, state["components"], linked["components"], strict=True)
        return linked | {"components": [other if c.links_rounds else own for c, own, other in each]}

    def with_last_solution(self, state: State) -> State:
        """`state`, but with what the last stage's solver remembers now."""
        last = self.stages[-1]
        each = zip(self.components, state["components"], strict=True)
        is_solver_only = not (last.links_rounds or last.is_plugin)
        kept = [last.state() if c is last and is_solver_only else own for c, own in each]
        return state | {"components": kept}

    def horizon(self, round: int) -> range:
        """The rounds whose offers are taken before this one is played."""
        return self._first.horizon(round) if self.has_gates else range(0)

    def shown(self, conditions: Conditions) -> Conditions:
        """A round's conditions as this market's traders see them."""
        for component in self._showing:
            with component.running("conditions", conditions.round):
                conditions = component.checked_conditions(conditions)
        return conditions

    def clear(self, round: int, source: Auctions) -> list[StageResult]:
        """The result of each stage that trades in this round."""
        auctions = self._admission.open(source, self.horizon(round))
        results: list[StageResult] = []
        for stage in self.stages:
            if results and not stage.timing.ahead_minutes:
                auctions.reopen(results)
            gate = Gate(stage, round, auctions, tuple(results), self._desks.get(stage.name))
            with stage.running("clear", round):
                if (result := stage.result(gate)) is not None:
                    results.append(result)
        return results

    def settle(
        self, conditions: Sequence[Conditions], results: Sequence[StageResult], is_recorded: bool
    ) -> PlayedRound:
        """Book every payment of a round or a stack, and let the components take note."""
        has_failed = len(conditions) == 1 and results[-1].outcome.status == "failed"
        settlement = None if has_failed else RoundSettlement(results, self._design.terms)
        view = RoundView(self._design, conditions, results, settlement, is_recorded)
        written, figures = self._admission.close(view.round)
        if settlement is not None:
            entries = [entry for own in self._paying for entry in entries_of(own, view)]
            view.settled = settlement.book(view.ledger, entries)
        for component in self._closing:
            close_component(component, view)
        costs = None
        if settlement is not None and self._costing:
            costs = np.sum([costs_of(own, view) for own in self._costing], axis=0)
        for component in self.components:
            rows, measured = component.take_output()
            written += rows
            figures |= measured
        return PlayedRound(view, costs, figures, joined_rows(written) if is_recorded else {})
