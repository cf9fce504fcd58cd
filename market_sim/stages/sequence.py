"""Playing one round through every stage: in the market itself, or in a counterfactual."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from market_sim.arrays import Floats, State
from market_sim.market.records import RoundRecord
from market_sim.settlement.ledger import Ledger
from market_sim.settlement.round import RoundSettlement, Settled
from market_sim.settlement.stage_result import StageResult
from market_sim.settlement.trades import Trade
from market_sim.stages import STAGES
from market_sim.stages.base import Auctions, MarketDesign, Stage
from market_sim.stages.stores import StoreFleet
from market_sim.state import Stateful


class Payments(NamedTuple):
    ledger: Ledger
    trades: list[Trade]
    settled: Settled
    switching_cost: Floats | None
    """By generator: what its starts and stops cost it."""
    figures: dict[str, float]
    """What the stages know besides, such as money that they could not pay."""


class PlayedRound(NamedTuple):
    results: list[StageResult]
    payments: Payments | None
    """None if the round failed."""
    record: RoundRecord
    """The rows of the stages' own tables."""

    @property
    def final(self) -> StageResult:
        return self.results[-1]


class StageSequence(Stateful):
    STATE = ("stages", "stores")

    def __init__(self, design: MarketDesign, scenario: Any) -> None:
        self._terms = design.terms
        self.stores = StoreFleet(design, scenario.stores, is_scheduled=bool(scenario.day_ahead))
        settings = {kind: [getattr(scenario, name) for name in kind.sections] for kind in STAGES}
        kinds = [kind for kind in STAGES if None not in settings[kind]]
        self.stages: list[Stage] = [
            kind(design, *settings[kind])
            for kind in kinds
            if not any(other is not kind and issubclass(other, kind) for other in kinds)
        ]
        self.links_rounds = any(stage.links_rounds for stage in self.stages)
        """Whether one round's dispatch can bear on the next's."""

    @property
    def last(self) -> Stage:
        return self.stages[-1]

    def with_links_of(self, state: State, linked: State) -> State:
        """`state`, but with the stores, and the stages that link rounds, as in `linked`."""
        each = zip(self.stages, state["stages"], linked["stages"], strict=True)
        stages = [other if stage.links_rounds else own for stage, own, other in each]
        return linked | {"stages": stages}

    def horizon(self, round: int) -> list[int]:
        """The rounds whose offers some stage takes before this one is played."""
        return sorted({ahead for stage in self.stages for ahead in stage.horizon(round)})

    def play(self, round: int, auctions: Auctions) -> PlayedRound:
        stages = self.stages
        auctions = self.stores.limiting(auctions)
        cleared = [stage.clear(round, auctions, stages[:n]) for n, stage in enumerate(stages)]
        results = [result for result in cleared if result is not None]

        def clear_again() -> StageResult:
            result = self.last.clear(round, auctions, stages[:-1])
            assert result is not None
            return result

        for stage in stages[:-1]:
            results[-1] = stage.rescue(results[-1], clear_again)
        final, settlement, payments = results[-1].outcome, None, None
        if final.status != "failed":
            for_reserve = _total(stage.reserve_payments(round, results) for stage in stages)
            switching_cost = _total(stage.switching_costs(final) for stage in stages)
            settlement = RoundSettlement(results, self._terms, for_reserve, switching_cost)
            ledger = Ledger(self._terms.accounts)
            uplift = _total(stage.uplift(round, settlement) for stage in stages)
            settled = settlement.book(ledger, uplift)
            figures: dict[str, float] = {}
            for stage in stages[:-1]:
                figures |= stage.settle(settlement, ledger)
            payments = Payments(ledger, settlement.trades, settled, switching_cost, figures)
        record = self.stores.close_round(round, settlement)
        for stage in stages:
            record |= stage.close_round(round, final, settlement)
        return PlayedRound(results, payments, record)


def _total(amounts: Iterable[Floats | None]) -> Floats | None:
    given = [amount for amount in amounts if amount is not None]
    return np.sum(given, axis=0) if given else None
